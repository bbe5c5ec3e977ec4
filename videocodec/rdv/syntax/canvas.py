"""One layer of one picture while its blocks are coded."""

from typing import Annotated, NamedTuple

import numpy as np

from videocodec.kernels import inline
from videocodec.kernels.arrays import Int16Stack, Int32Grid, Int32Stack, Int64Grid
from videocodec.planes.samples.stack import region_of
from videocodec.rdv.syntax.cells import cell_at
from videocodec.rdv.syntax.steps import (
    LOW_SUBBAND,
    REGION_GAIN_BITS,
    REGION_GAINS,
    SUBBAND,
    UNIT_BITS,
    WIDEST_OFFSET,
)

NO_GUESS = np.empty((0, 0, 0), np.int16)
NO_PARAMETERS = np.empty((0, 0), np.int32)


class Canvas(NamedTuple):
    """One layer of one picture, luma or chroma, while its blocks are coded."""

    samples: Int16Stack
    prediction: Int16Stack  # by motion; unused unless `inter`
    guide: Int16Stack  # for chroma, luma at its size; for luma, the prediction
    guess: Int16Stack  # of the neural loop filter, or NO_GUESS
    cells: Int32Grid
    earlier_cells: Int32Grid  # those of the picture before, or luma's if chroma follows it
    parameters: Int32Grid  # by cell, of the modes for screens; NO_PARAMETERS if those are off
    luma_parameters: Int32Grid  # if chroma follows luma
    qps: Int32Grid
    qp_offsets: Int32Grid
    units: Annotated[Int32Stack, SUBBAND.shape]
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


@inline
def region_gain(qp_offsets: Int32Grid, y: int, x: int) -> int:
    return int(REGION_GAINS[qp_offsets[region_of(y, x)] + WIDEST_OFFSET])


@inline
def typical_unit(canvas: Canvas, plane: int, y: int, x: int) -> int:
    """The unit of a low subband here, in samples. Palettes and the loop filters scale with it."""
    unit = canvas.units[plane][LOW_SUBBAND] * region_gain(canvas.qp_offsets, y, x)
    return int(min(unit >> (UNIT_BITS + REGION_GAIN_BITS), 4095))
