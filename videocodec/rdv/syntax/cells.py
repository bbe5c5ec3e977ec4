"""What was coded where: one word for every 4x4 cell of a stack, zero outside the picture."""

import numpy as np

from videocodec.kernels import inline
from videocodec.kernels.arrays import Int16Stack, Int32Grid
from videocodec.planes.samples.stack import MARGIN, REGION, bottom_of, right_of

# How a block is predicted. Modes from FIRST_ANGLE to LAST_ANGLE are directions.
INTER, PLANAR, FLAT, FROM_LUMA, FIRST_ANGLE = range(5)
HORIZONTAL, DIAGONAL, VERTICAL, LAST_ANGLE = (FIRST_ANGLE + turn for turn in (16, 32, 48, 64))
# The modes for screens each have a parameter. A palette is luma's, and a tint is chroma's.
COPY, PALETTE, TINT = range(LAST_ANGLE + 1, LAST_ANGLE + 4)

# The order in which the quadtree reaches the cells of a region.
_Z_ORDER = np.array(
    [[int(f"{y:b}", 4) * 2 + int(f"{x:b}", 4) for x in range(8)] for y in range(8)], np.int64
)


def new_cells(samples: Int16Stack) -> Int32Grid:
    return np.zeros((samples.shape[1] // 4, samples.shape[2] // 4), np.int32)


@inline
def describe(log_size: int, mode: int, basis: int, first_extent: int, second_extent: int) -> int:
    """A block's word. An extent counts the diagonals of a plane's coefficients that are coded."""
    return log_size | basis << 3 | mode << 8 | first_extent << 16 | second_extent << 24


@inline
def log_size_of(cell: int) -> int:
    return cell & 7


@inline
def basis_of(cell: int) -> int:
    return (cell >> 3) & 31


@inline
def mode_of(cell: int) -> int:
    return (cell >> 8) & 255


@inline
def is_angle(mode: int) -> bool:
    return FIRST_ANGLE <= mode <= LAST_ANGLE


@inline
def extent_of(cell: int, plane: int) -> int:
    return (cell >> (16 + 8 * plane)) & 63


@inline
def has_levels(cell: int) -> bool:
    return (cell >> 16) != 0


@inline
def is_untouched(cell: int) -> bool:
    """Whether the block is the motion-compensated prediction and nothing more."""
    return (cell >> 8) == 0


@inline
def change_mask(plane: int) -> int:
    """The bits of a cell that are all zero if this plane of it is the motion's prediction."""
    return 255 << 8 | 63 << (16 + 8 * plane)


@inline
def cell_at(cells: Int32Grid, y: int, x: int) -> int:
    return int(cells[y >> 2, x >> 2])


@inline
def mark(cells: Int32Grid, y: int, x: int, cell: int) -> None:
    fill_block(cells, y, x, log_size_of(cell), cell)


@inline
def fill_block(cells: Int32Grid, y: int, x: int, log_size: int, word: int) -> None:
    side = 1 << (log_size - 2)
    for row in range(y >> 2, (y >> 2) + side):
        for column in range(x >> 2, (x >> 2) + side):
            cells[row, column] = word


@inline
def is_inside(samples: Int16Stack, y: int, x: int) -> bool:
    return MARGIN <= y < bottom_of(samples) and MARGIN <= x < right_of(samples)


@inline
def z_order(y: int, x: int) -> int:
    """How many cells of its region are coded before this one."""
    return int(_Z_ORDER[(y >> 2) & 7, (x >> 2) & 7])


@inline
def comes_before(y: int, x: int, block_y: int, block_x: int) -> bool:
    """Whether the sample at (y, x) is coded before the block at (block_y, block_x)."""
    if y // REGION != block_y // REGION:
        return y < block_y
    if x // REGION != block_x // REGION:
        return x < block_x
    return z_order(y, x) < z_order(block_y, block_x)
