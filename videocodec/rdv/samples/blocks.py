"""Turning a block's mode and levels into samples, as both encoder and decoder do."""

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int32Grid
from videocodec.planes.samples.stack import clip_samples
from videocodec.rdv.samples import block_copy, intra, palette
from videocodec.rdv.samples.intra import EDGE_LENGTH
from videocodec.rdv.samples.transform import for_size, inverse, load_piece, store_piece
from videocodec.rdv.syntax.canvas import Canvas, region_gain
from videocodec.rdv.syntax.cells import (
    COPY,
    FROM_LUMA,
    INTER,
    PALETTE,
    TINT,
    basis_of,
    cell_at,
    extent_of,
    log_size_of,
    mode_of,
    z_order,
)
from videocodec.rdv.syntax.parameters import halves_of
from videocodec.rdv.syntax.steps import REGION_GAIN_BITS, UNIT_BITS

_LARGEST_COEFFICIENT = 1 << 20


@subkernel
def predict_intra(
    canvas: Canvas,
    plane: int,
    edges: Int16Grid,
    y: int,
    x: int,
    log_size: int,
    mode: int,
    out: Int16Grid,
) -> None:
    if mode == COPY:
        vector = cell_at(canvas.parameters, y, x)
        block_copy.predict(canvas.samples, plane, canvas.top, y, x, 1 << log_size, vector, out)
    elif mode in (FROM_LUMA, TINT):
        tint = halves_of(cell_at(canvas.parameters, y, x))[plane] if mode == TINT else intra.FITTED
        intra.predict_from_luma(edges, canvas.guide, canvas.top, y, x, log_size, tint, out)
    else:
        intra.predict(edges, log_size, mode, out)


@subkernel
def reconstruct(canvas: Canvas, y: int, x: int, cell: int, levels: Int32Grid) -> None:
    if mode_of(cell) == PALETTE:
        palette.paint(canvas, y, x, log_size_of(cell), levels[0][16 * z_order(y, x) :])
    else:
        for_size(log_size_of(cell), _predict_and_correct, (canvas, y, x, cell, levels))


@inline
def _predict_and_correct(
    log_size: int, canvas: Canvas, y: int, x: int, cell: int, levels: Int32Grid
) -> None:
    mode = mode_of(cell)
    edges, predicted = v.scratch((2, EDGE_LENGTH), np.int16), v.scratch((2, 32, 32), np.int16)
    error, gain = v.scratch(1024, np.int32), region_gain(canvas.qp_offsets, y, x)
    source, top, left = (canvas.prediction, y, x) if mode == INTER else (predicted, 0, 0)
    for plane in range(len(canvas.samples)):
        if mode != INTER:
            intra.gather_edges(canvas.samples, plane, canvas.top, y, x, log_size, edges)
            predict_intra(canvas, plane, edges, y, x, log_size, mode, predicted[plane])
        extent = extent_of(cell, plane)
        if extent:
            for index in range(0, min((extent + 7) & ~7, 1 << log_size) << log_size, 16):
                some = v.load(levels, (plane, 16 * z_order(y, x) + index), 16)
                units = v.load(canvas.units, (plane, log_size, index), 16)
                v.store(error, index, _dequantise(some, units, gain))
            inverse(error, log_size, basis_of(cell), extent)
        for index in range(0, 1 << 2 * log_size, 16):
            piece = load_piece(source, plane, top, left, log_size, index)
            if extent:
                corrected = v.convert(piece, np.int32) + v.load(error, index, 16)
                piece = v.convert(clip_samples(corrected), np.int16)
            store_piece(canvas.samples, plane, y, x, log_size, index, piece)


@inline
def _dequantise(levels: v.Vector, units: v.Vector, gain: int) -> v.Vector:
    shift = UNIT_BITS + REGION_GAIN_BITS
    exact = v.convert(levels, np.int64) * v.convert(units, np.int64) * gain
    rounded = (exact + (1 << (shift - 1))) >> shift
    limit = _LARGEST_COEFFICIENT
    return v.convert(v.minimum(v.maximum(rounded, -limit), limit), np.int32)
