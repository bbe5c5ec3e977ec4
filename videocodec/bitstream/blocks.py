"""Turning a block's mode and levels into samples, as both encoder and decoder do."""

from typing import NamedTuple

import numpy as np

from videocodec.bitstream import block_copy, intra
from videocodec.bitstream.bits import BitCoder
from videocodec.bitstream.cells import (
    FROM_LUMA,
    INTER,
    basis_of,
    cell_at,
    extent_of,
    log_size_of,
    mode_of,
    z_order,
)
from videocodec.bitstream.intra import EDGE_LENGTH
from videocodec.bitstream.planes import MARGIN, REGION, clip_samples
from videocodec.bitstream.steps import REGION_GAIN_BITS, REGION_GAINS, UNIT_BITS, WIDEST_OFFSET
from videocodec.bitstream.transform import inverse, load_piece, store_piece
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Stack, Int32Grid, Int32Stack, Int64Grid

NO_GUESS = np.empty((0, 0, 0), np.int16)
_LARGEST_COEFFICIENT = 1 << 20


class Canvas(NamedTuple):
    """One layer of one picture, luma or chroma, while its blocks are coded."""

    samples: Int16Stack
    prediction: Int16Stack  # by motion; unused unless `inter`
    guide: Int16Stack  # for chroma, luma at its size; for luma, the prediction
    guess: Int16Stack  # of the neural loop filter, or NO_GUESS
    cells: Int32Grid
    earlier_cells: Int32Grid  # those of the picture before
    vectors: Int32Grid  # by cell, of the blocks that copy; NO_VECTORS if none may
    qps: Int32Grid
    qp_offsets: Int32Grid
    units: Int32Stack
    spent: Int64Grid  # the cost of the levels written, by plane and subband; 4x4 blocks from 64
    inter: bool
    chroma: bool
    dependent: bool  # quantisation; else every level is an even multiple
    tools: int  # the stream's format flags
    top: int  # of the band that is being coded, which reads nothing above it
    bottom: int


@inline
def region_of(y: int, x: int) -> tuple[int, int]:
    return (y - MARGIN) // REGION, (x - MARGIN) // REGION


@inline
def region_gain(qp_offsets: Int32Grid, y: int, x: int) -> int:
    return int(REGION_GAINS[qp_offsets[region_of(y, x)] + WIDEST_OFFSET])


@inline
def cell_above(canvas: Canvas, y: int, x: int) -> int:
    return cell_at(canvas.cells, y - 1, x) if y > canvas.top else 0


@inline
def code_block_vector(coder: BitCoder, canvas: Canvas, y: int, x: int) -> int:
    """A writer or a counter takes it from the block's first cell."""
    nearby = block_copy.neighbouring_vectors(canvas.cells, canvas.vectors, canvas.top, y, x)
    return block_copy.code_vector(coder, nearby, cell_at(canvas.vectors, y, x))


@inline
def predict_intra(
    canvas: Canvas, edges: Int16Grid, y: int, x: int, log_size: int, mode: int, out: Int16Grid
) -> None:
    if mode != FROM_LUMA:
        intra.predict(edges, log_size, mode, out)
    elif canvas.chroma:
        intra.predict_from_luma(edges, canvas.guide, canvas.top, y, x, log_size, out)
    else:
        vector = cell_at(canvas.vectors, y, x)
        block_copy.predict(canvas.samples, canvas.top, y, x, 1 << log_size, vector, out)


@subkernel
def reconstruct(canvas: Canvas, y: int, x: int, cell: int, levels: Int32Grid) -> None:
    log_size, mode = log_size_of(cell), mode_of(cell)
    edges, predicted = v.scratch((2, EDGE_LENGTH), np.int16), v.scratch((2, 32, 32), np.int16)
    error, gain = v.scratch(1024, np.int32), region_gain(canvas.qp_offsets, y, x)
    source, top, left = (canvas.prediction, y, x) if mode == INTER else (predicted, 0, 0)
    for plane in range(len(canvas.samples)):
        if mode != INTER:
            intra.gather_edges(canvas.samples, plane, canvas.top, y, x, log_size, edges)
            predict_intra(canvas, edges, y, x, log_size, mode, predicted[plane])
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
