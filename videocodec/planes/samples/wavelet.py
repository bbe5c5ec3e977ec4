"""The 9/7 wavelet transform, by lifting in integers, so that every machine gives the same samples.

The low-pass taps sum to the square root of 2, which makes the transform nearly orthonormal. Give
it samples with a few bits of fraction: each level's scaling rounds.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.int32]

_FACTOR_BITS = 16
# Daubechies and Sweldens' factors. The first and third update the odd samples, the others the even.
_LIFTS = (-103949, -3472, 57862, 29066)
_LOW_SCALE, _HIGH_SCALE = 75340, 57007  # each is the other's inverse


class Subband(NamedTuple):
    """Where one subband lies in a transformed plane."""

    level: int  # 1 is the finest
    high_down: bool
    high_across: bool
    top: int
    left: int
    rows: int
    columns: int

    @property
    def area(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.rows), slice(self.left, self.left + self.columns)

    @property
    def high_passes(self) -> int:
        return self.high_down + self.high_across

    @property
    def energy_gain(self) -> float:
        """The squared error in the picture that an error of 1 in this band makes."""
        return _line_gain(self.level, self.high_down) * _line_gain(self.level, self.high_across)


def deepest_level(shape: tuple[int, ...], limit: int) -> int:
    """The most levels, up to a limit, that leave no band empty."""
    return min(limit, min(shape[:2]).bit_length() - 1)


def bands(shape: tuple[int, ...], levels: int) -> list[Subband]:
    """The low-pass band, then three for each level from the coarsest to the finest."""
    listed = [Subband(levels, False, False, 0, 0, *_low_pass_shape(shape, levels))]
    for level in range(levels, 0, -1):
        top, left = _low_pass_shape(shape, level)
        bottom, right = _low_pass_shape(shape, level - 1)
        listed += [
            Subband(level, False, True, 0, left, top, right - left),
            Subband(level, True, False, top, 0, bottom - top, left),
            Subband(level, True, True, top, left, bottom - top, right - left),
        ]
    return listed


def analyse(plane: Samples, levels: int) -> Samples:
    coefficients = plane.copy()
    for level in range(levels):
        rows, columns = _low_pass_shape(plane.shape, level)
        _split(coefficients[:rows, :columns])
        _split(coefficients[:rows, :columns].T)
    return coefficients


def synthesise(coefficients: Samples, levels: int) -> Samples:
    plane = coefficients.copy()
    for level in reversed(range(levels)):
        rows, columns = _low_pass_shape(plane.shape, level)
        _merge(plane[:rows, :columns].T)
        _merge(plane[:rows, :columns])
    return plane


def _low_pass_shape(shape: tuple[int, ...], level: int) -> tuple[int, int]:
    return -(-shape[0] >> level), -(-shape[1] >> level)


def _split(lines: Samples) -> None:
    """Replace each column by its low-pass half above its high-pass half."""
    even, odd = lines[::2].copy("K"), lines[1::2].copy("K")
    for predict, update in (_LIFTS[:2], _LIFTS[2:]):
        odd += _scaled(_beside_odd(even, len(odd)), predict)
        even += _scaled(_beside_even(odd, len(even)), update)
    lines[: len(even)], lines[len(even) :] = _scaled(even, _LOW_SCALE), _scaled(odd, _HIGH_SCALE)


def _merge(lines: Samples) -> None:
    half = (len(lines) + 1) // 2
    even, odd = _scaled(lines[:half], _HIGH_SCALE), _scaled(lines[half:], _LOW_SCALE)
    for predict, update in (_LIFTS[2:], _LIFTS[:2]):
        even -= _scaled(_beside_even(odd, len(even)), update)
        odd -= _scaled(_beside_odd(even, len(odd)), predict)
    lines[::2], lines[1::2] = even, odd


def _beside_odd(even: Samples, count: int) -> Samples:
    """The sum of each odd sample's two neighbours. Lines are mirrored about their ends."""
    return even[:count] + np.concatenate([even[1:], even[-1:]])[:count]


def _beside_even(odd: Samples, count: int) -> Samples:
    mirrored = np.concatenate([odd[:1], odd, odd[-1:]])
    return mirrored[:count] + mirrored[1 : count + 1]


def _scaled(samples: Samples, factor: int) -> Samples:
    product = np.multiply(samples, factor, dtype=np.int64)
    product += 1 << _FACTOR_BITS - 1
    product >>= _FACTOR_BITS
    return product.astype(np.int32)


@cache
def _line_gain(level: int, high_pass: bool) -> float:
    impulse, band_length = 1 << 20, 16
    line = np.zeros(band_length << level, np.int32)
    line[band_length * high_pass + band_length // 2] = impulse
    for finer in range(1, level + 1):
        _merge(line[: band_length << finer])
    return float(np.square(line / impulse).sum())
