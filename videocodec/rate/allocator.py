"""The one allocator: reverse water-filling on the dead-zone quantiser's own curves.

All subbands are held to one *lambda*, the weighted squared error that a bit must save to be worth
spending. The lambda fixes every step, and the steps fix the bits, so solving is one search.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from videocodec.kernels import kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Float64Row, Floats
from videocodec.rate.laplacian import dead_zone

# A uniform quantiser's error is step**2 / 12 and falls to a quarter with each bit.
LAMBDA_PER_SQUARED_STEP = 2 * math.log(2) / 12

# Weighted variances and lambdas are both tabulated at these powers of two.
_POINTS_PER_OCTAVE = 4
_LOWEST_OCTAVE = -20
_OCTAVES = np.arange(_LOWEST_OCTAVE, 36, 1 / _POINTS_PER_OCTAVE)
_NEAREST_POINT = np.rint(np.log2(1 + np.arange(0.5, 256) / 256) * _POINTS_PER_OCTAVE).astype(
    np.int64
)


class Allocation(NamedTuple):
    lambda_: float
    steps: Floats
    rates: Floats  # bits per sample


def steps_at(lambda_: float, weights: ArrayLike) -> Floats:
    """The step of a subband whose squared error has this weight."""
    steps: Floats = np.sqrt(lambda_ / (LAMBDA_PER_SQUARED_STEP * np.asarray(weights, np.float64)))
    return steps


def rates_at(lambda_: float, variances: ArrayLike, weights: ArrayLike) -> Floats:
    """The bits per sample of subbands quantised at this lambda."""
    energy = np.maximum(np.multiply(variances, weights), 1e-30)
    return np.interp(np.log2(energy / lambda_), *_rate_curve())


class RateCurves:
    """The bits that each of several pictures takes, as a function of the lambda.

    The arguments broadcast together; their first axis is the picture, and the others list its
    subbands in any way. `counts` are the subbands' samples, and `weights` what one sample's
    squared error costs. `spread` is how far, in octaves, the variance varies within a subband.
    """

    def __init__(
        self, variances: ArrayLike, weights: ArrayLike, counts: ArrayLike, spread: float = 0.0
    ) -> None:
        pictures = zip(*np.broadcast_arrays(variances, weights, counts), strict=True)
        samples = np.array([_samples_by_energy(*picture) for picture in pictures])
        # Not a matrix product: BLAS would start threads, and round by the number of them.
        self._bits = np.einsum("pv,vs->ps", samples, _rate_table(spread))

    def add_side_bits(self, least: float, most: float) -> None:
        """Those of modes and motion. A picture with next to no levels has few of them, too."""
        self._bits += least + most * self._bits / (self._bits + most)

    def bits(self, lambda_: float) -> Floats:
        """Of each picture."""
        place = min(
            max((math.log2(lambda_) - _OCTAVES[0]) * _POINTS_PER_OCTAVE, 0), len(_OCTAVES) - 1
        )
        below = min(int(place), len(_OCTAVES) - 2)
        lower, upper = self._bits[:, below], self._bits[:, below + 1]
        bits: Floats = lower + (upper - lower) * (place - below)
        return bits

    def lambda_for(self, bits: float, gains: ArrayLike = 1.0) -> float:
        """The lambda that spends `bits`, each picture's bits being multiplied by its gain."""
        total = (self._bits * np.reshape(gains, (-1, 1))).sum(axis=0)
        return float(2 ** np.interp(-bits, -total, _OCTAVES))


def allocate(
    variances: ArrayLike, weights: ArrayLike, counts: ArrayLike, bits: float
) -> Allocation:
    """Share `bits` among the subbands of one picture."""
    variances, weights, counts = np.broadcast_arrays(variances, weights, counts)
    lambda_ = RateCurves([variances], [weights], [counts]).lambda_for(bits)
    return Allocation(lambda_, steps_at(lambda_, weights), rates_at(lambda_, variances, weights))


@cache
def _rate_curve() -> tuple[Floats, Floats]:
    """Bits per sample against log2(variance / lambda), at the best dead zone for each."""
    octaves = np.arange(-12, 56, 1 / _POINTS_PER_OCTAVE, dtype=np.float64)
    step = steps_at(1.0, 1.0)
    bits, error = dead_zone(2 ** (octaves[:, None] / 2), step, np.linspace(0, 0.5, 51))
    rates = bits[np.arange(len(octaves)), (bits + error).argmin(axis=1)]
    # Far above the step, the closed form loses its digits and the high-rate law is exact.
    knee = int(np.searchsorted(octaves, 16))
    rates[knee:] = rates[knee] + (octaves[knee:] - octaves[knee]) / 2
    return octaves, rates


@cache
def _rate_table(spread: float) -> Floats:
    """Bits per sample, by tabulated weighted variance and tabulated lambda."""
    octaves, rates = _rate_curve()
    if spread:
        deviations = np.linspace(-4, 4, 33)
        shares = np.exp(-(deviations**2) / 2)
        factors = 2 ** (spread * deviations)
        shifts = np.log2(factors / np.average(factors, weights=shares))
        rates = np.average(np.interp(octaves[:, None] + shifts, octaves, rates), 1, shares)
    return np.interp(_OCTAVES[:, None] - _OCTAVES, octaves, rates)


def _samples_by_energy(variances: Floats, weights: Floats, counts: Floats) -> Floats:
    """How many samples have each tabulated weighted variance."""
    samples = np.zeros(len(_OCTAVES))
    energies = np.multiply(variances, weights, dtype=np.float32).ravel()
    _tally(energies, counts.astype(np.float32).ravel(), samples)
    return samples


@kernel
def _tally(energies: Float32Row, counts: Float32Row, samples: Float64Row) -> None:
    for index in range(len(energies)):
        # A float's bits are its octave, then a mantissa whose top byte finds the nearest point.
        pattern = v.reinterpret(v.load(energies, index, 1), np.int32)[0]
        point = ((pattern >> 23) - 127 - _LOWEST_OCTAVE) * _POINTS_PER_OCTAVE
        point += _NEAREST_POINT[pattern >> 15 & 255]
        samples[min(max(point, 0), len(samples) - 1)] += counts[index]
