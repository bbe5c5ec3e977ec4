"""The levels of least weighted error plus bits, found by dynamic programming."""

from typing import NamedTuple

import numpy as np

from videocodec.image.jpeg.runlength import END_OF_BLOCK, SIXTEEN_ZEROS, size_of
from videocodec.kernels import inline, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Row, Int16Grid, UInt8Grid, UInt8Row

LARGEST_LEVEL = 1023  # baseline's limit, which also keeps DC differences within theirs

_NEVER = 1e30


class Problem(NamedTuple):
    coefficients: Float32Grid  # (blocks, 64)
    planes: UInt8Row
    block_weights: Float32Row
    scales: Float32Grid  # (planes, 64): one over the step
    error_costs: Float32Grid  # (planes, 64): the bits that an error of one whole step is worth
    symbol_bits: Float32Grid  # by table and symbol, with the value's bits


def best_levels(problem: Problem) -> Int16Grid:
    levels = np.zeros(problem.coefficients.shape, np.int16)
    _choose_ac(problem, levels)
    for plane in range(len(problem.scales)):
        members = np.flatnonzero(problem.planes == plane)
        scaled = problem.coefficients[members, 0] * problem.scales[plane, 0]
        costs = problem.block_weights[members] * problem.error_costs[plane, 0]
        chosen = np.empty((len(members), 3), np.int16)
        size_bits = problem.symbol_bits[2 if plane else 0]
        _choose_dc(scaled, costs, size_bits, np.empty(chosen.shape, np.uint8), chosen)
        levels[members, 0] = chosen[:, 0]
    return levels


@inline
def _pair_bits(symbol_bits: Float32Grid, table: int, run: int, size: int) -> float:
    long_runs = (run >> 4) * symbol_bits[table, SIXTEEN_ZEROS]
    return float(long_runs + symbol_bits[table, (run & 15) << 4 | size])


@kernel
def _choose_ac(problem: Problem, levels: Int16Grid) -> None:
    """A path's cost is counted against leaving every coefficient zero."""
    scaled, costs = v.scratch(64, np.float32), v.scratch(64, np.float64)
    chosen, before = v.scratch(64, np.int64), v.scratch(64, np.int64)
    ends = v.scratch(64, np.int64)  # where the paths still worth extending have their last level
    for block in range(len(levels)):
        plane = int(problem.planes[block])
        table = 3 if plane else 1
        coefficients = v.load(problem.coefficients, (block, 0), 64)
        v.store(scaled, 0, v.absolute(coefficients) * v.load(problem.scales, (plane, 0), 64))
        costs[0], ends[0], paths = 0, 0, 1
        last, least = 0, float(problem.symbol_bits[table, END_OF_BLOCK])
        for place in range(1, 64):
            if scaled[place] <= 0.5:
                continue
            worth = problem.error_costs[plane, place] * problem.block_weights[block]
            level, best = min(int(scaled[place] + 0.5), LARGEST_LEVEL), _NEVER
            # Only the nearest level, and the largest of the size below, can be best.
            for size in range(size_of(level), max(size_of(level) - 2, 0), -1):
                level = min(level, (1 << size) - 1)
                gain = worth * level * (2 * scaled[place] - level)
                for path in range(paths):
                    bits = _pair_bits(problem.symbol_bits, table, place - ends[path] - 1, size)
                    if costs[ends[path]] + bits - gain < best:
                        best = costs[ends[path]] + bits - gain
                        chosen[place], before[place] = level, ends[path]
            # A longer run is seldom cheaper, so an earlier and dearer path is given up.
            while paths and costs[ends[paths - 1]] > best + 1:
                paths -= 1
            costs[place], ends[paths] = best, place
            paths += 1
            ended = best + (problem.symbol_bits[table, END_OF_BLOCK] if place < 63 else 0)
            if ended < least:
                last, least = place, ended
        while last:
            negative = problem.coefficients[block, last] < 0
            levels[block, last] = -chosen[last] if negative else chosen[last]
            last = before[last]


@kernel
def _choose_dc(
    scaled: Float32Row,
    worth: Float32Row,
    size_bits: Float32Row,
    before: UInt8Grid,
    levels: Int16Grid,
) -> None:
    """Leave the best levels in the first column. A block may round down, up, or not change."""
    costs = v.scratch((2, 3), np.float64)
    cheapest = 0
    for block in range(len(scaled)):
        now = block & 1
        below = min(max(int(np.floor(scaled[block])), -LARGEST_LEVEL - 1), LARGEST_LEVEL - 1)
        levels[block, 0], levels[block, 1] = below, below + 1
        levels[block, 2] = levels[block - 1, cheapest] if block else 0
        for state in range(3):
            level, best = int(levels[block, state]), _NEVER
            for earlier in range(3 if block else 1):
                difference = level - (levels[block - 1, earlier] if block else 0)
                cost = size_bits[size_of(difference)] + (costs[1 - now, earlier] if block else 0)
                if cost < best:
                    best, before[block, state] = cost, earlier
            costs[now, state] = best + worth[block] * (scaled[block] - level) ** 2
            if state == 0 or costs[now, state] < costs[now, cheapest]:
                cheapest = state
    for block in range(len(scaled) - 1, -1, -1):
        levels[block, 0] = levels[block, cheapest]
        cheapest = before[block, cheapest]
