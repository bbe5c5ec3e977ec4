"""Rate-distortion optimised quantisation: a block's levels, by what CABAC would charge for them.

It walks backwards through the coefficients that might pay for a level, as the levels are sent. At
each, the best choice so far either goes on, or gives way to a block that ends there.
"""

from typing import NamedTuple

import numpy as np

from videocodec.h264.search.current import NEVER, Costs, Target
from videocodec.h264.syntax.cabac import COST_PER_BIT, Cabac, cost_of
from videocodec.h264.syntax.macroblock import Macroblock
from videocodec.h264.syntax.residual import (
    ABOVE_ONE,
    FIRST_PLACE,
    LAST,
    LONGEST_UNARY_LEVEL,
    LUMA_8X8,
    NEXT_HISTORY,
    PLACES,
    SIGNIFICANT,
    STILL_LARGER,
)
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Int16Row

_LEAST_SAVING = 1.5  # bits of error, under which a level is not considered
_PLACE_NUMBERS = np.arange(64, dtype=np.int32)


class _Level(NamedTuple):
    size: int
    cost: float  # against that of zero, in the coder's units


@inline
def priced_energies(target: Target, values: v.Vector, table: int, start: int) -> v.Vector:
    """What 16 coefficients cost without levels."""
    energies: v.Vector = values * values * v.load(target.inverse_lambdas, (table, start), 16)
    return energies


@inline
def savings(target: Target, values: v.Vector, table: int, start: int) -> v.Vector:
    """What a level of one would take from that."""
    steps = v.absolute(values) * v.load(target.inverse_steps, (table, start), 16)
    saved: v.Vector = (2 * steps - 1) * v.load(target.step_inverse_lambdas, (table, start), 16)
    return saved


@inline
def _cost_of_size(coder: Cabac, category: int, history: int, size: int) -> int:
    """With its sign."""
    cost = COST_PER_BIT + cost_of(coder, ABOVE_ONE[category, history], int(size > 1))
    if size > 1:
        context = STILL_LARGER[category, history]
        cost += (min(size, LONGEST_UNARY_LEVEL) - 2) * cost_of(coder, context, 1)
        if size < LONGEST_UNARY_LEVEL:
            return cost + cost_of(coder, context, 0)
        rest = size - LONGEST_UNARY_LEVEL + 1
        while rest:
            cost, rest = cost + COST_PER_BIT * (1 + int(rest > 1)), rest >> 1
    return cost


@inline
def _best_level(
    coder: Cabac, category: int, history: int, steps: float, inverse_lambda: float
) -> _Level:
    """For a coefficient of so many steps: the nearest size, or the one under it."""
    size = int(steps + 0.5)
    cost = inverse_lambda * size * (size - 2 * steps) + _cost_of_size(
        coder, category, history, size
    )
    if size > 1 and size > steps:
        lower = inverse_lambda * (size - 1) * (size - 1 - 2 * steps)
        lower += _cost_of_size(coder, category, history, size - 1)
        if lower < cost:
            return _Level(size - 1, lower)
    return _Level(size, cost)


@subkernel
def _choose_sizes(
    target: Target,
    coder: Cabac,
    category: int,
    table: int,
    steps: Float32Row,
    end: int,
    sizes: Int16Row,
) -> tuple[float, int]:
    """Returns the cost against that of no levels, and the last place that keeps its size."""
    places, zeros_before = v.scratch(65, np.int32), v.scratch(65, np.int32)
    count = zeros = 0
    for place in range(FIRST_PLACE[category], end):
        places[count], zeros_before[count] = place, zeros
        count += int(steps[place] > 0)
        zeros += cost_of(coder, SIGNIFICANT[category, place], 0)
    cost, last, history = NEVER, 0, 0
    for index in range(count - 1, -1, -1):
        place = int(places[index])
        exact, inverse_lambda = (
            steps[place],
            COST_PER_BIT * target.step_inverse_lambdas[table, place],
        )
        significant, ends = SIGNIFICANT[category, place], LAST[category, place]
        flag = cost_of(coder, significant, 1)
        size, going_on = _best_level(coder, category, history, exact, inverse_lambda)
        going_on += flag - cost_of(coder, significant, 0) + cost_of(coder, ends, 0)
        size, cost = size if going_on < 0 else 0, cost + min(going_on, 0.0)
        ending = zeros_before[index] + flag + cost_of(coder, ends, 1)
        if ending - inverse_lambda * exact * exact < cost:
            level = _best_level(coder, category, 0, exact, inverse_lambda)
            if ending + level.cost < cost:
                size, cost, last, history = level.size, ending + level.cost, place, 0
        sizes[place] = size
        history = NEXT_HISTORY[int(size > 1), history] if size else history
    return cost * (1 / COST_PER_BIT), last


@subkernel
def quantise(
    target: Target,
    coder: Cabac,
    spectrum: Float32Row,
    category: int,
    table: int,
    entry_bits: float,
    draft: Macroblock,
    block: int,
) -> Costs:
    """Choose a block's levels. Having any costs `entry_bits`, which the result leaves out."""
    steps, sizes = v.scratch(64, np.float32), v.scratch(64, np.int16)
    ends, energies = v.splat(-1, np.int32, 16), v.splat(0, np.float32, 16)
    for start in range(0, PLACES[category], 16):
        values = v.load(spectrum, start, 16)
        energies += priced_energies(target, values, table, start)
        exact = v.absolute(values) * v.load(target.inverse_steps, (table, start), 16)
        pays = savings(target, values, table, start) > _LEAST_SAVING
        ends = v.maximum(ends, v.where(pays, v.load(_PLACE_NUMBERS, start, 16), -1))
        v.store(steps, start, v.where(pays, exact, 0))
    energy, end = np.float64(v.total(energies)), v.largest(ends) + 1
    flags = (15 if category == LUMA_8X8 else 1) << block
    draft.coded &= ~flags
    if not end:
        return Costs(energy, energy)
    v.store(sizes, 0, v.splat(0, np.int16, 64))
    change, last = _choose_sizes(target, coder, category, table, steps, end, sizes)
    if change + entry_bits >= 0:
        return Costs(energy, energy)
    draft.coded |= flags
    for start in range(0, PLACES[category], 16):
        kept = v.where(v.load(_PLACE_NUMBERS, start, 16) < last + 1, v.load(sizes, start, 16), 0)
        levels = v.where(v.load(spectrum, start, 16) < 0, -kept, kept)
        v.store(draft.levels, 16 * block + start, levels)
    return Costs(energy + change, energy)
