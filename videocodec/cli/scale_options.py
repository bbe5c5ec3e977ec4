"""The options that make pictures smaller, or fewer."""

import click

from videocodec.cli.options import Parsed
from videocodec.media.cropping import parse_crop
from videocodec.media.scaling import AUTO, Scale, parse_scale
from videocodec.units import parse_fps

_SCALE_HELP = "Shrink to fit 640x360, to a short side of 720p, or to 50%"


def _scale_or_auto(text: str) -> Scale | str:
    return AUTO if text.strip().lower() == AUTO else parse_scale(text)


def _crop_or_auto(text: str) -> str:
    return AUTO if text.strip().lower() == AUTO else str(parse_crop(text))


crop = click.option(
    "--crop",
    type=Parsed("WxH+X+Y", _crop_or_auto),
    help="Keep this part of the picture; auto cuts off black bars.",
)
scale = click.option("--scale", type=Parsed("size", parse_scale), help=f"{_SCALE_HELP}.")
scale_or_auto = click.option(
    "--scale",
    type=Parsed("size", _scale_or_auto),
    help=f"{_SCALE_HELP}; auto picks what looks best at this budget.",
)
max_fps = click.option(
    "--max-fps", type=Parsed("rate", parse_fps), help="Drop frames to keep to this frame rate."
)
