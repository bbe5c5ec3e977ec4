"""Finds the one frame rate at which a recording keeps its pictures and their times."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item")

_UNSEEN_SECONDS = 1 / 24  # a picture may be shown this much early or late
_TOLERATED_LOSS = 0.02  # rather than raise the rate for a few pictures that come in a burst
_USUAL_RATES = (1, 2, 4, 5, 10, 15, 20, 25, 30, 50, 60, 100, 120, 240, 480, 960)
# The rate is at most so many times the mean, or this, whichever is higher.
_MOST_OVER_MEAN, _ALWAYS_ALLOWED_RATE = 8, 120
_NEARLY_A_FRAME, _ROUNDING_FRAMES = 0.999, 0.25
_NTSC = Fraction(1000, 1001)


class Timing(NamedTuple):
    fps: Fraction
    resample: bool  # frames must be repeated or dropped to keep in time
    length: int
    dropped: int = 0

    def slot(self, seconds: float, previous: int) -> int:
        """The number of the frame that shows a picture, given that of the picture before."""
        due = seconds * float(self.fps)
        if not self.resample:  # only pictures that did not decode leave a gap
            return max(previous + 1, math.floor(due + 1 - _NEARLY_A_FRAME))
        # If its nearest frame is taken it has the next, unless that is a whole frame late.
        latest = math.floor(due + _NEARLY_A_FRAME)
        return max(math.floor(due + 0.5), min(previous + 1, latest), previous)

    def show(self, pictures: Iterable[tuple[float, Item | None]]) -> Iterator[Item | None]:
        """A picture for each frame, from pictures and the seconds at which they start."""
        held, slot = None, -1
        for seconds, picture in pictures:
            following = self.slot(seconds, slot) if slot >= 0 else 0
            yield from [held] * (following - max(slot, 0))
            held, slot = picture, following
        if slot >= 0:
            yield from [held] * (max(self.length - slot, 1) if self.resample else 1)


def constant_rate(edges: NDArray[np.float64], declared: Fraction | None) -> Timing:
    """`edges` are the seconds at which the frames start, in order, and at which the last ends."""
    count, edges = len(edges) - 1, edges - edges[0]
    if count < 2 or edges[-2] <= 0:
        fps = declared or Fraction(25)
        length = round(float(edges[-1]) * fps) if count == 1 else count  # a picture may last long
        return Timing(fps, length > count, max(length, count))
    # Many files give the last frame a token duration, or none.
    known = edges if edges[-1] - edges[-2] > _UNSEEN_SECONDS else edges[:-1]
    mean = ((len(known) - 1) / Fraction(float(known[-1]))).limit_denominator(1001)
    for fps in filter(None, (declared, _usual_rate(mean, count), mean)):
        error = np.abs(known - np.arange(len(known)) / float(fps)).max()
        if error < min(_NEARLY_A_FRAME / fps, _UNSEEN_SECONDS):
            return Timing(fps, False, count)
    punctual = []
    for fps in _candidate_rates(edges, declared):
        timing, error = resampled(edges, fps)
        if error <= _UNSEEN_SECONDS:
            if timing.dropped <= _TOLERATED_LOSS * count:
                return timing
            punctual.append(timing)
    least = min(timing.dropped for timing in punctual)
    return next(each for each in punctual if each.dropped <= least + _TOLERATED_LOSS * count)


def resampled(edges: NDArray[np.float64], fps: Fraction) -> tuple[Timing, float]:
    """The timing at this rate, and the most seconds by which it moves an edge."""
    timing, edges = Timing(fps, True, 0), edges - edges[0]
    slots = accumulate(edges[1:-1].tolist(), lambda slot, due: timing.slot(due, slot), initial=0)
    starts = np.fromiter(slots, np.int64)
    length = max(round(float(edges[-1]) * fps), int(starts[-1]) + 1)
    error = np.abs(np.append(starts, length) / float(fps) - edges).max()
    return Timing(fps, True, length, int((np.diff(starts) == 0).sum())), float(error)


def _usual_rate(mean: Fraction, frames: int) -> Fraction | None:
    """The whole or NTSC rate that `mean` is, but for the rounding of times."""
    whole = Fraction(round(mean))
    usual = min(whole, whole * _NTSC, key=lambda rate: abs(rate - mean))
    return usual if abs(usual / mean - 1) * frames < _ROUNDING_FRAMES else None


def _candidate_rates(edges: NDArray[np.float64], declared: Fraction | None) -> list[Fraction]:
    """From the usual pace of the pictures upwards."""
    intervals = np.diff(edges[:-1])
    paces = (1 / np.percentile(intervals[intervals > 0], [50, 25, 5])).tolist()
    most = max(_MOST_OVER_MEAN * len(intervals) / float(edges[-2]), _ALWAYS_ALLOWED_RATE)
    rates = {Fraction(max(round(pace), 1)) for pace in paces}
    rates |= {Fraction(rate) for rate in _USUAL_RATES if rate > min(paces[0], most / 2)}
    if declared and any(abs(pace / declared - 1) < 0.05 for pace in paces):
        rates = {rate for rate in rates if abs(rate / declared - 1) >= 0.05} | {declared}
    return sorted(rate for rate in rates if rate <= most) or [Fraction(_ALWAYS_ALLOWED_RATE)]
