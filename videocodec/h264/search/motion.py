"""The search for the references and vectors of a macroblock's partitions."""

import numpy as np

from videocodec.h264.samples.inter import ReferenceList
from videocodec.h264.samples.picture import BORDER, WHOLE, Picture, widen
from videocodec.h264.search.current import NEVER, CurrentMacroblock, take_bits
from videocodec.h264.search.match import (
    PARTS,
    REMEMBERED,
    Block,
    Match,
    MotionNotes,
    Search,
    better,
    is_new,
    side_bits,
)
from videocodec.h264.syntax.macroblock import (
    INTER_16X16,
    NO_REFERENCE,
    SIDE,
    Macroblock,
    begin,
)
from videocodec.h264.syntax.modes import code_reference
from videocodec.h264.syntax.vectors import (
    Motion,
    Partition,
    first_quadrant,
    is_same,
    motion_at,
    partition_count,
    partition_of,
    predict_motion,
    set_motion,
)
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v

STEPS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1)])
FIRST_PART = np.array([0, 0, 0, 4, 6, 0])  # in the notes, by kind of macroblock
_MOST_MOVES = 16
_ROAMING_STEPS = (64, 32, 16, 8, 4)
# Costs in bits, tuned on the training clips.
_ONE_REFERENCE_BELOW, _HALF_STEPS_ABOVE = 30.0, 100.0
_NEIGHBOURS = ((0, -1), (-1, 0), (-1, 2))


@subkernel
def add_hint(notes: MotionNotes, motion: Motion) -> None:
    row = notes.hint_count
    notes.hints[row, 0], notes.hints[row, 1], notes.hints[row, 2] = motion
    notes.hint_count += 1


@inline
def _begin_search(
    current: CurrentMacroblock,
    references: ReferenceList,
    notes: MotionNotes,
    draft: Macroblock,
    part: Partition,
    reference: int,
) -> Block:
    if current.state.references > 1:
        code_reference(current.coder, draft, current.around, first_quadrant(part), reference)
    predicted = predict_motion(draft, current.around, part, reference)
    y, x = current.canvas.y + 8 * part.row, current.canvas.x + 8 * part.column
    factor, offset = references.weights[reference, 0, 0], references.weights[reference, 0, 1]
    v.store(notes.tried, 0, v.splat(1 << 30, np.int32, REMEMBERED))
    bits = take_bits(current.coder)
    return Block(y, x, part, predicted, bits, int(factor), int(offset))


@subkernel
def _best_start(search: Search, best: Match) -> Match:
    """Of a match, the predicted vector and the hints."""
    best, hints = (
        better(search, best, search.block.predicted.across, search.block.predicted.down),
        search.notes.hints,
    )
    for hint in range(search.notes.hint_count):
        if hints[hint, 0] == search.block.predicted.reference:
            best = better(search, best, hints[hint, 1], hints[hint, 2])
    return best


@subkernel
def _descend(search: Search, best: Match, step: int, directions: int) -> Match:
    """Move by `step` quarter pixels at a time, for as long as that pays."""
    for _ in range(_MOST_MOVES):
        cost = best.cost
        for way in range(directions):
            across, down = step * STEPS[way, 0], step * STEPS[way, 1]
            best = better(search, best, best.motion.across + across, best.motion.down + down)
        if best.cost == cost:
            break
    return best


@subkernel
def _still_cost(current: CurrentMacroblock, picture: Picture) -> float:
    """Of the luma error that a copy of the macroblock's place in this picture would leave."""
    squares, top, left = (
        v.splat(0, np.int32, 32),
        BORDER + current.canvas.y,
        BORDER + current.canvas.x,
    )
    for row in range(0, SIDE, 2):
        copied = widen(v.load_block(picture, (WHOLE, top + row, left), 2, SIDE))
        errors = v.convert(v.load(current.target.pixels, (row, 0), 32) - copied, np.int32)
        squares += errors * errors
    return float(v.total(squares) * current.target.inverse_lambda)


@subkernel
def _start_of_whole(
    current: CurrentMacroblock, search: Search, guess: Motion, is_still: bool
) -> Match:
    """In the newest reference, the start is also sought in long steps."""
    notes, reference = search.notes, search.block.predicted.reference
    best = better(search, Match(search.block.predicted, NEVER), guess.across, guess.down)
    if is_still:
        best = better(search, best, 0, 0)
    if reference < current.effort.part_references:  # after a flash, the seed leads to an older one
        best = better(search, best, notes.hints[0, 1], notes.hints[0, 2])
    best = _best_start(search, best)
    if not reference and best.cost > current.effort.roam_above:
        for step in _ROAMING_STEPS:
            best = _descend(search, best, step, 4)
    return _descend(search, best, 2, 4) if not reference and best.cost > _HALF_STEPS_ABOVE else best


@subkernel
def search_whole(
    current: CurrentMacroblock, references: ReferenceList, notes: MotionNotes, draft: Macroblock
) -> float:
    """Starts from the hints, and leaves the best vector in each reference as the new ones."""
    effort, whole = current.effort, Partition(0, 0, 2, 2)
    best, velocity, guess = Match(Motion(0, 0, 0), NEVER), Motion(0, 0, 0), Motion(0, 0, 0)
    begin(draft, INTER_16X16, current.target.qp)
    v.store(notes.part_costs, 0, v.splat(NEVER, np.float32, PARTS))
    for row, column in _NEIGHBOURS:
        add_hint(notes, motion_at(draft, current.around, row, column))
    first_found = notes.hint_count
    for reference in range(current.state.references):
        # An older picture may still hold what a flash or a menu has covered since.
        is_still = not reference or _still_cost(current, references.pictures[reference]) < best.cost
        if not is_still and (reference >= effort.references or best.cost < _ONE_REFERENCE_BELOW):
            continue
        block = _begin_search(current, references, notes, draft, whole, reference)
        search = Search(current.target, notes, references.pictures[reference], block)
        found = _start_of_whole(current, search, guess, is_still)
        if found.cost < best.cost * effort.refine_within:
            found = _descend(search, found, 1, effort.directions)
        best, velocity = (
            found if found.cost < best.cost else best,
            velocity if reference else found.motion,
        )
        guess = Motion(0, found.motion.across + velocity.across, found.motion.down + velocity.down)
        add_hint(notes, found.motion)
    for hint in range(first_found):
        notes.hints[hint, 0] = NO_REFERENCE
    set_motion(draft, whole, best.motion)
    return best.cost


@subkernel
def _search_part(
    current: CurrentMacroblock,
    references: ReferenceList,
    notes: MotionNotes,
    draft: Macroblock,
    index: int,
    whole: Motion,
) -> Match:
    effort, part, noted = (
        current.effort,
        partition_of(draft.kind, index),
        FIRST_PART[draft.kind] + index,
    )
    motions = notes.part_motions
    start = Motion(int(motions[0, noted]), int(motions[1, noted]), int(motions[2, noted]))
    block = _begin_search(current, references, notes, draft, part, start.reference)
    search = Search(current.target, notes, references.pictures[start.reference], block)
    is_new(notes, start.across, start.down)
    best = Match(start, notes.part_errors[noted] + side_bits(block, start.across, start.down))
    best = _best_start(search, best)
    # The steps around the whole macroblock's vector have been tried already.
    if not is_same(best.motion, whole) or effort.directions > 4:
        if best.cost > _HALF_STEPS_ABOVE * part.height * part.width:
            best = _descend(search, best, 2, 4)
        best = _descend(search, best, 1, effort.directions)
    for reference in range(min(current.state.references, effort.part_references)):
        if reference != start.reference:
            block = _begin_search(current, references, notes, draft, part, reference)
            search = Search(current.target, notes, references.pictures[reference], block)
            other = _best_start(search, Match(block.predicted, NEVER))
            if other.cost < best.cost * effort.refine_within:
                other = _descend(search, other, 1, effort.directions)
            best = other if other.cost < best.cost else best
    return best


@subkernel
def search_parts(
    current: CurrentMacroblock,
    references: ReferenceList,
    notes: MotionNotes,
    kind: int,
    whole: Motion,
    draft: Macroblock,
) -> float:
    """Each partition starts from the best that it saw in the search for the `whole`."""
    begin(draft, kind, current.target.qp)
    cost = 0.0
    for index in range(partition_count(kind)):
        motion, own_cost = _search_part(current, references, notes, draft, index, whole)
        set_motion(draft, partition_of(kind, index), motion)
        cost += own_cost
    return cost
