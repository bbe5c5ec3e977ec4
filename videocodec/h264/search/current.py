"""The macroblock that is being decided: what it aims at, and what its errors and bits cost."""

from typing import Annotated, NamedTuple

import numpy as np

from videocodec.h264.samples.reconstruction import Canvas
from videocodec.h264.samples.scaling import TABLE_8X8, TABLES
from videocodec.h264.search.effort import Effort
from videocodec.h264.syntax.cabac import COST_PER_BIT, Cabac
from videocodec.h264.syntax.macroblock import (
    SIDE,
    TILE,
    Macroblock,
    Neighbours,
    is_intra,
)
from videocodec.h264.syntax.modes import (
    SliceState,
    code_pattern_and_qp,
    code_type_and_prediction,
)
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Stack, Int16Grid, Int16Stack
from videocodec.kernels.records import Record, copy_record
from videocodec.planes.samples.stack import DARKEST, MARGIN, SAMPLE_SCALE

NEVER = 1e30
# Levels that save more than this are worth their pattern, transform size and QP.
_SURE_SAVING = 12.0


class Target(Record):
    samples: Annotated[Float32Grid, TILE]
    pixels: Annotated[Int16Grid, TILE]  # the same, rounded
    # By table and place in the scan:
    inverse_lambdas: Annotated[
        Float32Grid, (TABLES, 64)
    ]  # the bits that a squared error of one is worth
    step_inverse_lambdas: Annotated[Float32Grid, (TABLES, 64)]  # ... and that of one step
    inverse_steps: Annotated[Float32Grid, (TABLES, 64)]
    inverse_lambda: float  # of the luma DC
    qp: int
    is_weighted: bool  # whether the frequencies of a plane differ in weight


class CurrentMacroblock(NamedTuple):
    target: Target
    canvas: Canvas
    around: Neighbours
    coder: Cabac  # counting
    state: SliceState
    effort: Effort
    skipped: Macroblock  # as it would be
    best: Macroblock  # so far
    earlier: Macroblock  # at this place in the last reference picture


class Costs(NamedTuple):
    """Of a prediction error, or a part of one."""

    coded: float  # with the levels that were chosen
    uncoded: float  # with none


@inline
def added(one: Costs, other: Costs) -> Costs:
    return Costs(one.coded + other.coded, one.uncoded + other.uncoded)


@inline
def _keep_row(target: Target, row: int, column: int, padded: v.Vector) -> None:
    samples = v.convert(padded - DARKEST, np.float32) * (1 / SAMPLE_SCALE)
    v.store(target.samples, (row, column), samples)
    v.store(target.pixels, (row, column), v.convert(samples + 0.5, np.int16))


@subkernel
def read_target(luma: Int16Stack, chroma: Int16Stack, y: int, x: int, target: Target) -> None:
    for row in range(SIDE):
        _keep_row(target, row, 0, v.load(luma, (0, MARGIN + y + row, MARGIN + x), SIDE))
    for plane in range(2):
        for row in range(8):
            samples = v.load(chroma, (plane, MARGIN + (y >> 1) + row, MARGIN + (x >> 1)), 8)
            _keep_row(target, SIDE + row, 8 * plane, samples)


@subkernel
def set_quantiser(
    steps: Float32Stack, weights: Float32Grid, qp: int, inverse_lambda: float, target: Target
) -> None:
    if qp == target.qp and inverse_lambda == target.inverse_lambda:
        return
    target.qp, target.inverse_lambda = qp, inverse_lambda
    target.is_weighted = weights[TABLE_8X8, 63] != weights[TABLE_8X8, 0]
    for table in range(TABLES):
        for start in range(0, 64 if table == TABLE_8X8 else 16, 16):
            step, at = v.load(steps, (table, qp, start), 16), (table, start)
            inverse_lambdas = v.load(weights, at, 16) * inverse_lambda
            v.store(target.inverse_lambdas, at, inverse_lambdas)
            v.store(target.step_inverse_lambdas, at, inverse_lambdas * step * step)
            v.store(target.inverse_steps, at, 1 / step)


@inline
def take_bits(coder: Cabac) -> float:
    """Those counted since the last call."""
    cost, coder.cost = coder.cost, 0
    return cost * (1 / COST_PER_BIT)


@subkernel
def offer(current: CurrentMacroblock, draft: Macroblock, costs: Costs) -> None:
    """Complete a draft's cost, and keep it if it is the best so far."""
    coder, draft.cost = current.coder, NEVER
    if costs.coded >= current.best.cost:
        return
    code_type_and_prediction(coder, current.state, draft, current.around)
    prediction_bits = take_bits(coder)
    code_pattern_and_qp(coder, current.state, draft, current.around)
    draft.cost = costs.coded + prediction_bits + take_bits(coder)
    if draft.cost < current.best.cost:
        copy_record(draft, current.best)
    is_marginal = draft.pattern and costs.uncoded < costs.coded + _SURE_SAVING
    if is_marginal and not is_intra(draft):
        draft.pattern = draft.coded = 0
        code_pattern_and_qp(coder, current.state, draft, current.around)
        draft.cost = costs.uncoded + prediction_bits + take_bits(coder)
        if draft.cost < current.best.cost:
            copy_record(draft, current.best)
