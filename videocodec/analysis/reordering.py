"""The look-ahead's second stage: a group in coding order, each frame against its references."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from videocodec.analysis import changes, flow
from videocodec.analysis.lookahead import Analysis, Link, Placement
from videocodec.analysis.order import Slot, coding_order
from videocodec.analysis.spectrum import subband_variances
from videocodec.kernels.arrays import Float32Stack, Int16Stack, Int64Grid
from videocodec.picture import Frame
from videocodec.planes.samples.stack import region_shape
from videocodec.planes.search.alignment import follow_back
from videocodec.runtime.threads import Threads

# An anchor whose prediction error would take this share of its own bits is too far away.
# Tuned on the training clips and recordings: 0.75 and 0.45 each cost 1%.
_FAR_SHARE = 0.6


def reordered(
    frames: Sequence[Analysis], before: Frame | None, longest: int, threads: Threads
) -> list[Analysis]:
    """`before` is the source frame before the group, and `longest` the longest mini-GOP."""
    stage = _SecondStage(frames, before)
    from_past = cache(stage.placement)

    def can_predict(frame: int, reference: int) -> bool:
        errors, texture = from_past(Slot(frame, (reference,))).errors, frames[frame].texture
        return changes.rough_bits(errors) <= _FAR_SHARE * changes.rough_bits(texture)

    def placed(slot: Slot) -> Analysis:
        if slot.references == (slot.frame - 1,):
            return frames[slot.frame]
        return replace(frames[slot.frame], placement=from_past(slot))

    follows_directly = [each.is_key or each.is_repeat or each.is_abrupt for each in frames]
    return threads.map(placed, coding_order(follows_directly, longest, can_predict))


class _SecondStage:
    """Frames are counted from the group's first."""

    def __init__(self, frames: Sequence[Analysis], before: Frame | None) -> None:
        self._frames, self._before, self._layout = frames, before, frames[0].layout

    def placement(self, slot: Slot) -> Placement:
        layers, first = self._layers(slot.frame), self._frames[0].number
        references = [self._layers(each) for each in slot.references]
        lumas = [each[0] for each in references]
        seeds = tuple(map(partial(self._motion, slot.frame, layers[0]), slot.references, lumas))
        motion, shares = seeds[0], np.ones((1, *region_shape(layers[0])), np.float32)
        if len(seeds) > 1:
            motion, shares = flow.best_of_both(layers[0], lumas, seeds)
        links = tuple(
            Link(first + parent, self._motion(parent, luma, slot.frame, layers[0]), share)
            for parent, luma, share in zip(slot.references, lumas, shares, strict=True)
        )
        errors = self._errors(layers, references, motion)
        spanned = self._frames[slot.references[0] + 1 : max(slot.frame, *slot.references) + 1]
        is_fading = any(each.is_fading for each in spanned)
        return Placement(slot.depth, slot.is_leaf, is_fading, seeds, errors, links)

    def _layers(self, index: int) -> list[Int16Stack]:
        frame = self._frames[index].frame if index >= 0 else self._before
        assert frame, "only a key frame has no frame before it"
        return self._layout.split(frame)

    def _motion(self, start: int, luma: Int16Stack, end: int, other: Int16Stack) -> Int64Grid:
        """Of the blocks of one frame, into another: the steps between them, joined and refined."""
        between = self._frames[min(start, end) + 1 : max(start, end) + 1]
        steps = [each.prediction.motion for each in between if each.prediction]
        motion = flow.joined(steps, backwards=end < start)
        return motion if len(steps) == 1 else flow.refined(luma, other, motion)

    def _errors(
        self, layers: list[Int16Stack], references: list[list[Int16Stack]], motion: Int64Grid
    ) -> Float32Stack:
        shift = self._layout.shift
        predicted = [
            follow_back(motion, pictures, shift if index else (0, 0))
            for index, pictures in enumerate(zip(*references, strict=True))
        ]
        return subband_variances(layers, predicted, shift)
