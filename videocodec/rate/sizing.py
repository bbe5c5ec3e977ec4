"""A size limit: all groups are coded at one lambda, which real bytes correct as they go by."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from videocodec.kernels.arrays import Floats
from videocodec.rate.plan import Plan

_OCTAVES = np.arange(-8.0, 30.0)  # of lambda, at which sizes are tabulated
_PLANNED_OCTAVES = (3, 7, 11)  # a plan's weights hold only near its lambda; these span real use
# These were tuned on the recordings and the scenes.
_PRIOR_SHARE = 0.07  # of the bytes to be foretold, the evidence that outweighs the earlier gain
_MOST_BORROWED = 0.3  # of the later groups' bytes, that a group may take by surprise
_LANDS_BELOW = 0.5  # a group lands on its share if the later ones have under so many times that
# Of a GOP's bytes, what is not worth another attempt; and in a group that only repeats a picture.
_UNUSED_SHARE, _STILL_UNUSED_SHARE = 0.001, 0.003
_STILL_REFINEMENT = 0.8  # such a group's least lambda, over that of the group before
_NEAR_OCTAVES = 0.35  # of lambda, or about 0.7 dB; steering itself wanders as far
# No curve is quite flat, or refining a repeated picture would seem to cost the same at any lambda.
_REFINEMENT = 2 ** (-0.7 * (_OCTAVES - 7))


class SizeCurve(NamedTuple):
    """The bytes of some groups: the least that they can take, and what each lambda adds to that."""

    least: int
    added: Floats
    measured: tuple[float, ...] = ()  # the octaves at which it holds real sizes

    @classmethod
    def total(cls, curves: Sequence["SizeCurve"]) -> "SizeCurve":
        added = sum((each.added for each in curves), 1e-9 * _REFINEMENT)
        return cls(sum(each.least for each in curves), added)

    def added_at(self, lambda_: float) -> float:
        return math.exp(np.interp(math.log2(lambda_), _OCTAVES, np.log(self.added)))

    def lambda_for(self, size: float) -> float:
        added = max(size - self.least, 1e-9)
        return float(2 ** np.interp(-math.log(added), -np.log(self.added), _OCTAVES))

    def times(self, gain: float) -> "SizeCurve":
        return SizeCurve(self.least, gain * self.added)

    def through(self, lambda_: float, size: int) -> "SizeCurve":
        """Bent to pass through one more real size, and still through those that are not near it."""
        octave = math.log2(lambda_)
        measured = sorted([octave, *(each for each in self.measured if abs(each - octave) > 1)])
        # A starved group says little, so each starts from one byte.
        gain = (max(size - self.least, 0) + 1) / (self.added_at(lambda_) + 1)
        added = self.added * gain ** np.interp(_OCTAVES, measured, np.equal(measured, octave))
        return SizeCurve(self.least, np.minimum.accumulate(added), tuple(measured))


def modelled_curves(plan_at: Callable[[float], Plan]) -> tuple[SizeCurve, SizeCurve]:
    """What the model expects a group's key frames to add, and its other frames."""
    logs = []
    for octave, unit in zip(_PLANNED_OCTAVES, np.eye(len(_PLANNED_OCTAVES)), strict=True):
        plan = plan_at(2.0**octave)
        sizes = np.array([plan.bits(lambda_) for lambda_ in 2**_OCTAVES]) / 8
        frames = plan.group.frames
        keys = np.array([frame.is_key for frame in frames])
        others = ~keys & [not frame.is_repeat for frame in frames]
        by_kind = [sizes[:, kind].sum(axis=1) + _REFINEMENT / 2 for kind in (keys, others)]
        logs.append(np.interp(_OCTAVES, _PLANNED_OCTAVES, unit) * np.log(by_kind))
    key, other = np.minimum.accumulate(np.exp(np.sum(logs, axis=0)), axis=1)
    return SizeCurve(0, key), SizeCurve(0, other)


class Evidence(NamedTuple):
    """The bytes that some frames really added, and those that were expected."""

    real: float = 0.0
    expected: float = 0.0

    def after(self, real: float, expected: float) -> "Evidence":
        return Evidence(self.real + max(real, 0), self.expected + expected)

    def gain(self, expected: float, usual: float = 1.0) -> float:
        """For frames that are `expected` to add so much. Far smaller ones say little of them."""
        prior = _PRIOR_SHARE * expected + 1
        return (self.real + prior * usual) / (self.expected + prior)


def shares(curves: Sequence[SizeCurve], size: int, least_lambda: float) -> list[int]:
    """They add up to `size`, if that holds the least of all the curves."""
    whole = SizeCurve.total(curves)
    lambda_ = max(whole.lambda_for(size), least_lambda)
    wanted = np.cumsum([0, *(curve.added_at(lambda_) for curve in curves)])
    added = np.diff(np.floor(wanted / wanted[-1] * max(size - whole.least, 0)))
    return [curve.least + int(more) for curve, more in zip(curves, added, strict=True)]


class Aim(NamedTuple):
    """A group is coded at the lambda, unless it `lands` or would be over the size."""

    size: int
    lambda_: float  # the least, if it lands
    lands: bool
    tolerance: float  # the bytes that it may leave unused

    def is_met_by(self, size: int, lambda_: float, least_lambda: float) -> bool:
        """Whether a group that was coded at another lambda can stand."""
        within = _NEAR_OCTAVES if self.lambda_ > least_lambda else 1e-6
        is_near = abs(math.log2(lambda_ / self.lambda_)) <= within
        return is_near and size <= self.size and not self.lands


class Steering:
    """Brings the groups of one closed GOP to `size` bytes. For each: `choose`, then `update`."""

    def __init__(self, curves: Sequence[SizeCurve], size: int, least_lambda: float) -> None:
        self._left, self._least_lambda, self._evidence = size, least_lambda, Evidence()
        self._size, self._last_lambda, self._was_still = size, 0.0, False
        self._ahead: list[tuple[SizeCurve, SizeCurve]] = []  # each group, and all after it
        later = SizeCurve.total([])
        for curve in reversed(curves):
            self._ahead.append((curve, later))
            later = SizeCurve.total([curve, later])

    def choose(self, is_still: bool = False, lands: bool = False) -> Aim:
        """The last groups land on their shares, as no later ones could make up for them."""
        (own, later), self._was_still = self._ahead[-1], is_still
        rest = SizeCurve.total([own, later])
        spare = max(self._left - rest.least, 0)
        gain = self._evidence.gain(min(spare, rest.added_at(self._least_lambda)))
        lambda_ = max(rest.times(gain).lambda_for(self._left), self._least_lambda)
        needs = later.added_at(lambda_)
        kept = min(gain * needs, spare * needs / rest.added_at(lambda_))
        is_last = needs < _LANDS_BELOW * own.added_at(lambda_) and lambda_ > self._least_lambda
        tolerance = self._size * (_STILL_UNUSED_SHARE if is_still else _UNUSED_SHARE)
        if is_still and later.least and not lands:
            # It could only refine its picture, at a cost that rises as a cliff that no curve has.
            lambda_ = max(lambda_, _STILL_REFINEMENT * self._last_lambda)
            tolerance = max(tolerance, spare / 2)
        elif lands or is_last:
            return Aim(own.least + spare - round(kept), self._least_lambda, True, tolerance)
        return Aim(
            own.least + spare - round((1 - _MOST_BORROWED) * kept), lambda_, False, tolerance
        )

    def update(self, size: int, lambda_: float) -> None:
        own, _ = self._ahead.pop()
        self._left -= size
        # A group that sent next to nothing has left its picture as it was.
        self._last_lambda = min(lambda_, self._last_lambda) if self._was_still else lambda_
        self._evidence = self._evidence.after(size - own.least, own.added_at(lambda_))
        if own.measured and self._ahead and not self._ahead[-1][0].measured:
            self._evidence = Evidence()  # the sample's groups say nothing new about the model
