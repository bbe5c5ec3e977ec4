"""The search for a partition's reference and vector in one list."""

import numpy as np

from videocodec.h264.samples.inter import ReferenceList
from videocodec.h264.samples.picture import BORDER, WHOLE, Picture, widen
from videocodec.h264.search.current import NEVER, CurrentMacroblock, take_bits
from videocodec.h264.search.match import (
    Block,
    Match,
    MotionNotes,
    Search,
    better,
    forget_tried,
    is_new,
    noted_error,
    noted_motion,
    side_bits,
)
from videocodec.h264.syntax.macroblock import (
    NEXT_PICTURE,
    NO_REFERENCE,
    PAST,
    SIDE,
    Macroblock,
)
from videocodec.h264.syntax.modes import code_reference
from videocodec.h264.syntax.vectors import (
    Motion,
    Partition,
    first_quadrant,
    is_same,
    list_of,
    motion_at,
    partition_of,
    predict_motion,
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


@subkernel
def begin_search(
    current: CurrentMacroblock,
    references: ReferenceList,
    notes: MotionNotes,
    draft: Macroblock,
    part: Partition,
    reference: int,
) -> Block:
    if current.state.references > 1 and reference != NEXT_PICTURE:
        code_reference(current.coder, draft, current.around, first_quadrant(part), reference)
    predicted = predict_motion(draft, current.around, part, reference)
    y, x = current.canvas.y + 8 * part.row, current.canvas.x + 8 * part.column
    factor, offset = references.weights[reference, 0, 0], references.weights[reference, 0, 1]
    forget_tried(notes)
    bits = take_bits(current.coder)
    return Block(
        y, x, part, predicted, bits, int(factor), int(offset), list_of(reference), predicted
    )


@subkernel
def best_start(search: Search, best: Match) -> Match:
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
def descend(search: Search, best: Match, step: int, directions: int) -> Match:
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
def _is_copy_within(current: CurrentMacroblock, picture: Picture, bound: float) -> bool:
    """Whether a copy of the macroblock's place in this picture leaves less luma error, in bits."""
    top, left, cost = BORDER + current.canvas.y, BORDER + current.canvas.x, 0.0
    for row in range(0, SIDE, 4):
        copied = widen(v.load_block(picture, (WHOLE, top + row, left), 4, SIDE))
        errors = v.load(current.target.pixels, (row, 0), 64) - copied
        squares = v.dot_pairs(errors, v.reinterpret(errors, np.int32))
        cost += v.total(squares) * current.target.inverse_lambda
        if cost >= bound:
            return False
    return True


@subkernel
def _start_of_whole(
    current: CurrentMacroblock, search: Search, guess: Motion, is_still: bool
) -> Match:
    """In the nearest reference of a list, the start is also sought in long steps."""
    notes, reference = search.notes, search.block.predicted.reference
    best = better(search, Match(search.block.predicted, NEVER), guess.across, guess.down)
    if is_still:
        best = better(search, best, 0, 0)
    if reference < current.effort.part_references:  # after a flash, the seed leads to an older one
        best = better(search, best, notes.hints[0, 1], notes.hints[0, 2])
    best = best_start(search, best)
    if 0 < reference < NEXT_PICTURE:
        return best
    if best.cost > current.effort.roam_above:
        for step in _ROAMING_STEPS:
            best = descend(search, best, step, 4)
    return descend(search, best, 2, 4) if best.cost > _HALF_STEPS_ABOVE else best


@inline
def _carried_on(references: ReferenceList, motion: Motion, reference: int) -> Motion:
    """Into another reference, at the same speed."""
    factor = references.distances[reference] / references.distances[motion.reference]
    return Motion(reference, round(motion.across * factor), round(motion.down * factor))


@subkernel
def search_whole(
    current: CurrentMacroblock, references: ReferenceList, notes: MotionNotes, draft: Macroblock
) -> tuple[Match, Match]:
    """The best in each list. The best in each reference take the place of the hints."""
    effort, whole, state = current.effort, Partition(0, 0, 2, 2), current.state
    best = future = Match(Motion(0, 0, 0), NEVER)
    nearest = best.motion
    for side in range(1 + int(state.is_b)):
        for row, column in _NEIGHBOURS:
            add_hint(notes, motion_at(draft, current.around, side, row, column))
    first_found = notes.hint_count
    for reference in range(state.references):
        # An older picture may still hold what a flash or a menu has covered since.
        is_still = not reference or _is_copy_within(
            current, references.pictures[reference], best.cost
        )
        if not is_still and (reference >= effort.references or best.cost < _ONE_REFERENCE_BELOW):
            continue
        block = begin_search(current, references, notes, draft, whole, reference)
        search = Search(current.target, notes, references.pictures[reference], block)
        guess = _carried_on(references, nearest, reference)
        found = _start_of_whole(current, search, guess, is_still)
        if found.cost < best.cost * effort.refine_within:
            found = descend(search, found, 1, effort.directions)
        best, nearest = (
            found if found.cost < best.cost else best,
            nearest if reference else found.motion,
        )
        add_hint(notes, found.motion)
    if state.is_b:
        block = begin_search(current, references, notes, draft, whole, NEXT_PICTURE)
        search = Search(current.target, notes, references.pictures[NEXT_PICTURE], block)
        future = _start_of_whole(
            current, search, _carried_on(references, nearest, NEXT_PICTURE), True
        )
        future = descend(search, future, 1, effort.directions)
        add_hint(notes, future.motion)
    for hint in range(first_found):
        notes.hints[hint, 0] = NO_REFERENCE
    return best, future


@subkernel
def search_part(
    current: CurrentMacroblock,
    references: ReferenceList,
    notes: MotionNotes,
    draft: Macroblock,
    index: int,
    whole: Motion,
) -> Match:
    """In the list of the `whole` macroblock's motion, from the best that its search saw."""
    effort, part = current.effort, partition_of(draft.kind, index)
    side, noted = list_of(whole.reference), FIRST_PART[draft.kind] + index
    start = noted_motion(notes, side, side, noted)
    block = begin_search(current, references, notes, draft, part, start.reference)
    search = Search(current.target, notes, references.pictures[start.reference], block)
    is_new(notes, start.across, start.down)
    best = Match(
        start, noted_error(notes, side, noted) + side_bits(block, start.across, start.down)
    )
    best = best_start(search, best)
    # The steps around the whole macroblock's vector have been tried already.
    if not is_same(best.motion, whole) or effort.directions > 4:
        if best.cost > _HALF_STEPS_ABOVE * part.height * part.width:
            best = descend(search, best, 2, 4)
        best = descend(search, best, 1, effort.directions)
    for reference in range(min(current.state.references, effort.part_references) * (side == PAST)):
        if reference != start.reference:
            block = begin_search(current, references, notes, draft, part, reference)
            search = Search(current.target, notes, references.pictures[reference], block)
            other = best_start(search, Match(block.predicted, NEVER))
            if other.cost < best.cost * effort.refine_within:
                other = descend(search, other, 1, effort.directions)
            best = other if other.cost < best.cost else best
    return best
