"""Intra prediction (clause 8.3), from a picture that is not deblocked yet."""

import numpy as np

from videocodec.h264.samples.inter import Prediction
from videocodec.h264.samples.picture import (
    BORDER,
    CHROMA,
    CHROMA_BORDER,
    GREY,
    WHOLE,
    Picture,
    chroma_top,
    clip,
    widen,
    width_of,
)
from videocodec.h264.syntax.macroblock import BLOCK_AT, BLOCK_COLUMN, BLOCK_ROW, DC_MODE, SIDE
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Row

BLOCK_MODES, WHOLE_MODES = 9, 4
VERTICAL, HORIZONTAL, FLAT, PLANE = range(WHOLE_MODES)  # as luma numbers them
CHROMA_MODES = np.array([FLAT, HORIZONTAL, VERTICAL, PLANE])

# Sets of modes, as bits, by 2 * (there is a row above) + (there is a column on the left).
_BLOCK_MODE_SETS = np.array([0b000000100, 0b100000110, 0b010001101, 0b111111111])
_WHOLE_MODE_SETS = np.array([0b0100, 0b0110, 0b0101, 0b1111])

# A block's edge runs up its left side, through its corner, and along its top and beyond. It is
# followed by the means of each two of its samples, and by the smoothed means of each three.
_CORNER, _TWOS, _THREES = 9, 32, 64
_COLUMNS = np.arange(8, dtype=np.int16)


def _place_on_edge(mode: int, y: int, x: int, side: int) -> int:
    """Where a directional mode takes a sample from."""
    match mode:
        case 0:  # vertical
            return _CORNER + 1 + x
        case 1:  # horizontal
            return _CORNER - 1 - y
        case 3:  # diagonal down-left
            return _THREES + _CORNER + 2 + x + y
        case 4:  # diagonal down-right
            return _THREES + _CORNER + x - y
        case 5 if 2 * x < y:  # vertical-right
            return _THREES + _CORNER + 1 + 2 * x - y
        case 5:
            return (_THREES if y & 1 else _TWOS) + _CORNER + x - y // 2
        case 6 if 2 * y < x:  # horizontal-down
            return _THREES + _CORNER - 1 + x - 2 * y
        case 6:
            return (_THREES if x & 1 else _TWOS - 1) + _CORNER - y + x // 2
        case 7:  # vertical-left
            return (_THREES + 1 if y & 1 else _TWOS) + _CORNER + 1 + x + y // 2
        case 8 if x + 2 * y > 2 * side - 3:  # horizontal-up
            return _CORNER - side
        case _:
            return (_THREES if x & 1 else _TWOS) + _CORNER - 2 - y - x // 2


def _places(side: int) -> Int16Grid:
    square = list(np.ndindex(side, side))
    return np.array([[_place_on_edge(mode, y, x, side) for y, x in square] for mode in range(9)])


_PLACES_4X4 = tuple(map(tuple, _places(4).tolist()))
_PLACES_8X8 = tuple(map(tuple, _places(8).tolist()))


@inline
def block_modes_at(y: int, x: int) -> int:
    """The modes that a 4x4 or 8x8 block at this pixel may use, as bits."""
    return int(_BLOCK_MODE_SETS[2 * int(y > 0) + int(x > 0)])


@inline
def whole_modes_at(y: int, x: int) -> int:
    return int(_WHOLE_MODE_SETS[2 * int(y > 0) + int(x > 0)])


@inline
def _sees_above_right(picture: Picture, x: int, block: int, side: int) -> bool:
    row, column = BLOCK_ROW[block], BLOCK_COLUMN[block] + side
    if row == 0:
        return bool(x + side < width_of(picture))
    return bool(column < SIDE and BLOCK_AT[(row >> 2) - 1, column >> 2] < block)


@inline
def _smoothed(edge: Int16Row) -> v.Vector:
    """From the edge's second sample on."""
    means: v.Vector = (v.load(edge, 0, 32) + 2 * v.load(edge, 1, 32) + v.load(edge, 2, 32) + 2) >> 2
    return means


@inline
def _repeat_ends(edge: Int16Row, side: int) -> None:
    edge[_CORNER - side - 1] = edge[_CORNER - side]
    edge[_CORNER + 2 * side + 1] = edge[_CORNER + 2 * side]


@subkernel
def _read_edge(picture: Picture, y: int, x: int, block: int, side: int, edge: Int16Row) -> None:
    """What lies outside the picture is read too, but no mode that is allowed uses it."""
    top, left = BORDER + y, BORDER + x
    v.store(edge, _CORNER, widen(v.load(picture, (WHOLE, top - 1, left - 1), 32)))
    for row in range(side):
        edge[_CORNER - 1 - row] = picture[WHOLE, top + row, left - 1]
    if not _sees_above_right(picture, x, block, side):
        v.store(edge, _CORNER + 1 + side, v.splat(edge[_CORNER + side], np.int16, 8))
    if not (y and x):
        edge[_CORNER] = edge[_CORNER + 1 if y else _CORNER - 1]
    _repeat_ends(edge, side)
    if side == 8:
        v.store(edge, 1, _smoothed(edge))
        _repeat_ends(edge, side)
    twos, threes = (v.load(edge, 0, 32) + v.load(edge, 1, 32) + 1) >> 1, _smoothed(edge)
    v.store(edge, _TWOS, twos)
    v.store(edge, _THREES + 1, threes)


@inline
def _mean(above: int, left: int, has_above: bool, has_left: bool, side: int) -> int:
    """From the sums of `side` samples above and on the left."""
    if has_above and has_left:
        return (above + left + side) // (2 * side)
    return ((above if has_above else left) + side // 2) // side if has_above or has_left else GREY


@inline
def _spread(edge: Int16Row, places: tuple[tuple[int, ...], ...], predictions: Int16Grid) -> None:
    samples = v.load(edge, 0, 128)
    # Written out, because a shuffle must be known when compiling.
    v.store(predictions, (0, 0), v.permute(samples, places[0]))
    v.store(predictions, (1, 0), v.permute(samples, places[1]))
    v.store(predictions, (3, 0), v.permute(samples, places[3]))
    v.store(predictions, (4, 0), v.permute(samples, places[4]))
    v.store(predictions, (5, 0), v.permute(samples, places[5]))
    v.store(predictions, (6, 0), v.permute(samples, places[6]))
    v.store(predictions, (7, 0), v.permute(samples, places[7]))
    v.store(predictions, (8, 0), v.permute(samples, places[8]))


@subkernel
def predict_block(
    picture: Picture, y: int, x: int, block: int, side: int, predictions: Int16Grid
) -> None:
    """Every mode's prediction of a 4x4 or 8x8 block of the macroblock at this pixel."""
    y, x, edge = y + BLOCK_ROW[block], x + BLOCK_COLUMN[block], v.scratch(128, np.int16)
    v.store(edge, 0, v.splat(0, np.int16, 128))
    _read_edge(picture, y, x, block, side, edge)
    if side == 8:
        _spread(edge, _PLACES_8X8, predictions)
        above, left = v.total(v.load(edge, _CORNER + 1, 8)), v.total(v.load(edge, _CORNER - 8, 8))
        mean = _mean(above, left, y > 0, x > 0, 8)
    else:
        _spread(edge, _PLACES_4X4, predictions)
        above, left = v.total(v.load(edge, _CORNER + 1, 4)), v.total(v.load(edge, _CORNER - 4, 4))
        mean = _mean(above, left, y > 0, x > 0, 4)
    v.store(predictions, (DC_MODE, 0), v.splat(mean, np.int16, 64))


@inline
def adopt_mode(
    predictions: Int16Grid, mode: int, block: int, side: int, prediction: Prediction
) -> None:
    corner = BLOCK_ROW[block], BLOCK_COLUMN[block]
    if side == 8:
        v.store_block(prediction.tile, corner, 8, v.load(predictions, (mode, 0), 64))
    else:
        v.store_block(prediction.tile, corner, 4, v.load(predictions, (mode, 0), 16))


@subkernel
def _predict_directed(
    picture: Picture,
    at: tuple[int, int, int],
    side: int,
    mode: int,
    corner: tuple[int, int],
    prediction: Prediction,
) -> None:
    """A plane's square that lies `at` a place of the picture, and at a `corner` of the tile."""
    (plane, top, left), half = at, side >> 1
    across = down = 0
    for away in range(1, half + 1 if mode == PLANE else 1):
        after, before = half - 1 + away, half - 1 - away
        across += away * int(picture[plane, top - 1, left + after])
        across -= away * int(picture[plane, top - 1, left + before])
        down += away * int(picture[plane, top + after, left - 1])
        down -= away * int(picture[plane, top + before, left - 1])
    gain = 5 if side == SIDE else 34
    across, down = (gain * across + 32) >> 6, (gain * down + 32) >> 6
    ends = int(picture[plane, top + side - 1, left - 1]) + picture[plane, top - 1, left + side - 1]
    for row in range(side):
        for column in range(0, side, 8):
            if mode == VERTICAL:
                samples = widen(v.load(picture, (plane, top - 1, left + column), 8))
            elif mode == HORIZONTAL:
                samples = v.splat(picture[plane, top + row, left - 1], np.int16, 8)
            else:
                start = 16 * ends + down * (row + 1 - half) + across * (column + 1 - half)
                samples = clip((v.load(_COLUMNS, 0, 8) * across + (start + 16)) >> 5)
            v.store(prediction.tile, (corner[0] + row, corner[1] + column), samples)


@subkernel
def predict_whole_luma(picture: Picture, y: int, x: int, mode: int, prediction: Prediction) -> None:
    top, left = BORDER + y, BORDER + x
    if mode != FLAT:
        _predict_directed(picture, (int(WHOLE), top, left), SIDE, mode, (0, 0), prediction)
        return
    above, beside = v.total(widen(v.load(picture, (WHOLE, top - 1, left), 16))), 0
    for row in range(SIDE):
        beside += picture[WHOLE, top + row, left - 1]
    mean = v.splat(_mean(above, beside, y > 0, x > 0, SIDE), np.int16, 64)
    for row in range(0, SIDE, 4):
        v.store(prediction.tile, (row, 0), mean)


@subkernel
def predict_chroma(picture: Picture, y: int, x: int, mode: int, prediction: Prediction) -> None:
    """`mode` is as chroma numbers them."""
    for plane in range(1, 3):
        top, left = chroma_top(picture, plane) + (y >> 1), CHROMA_BORDER + (x >> 1)
        if CHROMA_MODES[mode] != FLAT:
            at, corner = (int(CHROMA), top, left), (int(SIDE), 8 * (plane - 1))
            _predict_directed(picture, at, 8, CHROMA_MODES[mode], corner, prediction)
            continue
        for block in range(4):
            row, column = BLOCK_ROW[block], BLOCK_COLUMN[block]
            above, beside = v.total(widen(v.load(picture, (CHROMA, top - 1, left + column), 4))), 0
            for down in range(row, row + 4):
                beside += picture[CHROMA, top + down, left - 1]
            # A block off the diagonal uses only the edge that it touches, if there is one.
            has_above = y > 0 and not (row > column and x > 0)
            has_left = x > 0 and not (column > row and y > 0)
            mean = v.splat(_mean(above, beside, has_above, has_left, 4), np.int16, 16)
            v.store_block(prediction.tile, (SIDE + row, 8 * (plane - 1) + column), 4, mean)
