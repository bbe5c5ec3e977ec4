"""What send-video and receive-video share: options, and the telling of how it goes."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import click

from videocodec.cli import console
from videocodec.live.tallies import ReceiveSummary, SendSummary
from videocodec.media.outputs import is_stdout
from videocodec.units import format_rate

Summary = TypeVar("Summary", SendSummary, ReceiveSummary)

key_file = click.option(
    "--key-file", metavar="FILE", help="32 or more secret bytes, the same at both ends."
)
insecure = click.option(
    "--insecure", is_flag=True, help="Allow an address other than loopback without a key."
)
log = click.option("--log", metavar="FILE", help="A CSV row for each frame.")


class Telling(NamedTuple):
    """How the user wants to be told."""

    as_json: bool
    quiet: bool
    written: Sequence[str | None]  # the outputs' names, where they are given


@contextlib.contextmanager
def reporting(
    telling: Telling,
    status: Callable[[Summary], str],
    table: Callable[[Summary], dict[str, str]],
) -> Iterator[Callable[[Summary], None]]:
    """Yields a `progress` for the status line. The last summary is printed, after Ctrl-C too."""
    latest: list[Summary] = []

    def print_summary() -> None:
        written = [name for name in telling.written if name is not None]
        to_stderr = any(map(is_stdout, written))
        if telling.as_json:
            console.print_json(dataclasses.asdict(latest[0]), err=to_stderr)
        elif not telling.quiet:
            rows = {"Wrote": ", ".join(written), **table(latest[0]), "Dropped": _dropped(latest[0])}
            console.print_table({name: row for name, row in rows.items() if row}, err=to_stderr)

    try:
        with console.status_line(telling.quiet) as show:

            def progress(summary: Summary) -> None:
                show(_status_line(summary, latest[0] if latest else summary, status(summary)))
                latest[:] = [summary]

            yield progress
    except KeyboardInterrupt:
        if latest and latest[0].frames:
            print_summary()
        raise
    print_summary()


def _status_line(summary: Summary, before: Summary, details: str) -> str:
    if not summary.connected:
        return "waiting for the other end"
    minutes, seconds = divmod(int(summary.duration_ms / 1000), 60)
    lately_ms = summary.duration_ms - before.duration_ms
    rate = 8000 * (summary.size - before.size) / lately_ms if lately_ms else 0
    return f"{minutes}:{seconds:02}  {format_rate(rate)}  {details}"


def _dropped(summary: Summary) -> str:
    if not (summary.datagrams_invalid or summary.datagrams_stale):
        return ""
    return (
        f"{summary.datagrams_invalid:,} damaged or foreign datagrams,"
        f" {summary.datagrams_stale:,} doubled or replayed"
    )
