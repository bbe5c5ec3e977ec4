"""The syntax of a band: regions in raster order, each a quadtree of blocks."""

import numpy as np

from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int32Grid
from videocodec.planes.samples.stack import MARGIN, REGION, quadrant, region_of, right_of
from videocodec.rdv.samples.blocks import reconstruct
from videocodec.rdv.samples.palette import code_indices
from videocodec.rdv.samples.transform import MAX_LOG_SIZE, MIN_LOG_SIZE
from videocodec.rdv.syntax import contexts
from videocodec.rdv.syntax.bits import BitCoder, code_bit, code_signed, is_reading
from videocodec.rdv.syntax.canvas import Canvas
from videocodec.rdv.syntax.cells import (
    COPY,
    INTER,
    PALETTE,
    basis_of,
    cell_at,
    describe,
    extent_of,
    fill_block,
    is_inside,
    is_untouched,
    log_size_of,
    mark,
    mode_of,
    z_order,
)
from videocodec.rdv.syntax.levels import code_extent, code_levels
from videocodec.rdv.syntax.modes import (
    Neighbours,
    code_basis,
    code_mode,
    code_split,
    neighbours_of,
    surroundings,
)
from videocodec.rdv.syntax.parameters import code_parameter
from videocodec.rdv.syntax.steps import WIDEST_OFFSET


@inline
def fits(canvas: Canvas, y: int, x: int, log_size: int) -> bool:
    return is_inside(canvas.samples, y + (1 << log_size) - 1, x + (1 << log_size) - 1)


@subkernel
def _code_block(
    coder: BitCoder,
    canvas: Canvas,
    y: int,
    x: int,
    log_size: int,
    around: Neighbours,
    levels: Int32Grid,
) -> int:
    chosen, start = cell_at(canvas.cells, y, x), 16 * z_order(y, x)
    mode = code_mode(coder, canvas, around, log_size, mode_of(chosen))
    if mode >= COPY:
        fill_block(canvas.parameters, y, x, log_size, code_parameter(coder, canvas, y, x, mode))
    if mode == PALETTE:
        code_indices(coder, canvas, y, x, log_size, levels[0][start:])
        return describe(log_size, mode, 0, 0, 0)
    first_extent = second_extent = basis = 0
    for plane in range(len(canvas.samples)):
        block = surroundings(around, log_size, mode, plane, first_extent)
        extent = code_extent(coder, block, extent_of(chosen, plane))
        if extent:
            if not canvas.chroma:
                basis = code_basis(coder, block, extent, basis_of(chosen))
            own, partner = levels[plane][start:], levels[0][start:]
            code_levels(coder, block, extent, canvas.dependent, own, partner, canvas.spent[plane])
        first_extent, second_extent = (first_extent, extent) if plane else (extent, 0)
    return describe(log_size, mode, basis, first_extent, second_extent)


@subkernel
def _code_tree(
    coder: BitCoder, canvas: Canvas, y: int, x: int, log_size: int, coded: bool, levels: Int32Grid
) -> None:
    if not is_inside(canvas.samples, y, x):
        return
    around, split = neighbours_of(canvas, y, x, log_size), not fits(canvas, y, x, log_size)
    if coded and not split and log_size > MIN_LOG_SIZE:
        finer = log_size_of(cell_at(canvas.cells, y, x)) < log_size
        split = code_split(coder, around, log_size, canvas.inter, finer) != 0
    if split:
        for index in range(4):
            top, left = quadrant(y, x, log_size, index)
            _code_tree(coder, canvas, top, left, log_size - 1, coded, levels)
        return
    cell = describe(log_size, INTER, 0, 0, 0)
    if coded:
        cell = _code_block(coder, canvas, y, x, log_size, around, levels)
    mark(canvas.cells, y, x, cell)
    if is_reading(coder):
        reconstruct(canvas, y, x, cell, levels)


@inline
def is_region_coded(cells: Int32Grid, y: int, x: int) -> bool:
    return not is_untouched(v.largest(v.load_block(cells, (y >> 2, x >> 2), 8, 8)))


@subkernel
def code_region_flag(coder: BitCoder, canvas: Canvas, y: int, x: int, coded: bool) -> bool:
    """Code whether a region of a P frame is anything but its prediction."""
    cells = canvas.cells
    above = y > canvas.top and is_region_coded(cells, y - REGION, x)
    busy = is_region_coded(cells, y, x - REGION) + above
    context = contexts.REGION_CODED + 2 * busy + is_region_coded(canvas.earlier_cells, y, x)
    return code_bit(coder, (context,), coded) != 0


@subkernel
def code_region(
    coder: BitCoder, canvas: Canvas, y: int, x: int, earlier_offset: int, levels: Int32Grid
) -> None:
    """Write a region whose cells, offset and levels are chosen, or read and reconstruct one."""
    row, column = region_of(y, x)
    coded = not canvas.inter or code_region_flag(
        coder, canvas, y, x, is_region_coded(canvas.cells, y, x)
    )
    offset = earlier_offset
    if coded:
        if not canvas.inter and (y > canvas.top or column):
            offset = canvas.qp_offsets[row, column - 1] if column else canvas.qp_offsets[row - 1, 0]
        first = contexts.REGION_OFFSET + 8 * canvas.inter
        offset += code_signed(coder, first, canvas.qp_offsets[row, column] - offset)
    canvas.qp_offsets[row, column] = min(max(offset, -WIDEST_OFFSET), WIDEST_OFFSET)
    _code_tree(coder, canvas, y, x, MAX_LOG_SIZE, coded, levels)


@kernel
def read_band(coder: BitCoder, canvas: Canvas) -> None:
    levels = v.scratch((2, 1024), np.int32)
    for y in range(canvas.top, canvas.bottom, REGION):
        for x in range(MARGIN, right_of(canvas.samples), REGION):
            code_region(coder, canvas, y, x, canvas.qp_offsets[region_of(y, x)], levels)
