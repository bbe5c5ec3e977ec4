"""The prediction loop. Encoder and decoder both run it, and so derive the same steps."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from videocodec.image.papers.levels import value_at
from videocodec.image.papers.subbands import (
    FRACTION_BITS,
    LARGEST_COEFFICIENT,
    LEAST_STEP,
    Integers,
    stretch,
)
from videocodec.kernels import inline, kernel
from videocodec.kernels.arrays import Int32Grid
from videocodec.planes.samples import wavelet

FACTOR_BITS = 16  # of phi and gamma
PREDICTOR_BITS = 6
LARGEST_THRESHOLD = 1 << 20
LARGEST_PHI = 1 << 30

# Ratios are in sixteenths: of a brightness to mid-grey, and of a texture to its threshold.
_UNIT, _DARKEST, _BRIGHTEST, _ROUGHEST = 16, 8, 32, 128


def _power_law(ratio: int) -> int:
    """`256 * (ratio / 16) ** 0.65`, rounded down without floating point."""
    return bisect_right(range(1024), 256**20 * ratio**13 // _UNIT**13, key=lambda n: n**20) - 1


# Watson's exponent for brightness, which also lies between his and Fong's for texture.
_MASKING = np.array([_power_law(ratio) for ratio in range(_ROUGHEST + 1)], np.int32)


class BandModel(NamedTuple):
    """What the file says of one band."""

    threshold: int  # on flat mid-grey, with FRACTION_BITS
    west: int  # the predictor's weights
    north: int


class Factors(NamedTuple):
    """Multiples of a coefficient's threshold, with FACTOR_BITS."""

    phi: int  # half of its step
    gamma: int = 0  # what the encoder takes off its error


class Signals(NamedTuple):
    """One plane, or one band of it, at each point of the loop."""

    source: Int32Grid  # not read when decoding
    levels: Int32Grid
    steps: Int32Grid
    decoded: Int32Grid


def run(
    planes: Sequence[Signals],
    bands: list[wavelet.Subband],
    models: list[list[BandModel]],
    factors: Factors,
    *,
    encoding: bool,
) -> None:
    """Fill in the steps and the decoded coefficients, and when encoding the levels too."""
    brightness = np.full((1, 1), _MASKING[_UNIT])
    for number, band in enumerate(bands):
        shape = band.rows, band.columns
        light = stretch(brightness, shape)
        for plane, model in zip(planes, models, strict=True):
            part = Signals(*(np.ascontiguousarray(signal[band.area]) for signal in plane))
            parents = np.zeros(shape, np.int32)
            if number > 3:
                parents = stretch(np.abs(plane.decoded[bands[number - 3].area]), shape)
            _run_band(part, model[number], factors, light, parents, number > 0, encoding)
            for signal, values in zip(plane[1:], part[1:], strict=True):
                signal[band.area] = values
        if number == 0:
            brightness = _luminance_adaptation(planes[0].decoded[band.area], band.level)


def _luminance_adaptation(low_pass: Integers, depth: int) -> Integers:
    """The factor on every threshold under each low-pass coefficient of luma, in 256ths."""
    level = (low_pass >> depth + FRACTION_BITS) + 128
    factors: Integers = _MASKING[(level * _UNIT // 128).clip(_DARKEST, _BRIGHTEST)]
    return factors


@inline
def preprocess(error: int, hidden: int) -> int:
    """Equation 3, but with errors under the `hidden` amount made zero."""
    return max(error - hidden, 0) if error > 0 else min(error + hidden, 0)


@inline
def _masked(threshold: int, decoded: Int32Grid, y: int, x: int, parent: int) -> int:
    """Equation 1: raise a threshold by the mean size of the coefficients decoded around it."""
    sides = abs(value_at(decoded, y, x - 1)) + abs(value_at(decoded, y - 1, x))
    corners = abs(value_at(decoded, y - 1, x - 1)) + abs(value_at(decoded, y - 1, x + 1))
    ratio = (5 * sides + 2 * (corners + parent)) // threshold
    return int(threshold * _MASKING[min(max(ratio, _UNIT), _ROUGHEST)] >> 8)


@kernel
def _run_band(
    band: Signals,
    model: BandModel,
    factors: Factors,
    brightness: Int32Grid,
    parents: Int32Grid,
    is_detail: bool,
    encoding: bool,
) -> None:
    decoded = band.decoded
    for y in range(decoded.shape[0]):
        for x in range(decoded.shape[1]):
            threshold = max(model.threshold * brightness[y, x] >> 8, 1)
            if is_detail:
                threshold = _masked(threshold, decoded, y, x, parents[y, x])
            step = 2 * factors.phi * threshold >> FACTOR_BITS  # equation 4
            step = min(max(step, LEAST_STEP), LARGEST_COEFFICIENT)
            west, north = value_at(decoded, y, x - 1), value_at(decoded, y - 1, x)
            prediction = model.west * west + model.north * north >> PREDICTOR_BITS
            if encoding:
                hidden = factors.gamma * threshold >> FACTOR_BITS
                error = preprocess(band.source[y, x] - prediction, hidden)
                size = (abs(error) + step // 2) // step
                band.levels[y, x] = -size if error < 0 else size
            value = prediction + band.levels[y, x] * step
            decoded[y, x] = min(max(value, -LARGEST_COEFFICIENT), LARGEST_COEFFICIENT)
            band.steps[y, x] = step
