"""An output that is named as ffmpeg takes it: after the input, with no -o."""

import os
from pathlib import Path

import click

# Of what people ask for. The rest, such as .y4m, is more likely an input that is missing.
_RESULTS = (
    ".rdv", ".mp4", ".m4v", ".mov", ".mkv", ".ts", ".h264", ".264", ".webm", ".avi", ".gif",
)  # fmt: skip


def check_for_output(context: click.Context) -> None:
    """Also refuses any other argument that is one too many."""
    given = context.params
    lacks_output = given.get("output", "") is None
    if context.args:
        hint = f"; did you mean -o {context.args[0]}?" * (lacks_output and len(context.args) == 1)
        raise click.UsageError(f"unexpected extra argument {' '.join(context.args)}{hint}")
    names = given.get("sources") or given.get("inputs") or []
    if lacks_output and len(names) == 2 and not given.get("format"):
        first, last = (Path(name).suffix.lower() for name in names)
        is_result = last in _RESULTS if "sources" in given else last != first
        if is_result and not os.path.lexists(names[1]) and not {"*", "?"} & set(names[1]):
            raise click.UsageError(f"there is no input {names[1]}; did you mean -o {names[1]}?")
