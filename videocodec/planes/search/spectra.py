"""Separable 8x8 transforms in floats, with a whole block in one vector."""

import numpy as np
from numpy.typing import ArrayLike

from videocodec.kernels import inline
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float64Grid

Lines = tuple[v.Vector, v.Vector, v.Vector, v.Vector]


def by_lanes(basis: Float64Grid, frequencies: ArrayLike) -> Float32Grid:
    """For each sample: its share in the frequency of each lane. The basis is made orthonormal."""
    unit = basis / np.linalg.norm(basis, axis=1, keepdims=True)
    return np.ascontiguousarray(unit[np.asarray(frequencies)].T, np.float32)


@inline
def _weighed(lines: Lines, basis: Float32Grid, frequency: int) -> v.Vector:
    total = lines[0] * basis[0, frequency]
    total = v.multiply_add(lines[1], basis[1, frequency], total)
    total = v.multiply_add(lines[2], basis[2, frequency], total)
    return v.multiply_add(lines[3], basis[3, frequency], total)


@inline
def _down_columns(values: v.Vector, basis: Float32Grid) -> v.Vector:
    """Even frequencies see the sums of mirrored rows, and odd ones their differences."""
    rows, out = v.scratch((8, 8), np.float32), v.scratch((8, 8), np.float32)
    v.store(rows, (0, 0), values)
    a, b = v.load(rows, (0, 0), 8), v.load(rows, (1, 0), 8)
    c, d = v.load(rows, (2, 0), 8), v.load(rows, (3, 0), 8)
    e, f = v.load(rows, (4, 0), 8), v.load(rows, (5, 0), 8)
    g, h = v.load(rows, (6, 0), 8), v.load(rows, (7, 0), 8)
    sums, differences = (a + h, b + g, c + f, d + e), (a - h, b - g, c - f, d - e)
    for frequency in range(0, 8, 2):
        v.store(out, (frequency, 0), _weighed(sums, basis, frequency))
        v.store(out, (frequency + 1, 0), _weighed(differences, basis, frequency + 1))
    return v.load(out, (0, 0), 64)


@inline
def transposed_spectrum(values: v.Vector, basis: Float32Grid) -> v.Vector:
    """The transpose of a block's spectrum, by a symmetric basis from `by_lanes`."""
    return _down_columns(v.transpose(_down_columns(values, basis), 8), basis)
