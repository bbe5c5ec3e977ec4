"""The search for the slope at which a frame takes a given number of bytes, and no more."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

Outcome = TypeVar("Outcome")

COARSEST_SLOPE = 2.0**34
_ELASTICITY = 0.7  # bytes fall about as this power of the slope
_NEAR = 0.3  # within this share of the aim, a frame's choices are kept
_MOST_TRIES = 24


class Try(NamedTuple, Generic[Outcome]):
    octaves: float  # log2 of the slope
    size: int
    outcome: Outcome


def land(
    attempt: Callable[[float, Outcome | None], tuple[Outcome, int]],
    slope: float,
    finest: float,
    limit: int,
    tolerance: float,
) -> Outcome | None:
    """The largest outcome found within `limit` bytes; None if even the coarsest is over.

    `attempt(slope, like)` gives an outcome and its size. Given `like`, an outcome near the aim, it
    keeps that one's choices, which makes it quick and its size a smooth function of the slope.
    """
    lowest, highest = math.log2(finest), math.log2(COARSEST_SLOPE)
    aim, octaves = max(limit - tolerance / 2, 1), math.log2(slope)
    best = over = under = like = None
    stride = 1.0
    for tries in range(_MOST_TRIES):
        octaves = min(max(octaves, lowest), highest)
        outcome, size = attempt(2**octaves, like)
        latest = Try(octaves, size, outcome)
        if size <= limit and (best is None or size > best.size):
            best = latest
        if limit - tolerance <= size <= limit or octaves == (highest if size > limit else lowest):
            break
        if like is None and abs(size - aim) <= _NEAR * aim:
            like, over, under, stride = outcome, None, None, 1.0
        over, under = (latest, under) if size > limit else (over, latest)
        if over and under and under.octaves - over.octaves < 1e-3:
            # The size jumps here. Other choices give another curve, which may not.
            like, over, under, stride = None, None, None, 1.0
            octaves += 0.02 * (-1) ** tries * tries
        elif over and under:
            share = math.log(over.size / aim) / math.log(over.size / max(under.size, 1))
            octaves = over.octaves + (under.octaves - over.octaves) * min(max(share, 0.15), 0.85)
        else:
            octaves += stride * math.log2(max(size, 1) / aim) / _ELASTICITY
            stride *= 1.6
    return best.outcome if best else None
