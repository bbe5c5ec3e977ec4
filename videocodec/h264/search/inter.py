"""Choosing an inter macroblock: estimates pick the vectors, and real costs the partitioning."""

import numpy as np

from videocodec.h264.samples.inter import ReferenceList, predict_inter
from videocodec.h264.search.current import NEVER, Costs, CurrentMacroblock, added, offer, take_bits
from videocodec.h264.search.match import MotionNotes, is_allowed
from videocodec.h264.search.motion import FIRST_PART, STEPS, add_hint, search_parts, search_whole
from videocodec.h264.search.residual import quantise_chroma, quantise_inter_luma, uncoded_cost
from videocodec.h264.syntax.macroblock import (
    INTER_8X8,
    INTER_8X16,
    INTER_16X8,
    INTER_16X16,
    SKIP,
    Macroblock,
    Macroblocks,
    begin,
)
from videocodec.h264.syntax.modes import code_inter_type
from videocodec.h264.syntax.vectors import (
    Motion,
    Partition,
    derive_differences,
    first_quadrant,
    is_same,
    motion_of,
    partition_count,
    partition_of,
    predict_motion,
    set_motion,
    skip_motion,
)
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v

DRAFTS = INTER_8X8 + 1  # one for each kind; that of ABSENT serves any purpose
_PART_BITS = 1.0


@subkernel
def try_inter(
    current: CurrentMacroblock, references: ReferenceList, draft: Macroblock, large: bool
) -> None:
    """Offer a draft whose motion is set, with the `large` transform or the small one."""
    predict_inter(references, draft, current.canvas.y, current.canvas.x, current.canvas.prediction)
    draft.qp, draft.transform_8x8 = current.target.qp, large
    luma = quantise_inter_luma(current, draft)
    if luma.coded < current.best.cost:
        derive_differences(draft, current.around)
        offer(current, draft, added(luma, quantise_chroma(current, draft)))


@subkernel
def try_skip(current: CurrentMacroblock, references: ReferenceList, draft: Macroblock) -> None:
    begin(draft, SKIP, current.target.qp)
    set_motion(draft, Partition(0, 0, 2, 2), skip_motion(draft, current.around))
    predict_inter(references, draft, current.canvas.y, current.canvas.x, current.canvas.prediction)
    cost = uncoded_cost(current)
    offer(current, draft, Costs(cost, cost))


@inline
def adopt_motion(model: Macroblock, draft: Macroblock) -> None:
    begin(draft, max(model.kind, INTER_16X16), model.qp)
    v.store(draft.motions, (0, 0), v.load(model.motions, (0, 0), 16))


@inline
def _type_bits(current: CurrentMacroblock, kind: int) -> float:
    code_inter_type(current.coder, kind)
    return take_bits(current.coder)


@subkernel
def _refine_vectors(
    current: CurrentMacroblock, references: ReferenceList, notes: MotionNotes, draft: Macroblock
) -> None:
    """Try each vector of the best macroblock at its prediction, and a step either way."""
    kind = max(current.best.kind, INTER_16X16)
    for index in range(partition_count(kind)):
        part = partition_of(kind, index)
        adopt_motion(current.best, draft)
        centre = motion_of(draft, first_quadrant(part))
        motion = predict_motion(draft, current.around, part, centre.reference)
        for way in range(-1, current.effort.directions):
            if way >= 0:
                across, down = centre.across + STEPS[way, 0], centre.down + STEPS[way, 1]
                motion = Motion(centre.reference, across, down)
            if is_allowed(notes, motion) and not is_same(motion, centre):
                set_motion(draft, part, motion)
                try_inter(current, references, draft, True)


@inline
def _foreseen_cost(current: CurrentMacroblock, notes: MotionNotes, kind: int) -> float:
    """Of a partitioning, from what the search for the whole macroblock saw."""
    cost = _type_bits(current, kind)
    for part in range(FIRST_PART[kind], FIRST_PART[kind] + partition_count(kind)):
        cost += notes.part_costs[part] + _PART_BITS
    return cost


@subkernel
def choose_inter(
    current: CurrentMacroblock, references: ReferenceList, notes: MotionNotes, drafts: Macroblocks
) -> float:
    """The notes hold hints. Returns the least estimate of any partitioning."""
    effort, best, estimates = current.effort, current.best, v.scratch(DRAFTS, np.float64)
    try_skip(current, references, drafts[SKIP])
    if best.cost < effort.skip_below:
        return 0.0
    least = search_whole(current, references, notes, drafts[INTER_16X16]) + _type_bits(
        current, INTER_16X16
    )
    estimates[INTER_16X16], whole = least, motion_of(drafts[INTER_16X16], 0)
    for kind in (INTER_8X8, INTER_16X8, INTER_8X16):
        estimates[kind] = NEVER
        if (
            least > effort.split_above
            and _foreseen_cost(current, notes, kind) < estimates[INTER_16X16] * effort.split_within
        ):
            cost = search_parts(current, references, notes, kind, whole, drafts[kind])
            estimates[kind] = cost + _type_bits(current, kind)
            least = min(least, estimates[kind])
            for quadrant in range(4 if kind == INTER_8X8 else 0):
                add_hint(notes, motion_of(drafts[kind], quadrant))
    for kind in range(INTER_16X16, DRAFTS):
        if estimates[kind] <= least * effort.trial_within:
            try_inter(current, references, drafts[kind], True)
    for _ in range(effort.vector_trials):
        cost = best.cost
        _refine_vectors(current, references, notes, drafts[0])
        if best.cost == cost:
            break
    if best.cost > effort.small_transform_above:
        adopt_motion(best, drafts[0])
        try_inter(current, references, drafts[0], False)
    return least
