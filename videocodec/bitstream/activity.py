"""What a block's prediction shows, as a context. Only an extended stream's P frames have it.

Motion predicts the whole layer before any block is read. Errors gather where that prediction has
detail, and where it differs from the last picture.
"""

import numpy as np

from videocodec.bitstream.planes import MARGIN, bottom_of, right_of
from videocodec.kernels import inline, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Stack, Int64Grid

UNKNOWN = -1
DETAIL_CLASSES, CHANGE_CLASSES = 8, 6
ACTIVITIES = DETAIL_CLASSES * CHANGE_CLASSES
NO_SUMS = np.zeros((0, 0), np.int64)

# By a block's mean, in sixteenths of a unit.
_DETAIL_CLASS = np.searchsorted([4, 8, 16, 32, 64, 128, 255], np.arange(256), "right")
_CHANGE_CLASS = np.searchsorted([1, 2, 4, 10, 26], np.arange(256), "right")
_LOW_HALF = 2**32 - 1
_EACH_CELL = tuple(range(0, 32, 4))


def activity_sums(prediction: Int16Stack, last: Int16Stack) -> Int64Grid:
    """A summed-area table of the first plane's 4x4 cells: change << 32, plus detail."""
    sums = np.zeros((prediction.shape[1] // 4, prediction.shape[2] // 4), np.int64)
    _fill_sums(prediction, last, sums)
    return sums


@inline
def activity_of(sums: Int64Grid, y: int, x: int, log_size: int, unit: int) -> int:
    """A square that reaches past the coded area gets some class, which means nothing."""
    if len(sums) == 0:
        return UNKNOWN
    top, left, side = y >> 2, x >> 2, 1 << (log_size - 2)
    upper = sums[top, left + side] - sums[top, left]
    total = sums[top + side, left + side] - sums[top + side, left] - upper
    area_in_units = max(unit, 1) << 2 * log_size
    detail = min(((total & _LOW_HALF) << 8) // area_in_units, 255)
    change = min(((total >> 32 & _LOW_HALF) << 8) // area_in_units, 255)
    return int(_DETAIL_CLASS[detail] * CHANGE_CLASSES + _CHANGE_CLASS[change])


@inline
def _by_cell(columns: v.Vector) -> v.Vector:
    columns += v.swap(columns, 1)
    return v.convert(v.permute(columns + v.swap(columns, 2), _EACH_CELL), np.int64)


@kernel
def _fill_sums(prediction: Int16Stack, last: Int16Stack, sums: Int64Grid) -> None:
    """The sums may wrap: a block's own total is small, so its differences still come out right."""
    for y in range(MARGIN, bottom_of(prediction), 4):
        so_far = 0
        for x in range(MARGIN, right_of(prediction), 32):
            detail = change = v.splat(0, np.int16, 32)
            for row in range(y, y + 4):
                here = v.load(prediction, (0, row, x), 32)
                across = v.absolute(v.load(prediction, (0, row, x + 1), 32) - here)
                down = v.absolute(v.load(prediction, (0, row + 1, x), 32) - here)
                detail += (across + down) >> 4
                change += v.absolute(v.load(last, (0, row, x), 32) - here) >> 4
            cells = (_by_cell(change) << 32) + _by_cell(detail)
            for cell in range(8):
                so_far += cells[cell]
                column = (x >> 2) + cell + 1
                sums[(y >> 2) + 1, column] = sums[y >> 2, column] + so_far
