"""The search for the slope at which a frame takes a given number of bytes, and no more."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

Outcome = TypeVar("Outcome")

COARSEST_SLOPE = 2.0**34
_ELASTICITY = 0.7  # bytes fall about as this power of the slope
_NEAR = 0.3  # within this share of the aim, a frame's choices are kept
_NARROW, _CLIFF = 0.05, 10.0  # within so many octaves, bytes falling as this power are a jump
_TILT = 0.7
_MOST_TRIES = 30


class Try(NamedTuple, Generic[Outcome]):
    octaves: float  # log2 of the slope
    size: int
    outcome: Outcome


def land(
    attempt: Callable[[float, Outcome | None, float], tuple[Outcome, int]],
    slope: float,
    finest: float,
    limit: int,
    tolerance: float,
) -> Outcome | None:
    """The largest outcome found within `limit` bytes; None if even the coarsest is over.

    `attempt(slope, like, tilt)` gives an outcome and its size. Given `like`, an outcome near the
    aim, it keeps that one's choices, which makes it quick and its size a smooth function of the
    slope. With a `tilt`, the slope rises by so many octaves from the picture's top to its foot.
    """
    lowest, highest = math.log2(finest), math.log2(COARSEST_SLOPE)
    aim, octaves = max(limit - tolerance / 2, 1), math.log2(slope)
    best = over = under = like = None
    stride, tilt = 1.0, 0.0
    for _ in range(_MOST_TRIES):
        octaves = min(max(octaves, lowest), highest)
        outcome, size = attempt(2**octaves, like, tilt)
        latest = Try(octaves, size, outcome)
        if size <= limit and (best is None or size > best.size):
            best = latest
        if limit - tolerance <= size <= limit or octaves == (highest if size > limit else lowest):
            break
        if like is None and abs(size - aim) <= _NEAR * aim:
            like, over, under, stride = outcome, None, None, min(stride, 1.0)
        over, under = (latest, under) if size > limit else (over, latest)
        if not (over and under):
            octaves += stride * math.log2(max(size, 1) / aim) / _ELASTICITY
            stride *= 1.6
            continue
        fall, width = math.log2(over.size / max(under.size, 1)), under.octaves - over.octaves
        if width < (_NARROW / 50 if tilt else _NARROW) and fall > _CLIFF * width:
            # In noise, say, all regions tip over at one slope, and a tilt gives each its own. Or
            # the steps have just left those of `like`, and the side that fits takes its place.
            like, octaves = like and under.outcome, under.octaves
            over, under, stride, tilt = None, None, min(width / fall, 1.0) + 0.05, tilt + _TILT
        else:
            octaves = over.octaves + width * min(max(math.log2(over.size / aim) / fall, 0.1), 0.9)
    return best.outcome if best else None
