"""The search for bi-prediction: one vector of a pair moves at a time, beside its fixed partner."""

from typing import NamedTuple

from videocodec.h264.samples.inter import ReferenceList, future_weight, locate, luma_rows
from videocodec.h264.search.current import NEVER, CurrentMacroblock
from videocodec.h264.search.match import (
    Block,
    Match,
    MotionNotes,
    Search,
    better,
    forget_tried,
    side_bits,
)
from videocodec.h264.search.motion import begin_search, descend
from videocodec.h264.syntax.macroblock import BOTH, DIRECT, NEXT_PICTURE, SIDE, Macroblock
from videocodec.h264.syntax.slice_header import UNIT_WEIGHT
from videocodec.h264.syntax.vectors import Motion, Partition, is_same
from videocodec.kernels import subkernel
from videocodec.kernels import vector as v


class Pair(NamedTuple):
    past: Motion
    future: Motion
    cost: float


@subkernel
def _keep_partner(references: ReferenceList, notes: MotionNotes, block: Block) -> None:
    picture, part, share = (
        references.pictures[block.partner.reference],
        block.part,
        UNIT_WEIGHT - block.factor,
    )
    source = locate(picture, block.y, block.x, block.partner)
    for row in range(0, 8 * part.height, 2):
        corner = 8 * part.row + row, 8 * part.column
        if part.width == 1:
            narrow = luma_rows(picture, source, row, 8) * share
            v.store_block(notes.partner, corner, 2, narrow + UNIT_WEIGHT // 2)
        else:
            wide = luma_rows(picture, source, row, SIDE) * share
            v.store_block(notes.partner, corner, 2, wide + UNIT_WEIGHT // 2)


@subkernel
def _beside(
    references: ReferenceList,
    notes: MotionNotes,
    own: Block,
    other: Block,
    partner: Motion,
) -> Block:
    """Begin a search in one block's reference, with the other's at this motion."""
    reference = own.predicted.reference
    share = future_weight(references, min(reference, partner.reference))
    share = share if reference == NEXT_PICTURE else UNIT_WEIGHT - share
    forget_tried(notes)
    bits = own.other_bits + side_bits(other, partner.across, partner.down)
    block = Block(own.y, own.x, own.part, own.predicted, bits, share, 0, int(BOTH), partner)
    _keep_partner(references, notes, block)
    return block


@subkernel
def search_pair(
    current: CurrentMacroblock,
    references: ReferenceList,
    notes: MotionNotes,
    draft: Macroblock,
    part: Partition,
    past: Motion,
    future: Motion,
    rival: float,
) -> Pair:
    """From these motions, or the predicted ones. Only a pair near its `rival`'s cost is refined."""
    effort, target, earlier = current.effort, current.target, references.pictures[past.reference]
    before = begin_search(current, references, notes, draft, part, past.reference)
    after = begin_search(current, references, notes, draft, part, NEXT_PICTURE)
    best = Pair(past, future, NEVER)
    for turn in range(1 if is_same(future, after.predicted) else 2):
        partner = after.predicted if turn else future
        search = Search(target, notes, earlier, _beside(references, notes, before, after, partner))
        found = better(search, Match(past, best.cost), past.across, past.down)
        found = better(search, found, before.predicted.across, before.predicted.down)
        best = Pair(found.motion, partner, found.cost) if found.cost < best.cost else best
    for turn in range(effort.pair_turns if best.cost < rival * effort.pair_within else 0):
        cost = best.cost
        if turn & 1:
            block = _beside(references, notes, before, after, best.future)
            search = Search(target, notes, earlier, block)
            found = descend(search, Match(best.past, cost), 1, effort.directions)
            best = Pair(found.motion, best.future, found.cost)
        else:
            block = _beside(references, notes, after, before, best.past)
            search = Search(target, notes, references.pictures[NEXT_PICTURE], block)
            found = descend(search, Match(best.future, cost), 1, effort.directions)
            best = Pair(best.past, found.motion, found.cost)
        if turn and best.cost == cost:
            break
    return best


@subkernel
def note_direct(current: CurrentMacroblock, references: ReferenceList, notes: MotionNotes) -> float:
    """Estimate the error of the canvas's prediction, as a partner that has all the weight."""
    canvas, still = current.canvas, Motion(0, 0, 0)
    for row in range(0, SIDE, 2):
        v.store(notes.partner, (row, 0), v.load(canvas.prediction.tile, (row, 0), 32) * UNIT_WEIGHT)
    forget_tried(notes)
    block = Block(canvas.y, canvas.x, Partition(0, 0, 2, 2), still, 0.0, 0, 0, int(DIRECT), still)
    search = Search(current.target, notes, references.pictures[0], block)
    return better(search, Match(still, NEVER), 0, 0).cost - side_bits(block, 0, 0)
