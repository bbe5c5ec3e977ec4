"""The syntax of what a block is: whether it splits, how it is predicted, and its transform."""

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.rdv.samples.transform import BASIS_COUNT, MIN_LOG_SIZE
from videocodec.rdv.syntax import contexts
from videocodec.rdv.syntax.bits import BitCoder, code_bit, code_raw, code_unary
from videocodec.rdv.syntax.canvas import Canvas, cell_above
from videocodec.rdv.syntax.cells import (
    COPY,
    DIAGONAL,
    FIRST_ANGLE,
    FLAT,
    FROM_LUMA,
    HORIZONTAL,
    INTER,
    LAST_ANGLE,
    PALETTE,
    PLANAR,
    TINT,
    VERTICAL,
    cell_at,
    extent_of,
    has_levels,
    is_angle,
    log_size_of,
    mode_of,
)
from videocodec.rdv.syntax.contexts import BASIS_ROW, EXTENT_ROW
from videocodec.rdv.syntax.levels import EXTENT_CLASS, Surroundings
from videocodec.rdv.syntax.tools import REORDERED

_NEAR_TURNS = 4
_MODE_CLASS = np.array([0, 1, 1, 1, *[2] * (DIAGONAL - FIRST_ANGLE), *[3] * 33, 1, 1, 1])

Neighbours = tuple[int, int, int]  # the cells to the left, above, and here in the picture before


@inline
def neighbours_of(canvas: Canvas, y: int, x: int, log_size: int) -> Neighbours:
    half = 1 << (log_size - 1)
    left, above = cell_at(canvas.cells, y + half, x - 1), cell_above(canvas, y, x + half)
    return left or above, above or left, cell_at(canvas.earlier_cells, y + half, x + half)


@subkernel
def code_split(coder: BitCoder, around: Neighbours, log_size: int, inter: bool, split: int) -> int:
    left, above, earlier = around
    size_class, finer = log_size - MIN_LOG_SIZE, 0
    for cell in (left, above):
        finer += min(max(log_size - log_size_of(cell), 0), 2) if cell else 0
    busy = has_levels(left) + has_levels(above)
    by_neighbours = ((inter * 4 + size_class) * 5 + finer) * 3 + busy
    earlier_class = max(log_size_of(earlier) - MIN_LOG_SIZE, 0)
    by_earlier = (size_class * 4 + earlier_class) * 2 + has_levels(earlier)
    rows = contexts.SPLIT_BY_NEIGHBOURS + by_neighbours, contexts.SPLIT_BY_EARLIER + by_earlier
    return code_bit(coder, rows, split)


@subkernel
def code_mode(coder: BitCoder, canvas: Canvas, around: Neighbours, log_size: int, mode: int) -> int:
    inter, chroma = canvas.inter, canvas.chroma
    left, above, earlier = mode_of(around[0]), mode_of(around[1]), mode_of(around[2])
    size_class = log_size - MIN_LOG_SIZE
    if inter:
        by_neighbours = contexts.INTRA_BY_NEIGHBOURS + size_class * 3 + (left > 0) + (above > 0)
        by_earlier = contexts.INTRA_BY_EARLIER + (earlier > 0) + has_levels(around[2])
        if not code_bit(coder, (by_neighbours, by_earlier), mode != INTER):
            return INTER
    if len(canvas.parameters):
        screen_mode = _code_screen_mode(coder, canvas, around, size_class, mode)
        if screen_mode:
            return screen_mode
    if not inter and is_angle(earlier):  # that can only be luma's
        context = contexts.AS_LUMA + size_class * 2 + (log_size_of(around[2]) == log_size)
        if code_bit(coder, (context,), mode == earlier):
            return earlier
    angled = is_angle(left) + is_angle(above)
    smooth = contexts.SMOOTH + (inter * 4 + size_class) * 3 + angled
    if code_bit(coder, (smooth,), mode < FIRST_ANGLE):
        guided = (left == FROM_LUMA) + (above == FROM_LUMA)
        if chroma and code_bit(coder, (contexts.FROM_LUMA + guided,), mode == FROM_LUMA):
            return FROM_LUMA
        flat = (left == FLAT) + (above == FLAT)
        return PLANAR + code_bit(coder, (contexts.FLAT + flat,), mode == FLAT)
    return _code_angle(coder, left, above, mode)


@subkernel
def _code_screen_mode(
    coder: BitCoder, canvas: Canvas, around: Neighbours, size_class: int, mode: int
) -> int:
    """Zero if the mode is none of those for screens."""
    left, above, earlier = mode_of(around[0]), mode_of(around[1]), mode_of(around[2])
    kind, painted = (canvas.inter * 4 + size_class) * 3, TINT if canvas.chroma else PALETTE
    by_neighbours = contexts.COPY + kind + (left == COPY) + (above == COPY)
    if not canvas.tools & REORDERED:
        return COPY * code_bit(coder, (by_neighbours,), mode == COPY)
    by_earlier = kind + (earlier >= COPY) + (earlier > COPY)
    if code_bit(coder, (by_neighbours, contexts.COPY_BY_EARLIER + by_earlier), mode == COPY):
        return COPY
    by_neighbours = contexts.PAINTED + kind + (left == painted) + (above == painted)
    rows = by_neighbours, contexts.PAINTED_BY_EARLIER + by_earlier
    return painted * code_bit(coder, rows, mode == painted)


@subkernel
def _code_angle(coder: BitCoder, left: int, above: int, mode: int) -> int:
    first = left if is_angle(left) else above if is_angle(above) else VERTICAL
    second = above if is_angle(above) and above != first else HORIZONTAL
    agreement = 2 if left == above == first else int(is_angle(left) or is_angle(above))
    likely = contexts.LIKELY_ANGLE + 3 * agreement
    if code_bit(coder, (likely,), mode == first):
        return first
    if second != first and code_bit(coder, (likely + 1,), mode == second):
        return second
    nearer = second if abs(mode - second) < abs(mode - first) else first
    if code_bit(coder, (likely + 2,), abs(mode - nearer) <= _NEAR_TURNS):
        use_second = code_bit(
            coder, (contexts.NEAR_SECOND_ANGLE + (second == above),), nearer != first
        )
        turn = 1 + code_unary(coder, contexts.TURN, _NEAR_TURNS - 1, abs(mode - nearer) - 1)
        turn = -turn if code_raw(coder, 1, 1 if mode < nearer else 0) else turn
        return min(max((second if use_second else first) + turn, FIRST_ANGLE), LAST_ANGLE)
    if code_bit(coder, (contexts.ANGLE,), mode == LAST_ANGLE):
        return LAST_ANGLE
    node = 1
    for place in range(5, -1, -1):
        bit = ((mode - FIRST_ANGLE) >> place) & 1
        node = 2 * node + code_bit(coder, (contexts.ANGLE + node,), bit)
    return FIRST_ANGLE + node - 64


@subkernel
def code_basis(coder: BitCoder, block: Surroundings, extent: int, basis: int) -> int:
    kind = (block.log_size - MIN_LOG_SIZE) * 4 + block.mode_class
    by_mode = contexts.BASIS_BY_MODE + kind * BASIS_ROW
    by_extent = contexts.BASIS_BY_EXTENT + EXTENT_CLASS[extent] * BASIS_ROW
    count = 0
    while count < BASIS_COUNT - 1 and code_bit(
        coder, (by_mode + count, by_extent + count), basis > count
    ):
        count += 1
    return count


@inline
def _extent_at_size(cell: int, plane: int, log_size: int) -> int:
    return min(-((-extent_of(cell, plane) << log_size) >> log_size_of(cell)), 63)


@subkernel
def surroundings(
    around: Neighbours, log_size: int, mode: int, plane: int, first_extent: int
) -> Surroundings:
    """The contexts for a plane's levels. `first_extent` is that of plane 0, if this is plane 1."""
    size_class = log_size - MIN_LOG_SIZE
    nearby = _extent_at_size(around[0], plane, log_size)
    nearby += _extent_at_size(around[1], plane, log_size)
    busy = (extent_of(around[0], plane) > 0) + (extent_of(around[1], plane) > 0)
    hint = first_extent if plane else _extent_at_size(around[2], plane, log_size)
    by_mode = (size_class * 2 + (mode != INTER)) * 3 + busy
    by_neighbours = size_class * EXTENT_ROW + EXTENT_CLASS[(nearby + 1) >> 1]
    by_earlier = (size_class * 2 + plane) * EXTENT_ROW + EXTENT_CLASS[hint]
    rows = (
        contexts.EXTENT_BY_MODE + by_mode * EXTENT_ROW,
        contexts.EXTENT_BY_NEIGHBOURS + by_neighbours * EXTENT_ROW,
        contexts.EXTENT_BY_EARLIER + by_earlier * EXTENT_ROW,
    )
    return Surroundings(log_size, _MODE_CLASS[mode], rows, plane > 0 and first_extent > 0)
