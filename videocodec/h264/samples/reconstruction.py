"""A macroblock's pixels: its prediction plus its residual.

The functions return the largest magnitude that their transforms met.
"""

from typing import NamedTuple

import numpy as np

from videocodec.h264.samples.inter import Prediction
from videocodec.h264.samples.intra import (
    adopt_mode,
    predict_block,
    predict_chroma,
    predict_whole_luma,
)
from videocodec.h264.samples.picture import (
    BORDER,
    CHROMA,
    CHROMA_BORDER,
    WHOLE,
    Picture,
    chroma_top,
    to_pixels,
)
from videocodec.h264.samples.scaling import TABLE_8X8
from videocodec.h264.samples.transform import (
    hadamard_2x2,
    inverse_4x4,
    inverse_8x8,
    inverse_luma_dcs,
)
from videocodec.h264.syntax.macroblock import (
    BLOCK_COLUMN,
    BLOCK_ROW,
    CHROMA_DC,
    FIRST_CHROMA,
    INTRA_4X4,
    INTRA_8X8,
    INTRA_16X16,
    LUMA_DC,
    PCM,
    SIDE,
    Macroblock,
    is_coded,
    is_intra,
)
from videocodec.h264.syntax.residual import plane_of
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int32Stack

_FIRST_LANE = np.array([1] + 15 * [0], np.int32)


class Canvas(NamedTuple):
    """Where a macroblock is being reconstructed."""

    picture: Picture
    y: int
    x: int
    prediction: Prediction
    factors: Int32Stack  # of `Scaling`


@inline
def _levels(macroblock: Macroblock, block: int, count: v.Lanes) -> v.Vector:
    levels = v.convert(v.load(macroblock.levels, 16 * block, count), np.int32)
    return levels * is_coded(macroblock, block)


@inline
def _corner(canvas: Canvas, block: int) -> tuple[int, int, int]:
    row, column = BLOCK_ROW[block], BLOCK_COLUMN[block]
    if block < FIRST_CHROMA:
        return int(WHOLE), BORDER + canvas.y + row, BORDER + canvas.x + column
    top = chroma_top(canvas.picture, plane_of(block)) + (canvas.y >> 1)
    return int(CHROMA), top + row - SIDE, CHROMA_BORDER + (canvas.x >> 1) + (column & 7)


@subkernel
def _add_4x4(canvas: Canvas, macroblock: Macroblock, block: int, dc: int) -> int:
    """`dc` is the block's scaled DC, if that is sent apart."""
    samples = v.load_block(canvas.prediction.tile, (BLOCK_ROW[block], BLOCK_COLUMN[block]), 4, 4)
    peak = 0
    if dc or is_coded(macroblock, block):
        factors = v.load(canvas.factors, (plane_of(block), macroblock.qp, 0), 16)
        scaled = (_levels(macroblock, block, 16) * factors + 8) >> 4
        residual, peak = inverse_4x4(scaled + v.load(_FIRST_LANE, 0, 16) * dc)
        samples += residual
    v.store_block(canvas.picture, _corner(canvas, block), 4, to_pixels(samples))
    return peak


@subkernel
def _add_8x8(canvas: Canvas, macroblock: Macroblock, block: int) -> int:
    """Also copies the prediction of any quadrant that has no levels."""
    samples = v.load_block(canvas.prediction.tile, (BLOCK_ROW[block], BLOCK_COLUMN[block]), 8, 8)
    peak = 0
    if is_coded(macroblock, block):
        factors = v.load(canvas.factors, (TABLE_8X8, macroblock.qp, 0), 64)
        residual, peak = inverse_8x8((_levels(macroblock, block, 64) * factors + 32) >> 6)
        samples += residual
    v.store_block(canvas.picture, _corner(canvas, block), 8, to_pixels(samples))
    return peak


@inline
def add_luma_block(canvas: Canvas, macroblock: Macroblock, block: int) -> int:
    if macroblock.transform_8x8:
        return _add_8x8(canvas, macroblock, block)
    return _add_4x4(canvas, macroblock, block, 0)


@subkernel
def _intra_blocks(canvas: Canvas, macroblock: Macroblock) -> int:
    side, peak = 8 if macroblock.transform_8x8 else 4, 0
    predictions = v.scratch((9, 64), np.int16)
    for block in range(0, FIRST_CHROMA, side * side // 16):
        predict_block(canvas.picture, canvas.y, canvas.x, block, side, predictions)
        adopt_mode(predictions, macroblock.modes[block], block, side, canvas.prediction)
        peak = max(peak, add_luma_block(canvas, macroblock, block))
    return peak


@subkernel
def _intra_whole(canvas: Canvas, macroblock: Macroblock) -> int:
    predict_whole_luma(canvas.picture, canvas.y, canvas.x, macroblock.luma_mode, canvas.prediction)
    dcs = inverse_luma_dcs(_levels(macroblock, LUMA_DC, 16))
    dcs, peak = (dcs * canvas.factors[0, macroblock.qp, 0] + 32) >> 6, 0
    for block in range(FIRST_CHROMA):
        dc = dcs[BLOCK_ROW[block] + (BLOCK_COLUMN[block] >> 2)]
        peak = max(peak, _add_4x4(canvas, macroblock, block, dc))
    return peak


@subkernel
def _inter_luma(canvas: Canvas, macroblock: Macroblock) -> int:
    peak = 0
    for first in range(0, FIRST_CHROMA, 4):
        if macroblock.transform_8x8 or not (macroblock.coded >> first) & 15:
            peak = max(peak, _add_8x8(canvas, macroblock, first))
        else:
            for block in range(first, first + 4):
                peak = max(peak, _add_4x4(canvas, macroblock, block, 0))
    return peak


@subkernel
def _chroma(canvas: Canvas, macroblock: Macroblock) -> int:
    peak = 0
    for plane in range(1, 3):
        first, dc_block = FIRST_CHROMA + 4 * (plane - 1), CHROMA_DC + plane - 1
        if not (is_coded(macroblock, dc_block) or (macroblock.coded >> first) & 15):
            _add_8x8(canvas, macroblock, first)
            continue
        dcs = hadamard_2x2(_levels(macroblock, dc_block, 4), np.int32)
        dcs = (dcs * canvas.factors[plane, macroblock.qp, 0]) >> 5
        for index in range(4):
            peak = max(peak, _add_4x4(canvas, macroblock, first + index, dcs[index]))
    return peak


@subkernel
def reconstruct(canvas: Canvas, macroblock: Macroblock) -> int:
    """The canvas must hold the prediction of an inter macroblock."""
    if macroblock.kind == PCM:
        for block in range(0, LUMA_DC, 4):
            start = SIDE * BLOCK_ROW[block] + BLOCK_COLUMN[block]
            plane, top, left = _corner(canvas, block)
            for row in range(8):
                samples = v.load(macroblock.levels, start + SIDE * row, 8)
                v.store(canvas.picture, (plane, top + row, left), to_pixels(samples))
        return 0
    if macroblock.kind == INTRA_16X16:
        peak = _intra_whole(canvas, macroblock)
    elif macroblock.kind == INTRA_4X4 or macroblock.kind == INTRA_8X8:
        peak = _intra_blocks(canvas, macroblock)
    else:
        peak = _inter_luma(canvas, macroblock)
    if is_intra(macroblock):
        predict_chroma(
            canvas.picture, canvas.y, canvas.x, macroblock.chroma_mode, canvas.prediction
        )
    return max(peak, _chroma(canvas, macroblock))
