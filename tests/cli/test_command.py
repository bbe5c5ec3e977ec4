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


@pytest.mark.parametrize(
    ("takes_pictures", "pattern", "expected"),
    [
        (True, "*.png", "a.png b.png"),
        (False, "*.png", "*.png"),
        (False, "?.mov", "a.mov b.mov"),
        (False, "[2024]/*.mov", "[2024]/c.mov"),
        (False, "what?.mp4", "what?.mp4"),
        (False, "*.none", "*.none"),
    ],
)
def test_wildcards_are_expanded_where_no_shell_did(run, folder, takes_pictures, pattern, expected):
    (folder / "[2024]").mkdir()
    for name in "b.png", "a.png", "b.mov", "a.mov", "[2024]/c.mov", "what?.mp4", "whats.mp4":
        (folder / name).touch()

    @command("tool", takes_pictures=takes_pictures)
    @click.argument("inputs", nargs=-1)
    @click.option("-o")
    def main(inputs, o):
        print(*inputs, o)

    assert run(main, pattern, "-o", "*.mov").out == f"{expected} *.mov\n"


def test_a_wildcard_for_one_input_must_match_one(run, folder):
    main = command("tool")(click.argument("source")(lambda source: print(source)))
    (folder / "a.rdv").touch()
    assert run(main, "*.rdv").out == "a.rdv\n"
    (folder / "b.rdv").touch()
    assert "*.rdv matches 2 files" in run(main, "*.rdv").error
