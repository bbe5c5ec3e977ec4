"""What commands say. Notices, errors and progress go to stderr; results go to stdout."""

import contextlib
import logging
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import click

_log = logging.getLogger("videocodec")
_bars: list[Any] = []
_STAGE_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n}/{total}, {remaining} left"
_ENDLESS_STAGE = "{desc}: {n} done"


class _Notices(logging.Handler):
    def __init__(self, program: str) -> None:
        super().__init__()
        self._program = program

    def emit(self, record: logging.LogRecord) -> None:
        kind = "error: " if record.levelno >= logging.ERROR else ""
        line = f"{self._program}: {kind}{_one_line(record.getMessage())}"
        with contextlib.suppress(OSError):
            for bar in _bars:
                bar.clear()
            click.echo(line, err=True)


@contextlib.contextmanager
def showing_notices(program: str) -> Iterator[None]:
    """Print the package's logged warnings and errors, a line each."""
    handler = _Notices(program)
    _log.addHandler(handler)
    try:
        yield
    finally:
        _log.removeHandler(handler)


def notice(message: str) -> None:
    _log.warning("%s", message)


def error(message: str) -> None:
    _log.error("%s", message)


def shows_progress(quiet: bool) -> bool:
    return not quiet and sys.stderr is not None and sys.stderr.isatty()


@contextlib.contextmanager
def progress(total: int | None, unit: str, quiet: bool = False) -> Iterator[Callable[[int], None]]:
    """A bar, on a terminal only. Yields the function that moves it on by so many units."""
    if not shows_progress(quiet):
        yield lambda _: None
        return
    with _bar(total=total, unit=f" {unit}") as bar:
        yield bar.update


@contextlib.contextmanager
def stages(quiet: bool = False) -> Iterator[Callable[[str, int, int | None], None] | None]:
    """A bar for one stage after another. Yields the function that is told where they stand."""
    if not shows_progress(quiet):
        yield None
        return
    # Steps come in bursts, a group at a time, so only their mean rate foretells the end.
    with _bar(bar_format="{desc}", smoothing=0, miniters=1) as bar:

        def show(name: str, done: int, total: int | None) -> None:
            if name != bar.desc or done < bar.n:
                bar.desc, bar.total = name, total
                bar.bar_format = _STAGE_BAR if total else _ENDLESS_STAGE
                bar.reset()
            bar.total = total and max(total, done)  # a recording's length is an estimate
            bar.update(done - bar.n)

        yield show


@contextlib.contextmanager
def status_line(quiet: bool = False) -> Iterator[Callable[[str], None]]:
    """A line that is written over, on a terminal only. Yields the function that sets its text."""
    if not shows_progress(quiet):
        yield lambda _: None
        return
    with _bar(bar_format="{desc}") as bar:
        yield bar.set_description_str


@contextlib.contextmanager
def _bar(**options: Any) -> Iterator[Any]:
    """One that makes way for notices."""
    from tqdm import tqdm

    with tqdm(leave=False, dynamic_ncols=True, **options) as bar:
        _bars.append(bar)
        try:
            yield bar
        finally:
            _bars.pop()


def print_table(rows: Mapping[str, str], *, err: bool = False) -> None:
    """Labels and their values in two columns; to stderr if stdout carries a file."""
    width = max(map(len, rows))
    lines = (f"{label:{width}}  {_one_line(value)}" for label, value in rows.items())
    click.echo("\n".join(lines), err=err)


def print_json(result: object, *, err: bool = False) -> None:
    """Strict JSON: an infinite PSNR becomes null."""
    import json

    click.echo(json.dumps(_finite(result), indent=2, default=str), err=err)


def _finite(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _finite(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(member) for member in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _one_line(text: str) -> str:
    """File names may hold line breaks, terminal escapes and bytes that are no text."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
