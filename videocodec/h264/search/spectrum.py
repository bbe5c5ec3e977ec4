"""Orthonormal forward transforms, in scan order, and a quick estimate of what a spectrum costs."""

from typing import Any

import numpy as np

from videocodec.h264.samples.inter import Prediction
from videocodec.h264.samples.scaling import BASIS_4, BASIS_8, HADAMARD_4, SCAN_4, SCAN_8
from videocodec.h264.search.current import Target
from videocodec.h264.syntax.macroblock import BLOCK_COLUMN, BLOCK_ROW
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Float32Stack, Float64Grid
from videocodec.planes.search.spectra import by_lanes, transposed_spectrum

# A coefficient c costs about this times log2(1 + c**2 / lambda / this): its error while it is too
# small to code, and then so many bits for each doubling of its energy.
BITS_PER_OCTAVE = 2.2


def _passes(basis: Float64Grid) -> Float32Stack:
    return np.array([by_lanes(basis, list(np.arange(16) // 4)), by_lanes(basis, list(SCAN_4 % 4))])


_COSINES_4, _HADAMARD_4 = _passes(BASIS_4), _passes(HADAMARD_4)
_COSINES_8 = by_lanes(BASIS_8, range(8))
_ROWS_4 = tuple(tuple(4 * row + lane % 4 for lane in range(16)) for row in range(4))
_COLUMNS_4 = tuple(tuple((SCAN_4 // 4 * 4 + column).tolist()) for column in range(4))
_SCAN_OF_TRANSPOSE = tuple((SCAN_8 % 8 * 8 + SCAN_8 // 8).tolist())


@inline
def _pass_4(
    values: v.Vector, lines: tuple[tuple[int, ...], ...], passes: Float32Stack, index: int
) -> v.Vector:
    total = v.permute(values, lines[0]) * v.load(passes, (index, 0, 0), 16)
    total = v.multiply_add(v.permute(values, lines[1]), v.load(passes, (index, 1, 0), 16), total)
    total = v.multiply_add(v.permute(values, lines[2]), v.load(passes, (index, 2, 0), 16), total)
    return v.multiply_add(v.permute(values, lines[3]), v.load(passes, (index, 3, 0), 16), total)


@inline
def forward_4x4(errors: v.Vector) -> v.Vector:
    return _pass_4(_pass_4(errors, _ROWS_4, _COSINES_4, 0), _COLUMNS_4, _COSINES_4, 1)


@inline
def forward_luma_dcs(dcs: v.Vector) -> v.Vector:
    return _pass_4(_pass_4(dcs, _ROWS_4, _HADAMARD_4, 0), _COLUMNS_4, _HADAMARD_4, 1)


@inline
def forward_8x8(errors: v.Vector) -> v.Vector:
    return v.permute(transposed_spectrum(errors, _COSINES_8), _SCAN_OF_TRANSPOSE)


@inline
def _errors(target: Target, prediction: Prediction, block: int, side: v.Lanes) -> v.Vector:
    corner = BLOCK_ROW[block], BLOCK_COLUMN[block]
    predicted = v.convert(v.load_block(prediction.tile, corner, side, side), np.float32)
    return v.load_block(target.samples, corner, side, side) - predicted


@subkernel
def transform_4x4(target: Target, prediction: Prediction, block: int, spectrum: Float32Row) -> None:
    v.store(spectrum, 0, forward_4x4(_errors(target, prediction, block, 4)))


@subkernel
def transform_8x8(target: Target, prediction: Prediction, block: int, spectrum: Float32Row) -> None:
    v.store(spectrum, 0, forward_8x8(_errors(target, prediction, block, 8)))


@inline
def octaves(coefficients: v.Vector, inverse_lambda: float) -> v.Vector:
    """To be summed and given to `bits_of_octaves`. A float's bits are nearly its logarithm."""
    energies = v.multiply_add(coefficients * coefficients, inverse_lambda, 1)
    return v.reinterpret(energies, np.int32) >> 10


@inline
def bits_of_octaves(sums: Any, count: int) -> Any:
    """For a sum, or a vector of sums, over so many coefficients."""
    return (sums - (count * 127 << 13)) * (BITS_PER_OCTAVE * 2.0**-13)
