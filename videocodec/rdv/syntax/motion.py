"""The syntax of a motion field: quadtrees of blocks, each merged or with its own vectors.

A merged block takes the motion of one of its merge candidates. Any other sends a motion vector
difference (MVD) from one of them.
"""

import numpy as np

from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int32Grid, Int64Row
from videocodec.planes.samples.motion import (
    expected,
    first_of,
    moved,
    pair,
    reference_of,
    second_of,
    vector_of,
)
from videocodec.planes.samples.stack import (
    MARGIN,
    REGION,
    quadrant,
)
from videocodec.planes.samples.weighting import LARGEST_TERM, TERMS
from videocodec.rdv.syntax import motion_contexts
from videocodec.rdv.syntax.bits import (
    NUMBER_CONTEXTS,
    BitCoder,
    code_bit,
    code_number,
    code_raw,
    code_signed,
    code_unary,
)
from videocodec.rdv.syntax.candidates import CANDIDATE_ROOM, list_merge_candidates
from videocodec.rdv.syntax.field import (
    MAX_MOTION_LOG_SIZE,
    MIN_MOTION_LOG_SIZE,
    Field,
    block_at,
    is_in_field,
    place,
)
from videocodec.rdv.syntax.tools import EXTENDED

_LAST_CLASS = 7  # of the contexts by the count of candidates, and by a candidate's rank
_FURTHER_CANDIDATES = 3  # about how many more an extended stream has


@subkernel
def _code_hypothesis(coder: BitCoder, field: Field, base: int, first: int, one: int) -> int:
    second = first != 0
    reference = reference_of(second_of(base) or first if second else first_of(base))
    if field.references > 1 and not code_bit(
        coder,
        (motion_contexts.SAME_REFERENCE + second + (second_of(base) != 0 and second),),
        reference_of(one) == reference,
    ):
        rank = reference_of(one) - (reference_of(one) > reference)
        rank = code_unary(
            coder,
            motion_contexts.REFERENCE + 16 * second + 4 * reference,
            field.references - 2,
            rank,
        )
        reference = rank + (rank >= reference)
    guess = expected(base, first, reference, field.ratios)
    kind = 3 * (2 * second + (reference > 0))
    across = _code_difference(coder, kind, vector_of(one)[1] - vector_of(guess)[1])
    down = _code_difference(
        coder, kind + 1 + (abs(across) > 1), vector_of(one)[0] - vector_of(guess)[0]
    )
    return moved(guess, down, across)


@subkernel
def _code_difference(coder: BitCoder, kind: int, difference: int) -> int:
    size = code_unary(coder, motion_contexts.SMALL_DIFFERENCE + 2 * kind, 2, abs(difference))
    if size == 2:
        size += code_number(
            coder, motion_contexts.LARGE_DIFFERENCE + NUMBER_CONTEXTS * kind, 1, abs(difference) - 2
        )
    return -size if size and code_raw(coder, 1, 1 if difference < 0 else 0) else size


@inline
def candidate_contexts(
    field: Field, y: int, x: int, log_size: int, count: int
) -> tuple[tuple[int, int], int, int]:
    """The contexts of the merge flag, and the two rows for a merge candidate's index."""
    size_class = log_size - MIN_MOTION_LOG_SIZE
    corner = (
        0 if log_size == MAX_MOTION_LOG_SIZE else ((y >> log_size) & 1) * 2 + ((x >> log_size) & 1)
    )
    busy = (block_at(field, y, x - 1) >> 3) + (block_at(field, y - 1, x) >> 3)
    by_neighbours = motion_contexts.UNMERGED_BY_NEIGHBOURS + 3 * size_class + busy
    count_class = count
    if field.tools & EXTENDED:
        count_class = min(max(count - _FURTHER_CANDIDATES, 0), _LAST_CLASS)
    unmerged = (
        by_neighbours,
        motion_contexts.UNMERGED_BY_CANDIDATES + 2 * count_class + (corner == 3),
    )
    return (
        unmerged,
        motion_contexts.INDEX_BY_SIZE + (size_class * 4 + corner) * 8,
        motion_contexts.INDEX_BY_COUNT + 8 * count_class,
    )


@inline
def rank_contexts(by_size: int, by_count: int, rank: int) -> tuple[int, int]:
    return by_size + min(rank, _LAST_CLASS), by_count + min(rank, _LAST_CLASS)


@subkernel
def code_motion(
    coder: BitCoder,
    field: Field,
    y: int,
    x: int,
    log_size: int,
    candidates: Int64Row,
    count: int,
    index: int,
    motion: int,
) -> tuple[int, bool]:
    """Code a motion by way of the candidate at `index`. Also returns whether it is unmerged."""
    size_class = log_size - MIN_MOTION_LOG_SIZE
    unmerged_rows, by_size, by_count = candidate_contexts(field, y, x, log_size, count)
    unmerged = code_bit(coder, unmerged_rows, motion != candidates[index])
    by_size, by_count = by_size + 96 * unmerged, by_count + 64 * unmerged
    rank = 0
    while rank < count - 1 and code_bit(
        coder, rank_contexts(by_size, by_count, rank), index > rank
    ):
        rank += 1
    base = candidates[rank]
    if not unmerged:
        return base, False
    paired = code_bit(
        coder,
        (motion_contexts.PAIRED + 2 * size_class + (second_of(base) != 0),),
        second_of(motion),
    )
    first = _code_hypothesis(coder, field, base, 0, first_of(motion))
    if not paired:
        return first, True
    return pair(first, _code_hypothesis(coder, field, base, first, second_of(motion))), True


@subkernel
def code_split(
    coder: BitCoder, field: Field, earlier: Field, y: int, x: int, log_size: int, split: int
) -> int:
    half, finer, busy = 1 << (log_size - 1), 0, 0
    for block in (block_at(field, y + half, x - 1), block_at(field, y - 1, x + half)):
        finer += max(log_size - (block & 7), 0) if block else 0
        busy += block >> 3
    before, size_class = block_at(earlier, y + half, x + half), log_size - MIN_MOTION_LOG_SIZE - 1
    by_neighbours = motion_contexts.SPLIT_BY_NEIGHBOURS + (size_class * 5 + finer) * 3 + busy
    earlier_class = max((before & 7) - MIN_MOTION_LOG_SIZE, 0)
    by_earlier = (
        motion_contexts.SPLIT_BY_EARLIER + (size_class * 3 + earlier_class) * 2 + (before >> 3)
    )
    return code_bit(coder, (by_neighbours, by_earlier), split)


@subkernel
def _code_tree(
    coder: BitCoder, field: Field, earlier: Field, y: int, x: int, log_size: int
) -> None:
    if not is_in_field(field, y, x):
        return
    split = not is_in_field(field, y + (1 << log_size) - 1, x + (1 << log_size) - 1)
    if not split and log_size > MIN_MOTION_LOG_SIZE:
        finer = (field.blocks[y >> 3, x >> 3] & 7) < log_size
        split = code_split(coder, field, earlier, y, x, log_size, finer) != 0
    if split:
        for part in range(4):
            top, left = quadrant(y, x, log_size, part)
            _code_tree(coder, field, earlier, top, left, log_size - 1)
        return
    candidates, motion = v.scratch(CANDIDATE_ROOM, np.int64), field.motions[y >> 3, x >> 3]
    count = list_merge_candidates(field, earlier, y, x, log_size, candidates)
    index = field.ranks[y >> 3, x >> 3]
    motion, unmerged = code_motion(coder, field, y, x, log_size, candidates, count, index, motion)
    place(field, y, x, log_size, motion, unmerged)


@kernel
def code_field(coder: BitCoder, field: Field, earlier: Field) -> None:
    """Write a field, or read into an empty one. `earlier` is the last frame's."""
    if field.tools & EXTENDED:
        code_terms(coder, field.terms)
    for y in range(MARGIN, 8 * field.motions.shape[0] - MARGIN, REGION):
        for x in range(MARGIN, 8 * field.motions.shape[1] - MARGIN, REGION):
            _code_tree(coder, field, earlier, y, x, MAX_MOTION_LOG_SIZE)


@subkernel
def code_terms(coder: BitCoder, terms: Int32Grid) -> None:
    any_term = False
    for plane in range(len(terms)):
        for term in range(TERMS):
            any_term |= terms[plane, term] != 0
    if code_bit(coder, (motion_contexts.WEIGHTED,), any_term):
        for plane in range(len(terms)):
            for term in range(TERMS):
                first = motion_contexts.WEIGHT_TERM + NUMBER_CONTEXTS * term
                value = code_signed(coder, first, terms[plane, term])
                terms[plane, term] = min(max(value, -LARGEST_TERM), LARGEST_TERM)
