"""Choosing an inter macroblock: estimates pick the vectors, and real costs the partitioning."""

import numpy as np

from videocodec.h264.samples.inter import ReferenceList, predict_inter
from videocodec.h264.search.match import MotionNotes, is_allowed
from videocodec.h264.search.motion import FIRST_PART, STEPS, add_hint, search_parts, search_whole
from videocodec.h264.search.residual import quantise_chroma, quantise_inter_luma, uncoded_cost
from videocodec.h264.search.site import NEVER, Costs, Site, added, offer, take_bits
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
def try_inter(site: Site, references: ReferenceList, draft: Macroblock, large: bool) -> None:
    """Offer a draft whose motion is set, with the `large` transform or the small one."""
    predict_inter(references, draft, site.canvas.y, site.canvas.x, site.canvas.prediction)
    draft.qp, draft.transform_8x8 = site.target.qp, large
    luma = quantise_inter_luma(site, draft)
    if luma.coded < site.best.cost:
        derive_differences(draft, site.around)
        offer(site, draft, added(luma, quantise_chroma(site, draft)))


@subkernel
def try_skip(site: Site, references: ReferenceList, draft: Macroblock) -> None:
    begin(draft, SKIP, site.target.qp)
    set_motion(draft, Partition(0, 0, 2, 2), skip_motion(draft, site.around))
    predict_inter(references, draft, site.canvas.y, site.canvas.x, site.canvas.prediction)
    cost = uncoded_cost(site)
    offer(site, draft, Costs(cost, cost))


@inline
def adopt_motion(model: Macroblock, draft: Macroblock) -> None:
    begin(draft, max(model.kind, INTER_16X16), model.qp)
    v.store(draft.motions, (0, 0), v.load(model.motions, (0, 0), 16))


@inline
def _type_bits(site: Site, kind: int) -> float:
    code_inter_type(site.coder, kind)
    return take_bits(site.coder)


@subkernel
def _refine_vectors(
    site: Site, references: ReferenceList, notes: MotionNotes, draft: Macroblock
) -> None:
    """Try each vector of the best macroblock at its prediction, and a step either way."""
    kind = max(site.best.kind, INTER_16X16)
    for index in range(partition_count(kind)):
        part = partition_of(kind, index)
        adopt_motion(site.best, draft)
        centre = motion_of(draft, first_quadrant(part))
        motion = predict_motion(draft, site.around, part, centre.reference)
        for way in range(-1, site.effort.directions):
            if way >= 0:
                across, down = centre.across + STEPS[way, 0], centre.down + STEPS[way, 1]
                motion = Motion(centre.reference, across, down)
            if is_allowed(notes, motion) and not is_same(motion, centre):
                set_motion(draft, part, motion)
                try_inter(site, references, draft, True)


@inline
def _foreseen_cost(site: Site, notes: MotionNotes, kind: int) -> float:
    """Of a partitioning, from what the search for the whole macroblock saw."""
    cost = _type_bits(site, kind)
    for part in range(FIRST_PART[kind], FIRST_PART[kind] + partition_count(kind)):
        cost += notes.part_costs[part] + _PART_BITS
    return cost


@subkernel
def choose_inter(
    site: Site, references: ReferenceList, notes: MotionNotes, drafts: Macroblocks
) -> float:
    """The notes hold hints. Returns the least estimate of any partitioning."""
    effort, best, estimates = site.effort, site.best, v.scratch(DRAFTS, np.float64)
    try_skip(site, references, drafts[SKIP])
    if best.cost < effort.skip_below:
        return 0.0
    least = search_whole(site, references, notes, drafts[INTER_16X16]) + _type_bits(
        site, INTER_16X16
    )
    estimates[INTER_16X16], whole = least, motion_of(drafts[INTER_16X16], 0)
    for kind in (INTER_8X8, INTER_16X8, INTER_8X16):
        estimates[kind] = NEVER
        if (
            least > effort.split_above
            and _foreseen_cost(site, notes, kind) < estimates[INTER_16X16] * effort.split_within
        ):
            cost = search_parts(site, references, notes, kind, whole, drafts[kind])
            estimates[kind] = cost + _type_bits(site, kind)
            least = min(least, estimates[kind])
            for quadrant in range(4 if kind == INTER_8X8 else 0):
                add_hint(notes, motion_of(drafts[kind], quadrant))
    for kind in range(INTER_16X16, DRAFTS):
        if estimates[kind] <= least * effort.trial_within:
            try_inter(site, references, drafts[kind], True)
    for _ in range(effort.vector_trials):
        cost = best.cost
        _refine_vectors(site, references, notes, drafts[0])
        if best.cost == cost:
            break
    if best.cost > effort.small_transform_above:
        adopt_motion(best, drafts[0])
        try_inter(site, references, drafts[0], False)
    return least
