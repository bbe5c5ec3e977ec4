"""Peak signal to perceptual noise ratio.

Equation numbers are those of Gershikov and Porat, "On a Perceptual Rate-Distortion Model for
Color Image Coding".
"""

import math
import statistics

import numpy as np

from videocodec.picture import Frame, Pixels
from videocodec.planes.samples import wavelet
from videocodec.quality.sensitivity import USUAL_RESOLUTION, sensitivity, wavelet_frequency

LEVELS = 5
# What an exact plane counts for, so that it does not hide the errors of the others.
HIGHEST_PSPNR = 100.0

_FRACTION_BITS = 8


def weighted_error(source: Pixels, decoded: Pixels, channel: int, resolution: float) -> float:
    """The mean squared error of one plane, with JPEG 2000's visual weights (equation 13)."""
    levels = wavelet.deepest_level(source.shape, LEVELS)
    errors = wavelet.analyse(source.astype(np.int32) - decoded << _FRACTION_BITS, levels)
    total = 0.0
    for band in wavelet.bands(source.shape, levels):
        weight = sensitivity(channel, wavelet_frequency(band.level, band.high_passes), resolution)
        energy = np.square(errors[band.area] / 2**_FRACTION_BITS).sum()
        total += float(band.energy_gain * weight**2 * energy)
    return total / source.size


def pspnr(source: Frame, decoded: Frame) -> float:
    """Equation 28 in dB, averaged over the planes. It is infinite for equal frames."""
    if all(map(np.array_equal, source.planes, decoded.planes)):
        return math.inf
    chroma_resolution = USUAL_RESOLUTION / 2 ** (sum(source.format.chroma_shift) / 2)
    errors = [
        weighted_error(*pair, channel, chroma_resolution if channel else USUAL_RESOLUTION)
        for channel, pair in enumerate(zip(source.planes, decoded.planes, strict=True))
    ]
    return statistics.mean(
        min(10 * math.log10(255**2 / error), HIGHEST_PSPNR) if error else HIGHEST_PSPNR
        for error in errors
    )
