"""One layer of one picture while its blocks are coded."""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline
from videocodec.kernels.arrays import Int16Stack, Int32Grid, Int32Stack, Int64Grid
from videocodec.rdv.syntax.cells import (
    cell_at,
)

NO_GUESS = np.empty((0, 0, 0), np.int16)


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
def cell_above(canvas: Canvas, y: int, x: int) -> int:
    return cell_at(canvas.cells, y - 1, x) if y > canvas.top else 0
