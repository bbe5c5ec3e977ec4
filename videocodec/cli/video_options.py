"""The options of the commands that read and encode video."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from videocodec.cli.options import POSITIVE, Parsed
from videocodec.errors import InputError
from videocodec.media.excerpt import parse_moment
from videocodec.media.outputs import PIPE
from videocodec.media.raw import parse_resolution
from videocodec.picture import Matrix
from videocodec.units import parse_fps

_HIGHEST_CRF = 51

Function = TypeVar("Function", bound=Callable[..., Any])


def _together(*options: Callable[[Any], Any]) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def _whole_number(least: int) -> Parsed:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,12}", text.strip()) or int(text) < least:
            raise InputError(f"{text!r} is not a whole number from {least} up")
        return int(text)

    return Parsed("N", parse)


COUNT, INDEX = _whole_number(1), _whole_number(0)


def _parse_keyint(text: str) -> int | str:
    keyint: int | str = "none" if text.lower() == "none" else COUNT.convert(text, None, None)
    return keyint


KEYINT = Parsed("N|none", _parse_keyint)


def _parse_moment(text: str) -> int | str:
    """A time stays text, as the library takes it."""
    return moment if isinstance(moment := parse_moment(text), int) else text


MOMENT = Parsed("N|time", _parse_moment)


def _parse_crf(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,2}(\.[0-9]*)?", text.strip()) or float(text) > _HIGHEST_CRF:
        raise InputError(f"{text!r} is not a number from 0 to {_HIGHEST_CRF}")
    return float(text)


crf = click.option(
    "--crf",
    type=Parsed("N", _parse_crf),
    help="Spend only what this quality needs, on x264's scale: 18 is fine, 23 usual, 30 small.",
)
start = click.option(
    "--start", type=MOMENT, default=0, help="Begin at this frame, from 0, or time: 90s, 1:30.5."
)
frame_range = _together(
    start,
    click.option("--end", type=MOMENT, help="Stop before this frame or time."),
    click.option("--frames", type=COUNT, help="Stop after this many frames."),
)
reading = _together(
    click.option(
        "--resolution",
        type=Parsed("WxH", parse_resolution),
        help="Size of raw 4:2:0 video: 352x288, cif, qcif, 720p...",
    ),
    click.option(
        "--fps", type=Parsed("rate", parse_fps), help="Declare the frame rate; drops no frame."
    ),
    frame_range,
)
matrix = click.option(
    "--matrix",
    type=click.Choice(get_args(Matrix)),
    help="Declare the colour matrix.  [default: the input's, or else bt709 for HD and bt601]",
)
threads = click.option(
    "--threads", type=COUNT, help="The result does not depend on it.  [default: one for each core]"
)
searching = _together(
    click.option(
        "--preset",
        type=click.Choice(("fast", "medium", "slow")),
        default="medium",
        help="Trade speed for compression.  [default: medium]",
    ),
    click.option(
        "--method",
        type=click.Choice(("default", "paper")),
        default="default",
        help="paper is Gershikov and Porat's published chain, to compare with.",
    ),
    click.option(
        "--tune",
        type=click.Choice(("psnr", "wmse", "masking", "visual")),
        help="The error to minimise.  [default: visual for a container, else psnr]",
    ),
    click.option(
        "--reorder/--no-reorder",
        default=None,
        help="Use B frames.  [default: in encode-video, with --size, --crf or a container]",
    ),
    click.option("--viewing-distance", type=POSITIVE, help="For --tune, in picture heights."),
    threads,
)
coding = _together(
    click.option(
        "-k", "--group", type=COUNT, help="Frames that share a budget.  [default: one second]"
    ),
    click.option(
        "--keyint",
        type=KEYINT,
        help="Frames between key frames, or none.  [default: about ten seconds]",
    ),
    searching,
)


def output_name(output: str | None, source: str, ending: str) -> str:
    """Unless named, an output is called after its source, in the folder given or the current."""
    if output is not None and (output in (PIPE, "") or not Path(output).is_dir()):
        return output
    return str(Path(output or "") / (_stem(source) + ending))


def _stem(source: str) -> str:
    if source == PIPE:
        return "stdin"
    path = Path(source)
    if path.is_dir():
        return path.resolve().name or "video"
    if path.exists():
        return path.stem
    # A pattern, such as shots/take_%04d.png.
    before_numbers = re.split(r"[%*?[]", path.stem)[0].rstrip("-_. ")
    return before_numbers or path.resolve().parent.name or "video"
