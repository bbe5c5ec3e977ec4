"""The default allocation: every subband of the group is weighted, and all meet one lambda."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import takewhile

import numpy as np

from videocodec.kernels.arrays import Float32Grid, Float32Stack, Floats, Int16Stack
from videocodec.planes.search.variances import Variances, packed, unpacked
from videocodec.rate.allocator import LAMBDA_PER_SQUARED_STEP, RateCurves, steps_at, tally_regions
from videocodec.rate.plan import EXACT_STEP, Outlook, Steps
from videocodec.rate.source import Propagation, SourceFrame, SourceGroup
from videocodec.runtime.threads import Deferred, Threads

_EXACT_LAMBDA = LAMBDA_PER_SQUARED_STEP * EXACT_STEP**2
_FIRST_GUESS = 30.0
_MOST_ROUNDS, _SETTLED_OCTAVES = 4, 1.0
# These were fitted or tuned on the training clips.
_SPREAD_OCTAVES = 3.5  # of the variance within one region's subband
_LEAST_BITS, _SIDE_BITS_PER_REGION = 12, 1.3
_PROPAGATION_POWER = 0.75
_KEY_EMPHASIS, _SHORT_GROUP_EMPHASIS = 1.15, 3.0  # the second is over the number of frames
_LASTING_EMPHASIS = 2.0  # of a key frame whose shot is seen to outlast the look-ahead
_RECODED_SHARE = 0.5  # of a reference's error, that acts like prediction error


class DefaultPlan:
    """A `Plan` whose weights come from propagation and the visual model."""

    usual_gains: Mapping[str, float] = {"I": 1.7, "P": 1.25, "B": 1.2}  # on the training clips

    def __init__(self, group: SourceGroup, outlook: Outlook, threads: Threads) -> None:
        self.group = group
        variances = _with_inherited_error(group.frames, outlook.reference_error)
        subbands = group.subband_weights.reshape(1, -1, 64).astype(np.float32)
        self.lambda_ = max(outlook.least_lambda, outlook.lambda_ or 0) or _FIRST_GUESS
        for _ in range(_MOST_ROUNDS):  # the weights depend on lambda, and lambda on the weights
            guess = self.lambda_
            propagation = group.propagation(guess)
            regions = _region_weights(group, propagation)
            samples = tally_regions(variances, regions, subbands[0], group.counts)
            self._curves = RateCurves(samples, _SPREAD_OCTAVES)
            self._curves.add_side_bits(_LEAST_BITS, _SIDE_BITS_PER_REGION * len(group.counts))
            self.exact_lambda = _EXACT_LAMBDA * float(regions.min() * subbands.min())
            fitting = self.lambda_for(outlook.bits, outlook.gains(self.bits(guess)))
            self.lambda_ = max(fitting, outlook.least_lambda, self.exact_lambda)
            if abs(math.log2(self.lambda_ / guess)) < _SETTLED_OCTAVES:
                break
        self._regions, self._subbands = regions, subbands
        self._targets = [propagation.targets(layer, self.lambda_) for layer in range(2)]
        self._threads, self._chroma = threads, Deferred(partial(self._targets[1].prepare, 0))

    def lambda_for(self, bits: float, gains: Floats) -> float:
        return self._curves.lambda_for(bits, gains)

    def bits(self, lambda_: float) -> Floats:
        return self._curves.bits(lambda_)

    def target(self, index: int, layer: int) -> Int16Stack:
        if self.group.counts.shape[1] > 1:
            self._threads.offer(self._chroma)
        return self._targets[layer].samples(index)

    def region_lambdas(self, lambda_: float, index: int) -> Float32Grid:
        lambdas: Float32Grid = np.maximum(float(lambda_) / self._regions[index], _EXACT_LAMBDA)
        return lambdas

    def steps(self, lambda_: float, index: int, layer: int, prediction: Int16Stack | None) -> Steps:
        subbands, regions = self._unit_steps[layer][index]
        steps = np.maximum(math.sqrt(lambda_) * subbands, EXACT_STEP)
        return Steps(steps, np.maximum(regions, EXACT_STEP / steps[0, 0, 0]))

    @cached_property
    def _unit_steps(self) -> tuple[list[tuple[Floats, Floats]], ...]:
        chroma_regions = _pooled(self._regions, self.group.chroma_shift)
        luma = _unit_steps(self._subbands[:, :1], self._regions)
        return luma, _unit_steps(self._subbands[:, -2:], chroma_regions)


def _unit_steps(subbands: Float32Stack, regions: Float32Stack) -> list[tuple[Floats, Floats]]:
    """For each frame: the steps at a lambda of one, split into a table and factors about one."""
    typical = np.exp(np.log(regions, dtype=np.float64).mean(axis=(1, 2), keepdims=True))
    tables = steps_at(1.0, subbands * typical).reshape(len(regions), -1, 8, 8)
    return list(zip(tables, np.sqrt(typical / regions), strict=True))


def _region_weights(group: SourceGroup, propagation: Propagation) -> Float32Stack:
    frames = group.frames
    regions = np.array(propagation.counts) ** np.float32(_PROPAGATION_POWER)
    for index, frame in enumerate(frames):
        if frame.is_key:
            lasting = group.lasting * all(map(_is_inter, frames[index + 1 :]))
            regions[index] *= _key_emphasis(frames, index) * _LASTING_EMPHASIS**lasting
        if frame.visual_regions is not None:
            regions[index] *= frame.visual_regions.astype(np.float32)
    return regions


def _key_emphasis(frames: Sequence[SourceFrame], index: int) -> float:
    """Frames that are coarser than their reference inherit more of its error than is modelled.

    A short group cannot afford the key frame that its GOP deserves, and gives it all the more.
    Repeats are counted in full already. Late in a group it would starve the frames before it.
    """
    new_pictures = sum(not frame.is_repeat for frame in takewhile(_is_inter, frames[index + 1 :]))
    emphasis = _KEY_EMPHASIS + _SHORT_GROUP_EMPHASIS / len(frames)
    return float(emphasis ** ((1 + new_pictures) / len(frames)))


def _is_inter(frame: SourceFrame) -> bool:
    return not frame.is_key


def _with_inherited_error(
    group: Sequence[SourceFrame], reference_error: Float32Stack | None
) -> list[Variances]:
    """The look-ahead compared source frames, but the first frame predicts from a coded one."""
    first, *others = (analysis.variances for analysis in group)
    if reference_error is not None and not group[0].is_key:
        first = packed(unpacked(first) + np.float32(_RECODED_SHARE) * reference_error)
    return [first, *others]


def _pooled(regions: Float32Stack, shift: tuple[int, int]) -> Float32Stack:
    """Means over the luma regions that each chroma region covers."""
    for axis, halved in enumerate(shift, start=1):
        if halved:
            first = np.arange(0, regions.shape[axis], 2)
            second = np.minimum(first + 1, regions.shape[axis] - 1)
            regions = (regions.take(first, axis) + regions.take(second, axis)) / 2
    return regions
