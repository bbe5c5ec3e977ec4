"""Choosing each region's quadtree by cost, and writing it."""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Stack, Int32Grid, Int32Stack
from videocodec.planes.samples.stack import MARGIN, REGION, quadrant, region_of, right_of
from videocodec.rdv.samples.blocks import reconstruct
from videocodec.rdv.samples.transform import MAX_LOG_SIZE, MIN_LOG_SIZE
from videocodec.rdv.search.block_choice import choose_block, copy_levels
from videocodec.rdv.search.effort import LayerSearch
from videocodec.rdv.search.skipping import RegionError, is_quiet, is_settled, note_uncoded
from videocodec.rdv.search.survey import NEVER, SPLIT, WHOLE, survey
from videocodec.rdv.search.wavefront import NO_ROW, Wavefront, next_region
from videocodec.rdv.syntax.bits import BitCoder, room_left, take_cost
from videocodec.rdv.syntax.canvas import Canvas, region_gain
from videocodec.rdv.syntax.cells import (
    COPY,
    INTER,
    PALETTE,
    cell_at,
    describe,
    fill_block,
    has_levels,
    is_inside,
    log_size_of,
    mark,
    mode_of,
    z_order,
)
from videocodec.rdv.syntax.modes import code_split, neighbours_of
from videocodec.rdv.syntax.tree import code_region, fits, is_region_coded

MOST_NOTES_PER_REGION = 2 * REGION**2 * 72  # no level, with its share of the rest, takes more
_COPY_ABOVE = 6.0  # bits a row
_SPLIT_EMPTY_ABOVE = 1.5  # bits a row, under which a block with no levels is not split


class Batch(NamedTuple):
    """Rows of regions that are chosen side by side, and then written."""

    top: int
    levels: Int32Stack  # by region, plane and place in the coding order


@subkernel
def _choose_tree(
    counter: BitCoder,
    canvas: Canvas,
    search: LayerSearch,
    y: int,
    x: int,
    log_size: int,
    node_costs: Float32Stack,
    levels: Int32Grid,
) -> float:
    """Leave the best tree's samples, cells and levels in place, and return its cost."""
    if not is_inside(canvas.samples, y, x):
        return 0.0
    may_stay, may_split = fits(canvas, y, x, log_size), log_size > MIN_LOG_SIZE
    has_flag = may_stay and may_split
    if search.keeps_blocks:
        may_stay = may_stay and log_size_of(cell_at(search.kept_cells, y, x)) >= log_size
        may_split = not may_stay
    elif canvas.inter and has_flag:
        node = node_costs[log_size, z_order(y, x)]
        whole, split = node[WHOLE], node[SPLIT]
        doubt = 1 + search.effort.split_doubt
        may_stay, may_split = whole <= split * doubt, split < whole * doubt
        if len(search.links) and min(whole, split) > _COPY_ABOVE * (1 << log_size):
            may_stay = may_split = True  # the survey knows nothing of copies
    around, own_levels = neighbours_of(canvas, y, x, log_size), v.scratch((2, 1024), np.int32)
    cost, cell, parameter = NEVER, 0, 0
    if may_stay:
        cost, cell = choose_block(counter, canvas, search, y, x, log_size, around, own_levels)
        parameter = cell_at(canvas.parameters, y, x) if mode_of(cell) >= COPY else 0
        if has_flag:
            code_split(counter, around, log_size, canvas.inter, 0)
            cost += take_cost(counter)
        may_split = may_split and (has_levels(cell) or cost > _SPLIT_EMPTY_ABOVE * (1 << log_size))
    if may_split:
        if has_flag:
            code_split(counter, around, log_size, canvas.inter, 1)
        parts = take_cost(counter)
        for index in range(4):
            if parts < cost:
                top, left = quadrant(y, x, log_size, index)
                parts += _choose_tree(
                    counter, canvas, search, top, left, log_size - 1, node_costs, levels
                )
        if parts < cost:
            return parts
    if parameter:
        fill_block(canvas.parameters, y, x, log_size, parameter)
    _commit(canvas, y, x, cell, own_levels, levels)
    return cost


@inline
def _commit(
    canvas: Canvas, y: int, x: int, cell: int, own_levels: Int32Grid, levels: Int32Grid
) -> None:
    if has_levels(cell) or mode_of(cell) == PALETTE:
        copy_levels(own_levels, levels, 16 * z_order(y, x), len(canvas.samples), log_size_of(cell))
    mark(canvas.cells, y, x, cell)
    reconstruct(canvas, y, x, cell, levels)


@subkernel
def _skip(canvas: Canvas, y: int, x: int, log_size: int, levels: Int32Grid) -> None:
    """Leave it as motion predicted it."""
    if fits(canvas, y, x, log_size):
        _commit(canvas, y, x, describe(log_size, INTER, 0, 0, 0), levels, levels)
    elif is_inside(canvas.samples, y, x):
        for index in range(4):
            top, left = quadrant(y, x, log_size, index)
            _skip(canvas, top, left, log_size - 1, levels)


@inline
def _error_at(canvas: Canvas, search: LayerSearch, y: int, x: int) -> RegionError:
    scale = 0.0
    for plane in range(len(search.source)):
        scale = max(scale, search.scales[plane, MAX_LOG_SIZE, 0])
    scale /= region_gain(search.qp_offsets, y, x)
    weight = search.inverse_lambdas[region_of(y, x)] * scale * scale
    return RegionError(search.source, canvas.prediction, y, x, weight)


@inline
def _needs_search(canvas: Canvas, search: LayerSearch, y: int, x: int) -> bool:
    error = _error_at(canvas, search, y, x)
    return not (is_quiet(error, search.effort.quiet_below) or is_settled(error, search.uncoded))


@kernel
def searched_bottom(canvas: Canvas, search: LayerSearch) -> int:
    """Where the last row of a P frame's band ends, in which any region will be searched."""
    for y in range(canvas.bottom - 1 & -REGION, canvas.top - 1, -REGION):
        for x in range(MARGIN, right_of(canvas.samples), REGION):
            if _needs_search(canvas, search, y, x):
                return min(y + REGION, canvas.bottom)
    return canvas.top


@kernel
def choose_regions(
    counter: BitCoder, canvas: Canvas, search: LayerSearch, batch: Batch, front: Wavefront
) -> None:
    """Choose and reconstruct this thread's share of a batch."""
    node_costs = v.scratch((6, 64, 2), np.float32)
    row, column = next_region(front, NO_ROW)
    while row != NO_ROW:
        y, x = batch.top + REGION * row, MARGIN + REGION * column
        canvas.qp_offsets[region_of(y, x)] = search.qp_offsets[region_of(y, x)]
        levels = batch.levels[row * front.columns + column]
        if not canvas.inter or search.keeps_blocks:
            _choose_tree(counter, canvas, search, y, x, MAX_LOG_SIZE, node_costs, levels)
        elif _needs_search(canvas, search, y, x):
            survey(canvas, search, y, x, node_costs)
            _choose_tree(counter, canvas, search, y, x, MAX_LOG_SIZE, node_costs, levels)
            search.uncoded.weights[region_of(y, x)] = 0
            if not is_region_coded(canvas.cells, y, x):
                note_uncoded(_error_at(canvas, search, y, x), search.uncoded)
        else:
            _skip(canvas, y, x, MAX_LOG_SIZE, levels)
        row, column = next_region(front, row)


@kernel
def write_regions(
    writer: BitCoder, canvas: Canvas, earlier_offsets: Int32Grid, batch: Batch, first: int
) -> int:
    """From the batch's region number `first` on, while there is room. Returns the next number."""
    columns = earlier_offsets.shape[1]
    for number in range(first, len(batch.levels)):
        if room_left(writer) < MOST_NOTES_PER_REGION:
            return number
        y, x = batch.top + REGION * (number // columns), MARGIN + REGION * (number % columns)
        code_region(writer, canvas, y, x, earlier_offsets[region_of(y, x)], batch.levels[number])
    return len(batch.levels)
