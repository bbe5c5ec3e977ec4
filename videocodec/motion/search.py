"""Choosing a P frame's motion field by the cost of its errors and its bits."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from videocodec.coding import bits as binary
from videocodec.coding.bits import BitCoder, take_cost
from videocodec.coding.blocks import region_of
from videocodec.coding.cells import quadrant
from videocodec.coding.planes import MARGIN, REGION, region_shape, right_of
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Row, Int16Stack, Int32Row, Int64Grid
from videocodec.motion.field import (
    LARGEST,
    SMALLEST,
    Field,
    References,
    first_of,
    hypothesis,
    is_in_field,
    new_field,
    pair,
    place,
    second_of,
    towards,
    vector_of,
)
from videocodec.motion.match import (
    Block,
    Match,
    better,
    cost_of,
    descend,
    follow_gradient,
    forget,
    match,
)
from videocodec.motion.syntax import (
    code_motion,
    code_split,
    list_candidates,
    nearest_candidate,
    price_candidates,
)

_NEVER = 1e20
_WORK = np.array([1, 0, 0, 16, 7, 2, 0, 0, 0, 0, 0, 20, 9, 4])  # by `Field.blocks`, for one cell


class MotionEffort(NamedTuple):
    """How hard the motion search tries."""

    references: int  # how many are searched; candidates may name any
    small_references: int  # the same for 8x8 blocks
    pairings: int  # turns at refining one of a pair of hypotheses
    gradient_moves: int
    cross_moves: int  # of a quarter pixel, after those
    roam_above: float  # bits a sample, above which whole pixels are searched
    search_above: float  # bits a row, below which a candidate is taken without a search
    split_above: float  # bits a row, below which a block is not split


class Scene(NamedTuple):
    source: Int16Stack
    references: References
    seeds: Int64Grid  # the motion of the frame before towards this one, from the look-ahead
    prices: Float32Grid  # the bits that a squared sample of error is worth, by region
    effort: MotionEffort
    knobs: Float32Row


@subkernel
def _refine(block: Block, effort: MotionEffort, found: Match, base: int, second: bool) -> Match:
    found = follow_gradient(block, found, base, second, effort.gradient_moves)
    return (
        descend(block, found, base, second, 1, effort.cross_moves) if effort.cross_moves else found
    )


@subkernel
def _search_last_frame(
    block: Block, effort: MotionEffort, base: int, seed: int, hint: int
) -> Match:
    best = match(block, towards(first_of(base), 0))
    for start in (seed, hint):
        if start and _is_apart(start, best.motion, block.knobs[71]):
            best = better(block, best, match(block, start), base)
    if best.error > effort.roam_above * block.size * block.size:
        best = descend(block, best, base, False, 4, 8)
    return _refine(block, effort, best, base, False)


@inline
def _is_apart(one: int, other: int, distance: float) -> bool:
    (down, across), (other_down, other_across) = vector_of(one), vector_of(other)
    return abs(down - other_down) + abs(across - other_across) > distance


@subkernel
def _search_other_frames(
    block: Block, effort: MotionEffort, merged: Match, single: Match, references: int
) -> Match:
    """Try the motion found on the last frame on the other references, alone and paired with it."""
    base = merged.motion
    best, paired = single, merged if second_of(base) else Match(base, _NEVER)
    count = effort.references if block.size > 8 else effort.small_references
    for reference in range(1, min(count, references)):
        other = match(block, towards(single.motion, reference))
        if other.error < single.error * block.knobs[35]:
            other = _refine(block, effort, other, base, False)
        best = better(block, best, other, base)
        paired = better(block, paired, match(block, pair(single.motion, other.motion)), base)
    if cost_of(block, paired, base) < cost_of(block, best, base) * block.knobs[36]:
        for turn in range(effort.pairings):
            before, paired = paired.motion, _refine(block, effort, paired, base, turn % 2 == 0)
            if turn and paired.motion == before:
                break
    return best if paired.motion == base else better(block, best, paired, base)


@subkernel
def _choose_block(
    counter: BitCoder, scene: Scene, field: Field, earlier: Field, y: int, x: int, log_size: int,
    hint: int,
) -> tuple[float, int, bool, int]:  # fmt: skip
    """A block's cost and motion, whether that is no candidate's, and a hint for its parts."""
    size, price, effort = 1 << log_size, scene.prices[region_of(y, x)] * 1.0, scene.effort
    kept, predictions = v.scratch(32, np.int64), v.scratch((33, 32, 32), np.int16)
    block = Block(
        scene.source,
        scene.references,
        y,
        x,
        size,
        price,
        kept,
        predictions,
        scene.knobs,
    )
    forget(block)
    candidates, bits = v.scratch(8, np.int64), v.scratch(8, np.float64)
    count = list_candidates(field, earlier, y, x, log_size, candidates)
    price_candidates(counter.weights, field, y, x, log_size, count, bits)
    cost, merged = _NEVER, Match(0, 0.0)
    for index in range(count):
        if index == 0 or bits[index] * scene.knobs[33] < cost * scene.knobs[72]:
            found = match(block, candidates[index])
            if found.error + bits[index] * scene.knobs[33] < cost:
                cost, merged = found.error + bits[index] * scene.knobs[33], found
    if cost < effort.search_above * size + scene.knobs[73]:
        return cost, merged.motion, False, hint
    down, across = vector_of(scene.seeds[y + size // 2 >> 3, x + size // 2 >> 3])
    single = _search_last_frame(block, effort, merged.motion, hypothesis(0, -down, -across), hint)
    found = _search_other_frames(block, effort, merged, single, field.references)
    if found.error + 4 < cost:
        index = nearest_candidate(found.motion, candidates, count)
        fresh = code_motion(counter, field, y, x, log_size, candidates, count, index, found.motion)[
            1
        ]
        searched = found.error + take_cost(counter) * scene.knobs[33]
        if searched < cost:
            return searched, found.motion, fresh, single.motion
    return cost, merged.motion, False, single.motion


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
    if log_size > SMALLEST and cost > scene.effort.split_above * (
        16 if log_size == 4 else 32 * scene.knobs[74]
    ):
        for index in range(4):
            if parts < cost:
                top, left = quadrant(y, x, log_size, index)
                parts += _choose_tree(counter, scene, field, earlier, top, left, log_size - 1, hint)
        if parts < cost:
            return parts
    place(field, y, x, log_size, motion, fresh)
    return cost


@kernel
def _choose_band(
    counter: BitCoder, scene: Scene, field: Field, earlier: Field, top: int, bottom: int
) -> None:
    for y in range(top, bottom, REGION):
        for x in range(MARGIN, right_of(scene.source), REGION):
            _choose_tree(counter, scene, field, earlier, y, x, LARGEST, 0)


@kernel
def _rows_of_half_the_work(earlier: Field, rows: int) -> int:
    """Judged by the frame before, where small blocks were the ones that took the time."""
    top, bottom, surplus = 0, rows, 0
    while top < bottom:
        row = top if surplus <= 0 else bottom - 1
        work = 0
        for y in range(MARGIN + REGION * row, MARGIN + REGION * (row + 1), 8):
            for block in earlier.blocks[y >> 3]:
                work += _WORK[block]
        top, bottom, surplus = (
            (top + 1, bottom, surplus + work) if surplus <= 0 else (top, bottom - 1, surplus - work)
        )
    return top


def choose_field(
    scene: Scene, references: int, earlier: Field, weights: Int32Row, worker: Executor
) -> Field:
    """Search the upper half here and the lower half on `worker`. Neither sees the other."""
    rows = region_shape(scene.source)[0]
    middle, bottom = MARGIN + REGION * _rows_of_half_the_work(earlier, rows), MARGIN + REGION * rows
    upper, lower = new_field(scene.source, references), new_field(scene.source, references)
    coming = worker.submit(
        _choose_band, binary.counter(weights), scene, lower, earlier, middle, bottom
    )
    _choose_band(binary.counter(weights), scene, upper, earlier, MARGIN, middle)
    coming.result()
    upper.motions[middle // 8 :], upper.blocks[middle // 8 :] = (
        lower.motions[middle // 8 :],
        lower.blocks[middle // 8 :],
    )
    return upper
