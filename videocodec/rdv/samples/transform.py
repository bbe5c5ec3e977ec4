"""Separable inverse transforms of 4 to 32 points, in integers: the DCT, the DST and the identity.

A block of side n lies in the first n * n elements of a row, line after line.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from videocodec.kernels import inline
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Stack, Int32Row

MIN_LOG_SIZE, MAX_LOG_SIZE = 2, 5  # log2 of a block's side
BASIS_BITS = 11
_COSINE, _RISING, _FALLING, _IDENTITY = range(4)
# The vertical and horizontal transform of each basis. Sines suit errors that grow across a block.
BASES = np.array(
    [
        (_COSINE, _COSINE),
        (_RISING, _RISING),
        (_FALLING, _RISING),
        (_RISING, _FALLING),
        (_FALLING, _FALLING),
        (_COSINE, _RISING),
        (_RISING, _COSINE),
        (_COSINE, _FALLING),
        (_FALLING, _COSINE),
        (_IDENTITY, _IDENTITY),
    ]
)
BASIS_COUNT = len(BASES)
TRANSFORM_SKIP = BASIS_COUNT - 1

Result = TypeVar("Result")


def exact_matrices(size: int) -> list[v.Vector]:
    """The DCT-II, the DST-VII, its mirror image and the identity. Rows are basis functions."""
    frequency, place = np.ogrid[:size, :size]
    cosine = np.cos(np.pi * frequency * (2 * place + 1) / (2 * size)) * np.sqrt(2 / size)
    cosine[0] /= np.sqrt(2)
    period = 2 * size + 1
    sine = np.sin(np.pi * (2 * frequency + 1) * (place + 1) / period) * 2 / np.sqrt(period)
    return [cosine, sine, sine[:, ::-1], np.eye(size)]


def integer_matrices(size: int) -> list[v.Vector]:
    return [np.rint(exact * 2**BASIS_BITS) for exact in exact_matrices(size)]


def matrix_table(matrices_of: Callable[[int], list[v.Vector]], dtype: type) -> v.Vector:
    """By size, transform and whether transposed."""
    table: v.Vector = np.zeros((MAX_LOG_SIZE + 1, 4, 2, 1024), dtype)
    for log_size in range(MIN_LOG_SIZE, MAX_LOG_SIZE + 1):
        for kind, matrix in enumerate(matrices_of(1 << log_size)):
            table[log_size, kind, :, : matrix.size] = matrix.ravel(), matrix.T.ravel()
    return table


_SYNTHESIS = matrix_table(integer_matrices, np.int32)


@inline
def for_size(log_size: int, function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    """Call `function(log_size, *arguments)`. If that is inline, it is compiled for each size."""
    if log_size == 2:
        return function(2, *arguments)
    if log_size == 3:
        return function(3, *arguments)
    if log_size == 4:
        return function(4, *arguments)
    return function(5, *arguments)


@inline
def product(
    left: v.Vector, right: v.Vector, out: v.Vector, rows: int, terms: int, size: int, lanes: v.Lanes
) -> None:
    """The first `rows` rows of a matrix product, from its first `terms` terms."""
    for row in range(0, rows * size, 4 * size):
        for column in range(0, size, lanes):
            line = v.load(right, column, lanes)
            first, second = line * left[row], line * left[row + size]
            third, fourth = line * left[row + 2 * size], line * left[row + 3 * size]
            for term in range(1, terms):
                line = v.load(right, term * size + column, lanes)
                first = v.multiply_add(line, left[row + term], first)
                second = v.multiply_add(line, left[row + size + term], second)
                third = v.multiply_add(line, left[row + 2 * size + term], third)
                fourth = v.multiply_add(line, left[row + 3 * size + term], fourth)
            v.store(out, row + column, first)
            v.store(out, row + column + size, second)
            v.store(out, row + column + 2 * size, third)
            v.store(out, row + column + 3 * size, fourth)


@inline
def multiply(
    left: v.Vector, right: v.Vector, out: v.Vector, rows: int, terms: int, log_size: int
) -> None:
    if log_size == 2:
        product(left, right, out, 4, 4, 4, 4)
    elif log_size == 3:
        product(left, right, out, 8, 8, 8, 8)
    else:  # more lanes would not fit in AVX2's registers
        product(left, right, out, rows, terms, 1 << log_size, 16)


@inline
def _round_off(block: Int32Row, count: int) -> None:
    for index in range(0, count, 16):
        v.store(block, index, (v.load(block, index, 16) + (1 << (BASIS_BITS - 1))) >> BASIS_BITS)


@inline
def inverse(block: Int32Row, log_size: int, basis: int, extent: int) -> None:
    """Transform in place coefficients that are zero past their first `extent` diagonals."""
    size, half_done = 1 << log_size, v.scratch(1024, np.int32)
    used = min(size, (extent + 7) & ~7)
    multiply(block, _SYNTHESIS[log_size, BASES[basis, 1], 0], half_done, used, used, log_size)
    _round_off(half_done, used * size)
    multiply(_SYNTHESIS[log_size, BASES[basis, 0], 1], half_done, block, size, used, log_size)
    _round_off(block, size * size)


@inline
def load_piece(
    samples: Int16Stack, plane: int, y: int, x: int, log_size: int, index: int
) -> v.Vector:
    """Sixteen samples of the block at (y, x), counted line after line from `index`."""
    if log_size == 2:
        return v.load_block(samples, (plane, y, x), 4, 4)
    if log_size == 3:
        return v.load_block(samples, (plane, y + (index >> 3), x), 2, 8)
    return v.load(
        samples, (plane, y + (index >> log_size), x + (index & ((1 << log_size) - 1))), 16
    )


@inline
def store_piece(
    samples: Int16Stack, plane: int, y: int, x: int, log_size: int, index: int, piece: v.Vector
) -> None:
    if log_size == 2:
        v.store_block(samples, (plane, y, x), 4, piece)
    elif log_size == 3:
        v.store_block(samples, (plane, y + (index >> 3), x), 2, piece)
    else:
        v.store(
            samples, (plane, y + (index >> log_size), x + (index & ((1 << log_size) - 1))), piece
        )
