"""Choosing one block's prediction, transform and levels. All costs are in bits, error included.

Many candidates are ranked by a quick estimate; only the best few go through the trellis.
"""

from typing import NamedTuple

import numpy as np

from videocodec.coding.bits import BitCoder, take_cost
from videocodec.coding.blocks import Canvas, predict_intra, region_gain, region_of
from videocodec.coding.cells import (
    FIRST_ANGLE,
    FLAT,
    FROM_LUMA,
    INTER,
    LAST_ANGLE,
    PLANAR,
    basis_of,
    cell_at,
    describe,
    has_levels,
    mode_of,
)
from videocodec.coding.effort import Goal
from videocodec.coding.intra import EDGE_LENGTH, gather_edges
from videocodec.coding.modes import Neighbours, code_basis, code_mode, surroundings
from videocodec.coding.rounding import rough_log2, round_thriftily, round_to_nearest
from videocodec.coding.transform import BASIS_COUNT, forward, load_piece
from videocodec.coding.trellis import quantise
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Float32Grid,
    Float32Row,
    Int16Stack,
    Int32Grid,
)

_UNTRIED = 1e30
_INDICES = np.arange(128, dtype=np.int32)
# These were tuned on the training clips.
_BITS_PER_OCTAVE = 1.6  # of a large coefficient's energy; a small one costs its error
_MODE_BITS_WEIGHT = 0.8  # estimates run this much under real costs
_BASIS_BITS = 1.0
_REFINE_WITHIN = 1.1  # of the best estimate, for a direction to be refined
_TRIAL_WITHIN, _TRIAL_SLACK_BITS = 1.08, 2.0
_BESIDE_INTRA = 0.3  # lowers `intra_above`, as uncovered areas are wider than a block


class Site(NamedTuple):
    """The block being chosen, and room to work in."""

    y: int
    x: int
    log_size: int
    around: Neighbours
    price: float
    scale: float  # undoes the region's gain
    edges: Int16Stack
    values: Float32Grid


@subkernel
def estimate(canvas: Canvas, goal: Goal, site: Site, mode: int, basis: int) -> float:
    """Leave the block's coefficients in `site.values`, in units, and guess what they cost."""
    y, x, log_size = site.y, site.x, site.log_size
    error, predicted = v.scratch(1024, np.float32), v.scratch((1, 32, 32), np.int16)
    octaves, weight = v.splat(0, np.float32, 16), site.price / _BITS_PER_OCTAVE
    for plane in range(len(goal.source)):
        source, layer, top, left = canvas.prediction, plane, y, x
        if mode != INTER:
            predict_intra(canvas.guide, site.edges[plane], y, x, log_size, mode, predicted[0])
            source, layer, top, left = predicted, 0, 0, 0
        for index in range(0, 1 << 2 * log_size, 16):
            wanted = load_piece(goal.source, plane, y, x, log_size, index)
            gap = wanted - load_piece(source, layer, top, left, log_size, index)
            v.store(error, index, v.convert(gap, np.float32) * site.scale)
        values = site.values[plane]
        forward(error, log_size, basis, values)
        for index in range(0, 1 << 2 * log_size, 16):
            some = v.load(values, index, 16) * v.load(goal.scales, (plane, log_size, index), 16)
            v.store(values, index, some)
            octaves += rough_log2(v.multiply_add(some * some, weight, 1))
    return float(v.total(octaves) * _BITS_PER_OCTAVE)


@inline
def _mode_cost(counter: BitCoder, canvas: Canvas, site: Site, mode: int) -> float:
    code_mode(counter, site.around, site.log_size, canvas.inter, canvas.chroma, mode)
    return take_cost(counter)


@subkernel
def _trial(
    counter: BitCoder,
    canvas: Canvas,
    goal: Goal,
    site: Site,
    mode: int,
    basis: int,
    levels: Int32Grid,
) -> tuple[float, int, float]:
    """Quantise the block in one way. Returns the cost, the block's cell and its estimate."""
    estimated = estimate(canvas, goal, site, mode, basis)
    cost, first_extent, second_extent = _mode_cost(counter, canvas, site, mode), 0, 0
    estimated += cost * _MODE_BITS_WEIGHT
    for plane in range(len(goal.source)):
        block = surroundings(site.around, site.log_size, mode, plane, first_extent)
        values, own, least = site.values[plane], levels[plane], goal.effort.least_first
        if canvas.trellis:
            more, extent = quantise(
                counter.weights, block, values, site.price, least, own, levels[0]
            )
        elif goal.effort.published:
            more, extent = 0.0, round_to_nearest(values, site.log_size, own)
        else:
            more, extent = round_thriftily(values, site.log_size, site.price, least, own)
        if extent and not canvas.chroma:
            code_basis(counter, block, extent, basis)
        cost += more + take_cost(counter)
        first_extent, second_extent = (first_extent, extent) if plane else (extent, 0)
    basis = basis if first_extent else 0
    return cost, describe(site.log_size, mode, basis, first_extent, second_extent), estimated


@subkernel
def _rank_mode(
    counter: BitCoder, canvas: Canvas, goal: Goal, site: Site, mode: int, ranks: Float32Row
) -> None:
    if mode <= LAST_ANGLE and ranks[mode] > _UNTRIED / 2:
        bits = _mode_cost(counter, canvas, site, mode) * _MODE_BITS_WEIGHT
        ranks[mode] = estimate(canvas, goal, site, mode, 0) + bits


@inline
def _cheapest(ranks: Float32Row, first: int) -> int:
    """The index of the lowest rank from `first` on. Positive floats order as their bits do."""
    indices = v.load(_INDICES, 0, 128)
    tagged = (v.reinterpret(v.load(ranks, 0, 128), np.int32) & -128) | indices
    return int(v.smallest(v.where(indices > first - 1, tagged, 2**31 - 1)) & 127)


@inline
def _rank_intra(
    counter: BitCoder, canvas: Canvas, goal: Goal, site: Site, ranks: Float32Row
) -> None:
    _rank_mode(counter, canvas, goal, site, PLANAR, ranks)
    if ranks[PLANAR] > ranks[INTER] * goal.effort.intra_within:
        return
    _rank_mode(counter, canvas, goal, site, FLAT, ranks)
    if canvas.chroma:
        _rank_mode(counter, canvas, goal, site, FROM_LUMA, ranks)
    for cell in site.around[:2]:
        _rank_mode(counter, canvas, goal, site, max(mode_of(cell), PLANAR), ranks)
    step = goal.effort.angle_step
    if step:
        for mode in range(FIRST_ANGLE, LAST_ANGLE + 1, step):
            _rank_mode(counter, canvas, goal, site, mode, ranks)
    while step > 1:
        best, step = _cheapest(ranks, FIRST_ANGLE), step >> 1
        if ranks[best] > min(ranks[INTER], ranks[PLANAR]) * _REFINE_WITHIN:
            return
        _rank_mode(counter, canvas, goal, site, max(best - step, FIRST_ANGLE), ranks)
        _rank_mode(counter, canvas, goal, site, best + step, ranks)


@inline
def _gather_all_edges(canvas: Canvas, site: Site) -> None:
    for plane in range(len(canvas.samples)):
        gather_edges(canvas.samples, plane, site.y, site.x, site.log_size, site.edges[plane])


@subkernel
def choose_block(
    counter: BitCoder,
    canvas: Canvas,
    goal: Goal,
    y: int,
    x: int,
    log_size: int,
    around: Neighbours,
    levels: Int32Grid,
) -> tuple[float, int]:
    """Fill `levels` for the best way found to code a block. Returns its cost and its cell."""
    edges, values = v.scratch((2, 2, EDGE_LENGTH), np.int16), v.scratch((2, 1024), np.float32)
    price, scale = np.float64(goal.prices[region_of(y, x)]), 1 / region_gain(canvas.offsets, y, x)
    site = Site(y, x, log_size, around, price, scale, edges, values)
    if goal.planned:
        cell = cell_at(goal.plan, y, x)
        if mode_of(cell) != INTER:
            _gather_all_edges(canvas, site)
        return _trial(counter, canvas, goal, site, mode_of(cell), basis_of(cell), levels)[:2]
    # Modes with the cosine transform come first, then the best mode with each other transform.
    ranks = v.scratch(128, np.float32)
    v.store(ranks, 0, v.splat(_UNTRIED, np.float32, 128))
    cost, cell = _UNTRIED, 0
    if canvas.inter:
        cost, cell, ranks[INTER] = _trial(counter, canvas, goal, site, INTER, 0, levels)
    beside_intra = mode_of(around[0] | around[1]) != INTER
    if cost > goal.effort.intra_above * (1 << log_size) * (_BESIDE_INTRA if beside_intra else 1):
        _gather_all_edges(canvas, site)
        _rank_intra(counter, canvas, goal, site, ranks)
    elif goal.effort.bases == 1 or not has_levels(cell):
        return cost, cell
    best_mode = _cheapest(ranks, 0)
    bound, ranks[best_mode], ranks[INTER] = ranks[best_mode], _UNTRIED, _UNTRIED
    if best_mode != INTER:
        cost, cell = _try_another(counter, canvas, goal, site, best_mode, 0, cost, cell, levels)
    if has_levels(cell) and goal.effort.bases > 1 and not canvas.chroma:
        bits = _mode_cost(counter, canvas, site, best_mode) * _MODE_BITS_WEIGHT + _BASIS_BITS
        for basis in range(1, min(goal.effort.bases, BASIS_COUNT)):
            ranks[LAST_ANGLE + basis] = estimate(canvas, goal, site, best_mode, basis) + bits
    for _ in range(goal.effort.trials - 1):
        index = _cheapest(ranks, 0)
        if ranks[index] > bound * _TRIAL_WITHIN + _TRIAL_SLACK_BITS:
            break
        bound, ranks[index] = min(bound, ranks[index]), _UNTRIED
        mode, basis = (best_mode, index - LAST_ANGLE) if index > LAST_ANGLE else (index, 0)
        cost, cell = _try_another(counter, canvas, goal, site, mode, basis, cost, cell, levels)
    return cost, cell


@subkernel
def _try_another(
    counter: BitCoder,
    canvas: Canvas,
    goal: Goal,
    site: Site,
    mode: int,
    basis: int,
    cost: float,
    cell: int,
    levels: Int32Grid,
) -> tuple[float, int]:
    """The cheaper of the block as it is and as this mode and basis would have it."""
    other_levels = v.scratch((2, 1024), np.int32)
    other_cost, other, _ = _trial(counter, canvas, goal, site, mode, basis, other_levels)
    if other_cost >= cost:
        return cost, cell
    copy_levels(other_levels, levels, 0, len(goal.source), site.log_size)
    return other_cost, other


@inline
def copy_levels(
    source: Int32Grid, target: Int32Grid, start: int, planes: int, log_size: int
) -> None:
    for plane in range(planes):
        for index in range(0, 1 << 2 * log_size, 16):
            v.store(target, (plane, start + index), v.load(source, (plane, index), 16))
