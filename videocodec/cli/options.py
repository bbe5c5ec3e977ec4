"""Option types and options that several commands share."""

import math
from collections.abc import Callable
from typing import Any

import click

from videocodec import units
from videocodec.errors import InputError


class Parsed(click.ParamType):  # type: ignore[type-arg]
    """An option type made from a function that reads text or raises `InputError`."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name = name
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except InputError as error:
            self.fail(str(error), param, ctx)


def _positive_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"{text!r} is not a positive number")
    return number


RATE = Parsed("rate", units.parse_rate)
SIZE = Parsed("size", units.parse_size)
POSITIVE = Parsed("number", _positive_number)  # unlike click.FloatRange, it refuses nan and inf

overwrite = click.option("--overwrite", is_flag=True, help="Replace output files that exist.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
