"""Contrast sensitivity: how well the eye sees an error of each frequency and colour.

Channels are Y, Cb and Cr, numbered from 0. Frequencies are in cycles per pixel.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from videocodec.errors import InputError
from videocodec.kernels.arrays import Floats

# Pixels per degree of a desktop monitor. The tables here are taken to hold at it.
USUAL_RESOLUTION = 32.0
FARTHEST_DISTANCE = 100.0

# JPEG 2000's visual weights by channel and level, the finest first: (HH, HL and LH).
_JPEG2000_WEIGHTS = np.array(
    [
        [(0.0901, 0.2758), (0.7018, 0.8378), (1, 1), (1, 1), (1, 1), (1, 1)],
        [
            *[(0.0263, 0.0863), (0.1362, 0.2564), (0.3346, 0.4691)],
            *[(0.5444, 0.6523), (0.7078, 0.7797), (1, 1)],
        ],
        [
            *[(0.0773, 0.1835), (0.2598, 0.4130), (0.5040, 0.6464)],
            *[(0.7220, 0.8254), (0.8769, 0.9424), (1, 1)],
        ],
    ]
)
# Where the curves end. Nothing is weighted less, so that no subband is ever given up for good.
_CUT_OFF_FREQUENCY, _LEAST_SENSITIVITY = 0.7, 1 / 64

# Watson, Yang, Solomon and Villasenor, "Visibility of wavelet quantization noise" (1997).
# By channel: the least threshold, the parabola's width, its best frequency, and the shift of that
# frequency for bands that are high-pass in neither, one or both directions.
_WATSON_CHANNELS = (
    (0.495, 0.466, 0.401, (1.501, 1, 0.534)),
    (1.633, 0.353, 0.209, (1.520, 1, 0.502)),
    (0.944, 0.521, 0.404, (1.868, 1, 0.516)),
)
# The peaks of the 9/7 synthesis functions, for the same three kinds of band, by level.
_SYNTHESIS_PEAKS = (
    (0.62171, 0.34537, 0.18004, 0.091401, 0.045943, 0.023013),
    (0.67234, 0.41317, 0.22727, 0.11792, 0.059758, 0.030018),
    (0.72709, 0.49428, 0.28688, 0.15214, 0.077727, 0.039156),
)


def pixels_per_degree(height: int, viewing_distance: float | None) -> float:
    """The resolution of a picture seen from so many times its height."""
    if viewing_distance is None:
        return USUAL_RESOLUTION
    if not 0 < viewing_distance <= FARTHEST_DISTANCE:
        raise InputError(
            f"the viewing distance must be above 0 and at most {FARTHEST_DISTANCE:g} picture"
            f" heights, not {viewing_distance}"
        )
    return height * viewing_distance * math.tan(math.radians(1))


def wavelet_frequency(level: int, high_passes: int) -> float:
    """The middle of a band that is high-pass in 0, 1 or 2 directions. Level 1 is the finest."""
    if high_passes == 0:
        return 0.0
    return math.hypot(0.75, 0.75 if high_passes == 2 else 0.25) / (1 << level)


def block_frequencies(shift: tuple[int, int] = (0, 0)) -> Floats:
    """The frequency of each subband of an 8x8 transform, in a plane halved `shift` times."""
    cycles = np.maximum(np.arange(8), 0.25) / 16  # the first subband is half as wide as the rest
    frequencies: Floats = np.hypot(cycles[:, None] / 2 ** shift[0], cycles / 2 ** shift[1])
    return frequencies


def sensitivity(channel: int, frequency: ArrayLike, resolution: float = USUAL_RESOLUTION) -> Floats:
    """An amplitude of at most 1, on a curve through JPEG 2000's weights at their frequencies."""
    bands = [wavelet_frequency(level, passes) for level in range(1, 7) for passes in (2, 1)]
    frequencies = np.array([_CUT_OFF_FREQUENCY, *bands])
    weights = np.array([_LEAST_SENSITIVITY, *_JPEG2000_WEIGHTS[channel].flat])
    seen = np.multiply(frequency, resolution / USUAL_RESOLUTION)
    amplitude: Floats = np.exp(np.interp(-seen, -frequencies, np.log(weights)))
    return amplitude


def watson_step(
    channel: int, level: int, high_passes: int, resolution: float = USUAL_RESOLUTION
) -> float:
    """The widest step of a 9/7 wavelet band whose error cannot be seen on a flat grey field."""
    least, width, best_frequency, shifts = _WATSON_CHANNELS[channel]
    cycles = resolution / 2**level / (shifts[high_passes] * best_frequency)
    decades = max(math.log10(cycles), 0)  # the model was not fitted below its best frequency
    threshold = least * math.pow(10, width * decades**2)
    return 2 * threshold / _SYNTHESIS_PEAKS[high_passes][level - 1]
