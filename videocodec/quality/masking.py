"""The generalised Watson model: the error that brightness and texture hide in each coefficient.

Equations and tables are those of Fong, Chan and Ho, "A Visual Model for Subband Image Coding".
Coefficients of an 8x8 transform are laid out as (block row, block column, 8, 8).
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from videocodec.kernels.arrays import Floats
from videocodec.picture import Frame, Pixels
from videocodec.quality.sensitivity import USUAL_RESOLUTION, block_frequencies, sensitivity

Blocks = NDArray[np.float32]
Sample = TypeVar("Sample", np.uint8, np.float32)

LUMINANCE_EXPONENT = 0.649
# Equation 2 would let nothing at all be lost in black, but no screen is darker than this level.
DARKEST_LEVEL = 16

# Table 1.
TEXTURE_EXPONENTS = np.full((8, 8), 0.6, np.float32)
TEXTURE_EXPONENTS[:3, :3] = [[0.2, 0.2, 0.3], [0.2, 0.3, 0.3], [0.3, 0.3, 0.6]]

# Watson, "DCT quantization matrices visually optimized for individual images" (1993).
DCT_THRESHOLDS = np.array(
    [
        [1.40, 1.01, 1.16, 1.66, 2.40, 3.43, 4.79, 6.56],
        [1.01, 1.45, 1.32, 1.52, 2.00, 2.71, 3.67, 4.93],
        [1.16, 1.32, 2.24, 2.59, 2.98, 3.64, 4.60, 5.88],
        [1.66, 1.52, 2.59, 3.77, 4.55, 5.30, 6.28, 7.60],
        [2.40, 2.00, 2.98, 4.55, 6.15, 7.46, 8.71, 10.17],
        [3.43, 2.71, 3.64, 5.30, 7.46, 9.62, 11.58, 13.51],
        [4.79, 3.67, 4.60, 6.28, 8.71, 11.58, 14.50, 17.29],
        [6.56, 4.93, 5.88, 7.60, 10.17, 13.51, 17.29, 21.15],
    ]
)
# Table 2a.
LAPPED_THRESHOLDS = np.array(
    [
        [10, 9, 9, 12, 19, 23, 32, 34],
        [11, 11, 11, 14, 23, 27, 39, 37],
        [13, 12, 15, 21, 28, 39, 45, 43],
        [13, 16, 19, 26, 38, 51, 59, 56],
        [16, 20, 25, 37, 49, 70, 75, 72],
        [22, 26, 33, 51, 76, 97, 92, 93],
        [28, 34, 48, 63, 87, 100, 99, 100],
        [37, 37, 45, 58, 83, 101, 100, 100],
    ],
    np.float64,
)

DCT_BASIS = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8) / 2
DCT_BASIS[0] = 8**-0.5


def whole_blocks(plane: NDArray[Sample], size: int = 8) -> NDArray[Sample]:
    """The plane, with its edges repeated up to a multiple of the block size."""
    margins = [(0, -side % size) for side in plane.shape]
    return np.pad(plane, margins, "edge") if any(end for _, end in margins) else plane


def block_dct(plane: NDArray[Sample]) -> Blocks:
    """The orthonormal DCT of each block, without a level shift."""
    samples = whole_blocks(plane).astype(np.float32)
    rows, basis = len(samples) // 8, DCT_BASIS.astype(np.float32)
    columns_done = basis @ samples.reshape(rows, 8, -1)
    both_done: Blocks = columns_done.reshape(rows, -1, 8) @ basis.T.copy()
    return np.ascontiguousarray(both_done.reshape(rows, 8, -1, 8).swapaxes(1, 2))


def base_thresholds(
    table: Floats,
    channel: int,
    shift: tuple[int, int] = (0, 0),
    resolution: float = USUAL_RESOLUTION,
) -> Floats:
    """Carry a table for luma over to another channel or distance, by the ratio of sensitivities."""
    tabulated = sensitivity(0, block_frequencies())
    wanted = sensitivity(channel, block_frequencies(shift), resolution)
    thresholds: Floats = table * tabulated / wanted / 2 ** (sum(shift) / 2)
    return thresholds


def luminance_masking(levels: Blocks) -> Blocks:
    """The factor on the thresholds of places whose mean levels these are (equation 2)."""
    brightness = np.maximum(levels, DARKEST_LEVEL)
    factors: Blocks = (brightness / brightness.mean()) ** LUMINANCE_EXPONENT
    return factors


def error_costs(coefficients: Blocks, thresholds: Blocks, exponents: Blocks | float) -> Blocks:
    """The cost of a squared error in each coefficient of any transform (equations 1 and 3)."""
    # In place, as the video encoder asks for this at every frame.
    costs: Blocks = np.abs(coefficients)
    costs /= thresholds
    np.log(np.maximum(costs, 1, out=costs), out=costs)
    costs *= -2 * exponents
    np.exp(costs, out=costs)
    costs /= thresholds * thresholds
    return costs


def block_costs(coefficients: Blocks, base: Floats, *, luma: bool) -> Blocks:
    """`error_costs` for an orthonormal 8x8 transform. Only luma has a brightness."""
    thresholds: Blocks = base.astype(np.float32)
    if luma:
        thresholds = np.multiply(
            thresholds, luminance_masking(coefficients[..., :1, :1] / np.float32(8))
        )
    return error_costs(coefficients, thresholds, TEXTURE_EXPONENTS)


def chroma_shift(planes: Sequence[Pixels], channel: int) -> tuple[int, int]:
    """Whether a plane is halved down, and across."""
    luma, plane = planes[0], planes[channel]
    return int(plane.shape[0] < luma.shape[0]), int(plane.shape[1] < luma.shape[1])


def masking_distortion(source: Frame, decoded: Frame) -> float:
    """Equations 3 and 4 on the DCT, per pixel. At 1, errors are as large as their thresholds."""
    totals = []
    for channel, (plane, other) in enumerate(zip(source.planes, decoded.planes, strict=True)):
        coefficients = block_dct(plane)
        base = base_thresholds(DCT_THRESHOLDS, channel, chroma_shift(source.planes, channel))
        costs = block_costs(coefficients, base, luma=channel == 0)
        errors = np.square(coefficients - block_dct(other))
        totals.append(float((costs * errors).sum(dtype=np.float64)))
    return sum(totals) / whole_blocks(source.planes[0]).size
