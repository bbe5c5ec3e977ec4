"""Turning each of several files into another, in parallel. One bad file does not stop the rest."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click

from videocodec.cli import console
from videocodec.cli.command import FAILED, describe
from videocodec.errors import CodecError, InputError, OutputError
from videocodec.media.outputs import PIPE, check_output, write_file
from videocodec.runtime.threads import usable_cores

Summary = dict[str, Any]

_MOST_JOBS = 4  # unless asked for more, as each holds a whole picture
_EXPECTED = (CodecError, OSError, MemoryError)

inputs = click.argument("inputs", nargs=-1, required=True)
jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    help=f"Files to work on at once.  [default: one a core, up to {_MOST_JOBS}]",
)


@dataclass(frozen=True)
class Result:
    data: bytes
    summary: Summary
    notices: Sequence[str] = ()


@dataclass(frozen=True)
class Batch:
    """The files that a command was given, and how it was asked to treat them."""

    inputs: Sequence[str]
    output: str | None
    overwrite: bool
    as_json: bool
    quiet: bool
    jobs: int | None

    @property
    def single_output(self) -> str | None:
        """The output, unless it is a folder."""
        output = self.output
        if not output or len(self.inputs) > 1:
            return None
        is_folder = output != PIPE and (output.endswith(("/", os.sep)) or Path(output).is_dir())
        return None if is_folder else output

    def run(
        self, convert: Callable[[str], Result], suffix: str, line: Callable[[Summary], str]
    ) -> int:
        """Convert every input, and return the exit status. `line` words a summary."""
        outputs = self._outputs(suffix)
        sources = {_identity(name): name for name in self.inputs}
        first_users = {os.path.realpath(name): i for i, name in reversed(list(enumerate(outputs)))}

        def work(index: int) -> Result:
            output = outputs[index]
            if (first := first_users[os.path.realpath(output)]) != index:
                raise OutputError(f"{output} is already the output of {self.inputs[first]}")
            same = sources.get(_identity(output))
            guarded = self.inputs if output == PIPE else [same] if same else []
            doubt = self._may_be_original(self.inputs[index], output)
            check_output(output, overwrite=self.overwrite, inputs=guarded, may_be_original=doubt)
            return convert(self.inputs[index])

        summaries = []
        with (
            self._started(work) as results,
            console.progress(len(outputs), "files", self.quiet or len(outputs) == 1) as advance,
        ):
            for name, output, result in zip(self.inputs, outputs, results, strict=True):
                summaries.append(self._finish(name, output, result))
                advance(1)
        self._report(summaries, line)
        return FAILED if any("error" in summary for summary in summaries) else 0

    def _may_be_original(self, name: str, output: str) -> bool:
        """Nobody named photo.png as the output of photo.rdi, and it is probably its source."""
        is_beside = os.path.realpath(Path(name).parent) == os.path.realpath(Path(output).parent)
        return not self.single_output and is_beside and Path(output).suffix != ".rdi"

    def _outputs(self, suffix: str) -> list[str]:
        if self.single_output:
            return [self.single_output]
        if PIPE in self.inputs:
            raise click.UsageError("standard input has no name: give it alone, with -o FILE")
        names = [Path(name).parent / (Path(name).stem + suffix) for name in self.inputs]
        if self.output is None:
            return list(map(str, names))
        folder = Path(self.output)
        named_as_file = folder.suffix.isascii() and folder.suffix[1:].isalpha()
        if self.output in ("", PIPE) or not (
            folder.is_dir() or self.output.endswith(("/", os.sep)) or not named_as_file
        ):
            raise click.UsageError(f"-o must name a folder here, not {self.output!r}")
        if folder.is_file():
            raise OutputError(f"{folder} is not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        return [str(folder / name.name) for name in names]

    @contextmanager
    def _started(self, work: Callable[[int], Result]) -> Iterator[Iterator[Callable[[], Result]]]:
        """For each input in turn, a function that waits for its result."""
        count = len(self.inputs)
        workers = min(self.jobs or min(usable_cores(), _MOST_JOBS), count)
        if workers == 1:
            yield (partial(work, index) for index in range(count))
            return
        pool = ThreadPoolExecutor(workers)
        try:
            waiting = [pool.submit(work, index) for index in range(count)][::-1]
            yield (waiting.pop().result for _ in range(count))
        finally:
            pool.shutdown(cancel_futures=True)

    def _finish(self, name: str, output: str, wait: Callable[[], Result]) -> Summary:
        try:
            result = wait()
            write_file(output, result.data, overwrite=self.overwrite)
        except _EXPECTED as error:
            cause = describe(error).removeprefix(f"{Path(name)}: ").removeprefix(f"{name}: ")
            console.error(f"{name}: {cause}")
            return {"input": name, "error": cause}
        for notice in result.notices:
            console.notice(f"{name}: {notice}")
        return {"input": name, "output": output, **result.summary}

    def _report(self, summaries: list[Summary], line: Callable[[Summary], str]) -> None:
        done = [summary for summary in summaries if "error" not in summary]
        to_stderr = self.output == PIPE
        if self.as_json and (done or len(summaries) > 1):
            console.print_json(summaries if len(summaries) > 1 else done[0], err=to_stderr)
        elif done and not self.quiet:
            rows = {click.format_filename(summary["output"]): line(summary) for summary in done}
            console.print_table(rows, err=to_stderr)


def read_input(name: str) -> bytes:
    if name != PIPE:
        return Path(name).read_bytes()
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("standard input is not a file or a pipe")
    return sys.stdin.buffer.read()


def _identity(name: str) -> object:
    """Equal for two names of one file."""
    try:
        status = os.fstat(0) if name == PIPE else Path(name).stat()
    except OSError:
        return object()
    return status.st_dev, status.st_ino
