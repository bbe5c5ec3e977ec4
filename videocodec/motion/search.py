"""Choosing a P frame's motion field by the cost of its errors and its bits."""

from typing import NamedTuple

import numpy as np

from videocodec.coding.bits import BitCoder, take_cost
from videocodec.coding.blocks import region_of
from videocodec.coding.cells import quadrant
from videocodec.coding.planes import MARGIN, REGION, bottom_of, right_of
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Row, Int16Stack, Int64Grid, Int64Row
from videocodec.motion.field import (
    LARGEST,
    SMALLEST,
    Field,
    References,
    first_of,
    hypothesis,
    pair,
    place,
    second_of,
    towards,
    vector_of,
)
from videocodec.motion.match import Block, descend, mismatch
from videocodec.motion.syntax import (
    code_motion,
    code_split,
    is_in_field,
    list_candidates,
    nearest_candidate,
    rough_bits,
)

_NEVER = 1e20


class MotionEffort(NamedTuple):
    """How hard the motion search tries."""

    references: int  # how many are searched; candidates may name any
    pairings: int  # rounds of refining a pair of hypotheses; 0 seeks no pairs
    search_above: float  # no search while a candidate costs fewer bits than this
    split_above: float  # no split of a block that costs fewer bits than this


class Scene(NamedTuple):
    source: Int16Stack
    references: References
    seeds: Int64Grid  # the motion of the frame before towards this one, from the look-ahead
    prices: Float32Grid  # the bits that a squared sample of error is worth, by region
    effort: MotionEffort
    knobs: Float32Row


@inline
def _priced(block: Block, motion: int, error: float, base: int) -> float:
    return error + rough_bits(motion, base, block.distances) * block.knobs[33]


@subkernel
def _search_single(block: Block, starts: Int64Row, count: int, base: int) -> tuple[int, float]:
    best, best_error, lowest = 0, 0.0, _NEVER
    for index in range(count):
        start = starts[index]
        if start and (index == 0 or start != starts[0]) and start != best:
            error = mismatch(block, start)
            if _priced(block, start, error, base) < lowest:
                best, best_error, lowest = start, error, _priced(block, start, error, base)
    if lowest > block.knobs[34] * block.size * block.size:
        best, best_error = descend(block, best, best_error, base, False, 4, 8)
        best, best_error = descend(block, best, best_error, base, False, 2, 1)
    return descend(block, best, best_error, base, False, 1, 4)


@subkernel
def _search(
    block: Block, effort: MotionEffort, base: int, base_error: float, seed: int, hint: int
) -> tuple[int, float, int]:
    """The best motion found, its mismatch, and the best single hypothesis on the last frame."""
    starts = v.scratch(4, np.int64)
    starts[0], starts[1], starts[2] = towards(first_of(base), 0, block.distances), seed, hint
    single, single_error = _search_single(block, starts, 3, base)
    best, best_error = single, single_error
    lowest = _priced(block, best, best_error, base)
    paired, paired_error, lowest_paired = base, base_error, _NEVER
    if second_of(base):
        lowest_paired = _priced(block, base, base_error, base)
    for reference in range(1, min(effort.references, len(block.distances))):
        one = towards(single, reference, block.distances)
        error = mismatch(block, one)
        if error < single_error * block.knobs[35]:
            one, error = descend(block, one, error, base, False, 1, 3)
        if _priced(block, one, error, base) < lowest:
            best, best_error, lowest = one, error, _priced(block, one, error, base)
        if effort.pairings:
            both = pair(single, one)
            error = mismatch(block, both)
            if _priced(block, both, error, base) < lowest_paired:
                paired, paired_error, lowest_paired = both, error, _priced(block, both, error, base)
    if lowest_paired < lowest * block.knobs[36]:
        for turn in range(effort.pairings):
            before = paired
            paired, paired_error = descend(block, paired, paired_error, base, turn % 2 == 0, 1, 3)
            if turn and paired == before:
                break
        if _priced(block, paired, paired_error, base) < lowest:
            best, best_error = paired, paired_error
    return best, best_error, single


@subkernel
def _choose_block(
    counter: BitCoder, scene: Scene, field: Field, earlier: Field, y: int, x: int, log_size: int,
    hint: int,
) -> tuple[float, int, bool, int]:  # fmt: skip
    """A block's cost and motion, whether that is no candidate's, and a hint for its parts."""
    size, candidates = 1 << log_size, v.scratch(8, np.int64)
    price = scene.prices[region_of(y, x)] * 1.0
    block = Block(scene.source, scene.references, field.distances, y, x, size, price, scene.knobs)
    count = list_candidates(field, earlier, y, x, log_size, candidates)
    cost, best, best_error = _NEVER, 0, 0.0
    for index in range(count):
        code_motion(counter, field, y, x, log_size, candidates, count, index, candidates[index])
        bits = take_cost(counter) * scene.knobs[33]
        if bits < cost:
            error = mismatch(block, candidates[index])
            if error + bits < cost:
                cost, best, best_error = error + bits, candidates[index], error
    if cost < scene.effort.search_above * size:
        return cost, best, False, hint
    down, across = vector_of(scene.seeds[y + size // 2 >> 3, x + size // 2 >> 3])
    seed = hypothesis(0, -down, -across)
    motion, error, hint = _search(block, scene.effort, best, best_error, seed, hint)
    index = nearest_candidate(motion, candidates, count, field.distances)
    _, fresh = code_motion(counter, field, y, x, log_size, candidates, count, index, motion)
    error += take_cost(counter) * scene.knobs[33]
    return (error, motion, fresh, hint) if error < cost else (cost, best, False, hint)


@subkernel
def _choose_tree(
    counter: BitCoder, scene: Scene, field: Field, earlier: Field, y: int, x: int, log_size: int,
    hint: int,
) -> float:  # fmt: skip
    if not is_in_field(field, y, x):
        return 0.0
    cost, motion, fresh, parts = _NEVER, 0, False, 0.0
    if is_in_field(field, y + (1 << log_size) - 1, x + (1 << log_size) - 1):
        cost, motion, fresh, hint = _choose_block(
            counter, scene, field, earlier, y, x, log_size, hint
        )
        if log_size > SMALLEST:
            code_split(counter, field, earlier, y, x, log_size, 0)
            cost += take_cost(counter) * scene.knobs[33]
            code_split(counter, field, earlier, y, x, log_size, 1)
            parts = take_cost(counter) * scene.knobs[33] + cost * scene.knobs[37]
    if log_size > SMALLEST and cost > scene.effort.split_above:
        for index in range(4):
            if parts < cost:
                top, left = quadrant(y, x, log_size, index)
                parts += _choose_tree(counter, scene, field, earlier, top, left, log_size - 1, hint)
        if parts < cost:
            return parts
    place(field, y, x, log_size, motion, fresh)
    return cost


@kernel
def choose_field(counter: BitCoder, scene: Scene, field: Field, earlier: Field) -> None:
    for y in range(MARGIN, bottom_of(scene.source), REGION):
        for x in range(MARGIN, right_of(scene.source), REGION):
            _choose_tree(counter, scene, field, earlier, y, x, LARGEST, 0)
