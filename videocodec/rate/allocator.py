"""The one allocator: reverse water-filling on the dead-zone quantiser's own curves.

All subbands are held to one *lambda*, the weighted squared error that a bit must save to be worth
spending. The lambda fixes every step, and the steps fix the bits, so solving is one search.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from videocodec.kernels import brief_kernel, inline, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Float32Grid,
    Float32Row,
    Float32Stack,
    Float64Grid,
    Float64Row,
    Floats,
)
from videocodec.planes.search.variances import Variances, variances_at
from videocodec.rate.laplacian import dead_zone

# A uniform quantiser's error is step**2 / 12 and falls to a quarter with each bit.
LAMBDA_PER_SQUARED_STEP = 2 * math.log(2) / 12

# Weighted variances and lambdas are both tabulated at these powers of two.
_POINTS_PER_OCTAVE = 4
_LOWEST_OCTAVE = -20
_OCTAVES = np.arange(_LOWEST_OCTAVE, 36, 1 / _POINTS_PER_OCTAVE)
_POINTS = len(_OCTAVES)
_HALFWAY_MANTISSAS = tuple(
    round((2 ** ((point + 0.5) / _POINTS_PER_OCTAVE) - 1) * 2**23)
    for point in range(_POINTS_PER_OCTAVE)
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

    `samples` has each picture's `tally`. `spread` is how far, in octaves, the variance varies
    within a subband.
    """

    def __init__(self, samples: Floats, spread: float = 0.0) -> None:
        # Not a matrix product: BLAS would start threads, and round by the number of them.
        self._bits = np.einsum("pv,vs->ps", samples, _rate_table(spread))

    def add_side_bits(self, least: float, most: float) -> None:
        """Those of modes and motion. A picture with next to no levels has few of them, too."""
        self._bits += least + most * self._bits / (self._bits + most)

    def bits(self, lambda_: float) -> Floats:
        """Of each picture."""
        bits = np.empty(len(self._bits))
        _bits_at(self._bits, lambda_, bits)
        return bits

    def lambda_for(self, bits: float, gains: Floats) -> float:
        """The lambda that spends `bits`, each picture's bits being multiplied by its gain."""
        return _lambda_for(self._bits, gains, bits)


def allocate(
    variances: ArrayLike, weights: ArrayLike, counts: ArrayLike, bits: float
) -> Allocation:
    """Share `bits` among the subbands of one picture."""
    variances, weights, counts = np.broadcast_arrays(variances, weights, counts)
    lambda_ = RateCurves(tally(variances, weights, counts)[None]).lambda_for(bits, np.ones(1))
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


def tally(variances: ArrayLike, weights: ArrayLike, counts: ArrayLike) -> Floats:
    """How many of a picture's samples have each tabulated weighted variance.

    The arguments broadcast together, and list its subbands in any way. `counts` are the subbands'
    samples, and `weights` what one sample's squared error costs.
    """
    energies, counts = np.broadcast_arrays(
        np.multiply(variances, weights, dtype=np.float32), counts
    )
    samples = np.zeros(_POINTS)
    _tally(energies.ravel(), counts.astype(np.float32).ravel(), samples)
    return samples


def tally_regions(
    variances: Sequence[Variances],
    regions: Float32Stack,
    subbands: Float32Grid,
    counts: Float32Stack,
) -> Floats:
    """`tally` for each frame of a group. A weight is a region's times a subband's."""
    samples = np.zeros((len(variances), _POINTS))
    weights = regions.reshape(len(variances), -1)
    _tally_regions(np.concatenate(variances), weights, subbands, counts, samples)
    return samples


@inline
def _nearest_points(energies: v.Vector) -> v.Vector:
    """A float's bits are its octave, and then a mantissa."""
    pattern = v.reinterpret(energies, np.int32)
    points = ((pattern >> 23) - (126 + _LOWEST_OCTAVE)) * _POINTS_PER_OCTAVE
    for halfway in _HALFWAY_MANTISSAS:
        points += ((pattern & 0x7FFFFF) - halfway) >> 31
    return v.minimum(v.maximum(points, 0), _POINTS - 1)


@kernel
def _tally(energies: Float32Row, counts: Float32Row, samples: Float64Row) -> None:
    for index in range(len(energies)):
        samples[_nearest_points(v.load(energies, index, 1))[0]] += counts[index]


@kernel
def _tally_regions(
    variances: Variances,
    regions: Float32Grid,
    subbands: Float32Grid,
    counts: Float32Stack,
    samples: Float64Grid,
) -> None:
    # Neighbouring subbands often share a point, and would wait for each other's sums.
    points, parts = v.scratch(64, np.int32), v.scratch((8, _POINTS), np.float64)
    for frame in range(len(regions)):
        own = variances[frame * len(counts) :]
        for part in range(8):
            v.store(parts, (part, 0), v.splat(0, np.float64, _POINTS))
        for region, plane in np.ndindex(counts.shape[:2]):
            weights = v.load(subbands, (plane, 0), 64) * regions[frame, region]
            v.store(points, 0, _nearest_points(variances_at(own, region, plane) * weights))
            count = counts[region, plane, 0]
            for subband in range(64):
                parts[subband & 7, points[subband]] += count
        for part, point in np.ndindex(parts.shape):
            samples[frame, point] += parts[part, point]


@brief_kernel
def _bits_at(curves: Float64Grid, lambda_: float, bits: Float64Row) -> None:
    place = min(max((math.log2(lambda_) - _LOWEST_OCTAVE) * _POINTS_PER_OCTAVE, 0), _POINTS - 1)
    below = min(int(place), _POINTS - 2)
    for picture in range(len(curves)):
        lower, upper = curves[picture, below], curves[picture, below + 1]
        bits[picture] = lower + (upper - lower) * (place - below)


@inline
def _total_bits(curves: Float64Grid, gains: Float64Row, point: int) -> float:
    total = 0.0
    for picture in range(len(curves)):
        total += curves[picture, point] * gains[picture]
    return total


@brief_kernel
def _lambda_for(curves: Float64Grid, gains: Float64Row, bits: float) -> float:
    finer, coarser = 0, _POINTS - 1
    while coarser - finer > 1:
        middle = (finer + coarser) >> 1
        if _total_bits(curves, gains, middle) >= bits:
            finer = middle
        else:
            coarser = middle
    more, fewer = _total_bits(curves, gains, finer), _total_bits(curves, gains, coarser)
    share = 1.0 if bits <= fewer else 0.0 if bits >= more else (more - bits) / (more - fewer)
    return float(2.0 ** (_LOWEST_OCTAVE + (finer + share) / _POINTS_PER_OCTAVE))
