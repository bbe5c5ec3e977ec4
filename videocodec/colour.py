"""Conversion between RGB and YUV in integers, so that every machine gives the same pixels."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Sample = TypeVar("Sample", np.uint8, np.int16)
ExactMatrix = list[list[Fraction]]

MATRIX_BITS = 14
# The shares of red and blue in luma, from ITU-R BT.601, BT.709 and BT.2020.
RED_AND_BLUE = {
    "bt601": (Fraction("0.299"), Fraction("0.114")),
    "bt709": (Fraction("0.2126"), Fraction("0.0722")),
    "bt2020": (Fraction("0.2627"), Fraction("0.0593")),
}


def _excursions(full_range: bool) -> tuple[Fraction, Fraction]:
    return (Fraction(1), Fraction(1)) if full_range else (Fraction(219, 255), Fraction(224, 255))


def _fixed(matrix: ExactMatrix) -> list[list[int]]:
    return [[round(entry * 2**MATRIX_BITS) for entry in row] for row in matrix]


@cache
def yuv_matrix(matrix: str, full_range: bool) -> list[list[int]]:
    """The weights that turn R, G and B into Y, U and V, scaled by 2**MATRIX_BITS."""
    red, blue = RED_AND_BLUE[matrix]
    green = 1 - red - blue
    luma, chroma = _excursions(full_range)
    return _fixed(
        [
            [luma * share for share in (red, green, blue)],
            [chroma * share / (2 - 2 * blue) for share in (-red, -green, 1 - blue)],
            [chroma * share / (2 - 2 * red) for share in (1 - red, -green, -blue)],
        ]
    )


@cache
def rgb_matrix(matrix: str, full_range: bool) -> list[list[int]]:
    """The inverse of `yuv_matrix`, on the same scale."""
    red, blue = RED_AND_BLUE[matrix]
    green = 1 - red - blue
    luma, chroma = _excursions(full_range)
    from_u, from_v = (2 - 2 * blue) / chroma, (2 - 2 * red) / chroma
    return _fixed(
        [
            [1 / luma, Fraction(0), from_v],
            [1 / luma, -from_u * blue / green, -from_v * red / green],
            [1 / luma, from_u, Fraction(0)],
        ]
    )


def mix(planes: Sequence[NDArray[np.int32]], weights: Sequence[int]) -> NDArray[np.int32]:
    """The rounded sum of planes, with weights scaled by 2**MATRIX_BITS."""
    total = np.full_like(planes[0], 1 << (MATRIX_BITS - 1))
    for plane, weight in zip(planes, weights, strict=True):
        total += weight * plane
    return total >> MATRIX_BITS


def _zero_levels(full_range: bool) -> tuple[int, int, int]:
    return 0 if full_range else 16, 128, 128


def rgb_to_yuv(rgb: NDArray[np.uint8], matrix: str, full_range: bool) -> list[NDArray[np.uint8]]:
    """Three planes of the picture's own size."""
    planes = [rgb[..., channel].astype(np.int32) for channel in range(3)]
    rows = zip(yuv_matrix(matrix, full_range), _zero_levels(full_range), strict=True)
    return [(mix(planes, row) + zero).clip(0, 255).astype(np.uint8) for row, zero in rows]


def yuv_to_rgb(
    yuv: Sequence[NDArray[np.uint8]], matrix: str, full_range: bool
) -> NDArray[np.uint8]:
    """The inverse of `rgb_to_yuv`."""
    levels = zip(yuv, _zero_levels(full_range), strict=True)
    planes = [plane.astype(np.int32) - zero for plane, zero in levels]
    channels = [mix(planes, row).clip(0, 255) for row in rgb_matrix(matrix, full_range)]
    return np.stack(channels, axis=-1, dtype=np.uint8, casting="unsafe")


def decimate(plane: NDArray[Sample], shift: tuple[int, int]) -> NDArray[Sample]:
    """Halve a plane down, across or both, by rounded means. An odd edge repeats."""
    down, across = shift
    padded = np.pad(plane, [(0, plane.shape[0] & down), (0, plane.shape[1] & across)], "edge")
    total = padded.astype(np.int32)
    if down:
        total = total[::2] + total[1::2]
    if across:
        total = total[:, ::2] + total[:, 1::2]
    bits = down + across
    return ((total + (1 << bits >> 1)) >> bits).astype(plane.dtype)


def replicate(
    plane: NDArray[Sample], shift: tuple[int, int], shape: tuple[int, ...]
) -> NDArray[Sample]:
    """Undo `decimate` by repeating samples."""
    return plane.repeat(1 << shift[0], axis=0).repeat(1 << shift[1], axis=1)[: shape[0], : shape[1]]
