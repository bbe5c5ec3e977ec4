import errno
import json
import logging
import signal

import click
import pytest

from videocodec.cli import console, options
from videocodec.cli.command import command
from videocodec.errors import InputError


def tool(action):
    @command("tool", "tool --rate 1M")
    @click.option("--rate", type=options.RATE)
    @click.option("--gain", type=options.POSITIVE)
    def main(rate, gain):
        return action()

    return main


@pytest.mark.parametrize(
    ("error", "status", "cause"),
    [
        (InputError("two\nlines \udce9"), 1, r"two\nlines \udce9"),
        (FileNotFoundError(errno.ENOENT, "No such file", "a"), 1, "a: No such file"),
        (BrokenPipeError(), 1, "the pipe was closed"),
        (MemoryError(), 1, "out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
    ids=range(5),
)
def test_a_failure_is_one_line(run, error, status, cause):
    def fail():
        raise error

    outcome = run(tool(fail))
    assert (outcome.status, outcome.error) == (status, f"tool: error: {cause}")


def test_termination_is_an_interruption(run):
    assert run(tool(lambda: signal.raise_signal(signal.SIGTERM))).status == 143


@pytest.mark.parametrize("words", ["--rate fast", "--rate", "--rat 1M", "--gain nan", "extra"])
def test_misuse_is_one_line(run, words):
    outcome = run(tool(lambda: None), *words.split())
    assert outcome.status == 2
    assert words.split()[0] in outcome.error


def test_help_ends_with_examples(run):
    assert run(tool(lambda: 1), "-h").out.endswith("Examples:\n    tool --rate 1M\n")


def test_the_librarys_warnings_are_notices(run):
    outcome = run(tool(lambda: logging.getLogger("videocodec.any").warning("sound is dropped")))
    assert (outcome.status, outcome.out, outcome.err) == (0, "", "tool: sound is dropped\n")


def test_json_is_strict(run):
    outcome = run(tool(lambda: console.print_json({"psnr": [float("inf"), 1.5]})))
    assert json.loads(outcome.out) == {"psnr": [None, 1.5]}
