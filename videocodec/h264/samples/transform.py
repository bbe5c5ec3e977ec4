"""The inverse transforms of clause 8.5, which turn levels into a residual.

Each also gives the largest magnitude that it met, since a stream must keep that within 16 bits.
"""

from typing import NamedTuple

import numpy as np

from videocodec.h264.samples.scaling import SCAN_4, SCAN_8
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int32Row, Int64Row

LARGEST_VALUE = 2**15 - 33  # decoders may add the rounding first


def _by_columns(scan: Int64Row, side: int) -> tuple[int, ...]:
    """The places of a scan, column after column."""
    return tuple(np.argsort(scan).reshape(side, side).T.ravel().tolist())


_COLUMNS_4, _COLUMNS_8 = _by_columns(SCAN_4, 4), _by_columns(SCAN_8, 8)


class Residual(NamedTuple):
    samples: v.Vector
    peak: int


@inline
def _butterflies_4(rows: v.Vector, halving: int) -> v.Vector:
    """Transform down the columns. Without `halving` this is the Hadamard transform."""
    values = v.scratch(16, np.int32)
    v.store(values, 0, rows)
    a, b = v.load(values, 0, 4), v.load(values, 4, 4)
    c, d = v.load(values, 8, 4), v.load(values, 12, 4)
    even_sum, even_gap, odd_sum, odd_gap = a + c, a - c, b + (d >> halving), (b >> halving) - d
    v.store(values, 0, even_sum + odd_sum)
    v.store(values, 4, even_gap + odd_gap)
    v.store(values, 8, even_gap - odd_gap)
    v.store(values, 12, even_sum - odd_sum)
    return v.load(values, 0, 16)


@subkernel
def _butterflies_8(rows: Int32Row) -> None:
    """Transform down the columns, in place."""
    r0, r1, r2, r3 = (
        v.load(rows, 0, 8),
        v.load(rows, 8, 8),
        v.load(rows, 16, 8),
        v.load(rows, 24, 8),
    )
    r4, r5 = v.load(rows, 32, 8), v.load(rows, 40, 8)
    r6, r7 = v.load(rows, 48, 8), v.load(rows, 56, 8)
    e0, e2, e4, e6 = r0 + r4, r0 - r4, (r2 >> 1) - r6, r2 + (r6 >> 1)
    e1, e3 = r5 - r3 - r7 - (r7 >> 1), r1 + r7 - r3 - (r3 >> 1)
    e5, e7 = r7 - r1 + r5 + (r5 >> 1), r3 + r5 + r1 + (r1 >> 1)
    evens = e0 + e6, e2 + e4, e2 - e4, e0 - e6
    odds = e7 - (e1 >> 2), (e3 >> 2) - e5, e3 + (e5 >> 2), e1 + (e7 >> 2)
    for row in range(4):
        v.store(rows, 8 * row, evens[row] + odds[row])
        v.store(rows, 8 * (7 - row), evens[row] - odds[row])


@inline
def _residual(scaled: v.Vector, halfway: v.Vector, done: v.Vector) -> Residual:
    peaks = v.maximum(v.maximum(v.absolute(scaled), v.absolute(halfway)), v.absolute(done))
    return Residual(v.convert((done + 32) >> 6, np.int16), int(v.largest(peaks)))


@inline
def inverse_4x4(scaled: v.Vector) -> Residual:
    """From scaled levels in scan order."""
    halfway = _butterflies_4(v.permute(scaled, _COLUMNS_4), 1)
    return _residual(scaled, halfway, _butterflies_4(v.transpose(halfway, 4), 1))


@inline
def inverse_8x8(scaled: v.Vector) -> Residual:
    rows = v.scratch(64, np.int32)
    v.store(rows, 0, v.permute(scaled, _COLUMNS_8))
    _butterflies_8(rows)
    halfway = v.transpose(v.load(rows, 0, 64), 8)
    v.store(rows, 0, halfway)
    _butterflies_8(rows)
    return _residual(scaled, halfway, v.load(rows, 0, 64))


@inline
def inverse_luma_dcs(levels: v.Vector) -> v.Vector:
    """From scan order to the blocks' raster order."""
    return _butterflies_4(v.transpose(_butterflies_4(v.permute(levels, _COLUMNS_4), 0), 4), 0)


_SIGNS = np.array([(1, -1, 1, -1), (1, 1, -1, -1)], np.int32)


@inline
def hadamard_2x2(values: v.Vector, kind: type) -> v.Vector:
    """Of four lanes of this type. It is its own inverse, but for a factor of four."""
    values = values * v.convert(v.load(_SIGNS, (0, 0), 4), kind) + v.swap(values, 1)
    sums: v.Vector = values * v.convert(v.load(_SIGNS, (1, 0), 4), kind) + v.swap(values, 2)
    return sums
