"""Motion compensation, with explicit weights (clause 8.4.2)."""

from typing import Annotated, NamedTuple

import numpy as np

from videocodec.h264.records import Record
from videocodec.h264.samples.picture import (
    BORDER,
    CHROMA,
    CHROMA_BORDER,
    Picture,
    chroma_top,
    clip,
    height_of,
    widen,
    width_of,
)
from videocodec.h264.syntax.macroblock import INTER_16X16, SIDE, TILE, Macroblock
from videocodec.h264.syntax.slice_header import UNIT_WEIGHT, WEIGHT_BITS
from videocodec.h264.syntax.vectors import Motion, motion_of
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Stack

MOST_REFERENCES = 6
# A block that starts further outside the picture than this has the samples of one that does not.
_OUTSIDE = 24


class Prediction(Record):
    tile: Annotated[Int16Grid, TILE]


class ReferenceList(NamedTuple):
    pictures: tuple[Picture, Picture, Picture, Picture, Picture, Picture]  # spares repeat one
    weights: Int16Stack  # by reference and plane: a factor in UNIT_WEIGHTs, and an offset


class LumaSource(NamedTuple):
    """The two blocks whose mean is a prediction, each as plane, row and column."""

    first: tuple[int, int, int]
    second: tuple[int, int, int]


def _nearest_halves() -> Int16Stack:
    """For each quarter position: the two half positions that it is the mean of."""
    table = np.zeros((16, 2, 3), np.int16)
    for down, across in np.ndindex(4, 4):
        rows, columns = (down // 2, (down + 1) // 2), (across // 2, (across + 1) // 2)
        if down & across & 1 and (rows[0] + columns[0]) % 2 == 0:
            columns = columns[::-1]  # the diagonal whose ends are half a pixel in just one axis
        for end, (y, x) in enumerate(zip(rows, columns, strict=True)):
            table[4 * down + across, end] = 2 * (y & 1) + (x & 1), y >> 1, x >> 1
    return table


_HALVES = _nearest_halves()


@inline
def locate(picture: Picture, y: int, x: int, motion: Motion) -> LumaSource:
    """Of the block whose corner is at this pixel."""
    top = BORDER + min(max(y + (motion.down >> 2), -_OUTSIDE), height_of(picture) + 8)
    left = BORDER + min(max(x + (motion.across >> 2), -_OUTSIDE), width_of(picture) + 8)
    at = 4 * (motion.down & 3) + (motion.across & 3)
    return LumaSource(
        (int(_HALVES[at, 0, 0]), top + _HALVES[at, 0, 1], left + _HALVES[at, 0, 2]),
        (int(_HALVES[at, 1, 0]), top + _HALVES[at, 1, 1], left + _HALVES[at, 1, 2]),
    )


@inline
def luma_rows(picture: Picture, source: LumaSource, row: int, width: v.Lanes) -> v.Vector:
    """Two rows of a prediction, before weighting."""
    (plane, y, x), (other_plane, other_y, other_x) = source
    first = v.load_block(picture, (plane, y + row, x), 2, width)
    second = v.load_block(picture, (other_plane, other_y + row, other_x), 2, width)
    return widen(v.convert((widen(first) + widen(second) + 1) >> 1, np.uint8))


@inline
def weigh(samples: v.Vector, factor: int, offset: int) -> v.Vector:
    if factor == UNIT_WEIGHT and offset == 0:
        return samples
    return clip(((samples * factor + UNIT_WEIGHT // 2) >> WEIGHT_BITS) + offset)


@inline
def _chroma_block(
    picture: Picture, plane: int, y: int, x: int, motion: Motion, side: v.Lanes
) -> v.Vector:
    top = min(max(y + (motion.down >> 3), -_OUTSIDE // 2), height_of(picture) // 2 + 4)
    left = min(max(x + (motion.across >> 3), -_OUTSIDE // 2), width_of(picture) // 2 + 4)
    top, left = top + chroma_top(picture, plane), left + CHROMA_BORDER
    down, across = motion.down & 7, motion.across & 7
    upper = widen(v.load_block(picture, (CHROMA, top, left), side, side)) * (8 - across)
    upper += widen(v.load_block(picture, (CHROMA, top, left + 1), side, side)) * across
    lower = widen(v.load_block(picture, (CHROMA, top + 1, left), side, side)) * (8 - across)
    lower += widen(v.load_block(picture, (CHROMA, top + 1, left + 1), side, side)) * across
    samples: v.Vector = (upper * (8 - down) + lower * down + 32) >> 6
    return samples


@subkernel
def _predict_square(
    references: ReferenceList,
    motion: Motion,
    y: int,
    x: int,
    side: v.Lanes,
    half: v.Lanes,
    prediction: Prediction,
) -> None:
    picture, weights = references.pictures[motion.reference], references.weights[motion.reference]
    source, top, left = locate(picture, y, x, motion), y & 8, x & 8
    for row in range(0, side, 2):
        samples = weigh(luma_rows(picture, source, row, side), weights[0, 0], weights[0, 1])
        v.store_block(prediction.tile, (top + row, left), 2, samples)
    for plane in range(1, 3):
        block = _chroma_block(picture, plane, y >> 1, x >> 1, motion, half)
        corner = SIDE + (top >> 1), 8 * (plane - 1) + (left >> 1)
        v.store_block(
            prediction.tile, corner, half, weigh(block, weights[plane, 0], weights[plane, 1])
        )


@subkernel
def predict_inter(
    references: ReferenceList, macroblock: Macroblock, y: int, x: int, prediction: Prediction
) -> None:
    if macroblock.kind <= INTER_16X16:
        _predict_square(references, motion_of(macroblock, 0), y, x, 16, 8, prediction)
        return
    for quadrant in range(4):
        top, left = y + 8 * (quadrant >> 1), x + 8 * (quadrant & 1)
        _predict_square(references, motion_of(macroblock, quadrant), top, left, 8, 4, prediction)
