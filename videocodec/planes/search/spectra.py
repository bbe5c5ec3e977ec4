"""Separable 8x8 transforms in floats, with a whole block in one vector."""

import numpy as np
from numpy.typing import ArrayLike

from videocodec.kernels import inline
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float64Grid

_EIGHT_TIMES = tuple(range(8)) * 8


def by_lanes(basis: Float64Grid, frequencies: ArrayLike) -> Float32Grid:
    """For each sample: its share in the frequency of each lane. The basis is made orthonormal."""
    unit = basis / np.linalg.norm(basis, axis=1, keepdims=True)
    return np.ascontiguousarray(unit[np.asarray(frequencies)].T, np.float32)


@inline
def _down_columns(values: v.Vector, basis: Float32Grid) -> v.Vector:
    rows, total = v.scratch(64, np.float32), v.splat(0, np.float32, 64)
    v.store(rows, 0, values)
    for row in range(8):
        repeated = v.permute(v.load(rows, 8 * row, 8), _EIGHT_TIMES)
        total = v.multiply_add(repeated, v.load(basis, (row, 0), 64), total)
    return total


@inline
def transposed_spectrum(values: v.Vector, basis: Float32Grid) -> v.Vector:
    """The transpose of a block's spectrum, by a basis from `by_lanes`."""
    return _down_columns(v.transpose(_down_columns(values, basis), 8), basis)
