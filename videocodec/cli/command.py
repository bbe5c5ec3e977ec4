"""What every command does alike: help with examples, one-line errors, and exit codes."""

import contextlib
import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import click

from videocodec import __version__, wording
from videocodec.cli import console, slips, wildcards
from videocodec.errors import CodecError
from videocodec.runtime import stops

FAILED, MISUSED = 1, 2
SIGNALLED = 128  # plus the signal's number, as in a shell
_EXPECTED = (
    click.exceptions.Exit, click.UsageError, KeyboardInterrupt, CodecError, OSError, MemoryError,
)  # fmt: skip


class Command(click.Command):
    def __init__(self, *arguments: Any, takes_pictures: bool = False, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._takes_pictures = takes_pictures

    def main(self, args: Sequence[str] | None = None, *_: Any, **__: Any) -> NoReturn:
        with (
            stops.as_interrupts(),
            wording.in_a_command(),
            console.showing_notices(str(self.name)),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", module="PIL")  # of flaws that it reads past
            try:
                arguments = sys.argv[1:] if args is None else list(args)
                with self.make_context(self.name, arguments) as context:
                    slips.check_for_output(context)
                    wildcards.expand_arguments(context, self._takes_pictures)
                    status = self.invoke(context) or 0
            except _EXPECTED as error:
                status = _report(error)
        if args is None:  # the process is ending, and a last collection would take 60 ms
            gc.freeze()
        sys.exit(status)


def _report(error: BaseException) -> int:
    """Returns the exit status."""
    if isinstance(error, click.exceptions.Exit):
        return error.exit_code
    if isinstance(error, click.UsageError):
        console.error(f"{error.format_message().rstrip('.')} (see --help)")
        return MISUSED
    if isinstance(error, KeyboardInterrupt):
        console.error("interrupted")
        return SIGNALLED + (error.number if isinstance(error, stops.Stopped) else signal.SIGINT)
    console.error(describe(error))
    _drop_unwritable_output()
    return FAILED


def command(
    name: str, *examples: str, takes_pictures: bool = False
) -> Callable[[Callable[..., int | None]], Command]:
    """Make a function a command. It may return an exit status; `examples` end its help."""
    epilog = "\b\nExamples:\n" + "\n".join(f"  {example}" for example in examples)
    settings = {
        "help_option_names": ["-h", "--help"],
        "max_content_width": 100,
        "allow_extra_args": True,
    }
    as_command = click.command(
        name, Command, epilog=epilog, context_settings=settings, takes_pictures=takes_pictures
    )
    with_version = click.version_option(__version__, message=f"{name} %(version)s")
    return lambda function: with_version(as_command(function))


def describe(error: BaseException) -> str:
    """The cause of an expected failure, in words."""
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, BrokenPipeError):
        return "the pipe was closed"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def _drop_unwritable_output() -> None:
    """Python flushes stdout as it exits, and would report the same failure again."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
