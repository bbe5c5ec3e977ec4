"""Choosing an intra macroblock: estimates rank the modes, and the best are really quantised."""

import numpy as np

from videocodec.h264.samples.intra import (
    BLOCK_MODES,
    CHROMA_MODES,
    FLAT,
    HORIZONTAL,
    PLANE,
    VERTICAL,
    WHOLE_MODES,
    adopt_mode,
    block_modes_at,
    predict_block,
    predict_chroma,
    predict_whole_luma,
    whole_modes_at,
)
from videocodec.h264.samples.reconstruction import add_luma_block
from videocodec.h264.search.current import NEVER, Costs, CurrentMacroblock, offer, take_bits
from videocodec.h264.search.residual import (
    LUMA_BLOCKS,
    mark_quadrant,
    quantise_8x8,
    quantise_chroma,
    quantise_flagged,
    quantise_whole_luma,
)
from videocodec.h264.search.spectrum import (
    BITS_PER_OCTAVE,
    bits_of_octaves,
    forward_4x4,
    forward_8x8,
    octaves,
    transform_8x8,
)
from videocodec.h264.syntax.cabac import bits_of
from videocodec.h264.syntax.macroblock import (
    ALL_LUMA,
    BLOCK_COLUMN,
    BLOCK_ROW,
    DC_MODE,
    FIRST_CHROMA,
    INTRA_4X4,
    INTRA_8X8,
    INTRA_16X16,
    LUMA_DC,
    Macroblock,
    begin,
)
from videocodec.h264.syntax.modes import (
    MODE_IS_PREDICTED,
    code_chroma_mode,
    predicted_mode,
)
from videocodec.h264.syntax.residual import LUMA_4X4
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Row, Float64Row, Int16Grid

_OTHER_MODE_BITS = 3.0
_FLAT_MARGIN = 1.2  # the most that another 16x16 mode is expected to gain
_HOPELESS = 1.4  # blocks are given up once they cost this many times their share of the best


@inline
def _estimate(current: CurrentMacroblock, coefficients: v.Vector, count: int) -> float:
    sums = octaves(coefficients, current.target.inverse_lambda * (1 / BITS_PER_OCTAVE))
    return float(bits_of_octaves(v.total(sums), count))


@subkernel
def _estimate_prediction(current: CurrentMacroblock, first: int, end: int) -> float:
    """Of the canvas's prediction of these blocks."""
    spectrum, bits = v.scratch(64, np.float32), 0.0
    for block in range(first, end, 4):
        transform_8x8(current.target, current.canvas.prediction, block, spectrum)
        bits += _estimate(current, v.load(spectrum, 0, 64), 64)
    return bits


@subkernel
def _take_least(estimates: Float64Row, count: int) -> int:
    """The mode with the least estimate, which is struck off; -1 if none is left."""
    best, least = -1, NEVER
    for mode in range(count):
        if estimates[mode] < least:
            best, least = mode, estimates[mode]
    estimates[max(best, 0)] = NEVER
    return best


@subkernel
def _code_chroma(current: CurrentMacroblock, draft: Macroblock, mode: int) -> float:
    canvas, draft.chroma_mode = current.canvas, mode
    predict_chroma(canvas.picture, canvas.y, canvas.x, mode, canvas.prediction)
    return quantise_chroma(current, draft).coded


@subkernel
def _choose_chroma(current: CurrentMacroblock, draft: Macroblock) -> float:
    canvas, estimates = current.canvas, v.scratch(WHOLE_MODES, np.float64)
    for mode in range(WHOLE_MODES):
        estimates[mode] = NEVER
        if (whole_modes_at(canvas.y, canvas.x) >> CHROMA_MODES[mode]) & 1:
            predict_chroma(canvas.picture, canvas.y, canvas.x, mode, canvas.prediction)
            code_chroma_mode(current.coder, mode, current.around)
            estimates[mode] = take_bits(current.coder) + _estimate_prediction(
                current, FIRST_CHROMA, LUMA_DC
            )
    best, least, cost = 0, NEVER, 0.0
    for _ in range(current.effort.mode_trials):
        mode = _take_least(estimates, WHOLE_MODES)
        if mode >= 0:
            cost = _code_chroma(current, draft, mode)
            code_chroma_mode(current.coder, mode, current.around)
            total = cost + take_bits(current.coder)
            best, least = (mode, total) if total < least else (best, least)
    return cost if best == draft.chroma_mode else _code_chroma(current, draft, best)


@subkernel
def _restart_luma(draft: Macroblock, kind: int) -> None:
    draft.kind, draft.transform_8x8 = kind, kind == INTRA_8X8
    draft.pattern &= ~ALL_LUMA
    draft.coded &= ~(LUMA_BLOCKS | 1 << LUMA_DC)
    v.store(draft.modes, 0, v.splat(DC_MODE, np.int16, 16))


@subkernel
def _try_whole(
    current: CurrentMacroblock, draft: Macroblock, mode: int, chroma_cost: float
) -> None:
    _restart_luma(draft, INTRA_16X16)
    canvas, draft.luma_mode = current.canvas, mode
    predict_whole_luma(canvas.picture, canvas.y, canvas.x, mode, canvas.prediction)
    offer(current, draft, Costs(quantise_whole_luma(current, draft) + chroma_cost, NEVER))


@subkernel
def _transform_mode(
    current: CurrentMacroblock,
    predictions: Int16Grid,
    mode: int,
    block: int,
    side: int,
    spectra: Float32Grid,
) -> float:
    """Returns the estimate of its error."""
    samples, corner = current.target.samples, (BLOCK_ROW[block], BLOCK_COLUMN[block])
    if side == 8:
        predicted = v.convert(v.load(predictions, (mode, 0), 64), np.float32)
        large = forward_8x8(v.load_block(samples, corner, 8, 8) - predicted)
        v.store(spectra, (mode, 0), large)
        return _estimate(current, large, 64)
    errors = v.load_block(samples, corner, 4, 4)
    small = forward_4x4(errors - v.convert(v.load(predictions, (mode, 0), 16), np.float32))
    v.store(spectra, (mode, 0), small)
    return _estimate(current, small, 16)


@inline
def _quantise_block(
    current: CurrentMacroblock, spectrum: Float32Row, draft: Macroblock, block: int
) -> Costs:
    if draft.transform_8x8:
        return quantise_8x8(current, spectrum, draft, block)
    return quantise_flagged(current, spectrum, LUMA_4X4, draft, block)


@subkernel
def _choose_block(current: CurrentMacroblock, draft: Macroblock, block: int, modes: int) -> Costs:
    """Choose among a set of modes, and reconstruct the block for those after it."""
    canvas, side = current.canvas, 8 if draft.transform_8x8 else 4
    predictions, spectra = v.scratch((9, 64), np.int16), v.scratch((9, 64), np.float32)
    estimates, predicted = v.scratch(9, np.float64), predicted_mode(draft, current.around, block)
    surcharge = _OTHER_MODE_BITS + bits_of(current.coder, MODE_IS_PREDICTED, 0)
    surcharge -= bits_of(current.coder, MODE_IS_PREDICTED, 1)
    predict_block(canvas.picture, canvas.y, canvas.x, block, side, predictions)
    for mode in range(BLOCK_MODES):
        estimates[mode] = NEVER
        if (modes >> mode) & 1:
            estimates[mode] = _transform_mode(current, predictions, mode, block, side, spectra)
            estimates[mode] += surcharge * (mode != predicted)
    best, latest, least, costs = 0, 0, NEVER, Costs(0.0, 0.0)
    for _ in range(current.effort.mode_trials):
        mode = _take_least(estimates, BLOCK_MODES)
        if mode >= 0:
            latest, costs = mode, _quantise_block(current, spectra[mode], draft, block)
            total = costs.coded + surcharge * (mode != predicted)
            best, least = (mode, total) if total < least else (best, least)
    if best != latest:
        costs = _quantise_block(current, spectra[best], draft, block)
    for covered in range(block, block + side * side // 16):
        draft.modes[covered] = best
    adopt_mode(predictions, best, block, side, canvas.prediction)
    add_luma_block(canvas, draft, block)
    return costs


@subkernel
def _try_blocks(
    current: CurrentMacroblock, draft: Macroblock, kind: int, chroma_cost: float, model: Macroblock
) -> None:
    """If the `model` is of this kind, its modes are kept."""
    _restart_luma(draft, kind)
    cost, keeps_modes = 0.0, model.kind == kind
    for quadrant in range(4):
        coded = uncoded = 0.0
        for block in range(4 * quadrant, 4 * quadrant + 4, 4 if kind == INTRA_8X8 else 1):
            y, x = current.canvas.y + BLOCK_ROW[block], current.canvas.x + BLOCK_COLUMN[block]
            modes = 1 << model.modes[block] if keeps_modes else block_modes_at(y, x)
            costs = _choose_block(current, draft, block, modes)
            coded, uncoded = coded + costs.coded, uncoded + costs.uncoded
        mark_quadrant(draft, quadrant)
        cost += coded if (draft.pattern >> quadrant) & 1 else uncoded
        if cost > (current.best.cost - chroma_cost) * min(_HOPELESS * (quadrant + 2) / 5, 1.0):
            return
    offer(current, draft, Costs(cost + chroma_cost, NEVER))


@subkernel
def choose_intra(
    current: CurrentMacroblock, draft: Macroblock, absent: Macroblock, rival: float
) -> None:
    """Goes on only if the estimate for 16x16 comes near the estimate of an inter `rival`."""
    canvas, estimates, least = current.canvas, v.scratch(WHOLE_MODES, np.float64), NEVER
    for mode in (FLAT, VERTICAL, HORIZONTAL, PLANE):
        estimates[mode] = NEVER
        if (whole_modes_at(canvas.y, canvas.x) >> mode) & 1:
            predict_whole_luma(canvas.picture, canvas.y, canvas.x, mode, canvas.prediction)
            estimates[mode] = _estimate_prediction(current, 0, FIRST_CHROMA)
            least = min(least, estimates[mode])
        if least > rival * current.effort.intra_within * (1.0 if mode == PLANE else _FLAT_MARGIN):
            return
    begin(draft, INTRA_16X16, current.target.qp)
    chroma_cost = _choose_chroma(current, draft)
    for _ in range((current.effort.mode_trials + 1) // 2):
        mode = _take_least(estimates, WHOLE_MODES)
        if mode >= 0:
            _try_whole(current, draft, mode, chroma_cost)
    draft.cost = NEVER
    _try_blocks(current, draft, INTRA_8X8, chroma_cost, absent)
    if rival == NEVER or draft.cost < NEVER or current.best.kind == INTRA_16X16:
        _try_blocks(current, draft, INTRA_4X4, chroma_cost, absent)


@subkernel
def retry_intra(current: CurrentMacroblock, model: Macroblock, draft: Macroblock) -> None:
    """Offer the modes of a `model`, quantised anew."""
    begin(draft, model.kind, current.target.qp)
    chroma_cost = _code_chroma(current, draft, model.chroma_mode)
    if model.kind == INTRA_16X16:
        _try_whole(current, draft, model.luma_mode, chroma_cost)
    else:
        _try_blocks(current, draft, model.kind, chroma_cost, model)
