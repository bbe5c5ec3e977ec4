"""What ffmpeg's showinfo filter logs of each picture, since a pipe of planes tells nothing."""

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

FILTER = "showinfo=checksum=0"
# A line loses its prefix if another thread has left one unfinished.
LINES = re.compile(r"^\[Parsed_showinfo| pts_time:")

_CONFIGURATION = re.compile(r"config in time_base: (\d+)/([1-9]\d*)")
_PICTURE = re.compile(
    r"\bn: *\d+ pts: *(\S+) .* duration: *(-?\d+) "
    r".* sar:(\d+)/(\d+) s:(\d+)x(\d+) i:(\w) iskey:(\d)"
)


class Picture(NamedTuple):
    pts: int | None
    tick: Fraction  # the seconds in a unit of `pts`
    width: int
    height: int
    pixel_aspect: Fraction | None
    duration: float  # in seconds
    is_interlaced: bool
    is_key: bool

    @property
    def seconds(self) -> float | None:
        return None if self.pts is None else float(self.pts * self.tick)

    @property
    def shape(self) -> Fraction:
        """Its width over its height, as shown."""
        return Fraction(self.width, self.height) * (self.pixel_aspect or 1)


class Description(NamedTuple):
    """A picture's other properties, in ffmpeg's words."""

    text: str

    def __call__(self, name: str) -> str:
        match = re.search(rf"\b{name}[:=] *([^\s,]+)", self.text)
        return match[1] if match else ""


def description_of_first(lines: Iterable[str]) -> Description:
    kept, count = [], 0
    for line in lines:
        if (count := count + bool(_PICTURE.search(line))) > 1:
            break
        kept.append(line)
    return Description("".join(kept))


def pictures(lines: Iterable[str]) -> Iterator[Picture]:
    tick = Fraction(0)
    for line in lines:
        if configuration := _CONFIGURATION.search(line):
            tick = Fraction(*map(int, configuration.groups()))
        elif picture := _PICTURE.search(line):
            pts = None if picture[1] == "NOPTS" else int(picture[1])
            ticks, above, below, width, height = map(int, picture.groups()[1:-2])
            aspect = Fraction(above, below) if above and below else None
            flags = picture[7] != "P", picture[8] == "1"
            yield Picture(pts, tick, width, height, aspect, float(ticks * tick), *flags)
