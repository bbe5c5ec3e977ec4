"""The default allocation: every subband of the group is weighted, and all meet one lambda."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from videocodec.kernels.arrays import Float32Grid, Float32Stack, Floats, Int16Stack
from videocodec.rate.allocator import LAMBDA_PER_SQUARED_STEP, RateCurves, steps_at
from videocodec.rate.plan import EXACT_STEP, Outlook, Steps
from videocodec.rate.source import Propagation, SourceFrame, SourceGroup

_EXACT_LAMBDA = LAMBDA_PER_SQUARED_STEP * EXACT_STEP**2
_FIRST_GUESS = 30.0
# These were fitted or tuned on the training clips.
_SPREAD_OCTAVES = 3.5  # of the variance within one region's subband
_SIDE_BITS, _SIDE_BITS_PER_REGION = 24, 2.3
_PROPAGATION_POWER = 0.9
_KEY_EMPHASIS = 2.5  # frames that are coarser than their reference inherit more than is modelled
_RECODED_SHARE = 0.5  # of a reference's error, that acts like prediction error
_CHROMA_EMPHASIS, _LIGHTEST_CHROMA, _HEAVIEST_CHROMA = 1.2, 0.25, 8.0


class DefaultPlan:
    """A `Plan` whose weights come from colour, the visual model and inherited error."""

    usual_gain = 1.85  # real bits over modelled bits, on the training clips

    def __init__(self, group: SourceGroup, outlook: Outlook, worker: Executor) -> None:
        self.group = group
        frames, counts = group.frames, group.counts
        self.side_bits = _SIDE_BITS + _SIDE_BITS_PER_REGION * len(counts)
        # The weights depend on lambda, and lambda on the weights.
        lambda_ = outlook.lambda_ or _FIRST_GUESS
        variances = _with_inherited_error(frames, outlook.reference_error)
        bits = max(outlook.bits - self.side_bits * len(frames), outlook.bits / 2)
        for _ in range(1 if outlook.lambda_ else 2):
            propagation = group.propagation(lambda_, outlook.frames_after)
            regions = np.array(_region_weights(frames, propagation))
            regions *= _evening_weights(frames, lambda_)
            planes = _plane_weights(frames, regions, counts, lambda_)
            subbands = np.array([_subband_weights(frame, planes) for frame in frames])
            weights = regions.reshape(len(frames), -1, 1, 1) * subbands[:, None]
            self._curves = RateCurves(variances, weights, counts, _SPREAD_OCTAVES)
            lambda_ = max(self.lambda_for(bits, outlook.gains), outlook.least_lambda)
        self._regions = regions
        self.exact_lambda = _EXACT_LAMBDA * float(regions.min() * subbands.min())
        self._unit_steps = (
            _unit_steps(subbands[:, :1], regions),
            _unit_steps(subbands[:, -2:], _pooled(regions, group.chroma_shift)),
        )
        self._chroma = worker.submit(group.targets, 1, propagation, lambda_)
        self._luma = group.targets(0, propagation, lambda_)

    def lambda_for(self, bits: float, gains: Floats) -> float:
        return self._curves.lambda_for(bits, gains)

    def bits(self, lambda_: float) -> Floats:
        return self._curves.bits(lambda_)

    def target(self, index: int, layer: int) -> Int16Stack:
        return self._chroma.result()[index] if layer else self._luma[index]

    def region_lambdas(self, lambda_: float, index: int) -> Float32Grid:
        lambdas: Float32Grid = np.maximum(lambda_ / self._regions[index], _EXACT_LAMBDA)
        return lambdas

    def steps(self, lambda_: float, index: int, layer: int, prediction: Int16Stack | None) -> Steps:
        subbands, regions = self._unit_steps[layer][index]
        steps = np.maximum(math.sqrt(lambda_) * subbands, EXACT_STEP)
        return Steps(steps, np.maximum(regions, EXACT_STEP / steps[0, 0, 0]))


def _unit_steps(subbands: Float32Stack, regions: Float32Stack) -> list[tuple[Floats, Floats]]:
    """For each frame: the steps at a lambda of one, split into a table and factors about one."""
    typical = np.exp(np.log(regions, dtype=np.float64).mean(axis=(1, 2), keepdims=True))
    tables = steps_at(1.0, subbands * typical).reshape(len(regions), -1, 8, 8)
    return list(zip(tables, np.sqrt(typical / regions), strict=True))


def _evening_weights(group: Sequence[SourceFrame], lambda_: float) -> Float32Stack:
    """Factors that favour a group's busier frames, which one step would leave with more error."""
    level = np.float32(lambda_ / 2)
    textures = (analysis.texture[:, 0] for analysis in group)
    shares = np.array([(texture / (texture + level)).mean() + 1e-3 for texture in textures])
    factors: Float32Stack = np.clip(shares / np.median(shares), 0.5, 2)[:, None, None]
    return factors


def _plane_weights(
    group: Sequence[SourceFrame], regions: Float32Stack, counts: Float32Stack, lambda_: float
) -> Float32Grid:
    """Those that maximise (6 Y + U + V) / 8 of the planes' PSNR: a clean plane counts for more."""
    middle = len(group) // 2
    texture, samples = group[middle].texture, counts.sum(axis=0)
    levels = np.float32(lambda_) / regions[middle].reshape(-1, 1, 1)
    weights = np.ones(samples.shape, np.float32)
    for _ in range(3):
        errors = (1 / (1 / (texture + 1e-3) + weights / levels)).mean(axis=(0, 2))[:, None]
        balanced = _CHROMA_EMPHASIS * (samples[0] / samples / 6) * (errors[0] / errors)
        weights[1:] = np.clip(balanced, _LIGHTEST_CHROMA, _HEAVIEST_CHROMA)[1:]
    return weights


def _subband_weights(analysis: SourceFrame, planes: Float32Grid) -> Float32Grid:
    if analysis.visual:
        return analysis.visual.subbands.reshape(-1, 64).astype(np.float32)
    return planes.repeat(64, axis=1)


def _region_weights(group: Sequence[SourceFrame], counts: list[Propagation]) -> list[Float32Grid]:
    regions = []
    for place, analysis in enumerate(group):
        weights = counts[place].all ** _PROPAGATION_POWER
        if analysis.is_key:  # late in a group it would starve the frames before it
            weights *= _KEY_EMPHASIS ** (1 - place / len(group))
        if analysis.visual:
            weights *= analysis.visual.regions.astype(np.float32)
        regions.append(weights)
    return regions


def _with_inherited_error(
    group: Sequence[SourceFrame], reference_error: Float32Stack | None
) -> list[Float32Stack]:
    """The look-ahead compared source frames, but the first frame predicts from a coded one."""
    first, *others = (analysis.variances for analysis in group)
    if reference_error is not None and not group[0].is_key:
        first = first + _RECODED_SHARE * reference_error
    return [first, *others]


def _pooled(regions: Float32Stack, shift: tuple[int, int]) -> Float32Stack:
    """Means over the luma regions that each chroma region covers."""
    for axis, halved in enumerate(shift, start=1):
        if halved:
            first = np.arange(0, regions.shape[axis], 2)
            second = np.minimum(first + 1, regions.shape[axis] - 1)
            regions = (regions.take(first, axis) + regions.take(second, axis)) / 2
    return regions
