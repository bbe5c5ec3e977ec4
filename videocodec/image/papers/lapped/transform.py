"""Malvar and Staelin's lapped orthogonal transform: 8 channels, with functions 16 samples long.

Subbands are laid out as (frequency down, frequency across, block row, block column).
"""

import numpy as np
from numpy.typing import NDArray

from videocodec.image import components
from videocodec.image.papers.subbands import FRACTION_BITS, Coefficients, Integers

BASIS_BITS = 15
# The first half of each function, for rotations of 0.13, 0.16 and 0.13 pi. The second half is
# its mirror image, negated in the odd ones.
_HALVES = np.array(
    [
        [-2242, -1019, 1241, 4194, 7391, 10344, 12604, 13827],
        [-2358, -2815, -807, 5048, 11596, 13929, 10957, 6979],
        [757, 4733, 4900, -3017, -12120, -11170, 1537, 14380],
        [-769, 2372, 7933, -476, -13247, -3362, 12284, 11394],
        [1241, 2242, -7391, -1019, 12604, -4194, -13827, 10344],
        [302, 4743, -4038, -3253, 10953, -11800, -3470, 14702],
        [1537, -3017, 757, 4900, -11170, 14380, -12120, 4733],
        [1805, -1235, -923, 3931, -7431, 10562, -14707, 11519],
    ],
    np.int64,
)
BASIS = np.hstack([_HALVES, _HALVES[:, ::-1] * np.resize([1, -1], (8, 1))])
_OVERHANG = 4  # on each side of a block


def analyse(plane: NDArray[np.float32]) -> Coefficients:
    """Transform a plane, with its edges repeated up to a multiple of 8."""
    padded = np.pad(plane, [(0, -side % 8) for side in plane.shape], "edge")
    both = _split(_split(padded).reshape(len(padded), -1).T)
    rows, columns = (side // 8 for side in padded.shape)
    return np.ascontiguousarray(both.reshape(columns, 8, rows, 8).transpose(3, 1, 2, 0))


def synthesise(subbands: Integers) -> NDArray[np.int64]:
    """From coefficients in fixed point to a plane as `Components.merge` takes it."""
    rows, columns = subbands.shape[2:]
    across = _merge(subbands.transpose(3, 1, 2, 0).reshape(columns, 8, -1).astype(np.int64), 0)
    return _merge(across.T.reshape(rows, 8, -1), FRACTION_BITS - components.FRACTION_BITS)


def _split(lines: Coefficients) -> Coefficients:
    """Transform each column into (block, frequency, column). Columns are mirrored at their ends."""
    mirrored = np.pad(lines, [(_OVERHANG, _OVERHANG), (0, 0)], "symmetric")
    pieces = mirrored.reshape(-1, 8, lines.shape[1])
    basis = (BASIS / 2**BASIS_BITS).astype(np.float32)
    blocks: Coefficients = basis[:, :8] @ pieces[:-1] + basis[:, 8:] @ pieces[1:]
    return blocks


def _merge(blocks: NDArray[np.int64], dropped_bits: int) -> NDArray[np.int64]:
    """The transpose of `_split`, and so its inverse: overlap, add, and fold the overhangs back."""
    pieces = np.zeros((len(blocks) + 1, *blocks.shape[1:]), np.int64)
    pieces[:-1] += np.einsum("fs,bfc->bsc", BASIS[:, :8], blocks)
    pieces[1:] += np.einsum("fs,bfc->bsc", BASIS[:, 8:], blocks)
    mirrored = pieces.reshape(-1, blocks.shape[2])
    lines = mirrored[_OVERHANG:-_OVERHANG]
    lines[:_OVERHANG] += mirrored[:_OVERHANG][::-1]
    lines[-_OVERHANG:] += mirrored[-_OVERHANG:][::-1]
    shift = BASIS_BITS + dropped_bits
    rounded: NDArray[np.int64] = lines + (1 << shift - 1) >> shift
    return rounded
