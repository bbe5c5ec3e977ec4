"""Choosing an inter macroblock: estimates pick the vectors, and real costs the partitioning."""

import numpy as np

from videocodec.h264.samples.inter import ReferenceList, predict_inter
from videocodec.h264.search.current import NEVER, Costs, CurrentMacroblock, added, offer
from videocodec.h264.search.match import MotionNotes, forget_trials, is_allowed
from videocodec.h264.search.motion import STEPS, add_hint, search_whole
from videocodec.h264.search.pairs import Pair, note_direct, search_pair
from videocodec.h264.search.partitions import foreseen_cost, search_parts, type_bits
from videocodec.h264.search.residual import (
    plain_uncoded_cost,
    quantise_chroma,
    quantise_inter_luma,
    uncoded_cost,
)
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
from videocodec.h264.syntax.vectors import (
    Motion,
    Partition,
    copy_motions,
    derive_differences,
    first_quadrant,
    is_same,
    motion_of,
    partition_count,
    partition_of,
    predict_motion,
    sends_vector,
    set_direct,
    set_motion,
)
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float64Row

# There is a draft for each kind, and in a B slice for each other way of a whole macroblock. That
# of ABSENT serves any purpose.
_FROM_FUTURE, _FROM_BOTH, _DIRECT, DRAFTS = range(INTER_8X8 + 1, INTER_8X8 + 5)
_SKIP_BITS = 8.0  # more than its flag takes
# An error that was left uncoded is searched again once it changes so much, or its weight so rises.
_SAME_BITS, _FINER = 0.5, 1.15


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


@inline
def _note_error(current: CurrentMacroblock, skip: Macroblock, cost: float, coarse: float) -> bool:
    """Returns whether a search has left this very error uncoded, as on a still screen."""
    earlier, weight = current.earlier, current.target.inverse_lambda
    plain_change = abs(cost - weight * earlier.uncoded_errors[0])
    coarse_change = abs(coarse - weight * earlier.uncoded_errors[1])
    is_known = (
        weight < _FINER * earlier.uncoded_weight and plain_change + coarse_change < _SAME_BITS
    )
    if is_known:
        v.store(skip.uncoded_errors, 0, v.load(earlier.uncoded_errors, 0, 2))
        skip.uncoded_weight = earlier.uncoded_weight
    else:
        skip.uncoded_errors[0], skip.uncoded_errors[1] = cost / weight, coarse / weight
        skip.uncoded_weight = weight
    return bool(is_known)


@subkernel
def try_skip(
    current: CurrentMacroblock, references: ReferenceList, draft: Macroblock, may_settle: bool
) -> bool:
    """Returns whether it has settled the choice, by doing so well that no search is worth while."""
    begin(draft, current.skipped.kind, current.target.qp)
    copy_motions(current.skipped, draft)
    predict_inter(references, draft, current.canvas.y, current.canvas.x, current.canvas.prediction)
    cost, coarse = plain_uncoded_cost(current.target, current.canvas.prediction)
    is_known = _note_error(current, draft, cost, coarse) and may_settle
    # Nothing mends an error that is spread over all frequencies, as noise is. But a few bits mend
    # a patch of the wrong shade, and on plain ground that would stay in sight.
    may_settle = may_settle and coarse < current.effort.coarse_below
    is_settled = is_known or (may_settle and cost + _SKIP_BITS < current.effort.skip_below)
    if current.target.is_weighted and not is_settled:
        cost = uncoded_cost(current)
    offer(current, draft, Costs(cost, cost))
    return is_settled or (may_settle and current.best.cost < current.effort.skip_below)


@subkernel
def adopt_motion(current: CurrentMacroblock, model: Macroblock, draft: Macroblock) -> None:
    """What was direct follows the present neighbours."""
    begin(draft, max(model.kind, INTER_16X16), model.qp)
    copy_motions(model, draft)
    set_direct(draft, model.direct, current.skipped)


@subkernel
def _refine_vectors(
    current: CurrentMacroblock, references: ReferenceList, notes: MotionNotes, draft: Macroblock
) -> None:
    """Try each vector of the best macroblock at its prediction, and a step either way."""
    kind = max(current.best.kind, INTER_16X16)
    for turn in range(2 * partition_count(kind)):
        part, side = partition_of(kind, turn >> 1), turn & 1
        adopt_motion(current, current.best, draft)
        if not sends_vector(draft, side, first_quadrant(part)):
            continue
        centre = motion_of(draft, side, first_quadrant(part))
        motion = predict_motion(draft, current.around, part, centre.reference)
        for step in range(-1, current.effort.directions):
            if step >= 0:
                across, down = centre.across + STEPS[step, 0], centre.down + STEPS[step, 1]
                motion = Motion(centre.reference, across, down)
            if is_allowed(notes, motion) and not is_same(motion, centre):
                set_motion(draft, part, motion)
                try_inter(current, references, draft, True)


@subkernel
def _draft_wholes(
    current: CurrentMacroblock,
    references: ReferenceList,
    notes: MotionNotes,
    drafts: Macroblocks,
    estimates: Float64Row,
) -> Pair:
    """Each way for the whole macroblock. Returns the best in each list, and the least estimate."""
    whole, draft, qp = Partition(0, 0, 2, 2), drafts[INTER_16X16], current.target.qp
    forget_trials(notes)
    begin(draft, INTER_16X16, qp)
    past, future = search_whole(current, references, notes, draft)
    set_motion(draft, whole, past.motion)
    least = estimates[INTER_16X16] = past.cost + type_bits(current, draft)
    if current.state.is_b:
        adopt_motion(current, current.skipped, drafts[_DIRECT])
        estimates[_DIRECT] = note_direct(current, references, notes)
        begin(drafts[_FROM_FUTURE], INTER_16X16, qp)
        set_motion(drafts[_FROM_FUTURE], whole, future.motion)
        estimates[_FROM_FUTURE] = future.cost
        draft, rival = drafts[_FROM_BOTH], min(past.cost, future.cost, estimates[_DIRECT])
        begin(draft, INTER_16X16, qp)
        pair = search_pair(
            current, references, notes, draft, whole, past.motion, future.motion, rival
        )
        set_motion(draft, whole, pair.past)
        set_motion(draft, whole, pair.future)
        estimates[_FROM_BOTH] = pair.cost
        for index in range(_FROM_FUTURE, DRAFTS):
            estimates[index] += type_bits(current, drafts[index])
            least = min(least, estimates[index])
    return Pair(past.motion, future.motion, least)


@subkernel
def choose_inter(
    current: CurrentMacroblock, references: ReferenceList, notes: MotionNotes, drafts: Macroblocks
) -> float:
    """The notes hold hints. Returns the least estimate, or zero if nothing was searched."""
    effort, best, estimates = current.effort, current.best, v.scratch(DRAFTS, np.float64)
    if try_skip(current, references, drafts[SKIP], True):
        return 0.0
    for index in range(DRAFTS):
        estimates[index] = NEVER
    wholes = _draft_wholes(current, references, notes, drafts, estimates)
    least, limit = wholes.cost, wholes.cost * effort.split_within
    for kind in (INTER_8X8, INTER_16X8, INTER_8X16):
        draft = drafts[kind]
        if (
            least > effort.split_above
            and foreseen_cost(current, notes, kind, wholes, draft) < limit
        ):
            estimates[kind] = search_parts(current, references, notes, kind, wholes, draft)
            least = min(least, estimates[kind])
            for quadrant in range(4 if kind == INTER_8X8 else 0):
                for side in range(1 + int(current.state.is_b)):
                    add_hint(notes, motion_of(draft, side, quadrant))
    for index in range(INTER_16X16, DRAFTS):
        if estimates[index] <= least * (
            effort.direct_within if index == _DIRECT else effort.trial_within
        ):
            try_inter(current, references, drafts[index], True)
    for _ in range(effort.vector_trials):
        cost = best.cost
        _refine_vectors(current, references, notes, drafts[0])
        if best.cost == cost:
            break
    if best.cost > effort.small_transform_above:
        adopt_motion(current, best, drafts[0])
        try_inter(current, references, drafts[0], False)
    return least
