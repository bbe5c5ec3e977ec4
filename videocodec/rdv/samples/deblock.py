"""The deblocking filter, which smooths the jumps that quantising leaves at block edges."""

import numpy as np

from videocodec.kernels import brief_kernel, inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int32Grid
from videocodec.kernels.masks import LANE_BITS, LOWEST_BIT
from videocodec.planes.samples.stack import BRIGHTEST, DARKEST, MARGIN, REGION, right_of
from videocodec.rdv.syntax.canvas import Canvas, typical_unit
from videocodec.rdv.syntax.cells import INTER, cell_at, change_mask, log_size_of, mode_of

_LONGEST_REACH = 7  # samples that are changed on each side of an edge
_ACROSS = np.arange(0, REGION, 4, dtype=np.int32)


@inline
def _bend(samples: Int16Grid, y: int, x: int, down: int, across: int) -> int:
    """The size of the second difference about (y, x)."""
    outer = samples[y - down, x - across] + samples[y + down, x + across]
    return int(abs(outer - 2 * samples[y, x]))


@subkernel
def _smooth_edge(
    samples: Int16Grid, y: int, x: int, down: int, reach: int, unit: int, limit: int
) -> None:
    """Filter four lines that cross the edge before (y, x), going down if `down`, else right."""
    across = 1 - down
    near = far = 0
    for line in (0, 3):
        row, column = y + line * across, x + line * down
        near += _bend(samples, row + down, column + across, down, across)
        near += _bend(samples, row - 2 * down, column - 2 * across, down, across)
        if reach > 3:
            far += _bend(samples, row + 3 * down, column + 3 * across, 3 * down, 3 * across)
            far += _bend(samples, row - 4 * down, column - 4 * across, 3 * down, 3 * across)
    # The more the two sides bend, the likelier the edge is real, and the less of it is touched.
    if near > 4 * unit:
        return
    if 4 * near > 3 * unit:
        reach = min(reach, 2 if near < 2 * unit else 1)
    elif 2 * far > 3 * unit:
        reach = 3
    clip = limit * (3 if reach > 2 else 2)
    share = 65536 // (2 * reach + 1)
    for line in range(4):
        row, column = y + line * across, x + line * down
        inner = samples[row, column] - samples[row - down, column - across]
        outer = samples[row + down, column + across] - samples[row - 2 * down, column - 2 * across]
        jump = (3 * inner - outer) >> 1  # what is left once the slope on both sides is taken out
        if abs(jump) < 16 * limit:
            jump = min(max(jump, -clip), clip)
            for distance in range(reach):
                change = (jump * share * (reach - distance) + 32768) >> 16
                _add(samples, row + distance * down, column + distance * across, -change)
                _add(samples, row - (distance + 1) * down, column - (distance + 1) * across, change)


@inline
def _add(samples: Int16Grid, y: int, x: int, change: int) -> None:
    samples[y, x] = min(max(samples[y, x] + change, DARKEST), BRIGHTEST)


@inline
def _changed_edges(cells: Int32Grid, plane: int, y: int, x: int, down: int) -> int:
    """A bit for each of eight cells that starts a block, if it or the one before added anything."""
    own = v.load(cells, (y >> 2, x >> 2), 8)
    before = v.load(cells, ((y >> 2) - down, (x >> 2) - 1 + down), 8)
    places = v.splat(y, np.int32, 8) if down else v.load(_ACROSS, 0, 8)
    within = places & ((v.splat(1, np.int32, 8) << (own & 7)) - 1)
    bits = v.where(((own | before) & change_mask(plane)) > 0, v.load(LANE_BITS, 0, 8), 0)
    return int(v.total(v.where(within < 1, v.where(v.minimum(own, before) > 0, bits, 0), 0)))


@inline
def _deblock_row(canvas: Canvas, plane: int, y: int, down: int) -> None:
    """The edges to the left of a row of cells, or if `down` above it."""
    for left in range(MARGIN, right_of(canvas.samples), REGION):
        edges = _changed_edges(canvas.cells, plane, y, left, down)
        unit = typical_unit(canvas, plane, y, left) if edges else 0
        while edges:
            x = left + 4 * LOWEST_BIT[edges]
            edges &= edges - 1
            cell, other = cell_at(canvas.cells, y, x), cell_at(canvas.cells, y - down, x - 1 + down)
            side = 1 << min(log_size_of(cell), log_size_of(other))
            limit = unit * (2 if mode_of(cell | other) == INTER else 3) >> 4
            reach = min(side // 2 - 1, _LONGEST_REACH)
            _smooth_edge(canvas.samples[plane], y, x, down, reach, unit, limit)


@subkernel
def deblock(canvas: Canvas, top: int, bottom: int) -> None:
    """Filter a strip's vertical edges, then its horizontal ones, of blocks that added anything."""
    for plane in range(len(canvas.samples)):
        for down in range(2):
            for y in range(top + 4 * down, bottom, 4):
                _deblock_row(canvas, plane, y, down)


@brief_kernel
def deblock_top(canvas: Canvas, top: int) -> None:
    """The edge between two strips. It can come last, as no edge reads what a parallel one wrote."""
    for plane in range(len(canvas.samples)):
        _deblock_row(canvas, plane, top, 1)
