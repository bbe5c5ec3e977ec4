"""The search for the lambda at which a frame takes a given number of bytes, and no more."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

Outcome = TypeVar("Outcome")

COARSEST_LAMBDA = 2.0**34
KEEP_CHOICES_WITHIN = 0.3  # of the aim
_MOST_TRIES = 30
_ELASTICITY = 0.7  # bytes fall about as this power of lambda
_MOST_STRIDE_GROWTH, _OVERSHOOT = 3.0, 1.05  # for each try that stays on one side of the aim
_LEAST_STRIDE = 0.5
_INNER_SHARE = 0.03  # a new try lies at least this far inside the bracket
_KEEP_CHOICES_OCTAVES, _LONGEST_LEAP = 2.5, 4.0
# A bracket is a cliff if it is this narrow, in octaves, and the bytes fall as this power across it.
_CLIFF_WIDTH, _TILTED_CLIFF_WIDTH, _CLIFF_POWER = 0.05, 0.001, 10.0
_TILT_PER_CLIFF = 0.7


class _Try(NamedTuple, Generic[Outcome]):
    octaves: float  # log2 of lambda
    size: float
    outcome: Outcome


class _Search(Generic[Outcome]):
    """Steps towards the aim until it has a try on each side, then closes in between the two."""

    def __init__(self, aim: float, keep_within: float) -> None:
        self.like: Outcome | None = None
        self.tilt = 0.0
        self._aim, self._keep_within = aim, keep_within
        self._over: _Try[Outcome] | None = None
        self._under: _Try[Outcome] | None = None
        self._stride = 1.0
        self._like_octaves = 0.0  # at which the choices of `like` were made
        self._leap = 1.0  # in octaves, on giving those up; it grows, to cross a plateau

    def next_octaves(self, latest: _Try[Outcome], fits: bool) -> float:
        octaves = self._towards_aim(latest, fits)
        if self.like is not None and abs(octaves - self._like_octaves) > _KEEP_CHOICES_OCTAVES:
            # Choices made for a much finer lambda would take the bytes, and leave none for levels.
            octaves = latest.octaves + math.copysign(self._leap, octaves - latest.octaves)
            self.like, self.tilt, self._leap = None, 0.0, min(2 * self._leap, _LONGEST_LEAP)
            self._forget_bracket(1.0)
        return octaves

    def _towards_aim(self, latest: _Try[Outcome], fits: bool) -> float:
        if self.like is None and abs(latest.size - self._aim) <= self._keep_within * self._aim:
            self.like, self._like_octaves = latest.outcome, latest.octaves
            self._forget_bracket(min(self._stride, 1.0))  # kept choices give another curve
        replaced = self._under if fits else self._over
        if fits:
            self._under = latest
        else:
            self._over = latest
        if self._over and self._under:
            return self._close_in(self._over, self._under, self._is_stalled(latest, replaced))
        return self._step_from(latest, replaced)

    def _miss(self, one: _Try[Outcome]) -> float:
        return math.log2(max(one.size, 1) / self._aim)

    def _is_stalled(self, latest: _Try[Outcome], replaced: _Try[Outcome] | None) -> bool:
        return replaced is not None and abs(self._miss(latest)) > abs(self._miss(replaced)) / 2

    def _step_from(self, latest: _Try[Outcome], before: _Try[Outcome] | None) -> float:
        """Along the line through the last two tries, within reach of the usual elasticity."""
        if before:
            gained = 1 - self._miss(latest) / (self._miss(before) or 1)
            self._stride *= min(1 / max(gained, 1e-3), _MOST_STRIDE_GROWTH) * _OVERSHOOT
        return latest.octaves + self._stride * self._miss(latest) / _ELASTICITY

    def _close_in(self, over: _Try[Outcome], under: _Try[Outcome], stalled: bool) -> float:
        """By interpolation; or by halving, if a jump in the bracket has stalled that."""
        fall, width = math.log2(over.size / max(under.size, 1)), under.octaves - over.octaves
        narrow = width < (_TILTED_CLIFF_WIDTH if self.tilt else _CLIFF_WIDTH)
        if narrow and fall > _CLIFF_POWER * width:
            self._leave_cliff(over, width / fall)
            return under.octaves
        share = 0.5 if stalled else self._miss(over) / fall
        return over.octaves + width * min(max(share, _INNER_SHARE), 1 - _INNER_SHARE)

    def _leave_cliff(self, over: _Try[Outcome], octaves_per_halving: float) -> None:
        """Start again from the try that is just over, with the causes of a jump in size removed.

        QPs change in whole steps, so that try's are kept. And in noise all regions cross a
        threshold at one lambda; a tilt gives each region its own.
        """
        self.tilt += _TILT_PER_CLIFF
        if self.like is not None:
            self.like = over.outcome
        self._forget_bracket(min(octaves_per_halving, 1.0) + _LEAST_STRIDE)

    def _forget_bracket(self, stride: float) -> None:
        self._over = self._under = None
        self._stride = stride


def land(
    attempt: Callable[[float, Outcome | None, float], tuple[Outcome, float]],
    lambda_: float,
    least_lambda: float,
    limit: float,
    tolerance: float,
    most_tries: int = _MOST_TRIES,
    keep_within: float = KEEP_CHOICES_WITHIN,
) -> Outcome | None:
    """The largest outcome found within `limit` bytes; None if even the coarsest is over.

    `attempt(lambda_, like, tilt)` gives an outcome and its size. Given `like`, an outcome that
    missed the aim by at most `keep_within` of it, it keeps that one's choices, which makes it quick
    and its size a smooth function of lambda. With a `tilt`, lambda rises by so many octaves from
    the picture's top to its foot, and `like`'s QPs are kept too.
    """
    lowest, highest = math.log2(least_lambda), math.log2(COARSEST_LAMBDA)
    search = _Search[Outcome](max(limit - tolerance / 2, 1), keep_within)
    octaves, best = math.log2(lambda_), None
    for _ in range(most_tries):
        octaves = min(max(octaves, lowest), highest)
        outcome, size = attempt(2**octaves, search.like, search.tilt)
        latest, fits = _Try(octaves, size, outcome), size <= limit
        if fits and (best is None or size > best.size):
            best = latest
        if (fits and size >= limit - tolerance) or octaves == (lowest if fits else highest):
            break
        octaves = search.next_octaves(latest, fits)
    return best.outcome if best else None
