"""Wildcards in the names of inputs, which Windows's shells leave to the program."""

import glob
import os
import re

import click

_WILDCARD = re.compile(r"[*?]")


def expand_arguments(context: click.Context, takes_pictures: bool) -> None:
    """Unless a command `takes_pictures` one by one, `shot*.png` is a video, and is left whole."""
    for parameter in context.command.params:
        given = context.params.get(str(parameter.name))
        if not isinstance(parameter, click.Argument):
            continue
        if isinstance(given, tuple):
            names = [name for each in given for name in _expanded(each, takes_pictures)]
            context.params[str(parameter.name)] = tuple(names)
        elif isinstance(given, str):
            first, *others = _expanded(given, takes_pictures)
            if others:
                raise click.UsageError(f"{given} matches {1 + len(others)} files; name one")
            context.params[str(parameter.name)] = first


def _expanded(name: str, takes_pictures: bool) -> list[str]:
    if not isinstance(name, str) or not _WILDCARD.search(name) or os.path.lexists(name):
        return [name]
    from videocodec.media.images import READABLE_SUFFIXES

    matches = sorted(glob.glob(name.replace("[", "[[]")))  # noqa: PTH207 (it may be absolute)
    is_series = any(match.lower().endswith(READABLE_SUFFIXES) for match in matches)
    return matches if matches and (takes_pictures or not is_series) else [name]
