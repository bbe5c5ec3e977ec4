"""Motion compensation, with weights: explicit in P slices, implicit in B slices (clause 8.4.2)."""

from typing import Annotated, NamedTuple

import numpy as np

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
from videocodec.h264.syntax.macroblock import FUTURE, NEXT_PICTURE, PAST, SIDE, TILE, Macroblock
from videocodec.h264.syntax.slice_header import UNIT_WEIGHT, WEIGHT_BITS
from videocodec.h264.syntax.vectors import Motion, motion_of, moves_as_one
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Stack, Int64Row, UInt8Grid
from videocodec.kernels.records import Record

# A block that starts further outside the picture than this has the samples of one that does not.
_OUTSIDE = 24
_LONGEST_SPAN = 127  # of picture order counts


class Prediction(Record):
    tile: Annotated[Int16Grid, TILE]


class ReferenceList(NamedTuple):
    """By reference: those of list 0, spares, and then the next picture."""

    pictures: tuple[Picture, Picture, Picture, Picture, Picture, Picture, Picture]
    weights: Int16Stack  # also by plane: a factor in UNIT_WEIGHTs, and an offset
    distances: Int64Row  # frames before this one
    still: UInt8Grid  # of the next picture; see `mark_still`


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
def future_weight(references: ReferenceList, reference: int) -> int:
    """The next picture's share of UNIT_WEIGHT, beside this one of list 0 (clause 8.4.2.3.1)."""
    since = 2 * references.distances[reference]
    span = min(since - 2 * references.distances[NEXT_PICTURE], _LONGEST_SPAN)
    return int((min(since, _LONGEST_SPAN) * ((16384 + span // 2) // span) + 32) >> 8)


@inline
def _put(
    prediction: Prediction,
    corner: tuple[int, int],
    rows: v.Lanes,
    width: v.Lanes,
    samples: v.Vector,
    share: int,
) -> None:
    """The samples get this share of UNIT_WEIGHT, and what was there gets the rest."""
    if share != UNIT_WEIGHT:
        others = v.load_block(prediction.tile, corner, rows, width) * (UNIT_WEIGHT - share)
        samples = (samples * share + others + UNIT_WEIGHT // 2) >> WEIGHT_BITS
    v.store_block(prediction.tile, corner, rows, samples)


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
    share: int,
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
        _put(prediction, (top + row, left), 2, side, samples, share)
    for plane in range(1, 3):
        block = _chroma_block(picture, plane, y >> 1, x >> 1, motion, half)
        corner = SIDE + (top >> 1), 8 * (plane - 1) + (left >> 1)
        block = weigh(block, weights[plane, 0], weights[plane, 1])
        _put(prediction, corner, half, half, block, share)


@subkernel
def predict_inter(
    references: ReferenceList, macroblock: Macroblock, y: int, x: int, prediction: Prediction
) -> None:
    is_whole = moves_as_one(macroblock)
    for quadrant in range(1 if is_whole else 4):
        top, left, share = y + 8 * (quadrant >> 1), x + 8 * (quadrant & 1), int(UNIT_WEIGHT)
        for side in range(2):
            motion = motion_of(macroblock, side, quadrant)
            if motion.reference < 0:
                continue
            if is_whole:
                _predict_square(references, motion, share, top, left, 16, 8, prediction)
            else:
                _predict_square(references, motion, share, top, left, 8, 4, prediction)
            if side == PAST and macroblock.motions[FUTURE, quadrant, 0] >= 0:
                share = future_weight(references, motion.reference)
