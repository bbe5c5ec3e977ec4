"""The look-ahead's second stage: a group in coding order, each frame against its references."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from videocodec.analysis import changes, flow
from videocodec.analysis.lookahead import Analysis, Link, Placement
from videocodec.analysis.order import Slot, coding_order
from videocodec.analysis.prediction import Prediction
from videocodec.analysis.spectrum import subband_variances
from videocodec.kernels import brief_kernel, inline
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Stack, Int16Stack, Int64Grid
from videocodec.picture import Frame
from videocodec.planes.search.alignment import follow_back
from videocodec.planes.search.variances import Variances, packed, store_variances, variances_at
from videocodec.runtime.threads import Deferred, Threads

# An anchor whose prediction error would take this share of its own bits is too far away.
# Tuned on the training clips and recordings: 0.75 and 0.45 each cost 1%.
_FAR_SHARE = 0.6
# A B frame whose references are at most this far apart is judged from the first stage alone, which
# costs nothing. Judging all so would cost 0.7%.
_NEAR_SPAN = 4
# Two predictions' errors are partly alike, so their mean removes less than it might.
_MEAN_GAIN = 1.2


class _Side(NamedTuple):
    """The errors of the one or two steps to a reference. Their sum has this factor."""

    first: Variances
    last: Variances
    factor: float


class Reordering:
    """Of one group. Its work can be done ahead of time, a `step` at a time.

    `before` is the source frame before the group, and `longest` the longest mini-GOP.
    """

    def __init__(self, frames: Sequence[Analysis], before: Frame | None, longest: int) -> None:
        self._placings = Deferred(partial(_placings, frames, before, longest))

    def step(self) -> None:
        if not self._placings.is_done:
            self._placings.result()
        elif waiting := [each for each in self._placings.result() if not each.is_done]:
            waiting[0].run_unless_begun()

    def frames(self, threads: Threads) -> list[Analysis]:
        """In coding order."""
        return threads.map(Deferred.result, self._placings.result())


def _placings(
    frames: Sequence[Analysis], before: Frame | None, longest: int
) -> list[Deferred[Analysis]]:
    stage = _SecondStage(frames, before)
    measured = cache(stage.measured)

    def can_predict(frame: int, reference: int) -> bool:
        errors, texture = measured(Slot(frame, (reference,))).errors, frames[frame].texture
        return changes.rough_bits(errors) <= _FAR_SHARE * changes.rough_bits(texture)

    def placed(slot: Slot) -> Analysis:
        if slot.references == (slot.frame - 1,):
            return frames[slot.frame]
        is_near = slot.depth and slot.references[1] - slot.references[0] <= _NEAR_SPAN
        placement = (stage.estimated if is_near else measured)(slot)
        return replace(frames[slot.frame], placement=placement)

    follows_directly = [each.is_key or each.is_repeat or each.is_abrupt for each in frames]
    slots = coding_order(follows_directly, longest, can_predict)
    return [Deferred(partial(placed, slot)) for slot in slots]


class _SecondStage:
    """Frames are counted from the group's first."""

    def __init__(self, frames: Sequence[Analysis], before: Frame | None) -> None:
        self._frames, self._before, self._layout = frames, before, frames[0].layout

    def measured(self, slot: Slot) -> Placement:
        """By predicting the frame from its references."""
        layers, references = self._layers(slot.frame), list(map(self._layers, slot.references))
        lumas = [each[0] for each in references]
        seeds = list(map(partial(self._motion, slot.frame, layers[0]), slot.references, lumas))
        backs = [
            self._motion(parent, luma, slot.frame, layers[0])
            for parent, luma in zip(slot.references, lumas, strict=True)
        ]
        motion, shares = seeds[0], np.ones((1, *self._layout.region_shape), np.float32)
        if len(seeds) > 1:
            motion, shares = flow.best_of_both(layers[0], lumas, seeds)
        return self._placement(slot, seeds, backs, shares, self._errors(layers, references, motion))

    def estimated(self, slot: Slot) -> Placement:
        """For a B frame: from the steps to each reference, each weighed against its error."""
        sides = [self._steps(slot.frame, each) for each in slot.references]
        past, future = (_Side(s[0].errors, s[-1].errors, len(s) ** 0.5 / 2) for s in sides)
        errors = np.empty_like(past.first)
        shares = np.empty((2, *self._layout.region_shape), np.float32)
        _mix(past, future, errors, shares.reshape(2, -1))
        seeds = [self._joined(slot.frame, each) for each in slot.references]
        backs = [self._joined(each, slot.frame) for each in slot.references]
        return self._placement(slot, seeds, backs, shares, errors)

    def _placement(
        self,
        slot: Slot,
        seeds: Sequence[Int64Grid],
        backs: Sequence[Int64Grid],
        shares: Float32Stack,
        errors: Variances,
    ) -> Placement:
        parents = [self._frames[0].number + each for each in slot.references]
        spanned = self._frames[slot.references[0] + 1 : max(slot.frame, *slot.references) + 1]
        is_fading = any(each.is_fading for each in spanned)
        links = tuple(map(Link, parents, backs, shares))
        return Placement(slot.depth, slot.is_leaf, is_fading, tuple(seeds), errors, links)

    def _layers(self, index: int) -> list[Int16Stack]:
        frame = self._frames[index].frame if index >= 0 else self._before
        assert frame, "only a key frame has no frame before it"
        return self._layout.split(frame)

    def _steps(self, one: int, other: int) -> list[Prediction]:
        """From each frame to the next, between these two."""
        between = self._frames[min(one, other) + 1 : max(one, other) + 1]
        return [each.prediction for each in between if each.prediction]

    def _joined(self, start: int, end: int) -> Int64Grid:
        """The motion of the blocks of one frame into another."""
        return flow.joined([step.motion for step in self._steps(start, end)], backwards=end < start)

    def _motion(self, start: int, luma: Int16Stack, end: int, other: Int16Stack) -> Int64Grid:
        motion = self._joined(start, end)
        return motion if abs(end - start) == 1 else flow.refined(luma, other, motion)

    def _errors(
        self, layers: list[Int16Stack], references: list[list[Int16Stack]], motion: Int64Grid
    ) -> Variances:
        shift = self._layout.shift
        predicted = [
            follow_back(motion, pictures, shift if index else (0, 0))
            for index, pictures in enumerate(zip(*references, strict=True))
        ]
        return packed(subband_variances(layers, predicted, shift))


@inline
def _side_errors(side: _Side, region: int, plane: int) -> v.Vector:
    both = variances_at(side.first, region, plane) + variances_at(side.last, region, plane)
    errors: v.Vector = both * side.factor
    return errors


@brief_kernel
def _mix(past: _Side, future: _Side, errors: Variances, shares: Float32Grid) -> None:
    """In each region, a side's share goes inversely with its error."""
    for region in range(len(errors)):
        before = after = 1e-3
        for plane in range(errors.shape[1]):
            before += v.total(_side_errors(past, region, plane))
            after += v.total(_side_errors(future, region, plane))
        share = after / (before + after)
        shares[0, region], shares[1, region] = share, 1 - share
        for plane in range(errors.shape[1]):
            mixed = _side_errors(past, region, plane) * share**2
            mixed += _side_errors(future, region, plane) * (1 - share) ** 2
            store_variances(errors, region, plane, mixed * _MEAN_GAIN)
