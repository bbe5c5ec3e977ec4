"""Choosing each region's quadtree by cost, and writing it."""

import numpy as np

from videocodec.bitstream.bits import BitCoder, take_cost
from videocodec.bitstream.blocks import Canvas, reconstruct, region_of
from videocodec.bitstream.cells import (
    cell_at,
    has_levels,
    is_inside,
    log_size_of,
    mark,
    quadrant,
    z_order,
)
from videocodec.bitstream.modes import code_split, neighbours_of
from videocodec.bitstream.planes import MARGIN, REGION, bottom_of, right_of
from videocodec.bitstream.transform import MAX_LOG_SIZE, MIN_LOG_SIZE
from videocodec.bitstream.tree import code_region, fits
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Stack, Int32Grid
from videocodec.search.block_choice import choose_block, copy_levels
from videocodec.search.effort import LayerSearch
from videocodec.search.survey import NEVER, SPLIT, WHOLE, survey

_SPLIT_EMPTY_ABOVE = 1.5  # bits a row, under which a block with no levels is not split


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
    around, own_levels = neighbours_of(canvas, y, x, log_size), v.scratch((2, 1024), np.int32)
    cost, cell = NEVER, 0
    if may_stay:
        cost, cell = choose_block(counter, canvas, search, y, x, log_size, around, own_levels)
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
    _commit(canvas, y, x, cell, own_levels, levels)
    return cost


@inline
def _commit(
    canvas: Canvas, y: int, x: int, cell: int, own_levels: Int32Grid, levels: Int32Grid
) -> None:
    if has_levels(cell):
        copy_levels(own_levels, levels, 16 * z_order(y, x), len(canvas.samples), log_size_of(cell))
    mark(canvas.cells, y, x, cell)
    reconstruct(canvas, y, x, cell, levels)


@subkernel
def write_blocks(writer: BitCoder, counter: BitCoder, canvas: Canvas, search: LayerSearch) -> None:
    """Choose, reconstruct and write a layer. The two coders share their weights."""
    levels, node_costs = v.scratch((2, 1024), np.int32), v.scratch((6, 64, 2), np.float32)
    for y in range(MARGIN, bottom_of(canvas.samples), REGION):
        for x in range(MARGIN, right_of(canvas.samples), REGION):
            earlier_offset = canvas.qp_offsets[region_of(y, x)]
            canvas.qp_offsets[region_of(y, x)] = search.qp_offsets[region_of(y, x)]
            if canvas.inter and not search.keeps_blocks:
                survey(canvas, search, y, x, node_costs)
            _choose_tree(counter, canvas, search, y, x, MAX_LOG_SIZE, node_costs, levels)
            code_region(writer, canvas, y, x, earlier_offset, levels)
