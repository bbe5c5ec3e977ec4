"""Several videos in one command, one after another. One bad file does not stop the rest."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from videocodec.cli import console, video_options
from videocodec.cli.command import describe
from videocodec.errors import CodecError, OutputError
from videocodec.media.outputs import PIPE, check_output

Facts = dict[str, Any]

_STILL_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".ppm", ".pgm")


def output_names(sources: Sequence[str], output: str | None, suffix: str) -> list[str]:
    """Makes the folder that `output` names, if it does."""
    is_folder = bool(output and (output.endswith(("/", os.sep)) or Path(output).is_dir()))
    if len(sources) > 1:
        _check_several(sources, output, is_folder)
    if output and output != PIPE and (is_folder or len(sources) > 1):
        if Path(output).is_file():
            raise OutputError(f"{output} is not a folder")
        Path(output).mkdir(parents=True, exist_ok=True)
    return [video_options.output_name(output, source, suffix) for source in sources]


def run_each(
    sources: Sequence[str], outputs: Sequence[str], work: Callable[[str, str], Facts]
) -> list[Facts]:
    """The facts of each, which for a failure are its `input` and its `error`."""
    results, taken = [], dict[str, str]()
    for source, output in zip(sources, outputs, strict=True):
        try:
            check_output(output, overwrite=True, inputs=sources)
            if (path := os.path.realpath(output)) in taken:
                raise OutputError(f"{output} is already the output of {taken[path]}")
            taken[path] = source
            results.append(work(source, output))
        except (CodecError, OSError, MemoryError) as error:
            cause = describe(error).removeprefix(f"{source}: ")
            console.error(f"{source}: {cause}")
            results.append({"input": source, "error": cause})
    return results


def _check_several(sources: Sequence[str], output: str | None, is_folder: bool) -> None:
    if PIPE in sources:
        raise click.UsageError("standard input has no name: give it alone")
    if all(Path(source).suffix.lower() in _STILL_SUFFIXES for source in sources):
        raise click.UsageError("to make one video of pictures, name their folder or quote 'a*.png'")
    if output is not None and (output in ("", PIPE) or (Path(output).suffix and not is_folder)):
        raise click.UsageError(f"with several inputs, -o must name a folder, not {output!r}")
