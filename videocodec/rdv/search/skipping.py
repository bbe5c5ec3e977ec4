"""The regions of a P frame that need no search.

A *quiet* region has too little error for any level to pay. A *settled* one has an error that was
searched before, and left uncoded. On a still screen that is the reference's own error, which may be
large and stay for many frames.
"""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Stack, Int16Stack
from videocodec.planes.samples.stack import REGION, bottom_of, region_of, region_shape, right_of

# What the means of a quiet region's tiles may cost together. A wrong shade would stay in sight.
_QUIET_MEANS_BITS = 9.0
# An error is the same if each tile's is within so many bits, and this share of itself.
_SAME_BITS, _SAME_SHARE = 1.5, 0.02
_FINER = 1.15  # once its weight has risen so much, an error is searched again
_COLUMNS, _EACH_TILE = np.arange(REGION, dtype=np.int16), (0, 8, 16, 24)


class RegionError(NamedTuple):
    source: Int16Stack
    prediction: Int16Stack
    y: int
    x: int
    weight: float  # the bits that a squared sample of it is worth


class UncodedErrors(NamedTuple):
    """By region: what its last search left without levels."""

    weights: Float32Grid  # zero if there were levels
    energies: Float32Stack  # by 8x8 tile

    @classmethod
    def none(cls, samples: Int16Stack) -> "UncodedErrors":
        shape = region_shape(samples)
        return cls(np.zeros(shape, np.float32), np.zeros((*shape, 16), np.float32))

    def copy(self) -> "UncodedErrors":
        return UncodedErrors(self.weights.copy(), self.energies.copy())


@inline
def _by_tiles(columns: v.Vector) -> v.Vector:
    columns += v.swap(columns, 1)
    columns += v.swap(columns, 2)
    return v.permute(columns + v.swap(columns, 4), _EACH_TILE)


@inline
def _tile_rows(error: RegionError) -> int:
    return min(bottom_of(error.source) - error.y, REGION) >> 3


@inline
def _moments(error: RegionError, plane: int, row: int) -> tuple[v.Vector, v.Vector]:
    """The sums and the sums of squares, of a row of four tiles. Those past the edge have none."""
    sums = squares = v.splat(0, np.float32, REGION)
    is_inside = v.load(_COLUMNS, 0, REGION) < right_of(error.source) - error.x
    for y in range(error.y + 8 * row, error.y + 8 * row + 8):
        at = plane, y, error.x
        gaps = v.load(error.source, at, REGION) - v.load(error.prediction, at, REGION)
        values = v.convert(v.where(is_inside, gaps, 0), np.float32)
        sums, squares = sums + values, v.multiply_add(values, values, squares)
    return _by_tiles(sums), _by_tiles(squares)


@inline
def _energies(error: RegionError, row: int) -> v.Vector:
    energies = v.splat(0, np.float32, 4)
    for plane in range(len(error.source)):
        energies += _moments(error, plane, row)[1]
    return energies


@subkernel
def is_quiet(error: RegionError, tile_bits: float) -> bool:
    """Whether no tile's error costs more than so much, and all of it is like noise."""
    means = 0.0
    for plane in range(len(error.source)):
        for row in range(_tile_rows(error)):
            sums, squares = _moments(error, plane, row)
            means += v.total(sums * sums) * error.weight / 64
            if v.largest(squares) * error.weight > tile_bits or means > _QUIET_MEANS_BITS:
                return False
    return True


@subkernel
def is_settled(error: RegionError, uncoded: UncodedErrors) -> bool:
    """Whether it is the error that was noted, and matters little more than it did."""
    region = region_of(error.y, error.x)
    if error.weight >= _FINER * uncoded.weights[region]:
        return False
    for row in range(_tile_rows(error)):
        noted = v.load(uncoded.energies[region], 4 * row, 4)
        change = v.absolute(_energies(error, row) - noted) - noted * _SAME_SHARE
        if v.largest(change) * uncoded.weights[region] > _SAME_BITS:
            return False
    return True


@subkernel
def note_uncoded(error: RegionError, uncoded: UncodedErrors) -> None:
    region = region_of(error.y, error.x)
    uncoded.weights[region] = error.weight
    for row in range(_tile_rows(error)):
        v.store(uncoded.energies[region], 4 * row, _energies(error, row))
