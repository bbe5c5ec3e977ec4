"""Visual models as the allocator takes them: what an error costs in each subband and region."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import numpy as np

from videocodec.kernels.arrays import Floats
from videocodec.picture import Pixels, VideoFormat, check_choice
from videocodec.quality import masking
from videocodec.quality.sensitivity import (
    USUAL_RESOLUTION,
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
_COARSE_FREQUENCY = 0.03  # cycles per pixel, below which all count alike
_FAINT_TEXTURE = 50.0  # a variance that hides next to nothing
_STRAY_LIGHT = 30.0  # in levels; it keeps black from counting without limit


class VisualWeights(NamedTuple):
    """The cost of one sample's squared error is its subband's weight times its region's."""

    subbands: Floats  # (planes, 8, 8), and 1 for luma DC
    regions: Floats  # for each 32x32 pixels, with a geometric mean near 1


class Blend(NamedTuple):
    """How much a model takes of each effect, as the power that the effect is raised to."""

    luma_sensitivity: float
    chroma_sensitivity: float
    # Natural pictures have the more contrast the lower the frequency, and are judged at all scales.
    coarseness: float = 0.0
    texture: float = 0.0
    brightness: float = 0.0
    chroma_gain: float = 1.0  # a plain factor

    def weights(self, channel: int, frequencies: Floats, resolution: float) -> Floats:
        """The cost of a squared error in one pixel of Y, Cb or Cr, at these frequencies."""
        power = self.chroma_sensitivity if channel else self.luma_sensitivity
        seen = frequencies * (resolution / USUAL_RESOLUTION)
        coarse = np.hypot(1, np.minimum(seen, 1) / _COARSE_FREQUENCY) ** -self.coarseness
        weights: Floats = sensitivity(channel, frequencies, resolution) ** power * coarse
        return weights * self.chroma_gain if channel else weights


_WMSE = Blend(2, 2)
# Fitted by SSIMULACRA 2 on crops of four Kodak pictures.
STILL_BLEND = Blend(0.7, 1.5, coarseness=0.65, texture=0.4, brightness=0.4, chroma_gain=0.7)
# Fitted by VMAF, and by the PSNR of the smoothest blocks, on the training clips and recordings.
# Neither sees colour, so chroma gets what keeps its PSNR as under plain squared error.
MOVING_BLEND = Blend(0, 0, coarseness=0.35, texture=0.04, chroma_gain=0.2)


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
        return VisualWeights(_blended_subbands(_WMSE, shifts, resolution).copy(), even)
    if tune == "masking":
        return _masking_weights(planes, _base_thresholds(shifts, resolution), moving)
    blend = MOVING_BLEND if moving else STILL_BLEND
    subbands = _blended_subbands(blend, shifts, resolution).copy()
    return VisualWeights(subbands, _blended_regions(luma, blend))


def subband_weights(
    format: VideoFormat, tune: str, viewing_distance: float | None, chroma_weight: float = 1.0
) -> Floats:
    """Of a video. `chroma_weight` is a codec's own factor."""
    blank = [np.zeros(shape, np.uint8) for shape in format.plane_shapes]
    weights = visual_weights(blank, tune, viewing_distance, moving=True).subbands
    weights[1:] *= chroma_weight
    return weights


@lru_cache(maxsize=16)
def _blended_subbands(blend: Blend, shifts: Shifts, resolution: float) -> Floats:
    """A sample of a halved plane stands for several pixels, and counts for as many."""
    weights = np.array(
        [
            blend.weights(channel, block_frequencies(shift), resolution) * 2 ** sum(shift)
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


def _blended_regions(luma: Pixels, blend: Blend) -> Floats:
    """Masking by 16x16 blocks. Texture is taken at quarter size, where grain hides nothing."""
    small = _means_of_4x4(masking.whole_blocks(luma, 16))
    level = _means_of_4x4(small)
    variance = np.maximum(_means_of_4x4(small * small) - level * level, 0)
    hidden = (variance + _FAINT_TEXTURE) ** blend.texture * (
        level + _STRAY_LIGHT
    ) ** blend.brightness
    return _region_factors(np.reciprocal(hidden), 16)


def _means_of_4x4(plane: Pixels | masking.Blocks) -> masking.Blocks:
    rows = plane.reshape(len(plane) // 4, 4, -1).sum(axis=1, dtype=np.float32)
    means: masking.Blocks = (rows[:, ::4] + rows[:, 1::4] + rows[:, 2::4] + rows[:, 3::4]) / 16
    return means


def _region_factors(block_costs: masking.Blocks, spacing: int) -> Floats:
    """The mean cost of each region's blocks, against that of the typical region."""
    means = block_costs.astype(np.float64)
    for _ in range(2):
        starts = np.arange(0, len(means), REGION_SIZE // spacing)
        means = np.add.reduceat(means, starts).T / np.diff(starts, append=len(means))
    factors: Floats = means / np.exp(np.log(means).mean())
    return factors.clip(1 / _WIDEST_REGION_FACTOR, _WIDEST_REGION_FACTOR)
