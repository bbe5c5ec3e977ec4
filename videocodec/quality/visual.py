"""Visual models as the allocator takes them: what an error costs in each subband and region."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import numpy as np

from videocodec.kernels import kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, UInt8Grid
from videocodec.picture import Pixels, check_choice
from videocodec.quality import masking
from videocodec.quality.sensitivity import (
    Floats,
    block_frequencies,
    pixels_per_degree,
    sensitivity,
)

Tune = Literal["psnr", "wmse", "masking", "visual"]
TUNES: tuple[Tune, ...] = get_args(Tune)
Shifts = tuple[tuple[int, int], ...]

REGION_SIZE = 32
# No region counts for more than this many times the typical one, or for less than its inverse.
_WIDEST_REGION_FACTOR = 16.0


class VisualWeights(NamedTuple):
    """The cost of one sample's squared error is its subband's weight times its region's."""

    subbands: Floats  # (planes, 8, 8), and 1 for luma DC
    regions: Floats  # for each 32x32 pixels, with a geometric mean near 1


class Blend(NamedTuple):
    """How much `visual` takes from each model."""

    luma_sensitivity: float  # the power of the contrast sensitivity
    chroma_sensitivity: float
    chroma_gains: tuple[float, float]
    texture: float  # the power of a region's texture masking
    faint_texture: float  # the variance under which a block hides nothing

    def weights(self, channel: int, frequencies: Floats, resolution: float) -> Floats:
        power = self.chroma_sensitivity if channel else self.luma_sensitivity
        gain = (1.0, *self.chroma_gains)[channel]
        return gain * sensitivity(channel, frequencies, resolution) ** power


STILL_BLEND = Blend(0.8, 0.8, (1.0, 1.0), 0.5, 50.0)
MOVING_BLEND = Blend(0.8, 0.8, (0.3, 0.3), 0.2, 50.0)


def visual_weights(
    planes: Sequence[Pixels],
    tune: str,
    viewing_distance: float | None = None,
    *,
    moving: bool = False,
) -> VisualWeights:
    """The weights of Y, U and V planes, or of Y alone, seen from so many picture heights.

    For a frame of a `moving` picture, the subbands' weights do not depend on what it shows.
    """
    check_choice("tune", tune, TUNES)
    luma = planes[0]
    resolution = pixels_per_degree(len(luma), viewing_distance)
    shifts = tuple(masking.chroma_shift(planes, channel) for channel in range(len(planes)))
    even = np.ones([-(-side // REGION_SIZE) for side in luma.shape])
    if tune == "psnr":
        return VisualWeights(np.ones((len(planes), 8, 8)), even)
    if tune == "wmse":
        return VisualWeights(_sensitivity_weights(shifts, resolution, 2, 2).copy(), even)
    if tune == "masking":
        return _masking_weights(planes, _base_thresholds(shifts, resolution), moving)
    return _blended_weights(luma, shifts, resolution, MOVING_BLEND if moving else STILL_BLEND)


@lru_cache(maxsize=16)
def _sensitivity_weights(
    shifts: Shifts, resolution: float, luma_power: float, chroma_power: float
) -> Floats:
    """A sample of a halved plane stands for several pixels, and counts for as many."""
    weights = np.array(
        [
            sensitivity(channel, block_frequencies(shift), resolution)
            ** (chroma_power if channel else luma_power)
            * 2 ** sum(shift)
            for channel, shift in enumerate(shifts)
        ]
    )
    relative: Floats = weights / weights[0, 0, 0]
    return relative


@lru_cache(maxsize=16)
def _base_thresholds(shifts: Shifts, resolution: float) -> Floats:
    return np.array(
        [
            masking.base_thresholds(masking.DCT_THRESHOLDS, channel, shift, resolution)
            for channel, shift in enumerate(shifts)
        ]
    )


def _masking_weights(planes: Sequence[Pixels], base: Floats, moving: bool) -> VisualWeights:
    """Each coefficient's cost by Fong's equation 3, split into a subband's and a region's part."""

    def costs(plane: Pixels, channel: int) -> masking.Blocks:
        return masking.block_costs(masking.block_dct(plane), base[channel], luma=channel == 0)

    if moving:
        stride, subbands = 2, base**-2  # a quarter of the blocks is enough, and fast enough
        luma = masking.whole_blocks(planes[0])
        some = luma.reshape(len(luma) // 8, 8, -1, 8)[::stride, :, ::stride]
        luma_costs = costs(some.reshape(8 * len(some), -1), 0)
    else:
        every_plane = [costs(plane, channel) for channel, plane in enumerate(planes)]
        subbands = np.array([plane.mean(axis=(0, 1), dtype=np.float64) for plane in every_plane])
        stride, luma_costs = 1, every_plane[0]
    blocks = np.einsum("rcyx,yx->rc", luma_costs, (1 / subbands[0]).astype(np.float32))
    return VisualWeights(subbands / subbands[0, 0, 0], _region_factors(blocks, 8 * stride))


def _blended_weights(
    luma: Pixels, shifts: Shifts, resolution: float, blend: Blend
) -> VisualWeights:
    curves = _sensitivity_weights(
        shifts, resolution, blend.luma_sensitivity, blend.chroma_sensitivity
    )
    gains = np.array([1, *blend.chroma_gains])[: len(shifts), None, None]
    padded = np.ascontiguousarray(masking.whole_blocks(luma))
    variances = np.empty([side // 8 for side in padded.shape], np.float32)
    block_variances(padded, variances)
    regions = _region_factors(1 / (variances + blend.faint_texture), 8, blend.texture)
    return VisualWeights(curves * gains, regions)


def _region_factors(block_costs: masking.Blocks, spacing: int, power: float = 1.0) -> Floats:
    """The mean cost of each region's blocks, against that of the typical region."""
    means = block_costs.astype(np.float64)
    for _ in range(2):
        starts = np.arange(0, len(means), REGION_SIZE // spacing)
        means = np.add.reduceat(means, starts).T / np.diff(starts, append=len(means))
    logs = power * np.log(means)
    factors: Floats = np.exp(logs - logs.mean())
    return factors.clip(1 / _WIDEST_REGION_FACTOR, _WIDEST_REGION_FACTOR)


@kernel
def block_variances(plane: UInt8Grid, variances: Float32Grid) -> None:
    for row in range(variances.shape[0]):
        for column in range(variances.shape[1]):
            block = v.convert(v.load_block(plane, (8 * row, 8 * column), 8, 8), np.int32)
            total = v.total(block)
            variances[row, column] = (64 * v.total(block * block) - total * total) / 4096
