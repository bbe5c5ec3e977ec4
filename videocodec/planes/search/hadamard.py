"""The logarithmic SATD that motion searches go by: the octaves of an 8x8 Hadamard spectrum.

A float's bits are nearly its logarithm. So these functions give about log2(1 + weight * c**2 /
floor), in parts of an `OCTAVE`, summed over the coefficients c into eight lanes. `floor` is a power
of two: the bits are linear within an octave, so a small coefficient then counts by just its energy.
"""

import numpy as np

from videocodec.kernels import inline
from videocodec.kernels import vector as v

OCTAVE = 1 << 13
# For the butterflies within two rows of 16 lanes: the lanes without a bit, and those with it.
_HALVES = (*range(8), *range(16, 24)), (*range(8, 16), *range(24, 32))
_FOURS, _TWOS = (
    tuple(
        tuple(
            16 * row + 8 * half + lane
            for half in range(2)
            for row in range(2)
            for lane in range(8)
            if bool(lane & bit) == has_bit
        )
        for has_bit in (False, True)
    )
    for bit in (4, 2)
)
_SUM, _DIFFERENCE = 1 << 16 | 1, -1 << 16 | 1  # of neighbouring lanes, as `dot_pairs` takes them

Rows = tuple[v.Vector, v.Vector, v.Vector, v.Vector]  # of 16 lanes of int16


@inline
def _butterflies(
    one: v.Vector, other: v.Vector, lanes: tuple[tuple[int, ...], ...]
) -> tuple[v.Vector, v.Vector]:
    """A round within each of two vectors. The coefficients' order does not matter."""
    both = v.scratch(32, np.int16)
    v.store(both, 0, one)
    v.store(both, 16, other)
    first, second = (
        v.permute(v.load(both, 0, 32), lanes[0]),
        v.permute(v.load(both, 0, 32), lanes[1]),
    )
    return first + second, first - second


@inline
def _logarithms(coefficients: v.Vector, weight: float, floor: float) -> v.Vector:
    values = v.convert(coefficients, np.float32)
    return v.reinterpret(v.multiply_add(values * weight, values, floor), np.int32)


@inline
def _along_rows(one: v.Vector, other: v.Vector, weight: float, floor: float) -> v.Vector:
    one, other = _butterflies(one, other, _FOURS)
    one, other = _butterflies(one, other, _TWOS)
    sums = _logarithms(v.dot_pairs(one, _SUM), weight, floor)
    sums += _logarithms(v.dot_pairs(one, _DIFFERENCE), weight, floor)
    sums += _logarithms(v.dot_pairs(other, _SUM), weight, floor)
    sums += _logarithms(v.dot_pairs(other, _DIFFERENCE), weight, floor)
    return sums


@inline
def _down_columns(rows: Rows) -> Rows:
    a, b, c, d = rows[0] + rows[1], rows[0] - rows[1], rows[2] + rows[3], rows[2] - rows[3]
    return a + c, a - c, b + d, b - d


@inline
def _above_floor(sums: v.Vector, floor: float) -> v.Vector:
    """Of eight logarithms to a lane. Their sums have wrapped, and so does this."""
    nothing = v.reinterpret(v.splat(floor, np.float32, 8), np.int32) << 3
    octaves: v.Vector = (sums - nothing) >> 10
    return octaves


@inline
def tile_octaves(rows: Rows, weight: float, floor: float) -> v.Vector:
    """Of one tile, given two rows to a vector. Errors may be up to 1023."""
    a, b, c, d = _down_columns(rows)
    (a, b), (c, d) = _butterflies(a, b, _HALVES), _butterflies(c, d, _HALVES)
    return _above_floor(_along_rows(a, b, weight, floor) + _along_rows(c, d, weight, floor), floor)


@inline
def two_tiles_octaves(upper: Rows, lower: Rows, weight: float, floor: float) -> v.Vector:
    """Of two tiles side by side: the left in the first four lanes, and the right in the others."""
    (a, b, c, d), (e, f, g, h) = _down_columns(upper), _down_columns(lower)
    first = _along_rows(a + e, a - e, weight, floor) + _along_rows(b + f, b - f, weight, floor)
    second = _along_rows(c + g, c - g, weight, floor) + _along_rows(d + h, d - h, weight, floor)
    octaves: v.Vector = _above_floor(first, floor) + _above_floor(second, floor)
    return octaves
