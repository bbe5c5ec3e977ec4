"""The part of a video that is asked for, in frames or in seconds."""

import math
import re
from fractions import Fraction
from numbers import Real
from typing import NamedTuple

from videocodec.errors import InputError
from videocodec.units import MOST
from videocodec.wording import option

MomentLike = int | str  # a frame's number, or text such as "250", "90s" or "1:30.5"

_NUMBER = r"[0-9]{1,9}(?:\.[0-9]{0,9})?|\.[0-9]{1,9}"
_CLOCK = re.compile(
    r"(?:([0-9]{1,4}):(?=[0-5]?[0-9]:))?([0-9]{1,6}):([0-5]?[0-9](?:\.[0-9]{0,9})?)"
)
_UNITS = re.compile(f"(?:({_NUMBER})h)?(?:({_NUMBER})m(?:in)?)?(?:({_NUMBER})s)?(?:({_NUMBER})ms)?")
_UNIT_SECONDS = Fraction(3600), Fraction(60), Fraction(1), Fraction(1, 1000)
_ROUNDING_SECONDS = 0.001  # of a container's times
_SPARE_SECONDS = 0.1  # a start may be so much late, rather than take a frame that began before it


class Time(NamedTuple):
    seconds: float

    def __str__(self) -> str:
        minutes, seconds = divmod(round(self.seconds, 2), 60)
        return f"{minutes:.0f}:{'0' * (seconds < 10)}{seconds:g}" if minutes else f"{seconds:g} s"


class Window(NamedTuple):
    """The seconds of a recording outside which nothing is needed."""

    start: float = 0.0
    end: float = math.inf


class Excerpt(NamedTuple):
    start: int | Time = 0
    end: int | Time | None = None  # which is not itself included
    frames: int | None = None

    @classmethod
    def of(cls, start: MomentLike, end: MomentLike | None, frames: int | None) -> "Excerpt":
        if end is not None and frames is not None:
            raise InputError(f"give either {option('--end')} or {option('--frames')}")
        if frames is not None and not _is_whole(frames, 1):
            raise InputError(f"{frames!r} is no number of frames")
        first, last = _moment(start, "start"), None if end is None else _moment(end, "end")
        if type(first) is type(last) and last <= first:  # type: ignore[operator]
            raise InputError(f"the end, {_named(last)}, is not after the start, {_named(first)}")
        return cls(first, last, frames and int(frames))

    @property
    def counts_frames(self) -> bool:
        """From the first picture, which must therefore be found, and stay the first."""
        is_timed = isinstance(self.start, Time)
        return isinstance(self.end, int) or (not is_timed and bool(self.start or self.frames))

    @property
    def window(self) -> Window:
        if self.counts_frames:
            return Window()
        start = self.start.seconds if isinstance(self.start, Time) else 0.0
        return Window(start, self.end.seconds) if isinstance(self.end, Time) else Window(start)

    def in_frames(self, fps: Fraction, origin: float = 0.0) -> tuple[int, int | None]:
        """The first frame, and how many at most. Frame 0 is shown at the second `origin`."""

        def frame_from(moment: int | Time) -> int:
            if isinstance(moment, int):
                return moment
            return max(math.ceil((moment.seconds - origin - _ROUNDING_SECONDS) * fps), 0)

        first = frame_from(self.start)
        if isinstance(self.start, Time) and first:
            first -= origin + first / fps > self.start.seconds + _SPARE_SECONDS
        return first, self.frames if self.end is None else max(frame_from(self.end) - first, 0)

    def refusal(self, ends: str = "") -> InputError:
        """For a video that has nothing in it. `ends` tells where that ends, if it is known."""
        where = f" from {_named(self.start)} on" if self.start else ""
        if self.end is not None:
            where = f" from {_named(self.start)} to {_named(self.end)}"
        return InputError(f"it has no frames{where}{ends and f'; it ends {ends}'}")


def parse_moment(text: str) -> int | Time:
    """A frame from `250`; a time from `90s`, `1:30`, `1:30.5`, `1:02:03`, `2m30s` or `500ms`."""
    words = text.replace(" ", "").lower()
    if re.fullmatch(r"[0-9]{1,12}", words):
        return int(words)
    if words and (match := _CLOCK.fullmatch(words) or _UNITS.fullmatch(words)):
        parts = zip(match.groups("0"), _UNIT_SECONDS, strict=False)
        return Time(float(sum(Fraction(part) * unit for part, unit in parts)))
    raise InputError(f"{text!r} is neither a frame's number nor a time such as 90s, 1:30 or 1:30.5")


def _moment(moment: MomentLike, role: str) -> int | Time:
    if isinstance(moment, str):
        return parse_moment(moment)
    if not _is_whole(moment, 0):
        raise InputError(f"there is no frame {moment!r} to {role} at; a time is text, as '1.5s'")
    return int(moment)


def _is_whole(number: object, least: int) -> bool:
    return isinstance(number, Real) and least <= float(number) <= MOST and number % 1 == 0


def _named(moment: int | Time | None) -> str:
    return f"frame {moment}" if isinstance(moment, int) else str(moment)
