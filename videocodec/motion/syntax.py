"""The syntax of a motion field: quadtrees of blocks, each described by way of a candidate."""

import numpy as np

from videocodec.coding.bits import (
    NUMBER_CONTEXTS,
    BitCoder,
    ContextSpace,
    bit_cost,
    code_bit,
    code_number,
    code_raw,
    code_unary,
    is_reading,
)
from videocodec.coding.cells import comes_before, quadrant
from videocodec.coding.planes import MARGIN, REGION
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float64Row, Int32Row, Int64Row
from videocodec.motion.field import (
    LARGEST,
    SMALLEST,
    STILL,
    Field,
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

MOST_CANDIDATES = 7

_space = ContextSpace()
_SPLIT_BY_NEIGHBOURS = _space.reserve(2, 5, 3)
_SPLIT_BY_EARLIER = _space.reserve(2, 3, 2)
_FRESH_BY_NEIGHBOURS = _space.reserve(3, 3)
_FRESH_BY_CANDIDATES = _space.reserve(8, 2)
_INDEX_BY_SIZE = _space.reserve(2, 3, 4, 8)
_INDEX_BY_AGREEMENT = _space.reserve(2, 8, 8)
_PAIRED = _space.reserve(3, 2)
_SAME_REFERENCE = _space.reserve(3)
_REFERENCE = _space.reserve(2, 4, 4)
_SMALL_DIFFERENCE = _space.reserve(2, 2, 3, 2)
_LARGE_DIFFERENCE = _space.reserve(2, 2, 3, NUMBER_CONTEXTS)
CONTEXT_COUNT = _space.count


@inline
def _add(candidates: Int64Row, count: int, motion: int) -> int:
    if motion == 0 or count == MOST_CANDIDATES:
        return count
    for index in range(count):
        if candidates[index] == motion:
            return count
    candidates[count] = motion
    return count + 1


@subkernel
def list_candidates(
    field: Field, earlier: Field, y: int, x: int, log_size: int, candidates: Int64Row
) -> int:
    """The distinct motions of a block's neighbours in space and time. Returns how many."""
    size, count = 1 << log_size, 0
    for row, column in (
        (y + size - 1, x - 1),
        (y - 1, x + size - 1),
        (y - 1, x + size),
        (y + size, x - 1),
    ):
        if comes_before(row, column, y, x):
            count = _add(candidates, count, field.motions[row >> 3, column >> 3])
    count = _add(candidates, count, earlier.motions[(y + size // 2) >> 3, (x + size // 2) >> 3])
    count = _add(candidates, count, field.motions[(y - 1) >> 3, (x - 1) >> 3])
    if count > 1:
        first, second = first_of(candidates[0]), second_of(candidates[1]) or first_of(candidates[1])
        count = _add(candidates, count, pair(first, second) if first != second else first)
    return _add(candidates, count, STILL)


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
        (_SAME_REFERENCE + second + (second_of(base) != 0 and second),),
        reference_of(one) == reference,
    ):
        rank = reference_of(one) - (reference_of(one) > reference)
        rank = code_unary(coder, _REFERENCE + 16 * second + 4 * reference, references - 2, rank)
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
    size = code_unary(coder, _SMALL_DIFFERENCE + 2 * kind, 2, abs(difference))
    if size == 2:
        size += code_number(
            coder, _LARGE_DIFFERENCE + NUMBER_CONTEXTS * kind, 1, abs(difference) - 2
        )
    return -size if size and code_raw(coder, 1, 1 if difference < 0 else 0) else size


@inline
def _candidate_contexts(
    field: Field, y: int, x: int, log_size: int, count: int
) -> tuple[tuple[int, int], int, int]:
    """Those of whether a motion is fresh, and the two rows for a candidate's index if it is not."""
    size_class = log_size - SMALLEST
    corner = 0 if log_size == LARGEST else ((y >> log_size) & 1) * 2 + ((x >> log_size) & 1)
    busy = (field.blocks[y >> 3, (x - 1) >> 3] >> 3) + (field.blocks[(y - 1) >> 3, x >> 3] >> 3)
    by_neighbours = _FRESH_BY_NEIGHBOURS + 3 * size_class + busy
    fresh = by_neighbours, _FRESH_BY_CANDIDATES + 2 * count + (corner == 3)
    return fresh, _INDEX_BY_SIZE + (size_class * 4 + corner) * 8, _INDEX_BY_AGREEMENT + 8 * count


@subkernel
def price_candidates(
    weights: Int32Row, field: Field, y: int, x: int, log_size: int, count: int, bits: Float64Row
) -> None:
    """What `code_motion` would spend on each candidate as it is."""
    fresh_rows, by_size, by_count = _candidate_contexts(field, y, x, log_size, count)
    passing = bit_cost(weights, fresh_rows, 0)
    for rank in range(count):
        rows = by_size + rank, by_count + rank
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
    """Code a motion by way of the candidate at `index`. Also returns whether the two differ."""
    size_class = log_size - SMALLEST
    fresh_rows, by_size, by_count = _candidate_contexts(field, y, x, log_size, count)
    fresh = code_bit(coder, fresh_rows, motion != candidates[index])
    by_size, by_count = by_size + 96 * fresh, by_count + 64 * fresh
    rank = 0
    while rank < count - 1 and code_bit(coder, (by_size + rank, by_count + rank), index > rank):
        rank += 1
    base = candidates[rank]
    if not fresh:
        return base, False
    paired = code_bit(
        coder, (_PAIRED + 2 * size_class + (second_of(base) != 0),), second_of(motion)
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
    row, column, half = y >> 3, x >> 3, 1 << (log_size - 4)
    finer = busy = 0
    for block in (field.blocks[row + half, column - 1], field.blocks[row - 1, column + half]):
        finer += max(log_size - (block & 7), 0) if block else 0
        busy += block >> 3
    before, size_class = earlier.blocks[row + half, column + half], log_size - SMALLEST - 1
    by_neighbours = _SPLIT_BY_NEIGHBOURS + (size_class * 5 + finer) * 3 + busy
    earlier_class = max((before & 7) - SMALLEST, 0)
    by_earlier = _SPLIT_BY_EARLIER + (size_class * 3 + earlier_class) * 2 + (before >> 3)
    return code_bit(coder, (by_neighbours, by_earlier), split)


@subkernel
def _code_tree(
    coder: BitCoder, field: Field, earlier: Field, y: int, x: int, log_size: int
) -> None:
    if not is_in_field(field, y, x):
        return
    split = not is_in_field(field, y + (1 << log_size) - 1, x + (1 << log_size) - 1)
    if not split and log_size > SMALLEST:
        finer = (field.blocks[y >> 3, x >> 3] & 7) < log_size
        split = code_split(coder, field, earlier, y, x, log_size, finer) != 0
    if split:
        for part in range(4):
            top, left = quadrant(y, x, log_size, part)
            _code_tree(coder, field, earlier, top, left, log_size - 1)
        return
    candidates, motion = v.scratch(8, np.int64), field.motions[y >> 3, x >> 3]
    count = list_candidates(field, earlier, y, x, log_size, candidates)
    index = 0 if is_reading(coder) else nearest_candidate(motion, candidates, count)
    motion, fresh = code_motion(coder, field, y, x, log_size, candidates, count, index, motion)
    place(field, y, x, log_size, motion, fresh)


@kernel
def code_field(coder: BitCoder, field: Field, earlier: Field) -> None:
    """Write a field, or read it into an empty one. `earlier` is that of the frame before."""
    for y in range(MARGIN, 8 * field.motions.shape[0] - MARGIN, REGION):
        for x in range(MARGIN, 8 * field.motions.shape[1] - MARGIN, REGION):
            _code_tree(coder, field, earlier, y, x, LARGEST)
