"""Separable block transforms of 4 to 32 points: forward in floats, inverse in integers.

A block of side n lies in the first n * n elements of a row, line after line.
"""

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Int16Stack, Int32Row

SMALLEST, LARGEST = 2, 5  # log2 of a block's side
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


def exact_matrices(size: int) -> list[v.Vector]:
    """The DCT-II, the DST-VII, its mirror image and the identity. Rows are basis functions."""
    frequency, place = np.ogrid[:size, :size]
    cosine = np.cos(np.pi * frequency * (2 * place + 1) / (2 * size)) * np.sqrt(2 / size)
    cosine[0] /= np.sqrt(2)
    period = 2 * size + 1
    sine = np.sin(np.pi * (2 * frequency + 1) * (place + 1) / period) * 2 / np.sqrt(period)
    return [cosine, sine, sine[:, ::-1], np.eye(size)]


def _tables() -> tuple[v.Vector, v.Vector]:
    """By size, transform and whether transposed: the integer matrices, and their inverses."""
    synthesis = np.zeros((LARGEST + 1, 4, 2, 1024), np.int32)
    analysis = np.zeros(synthesis.shape, np.float32)
    for log_size in range(SMALLEST, LARGEST + 1):
        for kind, exact in enumerate(exact_matrices(1 << log_size)):
            whole = np.rint(exact * 2**BASIS_BITS)
            # Rounded, so that the last digits of LAPACK's result do not reach the stream.
            inverse = np.linalg.inv(whole.T / 2**BASIS_BITS).round(7) + 0.0
            synthesis[log_size, kind, :, : whole.size] = whole.ravel(), whole.T.ravel()
            analysis[log_size, kind, :, : whole.size] = inverse.ravel(), inverse.T.ravel()
    return synthesis, analysis


_SYNTHESIS, _ANALYSIS = _tables()


@inline
def product(
    left: v.Vector, right: v.Vector, out: v.Vector, rows: int, terms: int, size: v.Lanes
) -> None:
    """The first `rows` rows of a matrix product, from its first `terms` terms."""
    for row in range(0, rows * size, 4 * size):
        line = v.load(right, 0, size)
        first, second = line * left[row], line * left[row + size]
        third, fourth = line * left[row + 2 * size], line * left[row + 3 * size]
        for term in range(1, terms):
            line = v.load(right, term * size, size)
            first = v.multiply_add(line, left[row + term], first)
            second = v.multiply_add(line, left[row + size + term], second)
            third = v.multiply_add(line, left[row + 2 * size + term], third)
            fourth = v.multiply_add(line, left[row + 3 * size + term], fourth)
        v.store(out, row, first)
        v.store(out, row + size, second)
        v.store(out, row + 2 * size, third)
        v.store(out, row + 3 * size, fourth)


@subkernel
def _multiply(
    left: v.Vector, right: v.Vector, out: v.Vector, rows: int, terms: int, log_size: int
) -> None:
    if log_size == 2:
        product(left, right, out, 4, 4, 4)
    elif log_size == 3:
        product(left, right, out, rows, 8, 8)
    elif log_size == 4:
        product(left, right, out, rows, terms, 16)
    else:
        product(left, right, out, rows, terms, 32)


@subkernel
def forward(block: Float32Row, log_size: int, basis: int, coefficients: Float32Row) -> None:
    size, half_done = 1 << log_size, v.scratch(1024, np.float32)
    _multiply(block, _ANALYSIS[log_size, BASES[basis, 1], 1], half_done, size, size, log_size)
    _multiply(
        _ANALYSIS[log_size, BASES[basis, 0], 0], half_done, coefficients, size, size, log_size
    )


@inline
def _round_off(block: Int32Row, count: int) -> None:
    for index in range(0, count, 16):
        v.store(block, index, (v.load(block, index, 16) + (1 << (BASIS_BITS - 1))) >> BASIS_BITS)


@subkernel
def inverse(block: Int32Row, log_size: int, basis: int, extent: int) -> None:
    """Transform in place coefficients that are zero past their first `extent` diagonals."""
    size, half_done = 1 << log_size, v.scratch(1024, np.int32)
    used = min(size, (extent + 7) & ~7)
    _multiply(block, _SYNTHESIS[log_size, BASES[basis, 1], 0], half_done, used, used, log_size)
    _round_off(half_done, used * size)
    _multiply(_SYNTHESIS[log_size, BASES[basis, 0], 1], half_done, block, size, used, log_size)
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
