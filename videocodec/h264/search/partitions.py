"""Splitting an inter macroblock: the way and the motion of each partition, by estimates."""

import numpy as np

from videocodec.h264.samples.inter import ReferenceList
from videocodec.h264.search.current import NEVER, CurrentMacroblock, take_bits
from videocodec.h264.search.match import WAYS, MotionNotes, noted_error, noted_motion
from videocodec.h264.search.motion import FIRST_PART, search_part
from videocodec.h264.search.pairs import Pair, search_pair
from videocodec.h264.syntax.macroblock import (
    BOTH,
    DIRECT,
    FUTURE,
    INTER_8X8,
    PAST,
    Macroblock,
    begin,
)
from videocodec.h264.syntax.modes import code_b_subtype, code_inter_type
from videocodec.h264.syntax.vectors import (
    Motion,
    allows_direct_quadrants,
    partition_count,
    partition_of,
    set_direct,
    set_motion,
)
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float64Row

_VECTOR_BITS = np.array([1.0, 1.0, 2.0, 0.0])  # by way: the least that a part pays for its vectors


@inline
def type_bits(current: CurrentMacroblock, draft: Macroblock) -> float:
    code_inter_type(current.coder, current.state, draft, current.around)
    return take_bits(current.coder)


@inline
def _way_count(current: CurrentMacroblock, kind: int) -> int:
    """Only quadrants can be direct, or bi-predicted."""
    if not current.state.is_b:
        return FUTURE
    if kind != INTER_8X8:
        return BOTH
    return WAYS if allows_direct_quadrants(current.skipped) else DIRECT


@subkernel
def _subtype_bits(current: CurrentMacroblock, kind: int, bits: Float64Row) -> None:
    """By way, as far as it depends on that."""
    for way in range(WAYS):
        if current.state.is_b and kind == INTER_8X8:
            code_b_subtype(current.coder, way)
        bits[way] = take_bits(current.coder)


@inline
def _foreseen(notes: MotionNotes, subtype_bits: Float64Row, way: int, part: int) -> float:
    return float(notes.part_costs[way, part] + _VECTOR_BITS[way] + subtype_bits[way])


@inline
def _likeliest_way(notes: MotionNotes, subtype_bits: Float64Row, ways: int, part: int) -> int:
    best = int(PAST)
    for way in range(1, ways):
        if _foreseen(notes, subtype_bits, way, part) < _foreseen(notes, subtype_bits, best, part):
            best = way
    return best


@subkernel
def _assign(
    current: CurrentMacroblock,
    draft: Macroblock,
    index: int,
    way: int,
    past: Motion,
    future: Motion,
) -> None:
    if way == DIRECT:
        set_direct(draft, 1 << index, current.skipped)
        return
    if way != FUTURE:
        set_motion(draft, partition_of(draft.kind, index), past)
    if way != PAST:
        set_motion(draft, partition_of(draft.kind, index), future)


@subkernel
def foreseen_cost(
    current: CurrentMacroblock, notes: MotionNotes, kind: int, wholes: Pair, draft: Macroblock
) -> float:
    """Of a partitioning, from what the searches for the whole macroblock saw."""
    subtype_bits, cost = v.scratch(WAYS, np.float64), 0.0
    _subtype_bits(current, kind, subtype_bits)
    begin(draft, kind, current.target.qp)
    for index in range(partition_count(kind)):
        part = FIRST_PART[kind] + index
        way = _likeliest_way(notes, subtype_bits, _way_count(current, kind), part)
        _assign(current, draft, index, way, wholes.past, wholes.future)
        cost += notes.part_costs[way, part] + _VECTOR_BITS[way]
    return cost + type_bits(current, draft)


@subkernel
def search_parts(
    current: CurrentMacroblock,
    references: ReferenceList,
    notes: MotionNotes,
    kind: int,
    wholes: Pair,
    draft: Macroblock,
) -> float:
    """`wholes` are the whole macroblock's best motion in each list."""
    subtype_bits = v.scratch(WAYS, np.float64)
    _subtype_bits(current, kind, subtype_bits)
    begin(draft, kind, current.target.qp)
    ways, total = _way_count(current, kind), 0.0
    for index in range(partition_count(kind)):
        part = FIRST_PART[kind] + index
        likeliest = _likeliest_way(notes, subtype_bits, ways, part)
        limit = _foreseen(notes, subtype_bits, likeliest, part) * current.effort.way_within
        past, future = (
            noted_motion(notes, PAST, PAST, part),
            noted_motion(notes, FUTURE, FUTURE, part),
        )
        best, least, chosen = likeliest, NEVER, Pair(past, future, NEVER)
        for way in range(ways):
            if way != likeliest and _foreseen(notes, subtype_bits, way, part) > limit:
                continue
            if way == PAST:
                past, cost = search_part(current, references, notes, draft, index, wholes.past)
            elif way == FUTURE:
                future, cost = search_part(current, references, notes, draft, index, wholes.future)
            elif way == BOTH:
                if likeliest >= BOTH:
                    past, future = (
                        noted_motion(notes, BOTH, PAST, part),
                        noted_motion(notes, BOTH, FUTURE, part),
                    )
                quadrant = partition_of(kind, index)
                past, future, cost = search_pair(
                    current, references, notes, draft, quadrant, past, future, least
                )
            else:
                cost = noted_error(notes, DIRECT, part)
            if cost + subtype_bits[way] < least:
                best, least, chosen = way, cost + subtype_bits[way], Pair(past, future, cost)
        _assign(current, draft, index, best, chosen.past, chosen.future)
        total += chosen.cost
    return total + type_bits(current, draft)
