"""The visual models, for the bands of a wavelet transform."""

from typing import NamedTuple

import numpy as np

from videocodec.image.colour_transforms import YCBCR
from videocodec.image.components import Components
from videocodec.image.papers import wavelet_planes
from videocodec.image.papers.subbands import Coefficients, stretch
from videocodec.image.settings import Settings
from videocodec.kernels.arrays import Floats
from videocodec.picture import Pixels
from videocodec.planes.samples import wavelet
from videocodec.quality import masking, sensitivity, visual

# Table 1 of Fong, Chan and Ho, carried over to the wavelet levels of like frequency.
_TEXTURE_EXPONENTS = {1: 0.6, 2: 0.6, 3: 0.3}
_LEAST_EXPONENT = 0.2


class BandWeights(NamedTuple):
    space: Floats  # the colour transform in which errors are weighed
    weights: Floats  # (channels, bands), before the bands' energy gains
    emphasis: Coefficients | float = 1.0  # a factor for each coefficient of luma


def band_weights(pixels: Pixels, bands: list[wavelet.Subband], settings: Settings) -> BandWeights:
    channels = range(3 if pixels.ndim == 3 else 1)
    resolution = sensitivity.pixels_per_degree(len(pixels), settings.viewing_distance)
    if settings.tune == "psnr":
        return BandWeights(np.eye(3), np.full((len(channels), len(bands)), 1 / len(channels)))
    cycles = np.array([sensitivity.wavelet_frequency(b.level, b.high_passes) for b in bands])
    if settings.tune == "wmse":
        amplitudes = [sensitivity.sensitivity(channel, cycles, resolution) for channel in channels]
        return BandWeights(YCBCR, np.square(amplitudes))
    planes = Components.named(pixels, "ycbcr").split(pixels)
    if settings.tune == "masking":
        return _masking_weights(planes, bands, resolution)
    luma = np.rint(planes[0] + 128).astype(np.uint8)
    regions = visual.visual_weights([luma], "visual", settings.viewing_distance).regions
    emphasis = np.empty(luma.shape, np.float32)
    for band in bands:
        emphasis[band.area] = stretch(regions, (band.rows, band.columns))
    weights = [visual.STILL_BLEND.weights(channel, cycles, resolution) for channel in channels]
    return BandWeights(YCBCR, np.array(weights), emphasis)


def _masking_weights(
    planes: list[Coefficients], bands: list[wavelet.Subband], resolution: float
) -> BandWeights:
    costs = [
        _masking_costs(wavelet_planes.analyse(plane, bands[0].level), bands, channel, resolution)
        for channel, plane in enumerate(planes)
    ]
    means = np.array([[plane[band.area].mean(dtype=float) for band in bands] for plane in costs])
    for band, mean in zip(bands, means[0], strict=True):
        costs[0][band.area] /= mean
    # In full, the emphasis drops large coefficients and scores worse by every measure but PSPNR.
    return BandWeights(YCBCR, means / means.max(), np.sqrt(costs[0]))


def _masking_costs(
    plane: Coefficients, bands: list[wavelet.Subband], channel: int, resolution: float
) -> Coefficients:
    """Fong's equations 1 to 3, with base thresholds that rise as contrast sensitivity falls."""
    low_pass = bands[0]
    brightness = masking.luminance_masking(plane[low_pass.area] / 2**low_pass.level + 128)
    costs = np.empty_like(plane)
    for band in bands:
        cycles = sensitivity.wavelet_frequency(band.level, band.high_passes)
        base = masking.DCT_THRESHOLDS[0, 0] / sensitivity.sensitivity(channel, cycles, resolution)
        thresholds = np.full((band.rows, band.columns), base, np.float32)
        if channel == 0:
            thresholds *= stretch(brightness, thresholds.shape)
        exponent = _TEXTURE_EXPONENTS.get(band.level, _LEAST_EXPONENT)
        costs[band.area] = masking.error_costs(plane[band.area], thresholds, exponent)
    return costs
