"""A group's allocation: one slope over all of its subbands gives each frame's steps and bits."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass

import numpy as np

from videocodec.allocation.allocator import SLOPE_PER_SQUARED_STEP, RateCurves, steps_at
from videocodec.allocation.laplacian import Floats
from videocodec.coding.knobs import KNOBS
from videocodec.coding.layer import Steps
from videocodec.coding.spectrum import subband_counts
from videocodec.kernels.arrays import Float32Grid, Float32Stack, Int16Stack
from videocodec.video import inheritance
from videocodec.video.layout import Layout
from videocodec.video.lookahead import Analysis

EXACT_STEP = 0.25  # so fine that every pixel rounds back to its source
KEY, ANCHOR, PLAIN = range(3)  # the kinds of frame, whose bits are modelled apart


@dataclass(frozen=True)
class Outlook:
    """What is known when a group is planned."""

    bits: float
    frames_after: int  # that will predict from this group
    gains: Floats  # real bits over modelled bits, by kind of frame
    slope: float | None  # of the group before
    reference_error: Float32Stack | None  # subband variances of the last frame's coding error


class Plan:
    """The default method's weights, and the allocator's curves for them."""

    def __init__(
        self, group: Sequence[Analysis], layout: Layout, outlook: Outlook, worker: Executor
    ) -> None:
        self.group, self._layout = group, layout
        period = int(KNOBS[52])
        self.kinds = np.array(
            [KEY if a.is_key else ANCHOR if a.number % period == 0 else PLAIN for a in group]
        )
        emphasis = [
            KNOBS[53]
            if a.is_key
            else KNOBS[54]
            if k == ANCHOR
            else KNOBS[55]
            if 2 * (a.number % period) == period
            else KNOBS[56]
            for a, k in zip(group, self.kinds)
        ]
        planes = len(layout.format.plane_shapes)
        plain = np.array([1, KNOBS[57], KNOBS[57]], np.float32)[:planes, None].repeat(64, 1)
        self._subbands = [
            a.visual.subbands.reshape(-1, 64).astype(np.float32) if a.visual else plain
            for a in group
        ]
        counts = subband_counts(group[0].layers, layout.shift)
        self.side_bits = 24 + KNOBS[76] * len(counts)
        slope = outlook.slope
        for _ in range(1 if slope else 3):
            slope = slope or 30.0
            heirs, within = inheritance.inherited_weights(group, slope, outlook.frames_after)
            self._regions = [
                w ** KNOBS[58] * e * (a.visual.regions.astype(np.float32) if a.visual else 1)
                for w, e, a in zip(heirs, emphasis, group)
            ]
            variances = [a.variances for a in group]
            if outlook.reference_error is not None and not group[0].is_key:
                variances[0] = variances[0] + KNOBS[59] * outlook.reference_error
            weights = [r.reshape(-1, 1, 1) * s for r, s in zip(self._regions, self._subbands)]
            self._curves = RateCurves(variances, weights, counts, float(KNOBS[75]))
            slope = self._curves.slope_for(outlook.bits, outlook.gains[self.kinds])
        self.finest = (
            SLOPE_PER_SQUARED_STEP
            * EXACT_STEP**2
            * min(r.min() * s.min() for r, s in zip(self._regions, self._subbands))
        )
        self._chroma: Future[list[Int16Stack]] | None = None
        if planes > 1:
            self._chroma = worker.submit(
                inheritance.targets, group, 1, layout.shift, heirs, within, slope
            )
        self._luma = inheritance.targets(group, 0, (0, 0), heirs, within, slope)

    def target(self, index: int, layer: int) -> Int16Stack:
        return self._chroma.result()[index] if layer and self._chroma else self._luma[index]

    def slope_for(self, bits: float, gains: Floats) -> float:
        """The slope at which the frames spend `bits`. A frame with a gain of zero is left out."""
        return self._curves.slope_for(bits, gains)

    def bits(self, slope: float, index: int) -> float:
        return self._curves.bits(slope, index)

    def region_slopes(self, slope: float, index: int) -> Float32Grid:
        """The squared error of luma that a bit is worth, in each region."""
        return np.maximum(
            np.float32(slope) / self._regions[index], SLOPE_PER_SQUARED_STEP * EXACT_STEP**2
        )

    def steps(self, slope: float, index: int, layer: int, prediction: Int16Stack | None) -> Steps:
        regions = self._regions[index]
        if layer:
            regions = _pooled(regions, self._layout.shift)
        typical = math.exp(np.log(regions).mean())
        subbands = self._subbands[index][1:] if layer else self._subbands[index][:1]
        steps = np.maximum(steps_at(slope, subbands * typical), EXACT_STEP).reshape(-1, 8, 8)
        return Steps(steps, np.maximum(np.sqrt(typical / regions), EXACT_STEP / steps.max()))


def _pooled(regions: Float32Grid, shift: tuple[int, int]) -> Float32Grid:
    """Means over the luma regions that each chroma region covers."""
    for axis in range(2):
        if shift[axis]:
            first = np.arange(0, regions.shape[axis], 2)
            second = np.minimum(first + 1, regions.shape[axis] - 1)
            regions = (regions.take(first, axis) + regions.take(second, axis)) / 2
    return regions
