"""The 8x8 DCT of JPEG and of the paper's coders. A block is 64 coefficients in zigzag order."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from videocodec.image.resampling import Plane
from videocodec.kernels.arrays import Floats
from videocodec.picture import Pixels
from videocodec.quality.masking import DCT_BASIS, block_dct

Blocks = NDArray[np.float32]

# The row-major place of each coefficient.
ZIGZAG = np.array(
    sorted(range(64), key=lambda n: (n // 8 + n % 8, n // 8 if (n // 8 + n % 8) % 2 else n % 8))
)

# The share of each frequency's energy that a JPEG decoder's interpolation of chroma keeps. Its taps
# of 3/4 and 1/4 give 5/8, and 3/8 of the correlation between neighbours.
_KEPT = (5 + 3 * ((DCT_BASIS[:, 1:] * DCT_BASIS[:, :-1]).sum(axis=1) + DCT_BASIS[:, 0] ** 2)) / 8
INTERPOLATION_GAINS: Floats = np.outer(_KEPT, _KEPT).ravel()[ZIGZAG]

_BASIS_BITS = 14
_BASIS = np.rint(DCT_BASIS * 2**_BASIS_BITS).astype(np.int64)  # no entry is near a tie


def block_grid(shape: tuple[int, ...]) -> tuple[int, int]:
    """The rows and columns of blocks that cover a plane."""
    return -(-shape[0] // 8), -(-shape[1] // 8)


def scatter(count: int) -> Floats:
    """A number from -0.5 to 0.5 for each block, by which equal blocks can be told apart."""
    return np.arange(count, dtype=np.float64) * 0.618034 % 1 - 0.5


def in_zigzag(tables: Floats) -> Floats:
    """Turn (planes, 8, 8) into (planes, 64)."""
    return tables.reshape(-1, 64).take(ZIGZAG, axis=1)


def transform(plane: Plane) -> Blocks:
    """The blocks of a plane, as (rows, columns, 64)."""
    blocks = block_dct(cast(Pixels, plane))  # it takes floats as well
    return blocks.reshape(*block_grid(plane.shape), 64).take(ZIGZAG, axis=2)


def inverse_transform(
    levels: NDArray[np.int16], steps: NDArray[np.int64], shift: int
) -> NDArray[np.int32]:
    """The plane whose blocks are `levels * steps / 2**shift`, in integers."""
    rows, columns, _ = levels.shape
    plane = np.empty((rows, 8, columns, 8), np.int32)
    natural = np.argsort(ZIGZAG)
    for row, blocks in zip(plane, levels, strict=True):
        coefficients = (blocks * steps).take(natural, axis=1).reshape(-1, 8, 8)
        across = _round_off(coefficients @ _BASIS, _BASIS_BITS)
        samples = _round_off(_BASIS.T @ across, _BASIS_BITS + shift)
        row[...] = samples.clip(-(2**15), 2**15).swapaxes(0, 1)
    return plane.reshape(8 * rows, 8 * columns)


def _round_off(values: NDArray[np.int64], bits: int) -> NDArray[np.int64]:
    return values + (1 << bits - 1) >> bits
