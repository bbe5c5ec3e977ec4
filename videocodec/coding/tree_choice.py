"""Choosing each region's quadtree by cost, and writing it."""

import numpy as np

from videocodec.coding.bits import BitCoder, take_cost
from videocodec.coding.block_choice import Goal, choose_block, copy_levels, estimate, site_at
from videocodec.coding.blocks import Canvas, reconstruct, region_of
from videocodec.coding.cells import (
    INTER,
    cell_at,
    has_levels,
    is_inside,
    log_size_of,
    mark,
    quadrant,
    z_order,
)
from videocodec.coding.intra import EDGE_LENGTH
from videocodec.coding.modes import code_split, neighbours_of
from videocodec.coding.planes import MARGIN, REGION, bottom_of, right_of
from videocodec.coding.transform import LARGEST, SMALLEST
from videocodec.coding.tree import code_region, fits
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Stack, Int32Grid

_WHOLE, _SPLIT = 0, 1
_NEVER = 1e20


@subkernel
def _survey(
    canvas: Canvas, goal: Goal, y: int, x: int, log_size: int, outlook: Float32Stack
) -> float:
    """Estimate each node of a P frame's region, whole and split. Returns the better one."""
    if not is_inside(canvas.samples, y, x):
        return 0.0
    whole = split = _NEVER
    if fits(canvas, y, x, log_size):
        edges, values = v.scratch((2, 2, EDGE_LENGTH), np.int16), v.scratch((2, 1024), np.float32)
        site = site_at(canvas, goal, y, x, log_size, (0, 0, 0), edges, values)
        whole = estimate(canvas, goal, site, INTER, 0)
    if log_size > SMALLEST and whole > goal.knobs[7] * (1 << log_size):
        split = goal.knobs[8] * 1.0
        for index in range(4):
            top, left = quadrant(y, x, log_size, index)
            split += _survey(canvas, goal, top, left, log_size - 1, outlook)
    outlook[log_size, z_order(y, x), _WHOLE], outlook[log_size, z_order(y, x), _SPLIT] = (
        whole,
        split,
    )
    return min(whole, split)


@subkernel
def _choose_tree(
    counter: BitCoder, canvas: Canvas, goal: Goal, y: int, x: int, log_size: int,
    outlook: Float32Stack, levels: Int32Grid,
) -> float:  # fmt: skip
    """Leave the best tree's samples, cells and levels in place, and return its cost."""
    if not is_inside(canvas.samples, y, x):
        return 0.0
    may_stay, may_split = fits(canvas, y, x, log_size), log_size > SMALLEST
    has_flag, whole = may_stay and may_split, 0.0
    if goal.planned:
        may_stay = may_stay and log_size_of(cell_at(goal.plan, y, x)) >= log_size
        may_split = not may_stay
    elif canvas.inter:
        whole = outlook[log_size, z_order(y, x), _WHOLE] * 1.0
        split, doubt = outlook[log_size, z_order(y, x), _SPLIT], 1 + goal.effort.split_doubt
        may_stay, may_split = whole <= split * doubt, split < whole * doubt * goal.knobs[9]
        may_stay, may_split = may_stay or not may_split, may_split
    around, own_levels = neighbours_of(canvas, y, x, log_size), v.scratch((2, 1024), np.int32)
    cost, cell = _NEVER, 0
    if may_stay:
        cost, cell = choose_block(counter, canvas, goal, y, x, log_size, around, whole, own_levels)
        if has_flag:
            code_split(counter, around, log_size, canvas.inter, 0)
            cost += take_cost(counter)
        may_split = may_split and (has_levels(cell) or cost > goal.knobs[10] * (1 << log_size))
    if may_split:
        if has_flag:
            code_split(counter, around, log_size, canvas.inter, 1)
        parts = take_cost(counter)
        for index in range(4):
            if parts < cost:
                top, left = quadrant(y, x, log_size, index)
                parts += _choose_tree(
                    counter, canvas, goal, top, left, log_size - 1, outlook, levels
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
def write_blocks(writer: BitCoder, counter: BitCoder, canvas: Canvas, goal: Goal) -> None:
    """Choose, reconstruct and write a layer. The two coders share their weights."""
    levels, outlook = v.scratch((2, 1024), np.int32), v.scratch((6, 64, 2), np.float32)
    for y in range(MARGIN, bottom_of(canvas.samples), REGION):
        for x in range(MARGIN, right_of(canvas.samples), REGION):
            earlier_offset = canvas.offsets[region_of(y, x)] + 0
            canvas.offsets[region_of(y, x)] = goal.offsets[region_of(y, x)]
            if canvas.inter and not goal.planned:
                _survey(canvas, goal, y, x, LARGEST, outlook)
            _choose_tree(counter, canvas, goal, y, x, LARGEST, outlook, levels)
            code_region(writer, canvas, y, x, earlier_offset, levels)
