"""Landing: the search for the lambda at which a frame takes a given number of bytes, and no more.

A frame's size is a ragged function of lambda, as its motion and blocks change. So once a try is
near the aim, the others keep its choices and only quantise anew, which is also quick.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from videocodec.rate.root import Bracket, RootFinder

Outcome = TypeVar("Outcome")

COARSEST_LAMBDA = 2.0**34  # past it no format sends anything
_MOST_TRIES = 30  # footage takes about three; noise at a cliff may take all
_SIZE_POWER = 0.7  # bytes fall about as this power of lambda, on the training clips
# Choices made for a much finer lambda take the bytes, and leave none for levels.
_KEPT_OCTAVES = 2.5
# In noise, all regions cross a threshold at one lambda. A bracket is such a cliff if it is this
# narrow, in octaves, and the bytes fall as this power across it. Set by the tests on noise.
_CLIFF_WIDTH, _TILTED_CLIFF_WIDTH, _CLIFF_POWER = 0.05, 0.01, 10.0
_TILT_PER_CLIFF = 0.7  # octaves; it gives each region a threshold of its own
_TILTED_POWER = 2.0  # bytes then fall about as this power


class Sized(NamedTuple, Generic[Outcome]):
    outcome: Outcome
    size: float


def land(
    attempt: Callable[[float, Outcome | None, float], Sized[Outcome]],
    lambda_: float,
    least_lambda: float,
    limit: float,
    tolerance: float,
    keep_within: float = 0.0,
    first: Sized[Outcome] | None = None,
    most_tries: int = _MOST_TRIES,
) -> Outcome | None:
    """The largest outcome found within `limit` bytes; None if even the coarsest is over.

    `attempt(lambda_, like, tilt)` keeps the choices of `like`, an outcome that missed the aim by
    less than `keep_within` of it. `first` is the try at `lambda_`, if that has been made.
    """
    aim = max(limit - tolerance / 2, 1)
    ends = math.log2(least_lambda), math.log2(COARSEST_LAMBDA)
    finder = RootFinder(_SIZE_POWER, *ends)
    octaves = like_octaves = finder.within_range(math.log2(lambda_))
    best = over = like = None
    tilt = 0.0
    for turn in range(most_tries):
        latest = first if first and not turn else attempt(2**octaves, like, tilt)
        if latest.size > limit:
            over = latest.outcome
        elif latest.size >= limit - tolerance:
            return latest.outcome
        elif best is None or latest.size > best.size:
            best = latest
        if like is None and abs(latest.size - aim) < keep_within * aim:
            like, like_octaves = latest.outcome, octaves
            finder.forget_bracket()
        if (following := finder.after(octaves, math.log2(max(latest.size, 0.5) / aim))) is None:
            break
        octaves = following
        if (bracket := finder.bracket) and _is_cliff(bracket, tilt):
            # If a tilt has not helped, one block makes the cliff, and other choices may avoid it.
            like, tilt = None if like is None or tilt else over, tilt + _TILT_PER_CLIFF
            finder = RootFinder(_TILTED_POWER, *ends)  # a secant across the cliff says nothing
        elif like is not None and abs(octaves - like_octaves) > _KEPT_OCTAVES:
            octaves = like_octaves + math.copysign(_KEPT_OCTAVES, octaves - like_octaves)
            like, tilt = None, 0.0
            finder.forget_bracket()
    return best.outcome if best else None


def _is_cliff(bracket: Bracket, tilt: float) -> bool:
    is_narrow = bracket.width < (_TILTED_CLIFF_WIDTH if tilt else _CLIFF_WIDTH)
    return is_narrow and bracket.fall > _CLIFF_POWER * bracket.width
