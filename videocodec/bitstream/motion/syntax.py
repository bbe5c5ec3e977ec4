"""The syntax of a motion field: quadtrees of blocks, each merged or with its own vectors.

A merged block takes the motion of one of its merge candidates. Any other sends a motion vector
difference (MVD) from one of them.
"""

import numpy as np

from videocodec.bitstream.bits import (
    NUMBER_CONTEXTS,
    BitCoder,
    bit_cost,
    code_bit,
    code_number,
    code_raw,
    code_unary,
    is_reading,
)
from videocodec.bitstream.cells import quadrant
from videocodec.bitstream.motion import contexts
from videocodec.bitstream.motion.candidates import CANDIDATE_ROOM, list_merge_candidates
from videocodec.bitstream.motion.field import (
    MAX_MOTION_LOG_SIZE,
    MIN_MOTION_LOG_SIZE,
    Field,
    block_at,
    first_of,
    is_in_field,
    moved,
    pair,
    place,
    reference_of,
    second_of,
    towards,
    vector_of,
)
from videocodec.bitstream.motion.weighting import code_terms
from videocodec.bitstream.planes import MARGIN, REGION
from videocodec.bitstream.tools import EXTENDED
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float64Row, Int32Row, Int64Row

_LAST_CLASS = 7  # of the contexts by the count of candidates, and by a candidate's rank
_FURTHER_CANDIDATES = 3  # about how many more an extended stream has


@inline
def expected(base: int, first: int, reference: int) -> int:
    """Where a hypothesis is expected to point. `first` is zero unless this is the second."""
    return towards(second_of(base) or first if first else first_of(base), reference)


@inline
def _difference_bits(one: int, guess: int) -> float:
    (down, across), (guessed_down, guessed_across) = vector_of(one), vector_of(guess)
    spread = (2 * abs(down - guessed_down) + 1) * (2 * abs(across - guessed_across) + 1)
    octaves = v.reinterpret(v.splat(spread, np.float32, 1), np.int32)[0] * 2.0**-23 - 127
    return float(2 + 1.5 * octaves)


@subkernel
def rough_bits(motion: int, base: int) -> float:
    """About what it takes to describe a motion by its differences from `base`."""
    first, second = first_of(motion), second_of(motion)
    bits = _difference_bits(first, expected(base, 0, reference_of(first)))
    bits += reference_of(first) != reference_of(first_of(base))
    if second:
        bits += 1 + _difference_bits(second, expected(base, first, reference_of(second)))
    return bits


@subkernel
def nearest_candidate(motion: int, candidates: Int64Row, count: int) -> int:
    best, fewest = 0, 1e9
    for index in range(count):
        if candidates[index] == motion:
            return index
        bits = rough_bits(motion, candidates[index]) + index
        if bits < fewest:
            best, fewest = index, bits
    return best


@subkernel
def _code_hypothesis(coder: BitCoder, references: int, base: int, first: int, one: int) -> int:
    second = first != 0
    reference = reference_of(second_of(base) or first if second else first_of(base))
    if references > 1 and not code_bit(
        coder,
        (contexts.SAME_REFERENCE + second + (second_of(base) != 0 and second),),
        reference_of(one) == reference,
    ):
        rank = reference_of(one) - (reference_of(one) > reference)
        rank = code_unary(
            coder, contexts.REFERENCE + 16 * second + 4 * reference, references - 2, rank
        )
        reference = rank + (rank >= reference)
    guess = expected(base, first, reference)
    kind = 3 * (2 * second + (reference > 0))
    across = _code_difference(coder, kind, vector_of(one)[1] - vector_of(guess)[1])
    down = _code_difference(
        coder, kind + 1 + (abs(across) > 1), vector_of(one)[0] - vector_of(guess)[0]
    )
    return moved(guess, down, across)


@subkernel
def _code_difference(coder: BitCoder, kind: int, difference: int) -> int:
    size = code_unary(coder, contexts.SMALL_DIFFERENCE + 2 * kind, 2, abs(difference))
    if size == 2:
        size += code_number(
            coder, contexts.LARGE_DIFFERENCE + NUMBER_CONTEXTS * kind, 1, abs(difference) - 2
        )
    return -size if size and code_raw(coder, 1, 1 if difference < 0 else 0) else size


@inline
def _candidate_contexts(
    field: Field, y: int, x: int, log_size: int, count: int
) -> tuple[tuple[int, int], int, int]:
    """The contexts of the merge flag, and the two rows for a merge candidate's index."""
    size_class = log_size - MIN_MOTION_LOG_SIZE
    corner = (
        0 if log_size == MAX_MOTION_LOG_SIZE else ((y >> log_size) & 1) * 2 + ((x >> log_size) & 1)
    )
    busy = (block_at(field, y, x - 1) >> 3) + (block_at(field, y - 1, x) >> 3)
    by_neighbours = contexts.UNMERGED_BY_NEIGHBOURS + 3 * size_class + busy
    count_class = count
    if field.tools & EXTENDED:
        count_class = min(max(count - _FURTHER_CANDIDATES, 0), _LAST_CLASS)
    unmerged = by_neighbours, contexts.UNMERGED_BY_CANDIDATES + 2 * count_class + (corner == 3)
    return (
        unmerged,
        contexts.INDEX_BY_SIZE + (size_class * 4 + corner) * 8,
        contexts.INDEX_BY_COUNT + 8 * count_class,
    )


@inline
def _rank_contexts(by_size: int, by_count: int, rank: int) -> tuple[int, int]:
    return by_size + min(rank, _LAST_CLASS), by_count + min(rank, _LAST_CLASS)


@subkernel
def cost_merge_candidates(
    weights: Int32Row, field: Field, y: int, x: int, log_size: int, count: int, bits: Float64Row
) -> None:
    """What `code_motion` would spend on each candidate as it is."""
    unmerged_rows, by_size, by_count = _candidate_contexts(field, y, x, log_size, count)
    passing = bit_cost(weights, unmerged_rows, 0)
    for rank in range(count):
        rows = _rank_contexts(by_size, by_count, rank)
        bits[rank] = passing + (bit_cost(weights, rows, 0) if rank < count - 1 else 0.0)
        passing += bit_cost(weights, rows, 1)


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
    unmerged_rows, by_size, by_count = _candidate_contexts(field, y, x, log_size, count)
    unmerged = code_bit(coder, unmerged_rows, motion != candidates[index])
    by_size, by_count = by_size + 96 * unmerged, by_count + 64 * unmerged
    rank = 0
    while rank < count - 1 and code_bit(
        coder, _rank_contexts(by_size, by_count, rank), index > rank
    ):
        rank += 1
    base = candidates[rank]
    if not unmerged:
        return base, False
    paired = code_bit(
        coder, (contexts.PAIRED + 2 * size_class + (second_of(base) != 0),), second_of(motion)
    )
    first = _code_hypothesis(coder, field.references, base, 0, first_of(motion))
    if not paired:
        return first, True
    return pair(
        first, _code_hypothesis(coder, field.references, base, first, second_of(motion))
    ), True


@subkernel
def code_split(
    coder: BitCoder, field: Field, earlier: Field, y: int, x: int, log_size: int, split: int
) -> int:
    half, finer, busy = 1 << (log_size - 1), 0, 0
    for block in (block_at(field, y + half, x - 1), block_at(field, y - 1, x + half)):
        finer += max(log_size - (block & 7), 0) if block else 0
        busy += block >> 3
    before, size_class = block_at(earlier, y + half, x + half), log_size - MIN_MOTION_LOG_SIZE - 1
    by_neighbours = contexts.SPLIT_BY_NEIGHBOURS + (size_class * 5 + finer) * 3 + busy
    earlier_class = max((before & 7) - MIN_MOTION_LOG_SIZE, 0)
    by_earlier = contexts.SPLIT_BY_EARLIER + (size_class * 3 + earlier_class) * 2 + (before >> 3)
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
    index = 0 if is_reading(coder) else nearest_candidate(motion, candidates, count)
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
