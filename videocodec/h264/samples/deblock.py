"""The deblocking filter of clause 8.7, an edge of a macroblock at a time.

An edge is copied into rows that run along it: p3 to p0 on one side, q0 to q3 on the other. Those
of chroma hold Cb beside Cr.
"""

import numpy as np

from videocodec.h264.samples.picture import (
    BORDER,
    CHROMA,
    CHROMA_BORDER,
    WHOLE,
    Picture,
    chroma_top,
    height_of,
    to_pixels,
    widen,
    width_of,
)
from videocodec.h264.syntax.macroblock import (
    ABSENT,
    BLOCK_AT,
    PCM,
    SIDE,
    Macroblock,
    Macroblocks,
    index_of,
    is_coded,
    is_intra,
    neighbours_of,
)
from videocodec.h264.syntax.modes import QP_COUNT
from videocodec.h264.syntax.tables import ALPHA, BETA, CHROMA_QP, CLIPPING
from videocodec.h264.syntax.vectors import FILTERED_GAP, motion_of, moves_as_one
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Row, UInt8Grid

_P3, _P2, _P1, _P0, _Q0, _Q1, _Q2, _Q3 = range(8)
_MOVED, _CODED, _INSIDE_INTRA, _STRONGEST = range(1, 5)  # boundary strengths
# By QP and strength. Where it is negative nothing is filtered.
_CLIPPING = np.pad(CLIPPING, ((0, 0), (1, 1)), constant_values=((0, 0), (-1, 0)))
_LUMA_LANES = tuple(lane // 4 for lane in range(16))
_CHROMA_LANES = tuple(lane % 8 // 2 for lane in range(16))


@inline
def _row(rows: UInt8Grid, index: int) -> v.Vector:
    return widen(v.load(rows, (index, 0), 16))


@inline
def _replace(rows: UInt8Grid, index: int, wanted: v.Vector, samples: v.Vector) -> None:
    v.store(rows, (index, 0), to_pixels(v.where(wanted, samples, _row(rows, index))))


@inline
def _within(values: v.Vector, limit: v.Vector) -> v.Vector:
    return v.minimum(v.maximum(values, -limit), limit)


@inline
def _is_blocking(rows: UInt8Grid, qp: int, clipping: v.Vector) -> v.Vector:
    p0, q0 = _row(rows, _P0), _row(rows, _Q0)
    beside = v.maximum(v.absolute(_row(rows, _P1) - p0), v.absolute(_row(rows, _Q1) - q0))
    blocking: v.Vector = (v.absolute(p0 - q0) < ALPHA[qp]) & (beside < BETA[qp]) & (clipping > -1)
    return blocking


@subkernel
def _filter_gently(rows: UInt8Grid, qp: int, clipping: v.Vector, luma: bool) -> None:
    blocking, smoothness = _is_blocking(rows, qp, clipping), BETA[qp] if luma else 0
    p1, p0, q0, q1 = _row(rows, _P1), _row(rows, _P0), _row(rows, _Q0), _row(rows, _Q1)
    limit, middle = clipping + int(not luma), (p0 + q0 + 1) >> 1
    for first, outward in ((int(_P0), -1), (int(_Q0), 1)):
        second, third = _row(rows, first + outward), _row(rows, first + 2 * outward)
        smooth = v.absolute(third - _row(rows, first)) < smoothness
        change = _within((third + middle - 2 * second) >> 1, clipping)
        _replace(rows, first + outward, blocking & smooth, second + change)
        limit = v.where(smooth, limit + 1, limit)
    change = _within((4 * (q0 - p0) + p1 - q1 + 4) >> 3, limit)
    _replace(rows, _P0, blocking, p0 + change)
    _replace(rows, _Q0, blocking, q0 - change)


@subkernel
def _filter_strongly(rows: UInt8Grid, qp: int, luma: bool) -> None:
    blocking, smoothness = _is_blocking(rows, qp, v.splat(0, np.int16, 16)), BETA[qp] if luma else 0
    p1, p0, q0, q1 = _row(rows, _P1), _row(rows, _P0), _row(rows, _Q0), _row(rows, _Q1)
    slight = blocking & (v.absolute(p0 - q0) < (ALPHA[qp] >> 2) + 2)
    for first, outward, across, beyond in ((int(_P0), -1, q0, q1), (int(_Q0), 1, p0, p1)):
        own, second = _row(rows, first), _row(rows, first + outward)
        third, fourth = _row(rows, first + 2 * outward), _row(rows, first + 3 * outward)
        smooth, inner = slight & (v.absolute(third - own) < smoothness), second + own + across
        _replace(rows, first, blocking, (2 * second + own + beyond + 2) >> 2)
        _replace(rows, first, smooth, (third + 2 * inner + beyond + 4) >> 3)
        _replace(rows, first + outward, smooth, (third + inner + 2) >> 2)
        _replace(rows, first + 2 * outward, smooth, (2 * fourth + 3 * third + inner + 4) >> 3)


@subkernel
def _filter(rows: UInt8Grid, qp: int, strengths: Int16Row, luma: bool) -> None:
    if strengths[0] == _STRONGEST:
        _filter_strongly(rows, qp, luma)
        return
    limits = v.scratch(4, np.int16)
    for piece in range(4):
        limits[piece] = _CLIPPING[qp, strengths[piece]]
    pieces = v.load(limits, 0, 4)
    clipping = v.permute(pieces, _LUMA_LANES) if luma else v.permute(pieces, _CHROMA_LANES)
    _filter_gently(rows, qp, clipping, luma)


@subkernel
def _filter_luma(
    picture: Picture, y: int, x: int, vertical: bool, qp: int, strengths: Int16Row
) -> None:
    rows = v.scratch((8, 16), np.uint8)
    if vertical:
        corner = WHOLE, BORDER + y, BORDER + x - 4
        v.store(rows, (0, 0), v.transpose(v.load_block(picture, corner, 16, 8), 16))
        _filter(rows, qp, strengths, True)
        v.store_block(picture, corner, 16, v.transpose(v.load(rows, (0, 0), 128), 8))
    else:
        corner = WHOLE, BORDER + y - 4, BORDER + x
        v.store(rows, (0, 0), v.load_block(picture, corner, 8, 16))
        _filter(rows, qp, strengths, True)
        v.store_block(picture, corner, 8, v.load(rows, (0, 0), 128))


@subkernel
def _filter_chroma(
    picture: Picture, y: int, x: int, vertical: bool, qp: int, strengths: Int16Row
) -> None:
    rows = v.scratch((8, 16), np.uint8)
    v.store(rows, (0, 0), v.splat(0, np.uint8, 128))
    top, left = (y >> 1) - 2 * (not vertical), CHROMA_BORDER + (x >> 1) - 2 * vertical
    for plane in range(1, 3):
        corner = CHROMA, chroma_top(picture, plane) + top, left
        if vertical:
            pixels = v.transpose(v.load_block(picture, corner, 8, 4), 8)
        else:
            pixels = v.load_block(picture, corner, 4, 8)
        v.store_block(rows, (_P1, 8 * (plane - 1)), 4, pixels)
    _filter(rows, qp, strengths, False)
    for plane in range(1, 3):
        corner = CHROMA, chroma_top(picture, plane) + top, left
        pixels = v.load_block(rows, (_P1, 8 * (plane - 1)), 4, 8)
        if vertical:
            v.store_block(picture, corner, 8, v.transpose(pixels, 4))
        else:
            v.store_block(picture, corner, 4, pixels)


@inline
def _strength(before: Macroblock, block_before: int, after: Macroblock, block: int) -> int:
    """Between two luma blocks of inter macroblocks. No picture is in both lists."""
    if is_coded(before, block_before) | is_coded(after, block):
        return _CODED
    moved = False
    for side in range(2):
        one, other = motion_of(before, side, block_before >> 2), motion_of(after, side, block >> 2)
        moved |= max(abs(one.across - other.across), abs(one.down - other.down)) >= FILTERED_GAP
        moved |= one.reference != other.reference
    return _MOVED * int(moved)


@subkernel
def _find_strengths(
    before: Macroblock, after: Macroblock, edge: int, vertical: bool, strengths: Int16Row
) -> bool:
    """Of the four pieces of an edge. Returns whether any is to be filtered."""
    if is_intra(before) or is_intra(after):
        v.store(strengths, 0, v.splat(_INSIDE_INTRA if edge else _STRONGEST, np.int16, 4))
        return True
    strongest, behind = 0, (edge - 1) & 3
    for piece in range(4):
        block = BLOCK_AT[piece, edge] if vertical else BLOCK_AT[edge, piece]
        block_before = BLOCK_AT[piece, behind] if vertical else BLOCK_AT[behind, piece]
        strengths[piece] = _strength(before, block_before, after, block)
        strongest = max(strongest, strengths[piece])
    return strongest > 0


@inline
def _valid(qp: int) -> int:
    return min(max(qp, 0), QP_COUNT - 1)


@inline
def _luma_qp(macroblock: Macroblock) -> int:
    return 0 if macroblock.kind == PCM else macroblock.qp


@subkernel
def _filter_edges(
    picture: Picture,
    y: int,
    x: int,
    vertical: bool,
    neighbour: Macroblock,
    macroblock: Macroblock,
    chroma_offset: int,
) -> None:
    """All the edges of a macroblock that run one way."""
    strengths = v.scratch(4, np.int16)
    is_seamless = not macroblock.coded and moves_as_one(macroblock)
    for edge in range(0, 1 if is_seamless else 4, 2 if macroblock.transform_8x8 else 1):
        before = macroblock if edge else neighbour
        if before.kind == ABSENT or not _find_strengths(
            before, macroblock, edge, vertical, strengths
        ):
            continue
        top, left = (y, x + 4 * edge) if vertical else (y + 4 * edge, x)
        one, other = _luma_qp(before), _luma_qp(macroblock)
        _filter_luma(picture, top, left, vertical, (one + other + 1) >> 1, strengths)
        if edge % 2 == 0:
            one = CHROMA_QP[_valid(one + chroma_offset)]
            other = CHROMA_QP[_valid(other + chroma_offset)]
            _filter_chroma(picture, top, left, vertical, (one + other + 1) >> 1, strengths)


@kernel
def deblock(picture: Picture, macroblocks: Macroblocks, chroma_offset: int) -> None:
    columns = width_of(picture) // SIDE
    for row, column in np.ndindex(height_of(picture) // SIDE, columns):
        index, y, x = index_of(row, column, columns), SIDE * row, SIDE * column
        around = neighbours_of(macroblocks, index, columns)
        _filter_edges(picture, y, x, True, around.left, macroblocks[index], chroma_offset)
        _filter_edges(picture, y, x, False, around.above, macroblocks[index], chroma_offset)
