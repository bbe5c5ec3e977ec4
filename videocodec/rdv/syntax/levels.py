"""The syntax of a block's quantised coefficients.

They are coded by diagonals, from the highest one in use down to DC. In dependent quantisation
two quantisers alternate, chosen by an eight-state machine that the levels' parity drives. One holds
the even multiples of the unit, the other zero and the odd multiples. Blocks hold signed multiples.
"""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int32Row, Int64Row
from videocodec.rdv.samples.transform import MAX_LOG_SIZE, MIN_LOG_SIZE
from videocodec.rdv.syntax import contexts
from videocodec.rdv.syntax.bits import (
    BitCoder,
    code_bit,
    code_hot_bit,
    code_number,
    code_raw,
    cost_so_far,
    is_reading,
)
from videocodec.rdv.syntax.contexts import EXTENT_ROW, LEVEL_ROW
from videocodec.rdv.syntax.steps import SUBBAND

UNARY_LEVELS = 4
LARGEST_LEVEL = 1 << 18
# Extents are coded as one of these classes, then as raw bits.
EXTENT_STARTS = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 14, 18, 26, 34, 50, 66])
EXTENT_BITS = np.log2(np.diff(EXTENT_STARTS)).astype(np.int64)
EXTENT_CLASS = np.searchsorted(EXTENT_STARTS, np.arange(64), "right") - 1

# Each level adds itself to the neighbourhood sums of the places coded after it: the low half of
# a sum weighs the nearest few by magnitude, the high half counts a wider ring.
NEIGHBOURHOOD_STRIDE = 40
NEIGHBOURHOOD_SIZE = 38 * NEIGHBOURHOOD_STRIDE
_ORIGIN = 3 * NEIGHBOURHOOD_STRIDE + 4
_NEAR = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 0, 0, 0],
        [0, 0, 0, 1, 2, 0, 0, 0],
        [0, 0, 1, 2, 0, 0, 0, 0],
        [0, 0, 0, 1, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 0, 0],
    ],
    np.int32,
)
_FAR = np.array(
    [
        [0, 0, 1, 1, 1, 1, 0, 0],
        [0, 1, 1, 1, 0, 1, 0, 0],
        [1, 1, 1, 0, 0, 0, 0, 0],
        [1, 1, 0, 0, 0, 0, 0, 0],
        [1, 1, 1, 0, 0, 0, 0, 0],
        [0, 1, 1, 0, 0, 0, 0, 0],
    ],
    np.int32,
)


def _classes(starts: list[int], count: int) -> v.Vector:
    return np.searchsorted(starts, np.arange(count), "right") - 1


_NEAR_CLASS = _classes([0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 18, 24, 32, 44, 63], 64)
_FAR_CLASS = _classes([0, 1, 2, 3, 5, 8, 14, 31], 32)
_DEPTH_CLASS = _classes([0, 1, 2, 3, 5, 9], 64)
_ESCAPE_ORDER = _classes([0, *(40 << order for order in range(10))], 32768)[::8].copy()


def _scans() -> tuple[v.Vector, v.Vector]:
    """By size: each place from DC outwards as (row, column, class), and where diagonals start."""
    places = np.zeros((MAX_LOG_SIZE + 1, 1024, 4), np.int8)
    starts = np.zeros((MAX_LOG_SIZE + 1, 65), np.int64)
    for log_size in range(MIN_LOG_SIZE, MAX_LOG_SIZE + 1):
        rows, columns = np.indices((1 << log_size, 1 << log_size)).reshape(2, -1)
        order = np.lexsort((-rows, rows + columns))
        rows, columns = rows[order], columns[order]
        border = np.select([rows == 0, columns == 0], [1, 2])
        kind = 3 * _classes([0, 1, 2, 3, 4, 5, 7, 10, 15, 23], 64)[rows + columns] + border
        places[log_size, : len(order), :3] = np.stack([rows, columns, kind], axis=1)
        starts[log_size] = np.searchsorted(rows + columns, np.arange(65))
    return places, starts


SCAN, DIAGONAL_STARTS = _scans()


class Surroundings(NamedTuple):
    """What the contexts of a block's levels know before any is coded."""

    log_size: int
    mode_class: int
    extent_contexts: tuple[int, int, int]
    has_partner: bool  # the first plane's levels in the same block


@inline
def next_state(state: int, level: int) -> int:
    return (state >> 1) ^ 5 * (state & 1) ^ 2 * (level & 1)


@inline
def clear_neighbourhoods(sums: Int32Row, log_size: int, extent: int) -> None:
    for index in range(0, (min(extent, 1 << log_size) + 5) * NEIGHBOURHOOD_STRIDE, 16):
        v.store(sums, index, v.splat(0, np.int32, 16))


@inline
def spread(sums: Int32Row, row: int, column: int, level: int) -> None:
    near, far = min(level, 4000), min(level, 4) << 16
    for line in range(len(_NEAR)):
        index = (row + line) * NEIGHBOURHOOD_STRIDE + column
        stamp = v.load(_NEAR, (line, 0), 8) * near + v.load(_FAR, (line, 0), 8) * far
        v.store(sums, index, v.load(sums, index, 8) + stamp)


@inline
def level_contexts(
    block: Surroundings, index: int, extent: int, sums: Int32Row, partner: Int32Row
) -> tuple[int, int, int]:
    """The three rows of weights for the level at this index of the scan."""
    log_size, size_class = block.log_size, block.log_size - MIN_LOG_SIZE
    row, column = SCAN[log_size, index, 0], SCAN[log_size, index, 1]
    around = sums[_ORIGIN + row * NEIGHBOURHOOD_STRIDE + column]
    near, far = _NEAR_CLASS[min(around & 0xFFFF, 63)], _FAR_CLASS[min(around >> 16, 31)]
    other = min((abs(partner[(row << log_size) + column]) + 3) >> 1, 3) if block.has_partner else 0
    by_place = (size_class * 4 + block.mode_class) * 30 + SCAN[log_size, index, 2]
    by_neighbours = (size_class * 16 + near) * 8 + far
    depth = _DEPTH_CLASS[extent - 1 - row - column]
    by_extent = (other * EXTENT_ROW + EXTENT_CLASS[extent]) * 6 + depth
    return (
        contexts.LEVEL_BY_PLACE + by_place * LEVEL_ROW,
        contexts.LEVEL_BY_NEIGHBOURS + by_neighbours * LEVEL_ROW,
        contexts.LEVEL_BY_EXTENT + by_extent * LEVEL_ROW,
    )


@inline
def shifted(rows: tuple[int, int, int], offset: int) -> tuple[int, int, int]:
    return rows[0] + offset, rows[1] + offset, rows[2] + offset


@subkernel
def code_extent(coder: BitCoder, block: Surroundings, extent: int) -> int:
    """Code how many diagonals hold levels; none if the block is empty."""
    widest = (2 << block.log_size) - 1
    kind = 0
    while kind < EXTENT_CLASS[widest] and code_bit(
        coder, shifted(block.extent_contexts, kind), EXTENT_CLASS[extent] > kind
    ):
        kind += 1
    start = EXTENT_STARTS[kind]
    return int(min(start + code_raw(coder, EXTENT_BITS[kind], extent - start), widest))


@inline
def _code_first_place(coder: BitCoder, block: Surroundings, extent: int, levels: Int32Row) -> int:
    """Code where on the highest diagonal the first level lies."""
    log_size = block.log_size
    end, first = DIAGONAL_STARTS[log_size, extent - 1], DIAGONAL_STARTS[log_size, extent] - 1
    for index in range(first, end, -1):
        by_places = contexts.FIRST_BY_PLACES_LEFT + 2 * (index - end) + (index == first)
        by_mode = ((log_size - MIN_LOG_SIZE) * 4 + block.mode_class) * 3 + min(first - index, 2)
        place = (SCAN[log_size, index, 0] << log_size) + SCAN[log_size, index, 1]
        if code_bit(coder, (by_places, contexts.FIRST_BY_MODE + by_mode), levels[place]):
            return index
    return int(end)


@subkernel
def code_levels(
    coder: BitCoder,
    block: Surroundings,
    extent: int,
    dependent: bool,
    levels: Int32Row,
    partner: Int32Row,
    spent: Int64Row,
) -> None:
    """Code the levels of a block that has some. A writer adds their cost to `spent` by subband."""
    log_size, state = block.log_size, 0
    sums = v.scratch(NEIGHBOURHOOD_SIZE, np.int32)
    clear_neighbourhoods(sums, log_size, extent)
    if is_reading(coder):
        for index in range(0, 1 << 2 * log_size, 16):
            v.store(levels, index, v.splat(0, np.int32, 16))
    first = _code_first_place(coder, block, extent, levels)
    for index in range(first, -1, -1):
        row, column = SCAN[log_size, index, 0], SCAN[log_size, index, 1]
        place, odd, cost = (row << log_size) + column, state & 1, cost_so_far(coder)
        rows = shifted(level_contexts(block, index, extent, sums, partner), odd * UNARY_LEVELS)
        wanted, level = (abs(levels[place]) + 1) >> 1, 1 if index == first else 0
        while level < UNARY_LEVELS and code_hot_bit(coder, shifted(rows, level), wanted > level):
            level += 1
        if level == UNARY_LEVELS:
            near = sums[_ORIGIN + row * NEIGHBOURHOOD_STRIDE + column] & 0xFFFF
            order = _ESCAPE_ORDER[near >> 3]
            level += code_number(coder, contexts.ESCAPE + 8 * order, order, wanted - level)
            level = min(level, LARGEST_LEVEL)
        if level:
            hint = partner[place] if block.has_partner else 0
            negative = 1 if levels[place] < 0 else 0
            if hint:
                negative = code_bit(coder, (contexts.SIGN + (hint < 0),), negative)
            else:
                negative = code_raw(coder, 1, negative)
            levels[place] = (2 * level - odd) * (1 - 2 * negative)
            spread(sums, row, column, level)
        spent[SUBBAND[log_size, place] + 64 * (log_size == MIN_LOG_SIZE)] += (
            cost_so_far(coder) - cost
        )
        state = next_state(state, level) if dependent else 0
