"""Choosing one block's prediction, transform and levels. All costs are in bits, error included.

Many candidates are ranked by a quick estimate; only the best few go through the trellis.
"""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Float32Grid,
    Float32Row,
    Int16Stack,
    Int32Grid,
)
from videocodec.planes.samples.stack import region_of
from videocodec.planes.search.match import rough_log2
from videocodec.rdv.samples.blocks import predict_intra, reconstruct
from videocodec.rdv.samples.intra import EDGE_LENGTH, gather_edges
from videocodec.rdv.samples.transform import BASIS_COUNT, TRANSFORM_SKIP, for_size, load_piece
from videocodec.rdv.search.copy_choice import best_vector
from videocodec.rdv.search.effort import LayerSearch
from videocodec.rdv.search.forward_transform import forward
from videocodec.rdv.search.legibility import fine_for
from videocodec.rdv.search.palette_choice import choose_indices, own_ends, own_gains
from videocodec.rdv.search.rounding import round_by_cost, round_to_nearest
from videocodec.rdv.search.trellis import quantise
from videocodec.rdv.syntax.bits import BitCoder, take_cost
from videocodec.rdv.syntax.canvas import Canvas, region_gain
from videocodec.rdv.syntax.cells import (
    COPY,
    FIRST_ANGLE,
    FLAT,
    FROM_LUMA,
    INTER,
    LAST_ANGLE,
    PALETTE,
    PLANAR,
    TINT,
    basis_of,
    cell_at,
    describe,
    has_levels,
    is_angle,
    mode_of,
    z_order,
)
from videocodec.rdv.syntax.modes import Neighbours, code_basis, code_mode, surroundings
from videocodec.rdv.syntax.parameters import code_parameter, nearby_words
from videocodec.rdv.syntax.steps import MIDDLE_SUBBAND
from videocodec.rdv.syntax.tools import REORDERED

_UNTRIED = 1e30
_INDICES = np.arange(128, dtype=np.int32)
# These were tuned on the training clips.
_DCT_BITS_PER_OCTAVE = 1.6  # of a large coefficient's energy; a small one costs its error
_MODE_BITS_WEIGHT = 0.8  # estimates run this much under real costs
_BASIS_BITS = 1.0
_REFINE_WITHIN = 1.1  # of the best estimate, for a direction to be refined
_TRIAL_WITHIN, _TRIAL_SLACK_BITS = 1.08, 2.0
_PAINT_ABOVE = 8.0  # bits, under which no palette or tint could do better
_BESIDE_INTRA = 0.3  # lowers `intra_above`, as uncovered areas are wider than a block


class BlockContext(NamedTuple):
    """The block being chosen, and room to work in."""

    y: int
    x: int
    log_size: int
    around: Neighbours
    inverse_lambda: float
    scale: float  # undoes the region's gain
    edges: Int16Stack
    values: Float32Grid


@subkernel
def estimate(
    canvas: Canvas, search: LayerSearch, context: BlockContext, mode: int, basis: int
) -> float:
    """Leave the block's coefficients in `context.values`, in units, and guess what they cost."""
    return for_size(context.log_size, _estimate, (canvas, search, context, mode, basis))


@inline
def _estimate(
    log_size: int, canvas: Canvas, search: LayerSearch, context: BlockContext, mode: int, basis: int
) -> float:
    y, x = context.y, context.x
    error, predicted = v.scratch(1024, np.float32), v.scratch((1, 32, 32), np.int16)
    octaves, weight = v.splat(0, np.float32, 16), context.inverse_lambda / _DCT_BITS_PER_OCTAVE
    for plane in range(len(search.source)):
        source, layer, top, left = canvas.prediction, plane, y, x
        if mode != INTER:
            predict_intra(canvas, plane, context.edges[plane], y, x, log_size, mode, predicted[0])
            source, layer, top, left = predicted, 0, 0, 0
        for index in range(0, 1 << 2 * log_size, 16):
            wanted = load_piece(search.source, plane, y, x, log_size, index)
            gap = wanted - load_piece(source, layer, top, left, log_size, index)
            v.store(error, index, v.convert(gap, np.float32) * context.scale)
        values = context.values[plane]
        forward(error, log_size, basis, values)
        for index in range(0, 1 << 2 * log_size, 16):
            some = v.load(values, index, 16) * v.load(search.scales, (plane, log_size, index), 16)
            v.store(values, index, some)
            octaves += rough_log2(v.multiply_add(some * some, weight, 1))
    return float(v.total(octaves) * _DCT_BITS_PER_OCTAVE)


@subkernel
def _mode_cost(counter: BitCoder, canvas: Canvas, context: BlockContext, mode: int) -> float:
    code_mode(counter, canvas, context.around, context.log_size, mode)
    if mode >= COPY:
        code_parameter(counter, canvas, context.y, context.x, mode)
    return take_cost(counter)


@subkernel
def _trial(
    counter: BitCoder,
    canvas: Canvas,
    search: LayerSearch,
    context: BlockContext,
    mode: int,
    basis: int,
    levels: Int32Grid,
) -> tuple[float, int, float]:
    """Quantise the block in one way. Returns the cost, the block's cell and its estimate."""
    estimated = estimate(canvas, search, context, mode, basis)
    cost, first_extent, second_extent = _mode_cost(counter, canvas, context, mode), 0, 0
    estimated += cost * _MODE_BITS_WEIGHT
    for plane in range(len(search.source)):
        block = surroundings(context.around, context.log_size, mode, plane, first_extent)
        values, own, least = context.values[plane], levels[plane], search.effort.least_first
        if canvas.dependent:
            more, extent = quantise(
                counter.weights, block, values, context.inverse_lambda, least, own, levels[0]
            )
        elif search.effort.published:
            more, extent = 0.0, round_to_nearest(values, context.log_size, own)
        else:
            more, extent = round_by_cost(
                values, context.log_size, context.inverse_lambda, least, own
            )
        if extent and not canvas.chroma:
            code_basis(counter, block, extent, basis)
        cost += more + take_cost(counter)
        first_extent, second_extent = (first_extent, extent) if plane else (extent, 0)
    basis = basis if first_extent else 0
    return cost, describe(context.log_size, mode, basis, first_extent, second_extent), estimated


@subkernel
def _rank_mode(
    counter: BitCoder,
    canvas: Canvas,
    search: LayerSearch,
    context: BlockContext,
    mode: int,
    ranks: Float32Row,
) -> None:
    if mode <= LAST_ANGLE and ranks[mode] > _UNTRIED / 2:
        bits = _mode_cost(counter, canvas, context, mode) * _MODE_BITS_WEIGHT
        ranks[mode] = estimate(canvas, search, context, mode, 0) + bits


@inline
def _cheapest(ranks: Float32Row, first: int) -> int:
    """The index of the lowest rank from `first` on. Positive floats order as their bits do."""
    indices = v.load(_INDICES, 0, 128)
    tagged = (v.reinterpret(v.load(ranks, 0, 128), np.int32) & -128) | indices
    return int(v.smallest(v.where(indices > first - 1, tagged, 2**31 - 1)) & 127)


@inline
def _rank_intra(
    counter: BitCoder, canvas: Canvas, search: LayerSearch, context: BlockContext, ranks: Float32Row
) -> None:
    _rank_mode(counter, canvas, search, context, PLANAR, ranks)
    if ranks[PLANAR] > ranks[INTER] * search.effort.intra_within:
        return
    _rank_mode(counter, canvas, search, context, FLAT, ranks)
    if canvas.chroma:
        _rank_mode(counter, canvas, search, context, FROM_LUMA, ranks)
    for cell in (context.around[0], context.around[1], 0 if canvas.inter else context.around[2]):
        if is_angle(mode_of(cell)):
            _rank_mode(counter, canvas, search, context, mode_of(cell), ranks)
    step = search.effort.angle_step
    if step:
        for mode in range(FIRST_ANGLE, LAST_ANGLE + 1, step):
            _rank_mode(counter, canvas, search, context, mode, ranks)
    while step > 1:
        best, step = _cheapest(ranks, FIRST_ANGLE), step >> 1
        if ranks[best] > min(ranks[INTER], ranks[PLANAR]) * _REFINE_WITHIN:
            return
        _rank_mode(counter, canvas, search, context, max(best - step, FIRST_ANGLE), ranks)
        _rank_mode(counter, canvas, search, context, best + step, ranks)


@inline
def _is_like_text(search: LayerSearch, around: Neighbours) -> bool:
    """Whether to try transform skip, which suits sharp edges. Camera footage seldom has it near."""
    nearby = max(basis_of(around[0]), basis_of(around[1]), basis_of(around[2])) == TRANSFORM_SKIP
    return search.effort.transform_skip or nearby or len(search.links) > 0


@inline
def _gather_all_edges(canvas: Canvas, context: BlockContext) -> None:
    for plane in range(len(canvas.samples)):
        gather_edges(
            canvas.samples,
            plane,
            canvas.top,
            context.y,
            context.x,
            context.log_size,
            context.edges[plane],
        )


@inline
def _may_paint(canvas: Canvas) -> bool:
    return len(canvas.parameters) > 0 and canvas.tools & REORDERED != 0


@subkernel
def _fine(
    canvas: Canvas, search: LayerSearch, context: BlockContext, cell: int, levels: Int32Grid
) -> float:
    """For a wrong stroke. Only in a key frame's luma, and where a palette could mend it."""
    if canvas.inter or canvas.chroma or not _may_paint(canvas):
        return 0.0
    y, x, log_size, placed = context.y, context.x, context.log_size, v.scratch((1, 1024), np.int32)
    copy_levels(levels, placed, 16 * z_order(y, x), 1, log_size)
    reconstruct(canvas, y, x, cell, placed)
    return fine_for(search.source, canvas.samples, y, x, log_size, _error_weight(search, context))


@subkernel
def _keep_block(
    counter: BitCoder, canvas: Canvas, search: LayerSearch, context: BlockContext, levels: Int32Grid
) -> tuple[float, int]:
    cell = cell_at(search.kept_cells, context.y, context.x)
    if mode_of(cell) == PALETTE:
        return _paint(counter, canvas, search, context, _UNTRIED, levels), cell
    if mode_of(cell) != INTER:
        _gather_all_edges(canvas, context)
    cost, cell, _ = _trial(counter, canvas, search, context, mode_of(cell), basis_of(cell), levels)
    fine = _fine(canvas, search, context, cell, levels)
    if fine:
        return _try_painting(counter, canvas, search, context, cost + fine, cell, levels)
    return cost, cell


@subkernel
def choose_block(
    counter: BitCoder,
    canvas: Canvas,
    search: LayerSearch,
    y: int,
    x: int,
    log_size: int,
    around: Neighbours,
    levels: Int32Grid,
) -> tuple[float, int]:
    """Fill `levels` for the best way found to code a block. Returns its cost and its cell."""
    edges, values = v.scratch((2, 2, EDGE_LENGTH), np.int16), v.scratch((2, 1024), np.float32)
    inverse_lambda, scale = (
        np.float64(search.inverse_lambdas[region_of(y, x)]),
        1 / region_gain(canvas.qp_offsets, y, x),
    )
    context = BlockContext(y, x, log_size, around, inverse_lambda, scale, edges, values)
    if search.keeps_blocks:
        return _keep_block(counter, canvas, search, context, levels)
    # Modes with the cosine transform come first, then the best mode with each other transform.
    ranks = v.scratch(128, np.float32)
    v.store(ranks, 0, v.splat(_UNTRIED, np.float32, 128))
    cost, cell = _UNTRIED, 0
    if canvas.inter:
        cost, cell, ranks[INTER] = _trial(counter, canvas, search, context, INTER, 0, levels)
    tries_skip = not canvas.chroma and _is_like_text(search, around)
    may_paint = False
    beside_intra = mode_of(around[0] | around[1]) != INTER
    if cost > search.effort.intra_above * (1 << log_size) * (_BESIDE_INTRA if beside_intra else 1):
        _gather_all_edges(canvas, context)
        _rank_intra(counter, canvas, search, context, ranks)
        if len(search.links):
            cost, cell = _try_copying(counter, canvas, search, context, cost, cell, levels)
            may_paint = _may_paint(canvas)
    elif not (has_levels(cell) and (search.effort.bases > 1 or tries_skip)):
        return cost, cell
    best_mode = _cheapest(ranks, 0)
    bound, ranks[best_mode], ranks[INTER] = ranks[best_mode], _UNTRIED, _UNTRIED
    if best_mode != INTER:
        cost, cell = _try_another(
            counter, canvas, search, context, best_mode, 0, cost, cell, levels
        )
    trials = search.effort.trials
    if has_levels(cell) and not canvas.chroma and (search.effort.bases > 1 or tries_skip):
        bits = _mode_cost(counter, canvas, context, best_mode) * _MODE_BITS_WEIGHT + _BASIS_BITS
        for basis in range(1, BASIS_COUNT):
            if basis < search.effort.bases or (tries_skip and basis == TRANSFORM_SKIP):
                ranks[LAST_ANGLE + basis] = (
                    estimate(canvas, search, context, best_mode, basis) + bits
                )
        trials = max(trials, 1 + (ranks[LAST_ANGLE + TRANSFORM_SKIP] < bound))
    for _ in range(trials - 1):
        index = _cheapest(ranks, 0)
        if ranks[index] > bound * _TRIAL_WITHIN + _TRIAL_SLACK_BITS:
            break
        bound, ranks[index] = min(bound, ranks[index]), _UNTRIED
        mode, basis = (best_mode, index - LAST_ANGLE) if index > LAST_ANGLE else (index, 0)
        cost, cell = _try_another(counter, canvas, search, context, mode, basis, cost, cell, levels)
    if may_paint:
        return _try_painting(counter, canvas, search, context, cost, cell, levels)
    return cost, cell


@subkernel
def _try_another(
    counter: BitCoder,
    canvas: Canvas,
    search: LayerSearch,
    context: BlockContext,
    mode: int,
    basis: int,
    cost: float,
    cell: int,
    levels: Int32Grid,
) -> tuple[float, int]:
    """The cheaper of the block as it is and as this mode and basis would have it."""
    other_levels = v.scratch((2, 1024), np.int32)
    if mode == PALETTE:
        other_cost = _paint(counter, canvas, search, context, cost, other_levels)
        other = describe(context.log_size, PALETTE, 0, 0, 0)
    else:
        other_cost, other, _ = _trial(counter, canvas, search, context, mode, basis, other_levels)
    if other_cost < cost:
        other_cost += _fine(canvas, search, context, other, other_levels)
    if other_cost >= cost:
        return cost, cell
    copy_levels(other_levels, levels, 0, len(search.source), context.log_size)
    return other_cost, other


@subkernel
def _try_copying(
    counter: BitCoder,
    canvas: Canvas,
    search: LayerSearch,
    context: BlockContext,
    cost: float,
    cell: int,
    levels: Int32Grid,
) -> tuple[float, int]:
    """As `_try_another`. The vector is left in the block's first cell of the canvas."""
    y, x, weight = context.y, context.x, _error_weight(search, context)
    vector = best_vector(counter, canvas, search, y, x, context.log_size, weight)
    if not vector:
        return cost, cell
    canvas.parameters[y >> 2, x >> 2] = vector
    cost, cell = _try_another(counter, canvas, search, context, COPY, 0, cost, cell, levels)
    if canvas.chroma:
        return cost, cell
    return _try_another(counter, canvas, search, context, COPY, TRANSFORM_SKIP, cost, cell, levels)


@inline
def _error_weight(search: LayerSearch, context: BlockContext) -> float:
    """The bits that a squared sample of error is worth."""
    scale = search.scales[0][MIDDLE_SUBBAND] * context.scale
    return float(context.inverse_lambda * scale * scale)


@subkernel
def _paint(
    counter: BitCoder,
    canvas: Canvas,
    search: LayerSearch,
    context: BlockContext,
    bound: float,
    levels: Int32Grid,
) -> float:
    """Fill `levels` for the palette in the block's first cell. The cost stops at `bound`."""
    y, x, log_size, weight = context.y, context.x, context.log_size, _error_weight(search, context)
    cost = _mode_cost(counter, canvas, context, PALETTE)
    return cost + choose_indices(
        counter, canvas, search.source, y, x, log_size, weight, bound - cost, levels[0]
    )


@subkernel
def _try_painting(
    counter: BitCoder,
    canvas: Canvas,
    search: LayerSearch,
    context: BlockContext,
    cost: float,
    cell: int,
    levels: Int32Grid,
) -> tuple[float, int]:
    """As `_try_copying`, for a palette or a tint: the block's own, and its neighbours'."""
    y, x, log_size, source = context.y, context.x, context.log_size, search.source
    if cost < _PAINT_ABOVE:
        return cost, cell
    if canvas.chroma:
        mode, own = TINT, own_gains(source, canvas.guide, y, x, log_size)
    else:
        mode, own = PALETTE, own_ends(source, y, x, log_size)
    if not own:
        return cost, cell
    (first, second), best = nearby_words(canvas, y, x, mode), cell_at(canvas.parameters, y, x)
    for word in (first, second, 0 if own in (first, second) else own):
        if word:
            canvas.parameters[y >> 2, x >> 2], before = word, cost
            cost, cell = _try_another(counter, canvas, search, context, mode, 0, cost, cell, levels)
            best = word if cost < before else best
    canvas.parameters[y >> 2, x >> 2] = best
    return cost, cell


@inline
def copy_levels(
    source: Int32Grid, target: Int32Grid, start: int, planes: int, log_size: int
) -> None:
    for plane in range(planes):
        for index in range(0, 1 << 2 * log_size, 16):
            v.store(target, (plane, start + index), v.load(source, (plane, index), 16))
