"""Finds the one frame rate at which a recording keeps its duration."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_HIGHEST_RESAMPLED_RATE = 120


class Timing(NamedTuple):
    fps: Fraction
    resample: bool  # frames must be repeated or dropped to keep in time
    length: int


def constant_rate(edges: NDArray[np.float64], declared: Fraction | None) -> Timing:
    """`edges` are the seconds at which the frames start, in order, and at which the last ends."""
    count, edges = len(edges) - 1, edges - edges[0]
    duration = float(edges[-1])
    if count < 2 or duration <= 0:
        return Timing(declared or Fraction(25), False, count)
    average = (count / Fraction(duration)).limit_denominator(1001)
    for fps in filter(None, (declared, average)):
        if np.abs(edges * float(fps) - np.arange(len(edges))).max() < 0.999:
            return Timing(fps, False, count)
    # The pace of the livelier parts, so that few frames are dropped.
    intervals = np.diff(edges)
    pace = 1 / float(np.percentile(intervals[intervals > 0], 25))
    if declared and abs(pace / declared - 1) < 0.05 and pace <= _HIGHEST_RESAMPLED_RATE:
        fps = declared
    else:
        fps = Fraction(min(max(round(pace), 1), _HIGHEST_RESAMPLED_RATE))
    return Timing(fps, True, round(duration * fps))
