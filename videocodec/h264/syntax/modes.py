"""The part of a macroblock before its levels: type, modes, motion, pattern and QP (clause 7.3.5).

The same functions write bins and count their cost.
"""

import numpy as np

from videocodec.h264.syntax.cabac import (
    Cabac,
    code_bin,
    code_bypass,
    code_golomb,
    code_termination,
)
from videocodec.h264.syntax.macroblock import (
    ABOVE,
    ABSENT,
    ALL_CHROMA,
    ALL_LUMA,
    BOTH,
    CHROMA_DC_ONLY,
    DC_MODE,
    DIRECT,
    FUTURE,
    INTER_8X8,
    INTER_8X16,
    INTER_16X8,
    INTER_16X16,
    INTRA_8X8,
    INTRA_16X16,
    LEFT_OF,
    PAST,
    PCM,
    SKIP,
    Macroblock,
    Neighbours,
    is_intra,
    sends_qp,
    way_of,
)
from videocodec.h264.syntax.vectors import (
    first_quadrant,
    partition_count,
    partition_of,
    sends_vector,
)
from videocodec.kernels import inline, subkernel
from videocodec.kernels.records import Record

# The first context of each syntax element (table 9-34).
_I_TYPE, _SKIP, _P_TYPE, _INTRA_IN_P, _SUBTYPE = 3, 11, 14, 17, 21
_B_SKIP, _B_TYPE, _INTRA_IN_B, _B_SUBTYPE = 24, 27, 32, 36
_DIFFERENCE, _REFERENCE, _QP_DELTA, _CHROMA_MODE = 40, 54, 60, 64
MODE_IS_PREDICTED, OTHER_MODE = 68, 69
_LUMA_PATTERN, _CHROMA_PATTERN, _TRANSFORM_SIZE = 73, 77, 399

# The last four of the six bins of a B slice's longer types (table 9-37). Those of halves are by the
# way of each half, and by whether they lie side by side. A half is never predicted from both lists,
# since OpenH264 decodes that wrongly.
_B_BOTH, _B_INTRA, _B_QUADRANTS = 0, 13, 15
_B_HALVES = np.array([[(1, 2), (5, 6)], [(7, 14), (3, 4)]])

_CONTEXTS_PER_AXIS = 7
_LONGEST_UNARY_DIFFERENCE = 9
QP_COUNT = 52


class SliceState(Record):
    references: int  # in list 0; none in an I slice
    is_b: bool
    qp: int  # of the macroblock before
    qp_changed: bool  # by that macroblock


@subkernel
def _code_unary(coder: Cabac, value: int, first: int, second: int, later: int) -> None:
    """By the contexts of the first, the second and all later bins."""
    for place in range(value + 1):
        code_bin(coder, first if place == 0 else second if place == 1 else later, place < value)


@inline
def _has_own_type(macroblock: Macroblock) -> int:
    """Whether it is there, and neither skipped nor direct."""
    return int(macroblock.kind > (INTER_16X16 if macroblock.direct else SKIP))


@inline
def _b_type_context(around: Neighbours) -> int:
    return _B_TYPE + _has_own_type(around.left) + _has_own_type(around.above)


@subkernel
def _code_long_b_type(coder: Cabac, around: Neighbours, bins: int) -> None:
    code_bin(coder, _b_type_context(around), 1)
    code_bin(coder, _B_TYPE + 3, 1)
    for place in range(3, -1, -1):
        code_bin(coder, _B_TYPE + (4 if place == 3 else 5), (bins >> place) & 1)


@subkernel
def _code_intra_type(
    coder: Cabac, state: SliceState, macroblock: Macroblock, around: Neighbours
) -> None:
    if state.is_b:
        _code_long_b_type(coder, around, _B_INTRA)
        first, rest, spread = _INTRA_IN_B, _INTRA_IN_B + 1, 0
    elif state.references:
        code_bin(coder, _P_TYPE, 1)
        first, rest, spread = _INTRA_IN_P, _INTRA_IN_P + 1, 0
    else:
        wholes = int(around.left.kind >= INTRA_16X16) + int(around.above.kind >= INTRA_16X16)
        first, rest, spread = _I_TYPE + wholes, _I_TYPE + 3, 1  # its bins share no contexts
    code_bin(coder, first, macroblock.kind >= INTRA_16X16)
    if macroblock.kind >= INTRA_16X16:
        code_termination(coder, macroblock.kind == PCM)
    if macroblock.kind == INTRA_16X16:
        code_bin(coder, rest, macroblock.pattern & 1)
        code_bin(coder, rest + 1, macroblock.pattern >= CHROMA_DC_ONLY)
        if macroblock.pattern >= CHROMA_DC_ONLY:
            code_bin(coder, rest + 1 + spread, macroblock.pattern >= ALL_CHROMA)
        code_bin(coder, rest + 2 + spread, macroblock.luma_mode >> 1)
        code_bin(coder, rest + 2 + 2 * spread, macroblock.luma_mode & 1)


@subkernel
def predicted_mode(macroblock: Macroblock, around: Neighbours, block: int) -> int:
    left = macroblock if LEFT_OF[block, 1] else around.left
    above = macroblock if ABOVE[block, 1] else around.above
    if left.kind == ABSENT or above.kind == ABSENT:
        return DC_MODE
    return int(min(left.modes[LEFT_OF[block, 0]], above.modes[ABOVE[block, 0]]))


@subkernel
def _code_luma_modes(coder: Cabac, macroblock: Macroblock, around: Neighbours) -> None:
    for block in range(0, 16, 4 if macroblock.kind == INTRA_8X8 else 1):
        mode, predicted = macroblock.modes[block], predicted_mode(macroblock, around, block)
        code_bin(coder, MODE_IS_PREDICTED, mode == predicted)
        if mode != predicted:
            for place in range(3):
                code_bin(coder, OTHER_MODE, ((mode - int(mode > predicted)) >> place) & 1)


@subkernel
def code_chroma_mode(coder: Cabac, mode: int, around: Neighbours) -> None:
    first = int(around.left.chroma_mode != 0) + int(around.above.chroma_mode != 0)
    for place in range(min(mode + 1, 3)):
        code_bin(coder, _CHROMA_MODE + (3 if place else first), place < mode)


@inline
def _code_p_type(coder: Cabac, kind: int) -> None:
    halved = int(kind == INTER_16X8) | int(kind == INTER_8X16)
    code_bin(coder, _P_TYPE, 0)
    code_bin(coder, _P_TYPE + 1, halved)
    code_bin(coder, _P_TYPE + 2 + halved, kind == (INTER_16X8 if halved else INTER_8X8))
    if kind == INTER_8X8:
        for _ in range(4):
            code_bin(coder, _SUBTYPE, 1)


@subkernel
def code_b_subtype(coder: Cabac, way: int) -> None:
    code_bin(coder, _B_SUBTYPE, way != DIRECT)
    if way != DIRECT:
        code_bin(coder, _B_SUBTYPE + 1, way == BOTH)
        if way == BOTH:
            code_bin(coder, _B_SUBTYPE + 2, 0)
            code_bin(coder, _B_SUBTYPE + 3, 0)
        code_bin(coder, _B_SUBTYPE + 3, way == FUTURE)


@inline
def _code_b_type(coder: Cabac, macroblock: Macroblock, around: Neighbours) -> None:
    kind, way = macroblock.kind, way_of(macroblock, 0)
    if kind == INTER_8X8:
        _code_long_b_type(coder, around, _B_QUADRANTS)
        for quadrant in range(4):
            code_b_subtype(coder, way_of(macroblock, quadrant))
    elif kind != INTER_16X16:
        _code_long_b_type(coder, around, _B_HALVES[way, way_of(macroblock, 3), kind - INTER_16X8])
    elif way == BOTH:
        _code_long_b_type(coder, around, _B_BOTH)
    else:
        code_bin(coder, _b_type_context(around), way != DIRECT)
        if way != DIRECT:
            code_bin(coder, _B_TYPE + 3, 0)
            code_bin(coder, _B_TYPE + 5, way)


@subkernel
def code_inter_type(
    coder: Cabac, state: SliceState, macroblock: Macroblock, around: Neighbours
) -> None:
    if state.is_b:
        _code_b_type(coder, macroblock, around)
    else:
        _code_p_type(coder, macroblock.kind)


@inline
def _sends_older(macroblock: Macroblock, quadrant: int) -> int:
    is_older = macroblock.motions[PAST, quadrant, 0] > 0
    return int(is_older and not (macroblock.direct >> quadrant) & 1)


@subkernel
def code_reference(
    coder: Cabac, macroblock: Macroblock, around: Neighbours, quadrant: int, reference: int
) -> None:
    """In list 0."""
    left = macroblock if quadrant & 1 else around.left
    above = macroblock if quadrant & 2 else around.above
    first = _REFERENCE + _sends_older(left, quadrant ^ 1) + 2 * _sends_older(above, quadrant ^ 2)
    _code_unary(coder, reference, first, _REFERENCE + 4, _REFERENCE + 5)


@subkernel
def _code_difference(
    coder: Cabac, macroblock: Macroblock, around: Neighbours, side: int, quadrant: int, axis: int
) -> None:
    left = macroblock if quadrant & 1 else around.left
    above = macroblock if quadrant & 2 else around.above
    nearby = abs(left.differences[side, quadrant ^ 1, axis])
    nearby += abs(above.differences[side, quadrant ^ 2, axis])
    difference = int(macroblock.differences[side, quadrant, axis])
    size, first = abs(difference), _DIFFERENCE + _CONTEXTS_PER_AXIS * axis
    code_bin(coder, first + int(nearby > 2) + int(nearby > 32), size > 0)
    for place in range(1, min(size + 1, _LONGEST_UNARY_DIFFERENCE)):
        code_bin(coder, first + min(place + 2, 6), place < size)
    if size >= _LONGEST_UNARY_DIFFERENCE:
        code_golomb(coder, size - _LONGEST_UNARY_DIFFERENCE, 3)
    if size:
        code_bypass(coder, difference < 0)


@subkernel
def _code_motion(
    coder: Cabac, state: SliceState, macroblock: Macroblock, around: Neighbours
) -> None:
    kind = macroblock.kind
    if state.references > 1:
        for index in range(partition_count(kind)):
            quadrant = first_quadrant(partition_of(kind, index))
            if sends_vector(macroblock, PAST, quadrant):
                reference = macroblock.motions[PAST, quadrant, 0]
                code_reference(coder, macroblock, around, quadrant, reference)
    for side in range(1 + int(state.is_b)):
        for index in range(partition_count(kind)):
            quadrant = first_quadrant(partition_of(kind, index))
            if sends_vector(macroblock, side, quadrant):
                for axis in range(2):
                    _code_difference(coder, macroblock, around, side, quadrant, axis)


@subkernel
def luma_pattern_context(macroblock: Macroblock, around: Neighbours, quadrant: int) -> int:
    left = macroblock if quadrant & 1 else around.left
    above = macroblock if quadrant & 2 else around.above
    left_empty = left.kind != ABSENT and not (left.pattern >> (quadrant ^ 1)) & 1
    above_empty = above.kind != ABSENT and not (above.pattern >> (quadrant ^ 2)) & 1
    return _LUMA_PATTERN + int(left_empty) + 2 * int(above_empty)


@inline
def chroma_pattern_context(around: Neighbours, least: int) -> int:
    """Of the bin that says whether the pattern reaches CHROMA_DC_ONLY, or ALL_CHROMA."""
    first = _CHROMA_PATTERN + (4 if least == ALL_CHROMA else 0)
    return first + int(around.left.pattern >= least) + 2 * int(around.above.pattern >= least)


@subkernel
def _code_pattern(coder: Cabac, macroblock: Macroblock, around: Neighbours) -> None:
    pattern = macroblock.pattern
    for quadrant in range(4):
        context = luma_pattern_context(macroblock, around, quadrant)
        code_bin(coder, context, (pattern >> quadrant) & 1)
    code_bin(coder, chroma_pattern_context(around, CHROMA_DC_ONLY), pattern >= CHROMA_DC_ONLY)
    if pattern >= CHROMA_DC_ONLY:
        code_bin(coder, chroma_pattern_context(around, ALL_CHROMA), pattern >= ALL_CHROMA)


@inline
def _code_transform_size(coder: Cabac, macroblock: Macroblock, around: Neighbours) -> None:
    context = _TRANSFORM_SIZE + int(around.left.transform_8x8) + int(around.above.transform_8x8)
    code_bin(coder, context, macroblock.transform_8x8)


@subkernel
def _code_qp(coder: Cabac, state: SliceState, qp: int) -> None:
    delta = (qp - state.qp + QP_COUNT // 2) % QP_COUNT - QP_COUNT // 2
    folded = 2 * delta - 1 if delta > 0 else -2 * delta
    _code_unary(coder, folded, _QP_DELTA + int(state.qp_changed), _QP_DELTA + 2, _QP_DELTA + 3)


@subkernel
def code_type_and_prediction(
    coder: Cabac, state: SliceState, macroblock: Macroblock, around: Neighbours
) -> None:
    kind = macroblock.kind
    if state.references:
        context = int(around.left.kind > SKIP) + int(around.above.kind > SKIP)
        code_bin(coder, context + (_B_SKIP if state.is_b else _SKIP), kind == SKIP)
    if is_intra(macroblock):
        _code_intra_type(coder, state, macroblock, around)
        if kind < INTRA_16X16:
            _code_transform_size(coder, macroblock, around)
            _code_luma_modes(coder, macroblock, around)
        if kind != PCM:
            code_chroma_mode(coder, macroblock.chroma_mode, around)
    elif kind != SKIP:
        code_inter_type(coder, state, macroblock, around)
        _code_motion(coder, state, macroblock, around)


@subkernel
def code_pattern_and_qp(
    coder: Cabac, state: SliceState, macroblock: Macroblock, around: Neighbours
) -> None:
    if SKIP < macroblock.kind < INTRA_16X16:
        _code_pattern(coder, macroblock, around)
        if macroblock.pattern & ALL_LUMA and not is_intra(macroblock):
            _code_transform_size(coder, macroblock, around)
    if sends_qp(macroblock):
        _code_qp(coder, state, macroblock.qp)
