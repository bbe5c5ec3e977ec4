"""The palette mode: each sample of a luma block is one of a few *shades*, and is sent as its index.

Smooth letters and lines are blends of two colours. So a palette is not a list: it is a *ground*, an
*ink*, and even steps from the one to the other, about as fine as the block's quantiser.
"""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int32Grid, Int32Row
from videocodec.planes.samples.stack import BRIGHTEST, DARKEST, MARGIN
from videocodec.rdv.syntax import contexts
from videocodec.rdv.syntax.bits import BitCoder, code_hot_bit
from videocodec.rdv.syntax.canvas import Canvas, typical_unit
from videocodec.rdv.syntax.cells import cell_at
from videocodec.rdv.syntax.parameters import halves_of

END_BITS = 4  # from the ground or the ink as it is sent, to a sample
RIM = 2  # of a block's indices, which holds those of its neighbours
INDICES_SHAPE = (32 + RIM, 32 + 2 * RIM)
_FEWEST_STEPS, _MOST_STEPS = 2, 255


class Palette(NamedTuple):
    ground: int
    span: int  # from the ground to the ink, and never zero
    steps: int


@inline
def palette_at(canvas: Canvas, y: int, x: int) -> Palette:
    ground, ink = halves_of(cell_at(canvas.parameters, y, x))
    span, unit = (ink - ground) << END_BITS, max(typical_unit(canvas, 0, y, x), 1)
    steps = min(max((abs(span) + unit) // (2 * unit), _FEWEST_STEPS), _MOST_STEPS)
    return Palette(ground << END_BITS, span or 1, steps)


@inline
def shade(palette: Palette, index: int) -> int:
    sample = palette.ground + (2 * palette.span * index + palette.steps) // (2 * palette.steps)
    return min(max(sample, DARKEST), BRIGHTEST)


@inline
def nearest_index(palette: Palette, sample: int) -> int:
    index = (2 * (sample - palette.ground) * palette.steps + palette.span) // (2 * palette.span)
    return min(max(index, 0), palette.steps)


@subkernel
def fill_rim(
    canvas: Canvas, palette: Palette, y: int, x: int, size: int, indices: Int32Grid
) -> None:
    """With the indices nearest to the samples above and to the left. The rest are the ground's."""
    for row in range(-RIM, size):
        indices[RIM + row, RIM + size] = 0
        for column in range(-RIM, size if row < 0 else 0):
            index = 0
            if y + row >= canvas.top and x + column >= MARGIN:
                index = nearest_index(palette, canvas.samples[0, y + row, x + column])
            indices[RIM + row, RIM + column] = index


@inline
def _tone(index: int, steps: int) -> int:
    return 1 + 4 * index // steps if index else 0


@inline
def _side(index: int, low: int, middle: int, high: int) -> int:
    return (index >= low) + (index > middle) + (index > high)


@subkernel
def code_index(coder: BitCoder, steps: int, indices: Int32Grid, y: int, x: int, index: int) -> int:
    """Whether it is the ground; then in which half of the range it lies, again and again."""
    west, north = indices[y, x - 1], indices[y - 1, x]
    north_west, north_east = indices[y - 1, x - 1], indices[y - 1, x + 1]
    near = _tone(west, steps) * 6 + _tone(north, steps)
    row = (near * 6 + _tone(indices[y, x - 2], steps)) * 8
    column = (near * 6 + _tone(indices[y - 2, x], steps)) * 8
    corners = (_tone(north_west, steps) * 6 + _tone(north_east, steps)) * 6 + _tone(north, steps)
    low, middle, high, depth, node = 0, 0, steps, 0, 0
    while low < high:
        sides = min(depth, 4)
        for other in (west, north, north_west, north_east):
            sides = 4 * sides + _side(other, low, middle, high)
        slope = min(max(4 * (2 * (west + north - north_west - middle) - 1) // steps, -8), 7) + 8
        place = node if node < 8 else 7 if high == steps else 4
        rows = (
            contexts.INDEX_BY_SIDES + sides,
            contexts.INDEX_BY_ROW + row + place,
            contexts.INDEX_BY_COLUMN + column + place,
            contexts.INDEX_BY_CORNERS + corners * 8 + place,
            contexts.INDEX_BY_SLOPE + (min(steps - 2, 7) * 16 + slope) * 8 + place,
        )
        is_above = code_hot_bit(coder, rows, index > middle)
        low, high = (middle + 1, high) if is_above else (low, middle)
        middle, depth, node = (low + high) >> 1, depth + 1, 2 * node + is_above
    return low


@subkernel
def code_indices(
    coder: BitCoder, canvas: Canvas, y: int, x: int, log_size: int, levels: Int32Row
) -> None:
    """The block's `levels` are its indices, line after line."""
    palette, indices = palette_at(canvas, y, x), v.scratch(INDICES_SHAPE, np.int32)
    fill_rim(canvas, palette, y, x, 1 << log_size, indices)
    for place in range(1 << 2 * log_size):
        row, column = RIM + (place >> log_size), RIM + (place & (1 << log_size) - 1)
        index = code_index(coder, palette.steps, indices, row, column, levels[place])
        levels[place] = indices[row, column] = index


@subkernel
def paint(canvas: Canvas, y: int, x: int, log_size: int, levels: Int32Row) -> None:
    palette = palette_at(canvas, y, x)
    for place in range(1 << 2 * log_size):
        row, column = y + (place >> log_size), x + (place & (1 << log_size) - 1)
        canvas.samples[0, row, column] = shade(palette, levels[place])
