"""Coding a picture's one slice: each macroblock is chosen, reconstructed and written in turn."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from videocodec.h264.samples.inter import Prediction, ReferenceList, predict_inter
from videocodec.h264.samples.picture import Picture
from videocodec.h264.samples.reconstruction import Canvas, reconstruct
from videocodec.h264.samples.scaling import Scaling
from videocodec.h264.samples.transform import LARGEST_VALUE
from videocodec.h264.search.current import (
    NEVER,
    CurrentMacroblock,
    Target,
    read_target,
    set_quantiser,
)
from videocodec.h264.search.effort import Effort
from videocodec.h264.search.inter import DRAFTS, adopt_motion, choose_inter, try_inter, try_skip
from videocodec.h264.search.intra import choose_intra, retry_intra
from videocodec.h264.search.match import MotionNotes
from videocodec.h264.search.motion import add_hint
from videocodec.h264.syntax.macroblock import (
    ABSENT,
    ALL_CHROMA,
    ALL_LUMA,
    BLOCKS,
    INTER_16X16,
    NEXT_PICTURE,
    PCM,
    SIDE,
    SKIP,
    Macroblock,
    Macroblocks,
    begin,
    index_of,
    is_intra,
    neighbours_of,
    sends_qp,
)
from videocodec.h264.syntax.slice_data import PCM_SAMPLES, SliceWriter, write_macroblock
from videocodec.h264.syntax.vectors import (
    Motion,
    derive_differences,
    moves_alike,
    set_direct,
    skip_in_b_slice,
    skip_in_p_slice,
)
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Int16Stack
from videocodec.kernels.records import copy_record

_PCM_BITS = 8 * PCM_SAMPLES + 16
_QP_INERTIA = 2.0  # a QP that is this near the ideal one is kept, since a change costs bits
_OTHER_QPS = (0, -1, 1, -2, 2)


class SliceTarget(NamedTuple):
    """What a slice aims at. Grids have an entry for each macroblock."""

    luma: Int16Stack  # padded, as the plan gives it
    chroma: Int16Stack
    qps: Float32Grid
    inverse_lambdas: Float32Grid
    weights: Float32Grid  # of a squared error, by table and place in the scan
    seeds: Int16Stack  # vectors to start from: across and down for each list
    earlier: Macroblocks  # of the last reference picture
    scaling: Scaling
    effort: Effort


class Rows(NamedTuple):
    """Rows of macroblocks, each of which keeps the choices of its model unless that is absent."""

    first: int
    end: int
    models: Macroblocks
    adopts: bool  # the models were made for the same target, so inter ones keep their levels too


class Workspace(NamedTuple):
    targets: Annotated[Sequence[Target], 1]
    predictions: Annotated[Sequence[Prediction], 1]
    notes: Annotated[Sequence[MotionNotes], 1]
    drafts: Macroblocks
    skipped: Macroblocks

    @classmethod
    def new(cls, longest_down: int) -> "Workspace":
        """For vectors that go at most so many quarter pixels up or down."""
        notes = MotionNotes.row()
        notes[0].longest_down = longest_down
        return cls(Target.row(), Prediction.row(), notes, Macroblock.row(DRAFTS), Macroblock.row())


@subkernel
def _send_as_pcm(target: Target, macroblock: Macroblock) -> None:
    begin(macroblock, PCM, target.qp)
    macroblock.pattern, macroblock.coded = ALL_CHROMA | ALL_LUMA, (1 << BLOCKS) - 1
    for row in range(len(target.pixels)):
        pixels = v.minimum(v.maximum(v.load(target.pixels, (row, 0), SIDE), 0), 255)
        v.store(macroblock.levels, SIDE * row, pixels)


@subkernel
def _retry(
    current: CurrentMacroblock, references: ReferenceList, model: Macroblock, draft: Macroblock
) -> None:
    """Offer the modes or the motion of a `model`, quantised anew."""
    if is_intra(model):
        retry_intra(current, model, draft)
    else:
        adopt_motion(current, model, draft)
        try_inter(current, references, draft, model.transform_8x8 or not model.pattern & ALL_LUMA)


@subkernel
def _adopt(current: CurrentMacroblock, model: Macroblock) -> bool:
    """Take an inter `model` with its levels, unless it inferred another motion."""
    best = current.best
    copy_record(model, best)
    set_direct(best, model.direct, current.skipped)
    is_as_skipped = best.kind <= INTER_16X16 and moves_alike(best, current.skipped)
    if not moves_alike(best, model) or (best.kind == SKIP and not is_as_skipped):
        best.cost = NEVER
        return False
    if is_as_skipped and not best.pattern:
        best.kind, best.direct = current.skipped.kind, current.skipped.direct
    if best.kind != SKIP:
        derive_differences(best, current.around)
    return True


@subkernel
def _try_other_qps(
    current: CurrentMacroblock, references: ReferenceList, wanted: SliceTarget, drafts: Macroblocks
) -> None:
    model, first = drafts[SKIP], current.target.qp
    copy_record(current.best, model)
    for trial in range(current.effort.qp_trials):
        qp = first + _OTHER_QPS[trial] if trial else current.state.qp
        if (
            qp != first
            and 0 <= qp < wanted.scaling.steps.shape[1]
            and (trial == 0 or qp != current.state.qp)
        ):
            set_quantiser(
                wanted.scaling.steps,
                wanted.weights,
                qp,
                current.target.inverse_lambda,
                current.target,
            )
            _retry(current, references, model, drafts[0])


@inline
def _choose_qp(ideal: float, previous: int, model: Macroblock, progress: float) -> int:
    """A model's QP gives way as little as it must, and the later in the picture the later.

    So the size follows lambda smoothly, even where all macroblocks have one ideal.
    """
    if sends_qp(model):
        reach = _QP_INERTIA + progress
        return min(max(model.qp, math.ceil(ideal - reach)), math.floor(ideal + reach))
    return previous if abs(ideal - previous) < _QP_INERTIA else int(ideal + 0.5)


@inline
def _hint_at_seeds(seeds: Int16Stack, current: CurrentMacroblock, notes: MotionNotes) -> None:
    """The macroblock's own, and those of the neighbours that are not coded yet."""
    canvas, notes.hint_count = current.canvas, 0
    for down, across in ((0, 0), (0, 1), (1, 0)):
        row = min(canvas.y // SIDE + down, seeds.shape[0] - 1)
        column = min(canvas.x // SIDE + across, seeds.shape[1] - 1)
        add_hint(notes, Motion(0, int(seeds[row, column, 0]), int(seeds[row, column, 1])))
        if current.state.is_b:
            add_hint(
                notes, Motion(NEXT_PICTURE, int(seeds[row, column, 2]), int(seeds[row, column, 3]))
            )


@subkernel
def _choose(
    current: CurrentMacroblock,
    references: ReferenceList,
    wanted: SliceTarget,
    work: Workspace,
    model: Macroblock,
    adopts: bool,
) -> bool:
    """Returns whether the canvas still holds the prediction of the best."""
    best, drafts, rival = current.best, work.drafts, NEVER
    if ABSENT < model.kind < PCM and not (adopts and not is_intra(model)):
        if current.state.references:
            try_skip(current, references, drafts[SKIP], False)
        _retry(current, references, model, drafts[0])
    else:
        if current.state.references:
            _hint_at_seeds(wanted.seeds, current, work.notes[0])
            rival = choose_inter(current, references, work.notes[0], drafts)
        if rival and best.cost > current.effort.intra_above:
            begin(drafts[SKIP], ABSENT, 0)
            choose_intra(current, drafts[0], drafts[SKIP], rival)
    if current.effort.qp_trials and sends_qp(best) and not adopts:
        _try_other_qps(current, references, wanted, drafts)
    if best.cost > _PCM_BITS and best.cost > _PCM_BITS + _rounding_cost(current.target):
        _send_as_pcm(current.target, best)
    return not rival


@subkernel
def _rounding_cost(target: Target) -> float:
    squares = v.splat(0, np.float32, SIDE)
    for row in range(len(target.pixels)):
        pixels = v.convert(v.load(target.pixels, (row, 0), SIDE), np.float32)
        errors = v.load(target.samples, (row, 0), SIDE) - pixels
        squares += errors * errors
    return float(v.total(squares) * target.inverse_lambda)


@subkernel
def _commit(
    current: CurrentMacroblock,
    wanted: SliceTarget,
    writer: SliceWriter,
    is_last: bool,
) -> None:
    """Reconstruct and write the best macroblock, or what the standard's limits leave of it."""
    best, canvas = current.best, current.canvas
    if reconstruct(canvas, best) > LARGEST_VALUE:
        best.pattern = best.coded = 0
        reconstruct(canvas, best)
    if not is_intra(best) and not best.pattern & ALL_LUMA:
        best.transform_8x8 = False
    if best.kind == SKIP:
        v.store(best.differences, (0, 0, 0), v.splat(0, np.int16, 16))
    while not write_macroblock(writer, best, current.around, is_last):
        read_target(wanted.luma, wanted.chroma, canvas.y, canvas.x, current.target)
        _send_as_pcm(current.target, best)
        reconstruct(canvas, best)


@kernel
def code_slice(
    wanted: SliceTarget,
    references: ReferenceList,
    rows: Rows,
    work: Workspace,
    macroblocks: Macroblocks,
    picture: Picture,
    writer: SliceWriter,
) -> None:
    """Fill some rows of `macroblocks` and of `picture`, which is not deblocked."""
    target, coder, state = work.targets[0], writer.coders[0], writer.states[0]
    columns, skipped = wanted.qps.shape[1], work.skipped[0]
    target.qp = -1  # its quantiser is another slice's
    for place in range(rows.first * columns, rows.end * columns):
        row, column = divmod(place, columns)
        index, y, x = index_of(row, column, columns), SIDE * row, SIDE * column
        model = rows.models[index]
        qp = _choose_qp(wanted.qps[row, column], state.qp, model, place / wanted.qps.size)
        canvas = Canvas(picture, y, x, work.predictions[0], wanted.scaling.factors)
        around = neighbours_of(macroblocks, index, columns)
        if state.is_b:
            skip_in_b_slice(skipped, around, references.still[row, column])
        elif state.references:
            skip_in_p_slice(skipped, around)
        current = CurrentMacroblock(
            target,
            canvas,
            around,
            coder,
            state,
            wanted.effort,
            skipped,
            macroblocks[index],
            wanted.earlier[index],
        )
        coder.counting, current.best.cost = True, NEVER
        is_predicted = False
        if not (rows.adopts and not is_intra(model) and _adopt(current, model)):
            read_target(wanted.luma, wanted.chroma, y, x, target)
            set_quantiser(
                wanted.scaling.steps,
                wanted.weights,
                qp,
                wanted.inverse_lambdas[row, column],
                target,
            )
            is_predicted = _choose(current, references, wanted, work, model, rows.adopts)
        if not (is_predicted or is_intra(current.best)):
            predict_inter(references, current.best, y, x, canvas.prediction)
        _commit(current, wanted, writer, index == len(macroblocks) - 2)
