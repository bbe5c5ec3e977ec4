"""Choosing a P frame's motion field by the cost of its errors and its bits."""

import math
from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Float32Grid,
    Float64Row,
    Int16Stack,
    Int32Grid,
    Int32Row,
    Int64Grid,
    Int64Row,
)
from videocodec.planes.samples.interpolate import References, Sampling
from videocodec.planes.samples.motion import (
    QUARTER_BITS,
    first_of,
    hypothesis,
    pair,
    second_of,
    towards,
    vector_of,
)
from videocodec.planes.samples.stack import MARGIN, REGION, quadrant, region_of, region_shape
from videocodec.planes.search.match import (
    Block,
    Match,
    MatchCache,
    better,
    cost_of,
    descend,
    follow_gradient,
    forget,
    match,
    quarters_gain,
    rough_bits,
    scaling_for,
)
from videocodec.rdv.search.skipping import RegionError, UncodedErrors, is_settled
from videocodec.rdv.search.wavefront import NO_ROW, Wavefront, next_region
from videocodec.rdv.syntax.bits import (
    BitCoder,
    bit_cost,
    take_cost,
)
from videocodec.rdv.syntax.bits import counter as new_counter
from videocodec.rdv.syntax.candidates import (
    CANDIDATE_ROOM,
    MOST_MERGE_CANDIDATES,
    list_merge_candidates,
    no_motion,
)
from videocodec.rdv.syntax.field import (
    MAX_MOTION_LOG_SIZE,
    MIN_MOTION_LOG_SIZE,
    Field,
    is_b_picture,
    is_in_field,
    place,
    vector_bits_of,
)
from videocodec.rdv.syntax.motion import (
    candidate_contexts,
    code_motion,
    code_split,
    rank_contexts,
)
from videocodec.runtime.threads import Threads

_NEVER = 1e20
# These were tuned on the training clips.
_PROMISING = 1.1  # another reference, or a pair, is refined if it comes this near to the best
_CANDIDATE_SHARE = 0.3  # a candidate is not tried if its bits alone are this much of the best cost
_UNMERGED_BITS = 4.0  # the least that describing a motion costs


class MotionEffort(NamedTuple):
    """How hard the motion search tries."""

    references: int  # how many are searched; candidates may name any
    search_above: float  # bits a row, under which a block is merged without a search
    split_above: float  # bits, under which a block is not split
    split_gain: float = 0.0  # bits, that the motions tried on a block must promise its quarters
    candidates: int = MOST_MERGE_CANDIDATES  # merge candidates that are tried
    small_references: int = 1  # how many are searched for 8x8 blocks
    pairings: int = 0  # turns at refining one of a pair of hypotheses
    gradient_moves: int = 1
    cross_moves: int = 0  # of the least step, after those
    roam_above: float = math.inf  # bits a sample, above which whole pixels are searched
    long_filter: bool = False  # matching with the short one is quicker, and loses little
    partners: int = 0  # candidates whose hypotheses are tried as the second of a pair
    recalls: bool = False  # whether an older picture may have come back


class MotionSearchInput(NamedTuple):
    source: Int16Stack
    references: References
    seeds: tuple[Int64Grid, Int64Grid]  # the look-ahead's vectors into references 0 and 1
    inverse_lambdas: Float32Grid  # the bits that a squared sample of error is worth, by region
    uncoded: UncodedErrors  # of the last picture's luma
    effort: MotionEffort


def choose_motion(
    search: MotionSearchInput,
    field: Field,
    earlier: Field,
    weights: Int32Row,
    threads: Threads,
) -> None:
    """Fill the empty `field`."""
    front = Wavefront.over(*region_shape(search.source))

    def choose(front: Wavefront) -> None:
        _choose_regions(new_counter(weights), search, MatchCache.new(), field, earlier, front)

    with front.helped(choose, threads):
        choose(front)


@subkernel
def _refine(block: Block, effort: MotionEffort, found: Match, base: int, second: bool) -> Match:
    found = follow_gradient(block, found, base, second, effort.gradient_moves)
    return descend(block, found, base, second, 1, effort.cross_moves)


@subkernel
def _search_last_frame(
    block: Block, effort: MotionEffort, base: int, seed: int, hint: int
) -> Match:
    best = match(block, towards(first_of(base), 0, block.ratios))
    for start in (seed, hint):
        if start and _is_apart(start, best.motion, block.sampling.down_bits):
            best = better(block, best, match(block, start), base)
    if best.error > effort.roam_above * block.size * block.size:
        best = descend(block, best, base, False, 1 << block.sampling.down_bits, 8)
    return _refine(block, effort, best, base, False)


@inline
def _seed(block: Block, search: MotionSearchInput, reference: int) -> int:
    middle, finer = block.size // 2, block.sampling.down_bits - QUARTER_BITS
    seed = search.seeds[reference][(block.y + middle) >> 3, (block.x + middle) >> 3]
    down, across = vector_of(seed)
    return hypothesis(reference, down << finer, across << finer)


@inline
def _is_apart(one: int, other: int, vector_bits: int) -> bool:
    (down, across), (other_down, other_across) = vector_of(one), vector_of(other)
    return abs(down - other_down) + abs(across - other_across) > 1 << (vector_bits - QUARTER_BITS)


@subkernel
def _search_other_frames(
    block: Block,
    effort: MotionEffort,
    merged: Match,
    single: Match,
    future_seed: int,
    references: int,
) -> Match:
    """Try the motion found on the last frame on the other references, alone and paired with it."""
    base = merged.motion
    best, paired = single, merged if second_of(base) else Match(base, _NEVER)
    count = effort.references if block.size > 8 else effort.small_references
    for reference in range(1, min(count, references)):
        other = match(block, towards(single.motion, reference, block.ratios))
        has_seed = reference == 1 and future_seed
        if has_seed and _is_apart(future_seed, other.motion, block.sampling.down_bits):
            other = better(block, other, match(block, future_seed), base)
        if other.error < single.error * _PROMISING:
            other = _refine(block, effort, other, base, False)
        best = better(block, best, other, base)
        paired = better(block, paired, match(block, pair(single.motion, other.motion)), base)
    if cost_of(block, paired, base) < cost_of(block, best, base) * _PROMISING:
        for turn in range(effort.pairings):
            before, paired = paired.motion, _refine(block, effort, paired, base, turn % 2 == 0)
            if turn and paired.motion == before:
                break
    return best if paired.motion == base else better(block, best, paired, base)


@subkernel
def _search_pairs(
    block: Block, effort: MotionEffort, merged: Match, found: Match, partners: Int64Row
) -> Match:
    """Pair what was found with the neighbours' hypotheses, and refine a pair that was merged."""
    base = merged.motion
    for index in range(len(partners)):
        partner = second_of(partners[index]) or first_of(partners[index])
        if partner != first_of(found.motion):
            found = better(block, found, match(block, pair(first_of(found.motion), partner)), base)
    if second_of(base):
        found = better(block, found, _refine(block, effort, merged, base, False), base)
    return found


@subkernel
def _choose_block(
    counter: BitCoder,
    search: MotionSearchInput,
    block: Block,
    field: Field,
    earlier: Field,
    log_size: int,
    hint: int,
) -> tuple[float, int, int, bool, int]:
    """A block's cost, motion and candidate, whether it is unmerged, and a hint for its parts."""
    y, x, size, effort = block.y, block.x, block.size, search.effort
    candidates, bits = v.scratch(CANDIDATE_ROOM, np.int64), v.scratch(CANDIDATE_ROOM, np.float64)
    count = list_merge_candidates(field, earlier, y, x, log_size, candidates)
    cost_merge_candidates(counter.weights, field, y, x, log_size, count, bits)
    cost, merged, rank = _NEVER, Match(0, 0.0), 0
    for index in range(min(count, effort.candidates)):
        if index == 0 or bits[index] < cost * _CANDIDATE_SHARE:
            found = match(block, candidates[index])
            if found.error + bits[index] < cost:
                cost, merged, rank = found.error + bits[index], found, index
    if cost < effort.search_above * size + _UNMERGED_BITS:
        return cost, merged.motion, rank, False, hint
    seed, future_seed = _seed(block, search, 0), _seed(block, search, 1) * is_b_picture(field)
    single = _search_last_frame(block, effort, merged.motion, seed, hint)
    found = _search_other_frames(block, effort, merged, single, future_seed, field.references)
    if effort.partners:
        found = _search_pairs(
            block, effort, merged, found, candidates[: min(count, effort.partners)]
        )
    # A plain copy is always a candidate, of the last picture or of any that may have come back.
    for reference in range(
        field.references if effort.recalls else int(log_size == MAX_MOTION_LOG_SIZE)
    ):
        found = better(block, found, match(block, hypothesis(reference, 0, 0)), merged.motion)
        if reference:
            seeded = match(block, hypothesis(reference, vector_of(seed)[0], vector_of(seed)[1]))
            found = better(block, found, seeded, merged.motion)
    if found.error + _UNMERGED_BITS < cost:
        index = nearest_candidate(found.motion, candidates, count, field.ratios)
        _, unmerged = code_motion(
            counter, field, y, x, log_size, candidates, count, index, found.motion
        )
        searched = found.error + take_cost(counter)
        if searched < cost:
            return searched, found.motion, index, unmerged, single.motion
    return cost, merged.motion, rank, False, single.motion


@inline
def _block_at(
    search: MotionSearchInput, cache: MatchCache, field: Field, y: int, x: int, log_size: int
) -> Block:
    inverse_lambda, bits = (
        np.float64(search.inverse_lambdas[region_of(y, x)]),
        vector_bits_of(field),
    )
    sampling, size = Sampling(bits, bits, search.effort.long_filter), 1 << log_size
    return Block(
        search.source,
        search.references,
        field.ratios,
        y,
        x,
        size,
        inverse_lambda,
        scaling_for(inverse_lambda),
        sampling,
        cache,
    )


@inline
def _may_split(block: Block, effort: MotionEffort, motion: int, cost: float) -> bool:
    if cost <= effort.split_above:
        return False
    return not effort.split_gain or quarters_gain(block, match(block, motion)) > effort.split_gain


@subkernel
def _choose_tree(
    counter: BitCoder,
    search: MotionSearchInput,
    cache: MatchCache,
    field: Field,
    earlier: Field,
    y: int,
    x: int,
    log_size: int,
    hint: int,
) -> float:
    if not is_in_field(field, y, x):
        return 0.0
    cost, motion, rank, unmerged, parts = _NEVER, 0, 0, False, 0.0
    if is_in_field(field, y + (1 << log_size) - 1, x + (1 << log_size) - 1):
        block = _block_at(search, cache, field, y, x, log_size)
        cost, motion, rank, unmerged, hint = _choose_block(
            counter, search, block, field, earlier, log_size, hint
        )
        if log_size > MIN_MOTION_LOG_SIZE:
            code_split(counter, field, earlier, y, x, log_size, 0)
            cost += take_cost(counter)
            code_split(counter, field, earlier, y, x, log_size, 1)
            parts = take_cost(counter)
            if not _may_split(block, search.effort, motion, cost):
                parts = _NEVER
    if log_size > MIN_MOTION_LOG_SIZE:
        for index in range(4):
            if parts < cost:
                top, left = quadrant(y, x, log_size, index)
                parts += _choose_tree(
                    counter, search, cache, field, earlier, top, left, log_size - 1, hint
                )
        if parts < cost:
            return parts
    place(field, y, x, log_size, motion, unmerged)
    field.ranks[y >> 3, x >> 3] = rank
    return cost


@inline
def _stands_still(search: MotionSearchInput, field: Field, y: int, x: int) -> bool:
    """Whether no motion at all leaves the error that the last search could not lessen."""
    if not is_in_field(field, y + REGION - 1, x + REGION - 1):
        return False
    for side in range(1 + is_b_picture(field)):
        error = RegionError(search.source, search.references[side], y, x, 0.0)
        if not is_settled(error, search.uncoded):
            return False
    return True


@subkernel
def _leave_still(field: Field, earlier: Field, y: int, x: int) -> None:
    candidates, motion = v.scratch(CANDIDATE_ROOM, np.int64), no_motion(field)
    count = list_merge_candidates(field, earlier, y, x, MAX_MOTION_LOG_SIZE, candidates)
    rank = nearest_candidate(motion, candidates, count, field.ratios)
    place(field, y, x, MAX_MOTION_LOG_SIZE, motion, candidates[rank] != motion)
    field.ranks[y >> 3, x >> 3] = rank


@kernel
def _choose_regions(
    counter: BitCoder,
    search: MotionSearchInput,
    cache: MatchCache,
    field: Field,
    earlier: Field,
    front: Wavefront,
) -> None:
    """This thread's share of them."""
    row, column = next_region(front, NO_ROW)
    while row != NO_ROW:
        y, x = MARGIN + REGION * row, MARGIN + REGION * column
        if _stands_still(search, field, y, x):
            _leave_still(field, earlier, y, x)
        else:
            forget(cache)
            _choose_tree(counter, search, cache, field, earlier, y, x, MAX_MOTION_LOG_SIZE, 0)
        row, column = next_region(front, row)


@subkernel
def nearest_candidate(motion: int, candidates: Int64Row, count: int, ratios: Int32Grid) -> int:
    best, fewest = 0, 1e9
    for index in range(count):
        if candidates[index] == motion:
            return index
        bits = rough_bits(motion, candidates[index], ratios) + index
        if bits < fewest:
            best, fewest = index, bits
    return best


@subkernel
def cost_merge_candidates(
    weights: Int32Row, field: Field, y: int, x: int, log_size: int, count: int, bits: Float64Row
) -> None:
    """What `code_motion` would spend on each candidate as it is."""
    unmerged_rows, by_size, by_count = candidate_contexts(field, y, x, log_size, count)
    passing = bit_cost(weights, unmerged_rows, 0)
    for rank in range(count):
        rows = rank_contexts(by_size, by_count, rank)
        bits[rank] = passing + (bit_cost(weights, rows, 0) if rank < count - 1 else 0.0)
        passing += bit_cost(weights, rows, 1)
