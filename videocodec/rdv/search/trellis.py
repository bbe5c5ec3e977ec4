"""RDOQ for dependent quantisation: a block's levels of least cost, by the Viterbi algorithm.

Eight lanes hold either the machine's eight states, or the four candidate levels of each of the two
quantisers. Costs are integers whose low bits remember the choice made. The work is done in three
passes over the block, since one loop would leave the processor waiting on its own results.
"""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Int32Grid, Int32Row
from videocodec.planes.search.match import rough_log2
from videocodec.rdv.search.rounding import RANK, diagonal_of, last_above
from videocodec.rdv.syntax.bits import WEIGHT_PER_NAT, bit_cost
from videocodec.rdv.syntax.levels import (
    DIAGONAL_STARTS,
    EXTENT_BITS,
    EXTENT_CLASS,
    NEIGHBOURHOOD_SIZE,
    SCAN,
    Surroundings,
    clear_neighbourhoods,
    level_contexts,
    shifted,
    spread,
)

_SCALE = 256  # cost units per bit
_TAG_BITS, _STARTS_HERE = 3, 4
_NEVER = 1 << 30
_DEAREST_OPENING = 2.0**17
_BITS_PER_WEIGHT = 1 / (WEIGHT_PER_NAT * np.log(2))
_LIKELY_NONZERO = 0.85  # added before halving, to guess the levels that serve as contexts


def _twice(lanes: tuple[int, ...]) -> tuple[int, ...]:
    """The same shuffle for two places side by side."""
    return (*lanes, *(lane + 8 for lane in lanes))


_CANDIDATE = np.tile(np.arange(4, dtype=np.int32), 4)
_MULTIPLE = np.array([0, 2, 4, 6, -1, 1, 3, 5] * 2, np.float32)
_EACH_PLACE = (0,) * 8 + (1,) * 8
_ONE_BELOW, _TWO_BELOW = _twice((0, 0, 1, 2, 4, 4, 5, 6)), _twice((0, 0, 0, 1, 4, 4, 4, 5))
_HIGHEST = _twice((3, 3, 3, 3, 7, 7, 7, 7))
_LOWEST = _twice((0,) * 8)
# A block starts in state 0, which an even level leaves for state 0 and an odd one for state 2.
_FROM_START = _twice((0, 0, 1, 0, 0, 0, 0, 0))
_ONLY_FROM_START = np.array([0, _NEVER, 0, *[_NEVER] * 5] * 2, np.int32) + _STARTS_HERE
# The state that an even or an odd level leaves, to arrive in each state.
_BEFORE_EVEN = tuple((state ^ 5 * (state >> 2)) << 1 | state >> 2 for state in range(8))
_BEFORE_ODD = tuple(_BEFORE_EVEN[state ^ 2] for state in range(8))
_BEFORE = np.array([_BEFORE_EVEN, _BEFORE_ODD])
_STATES = np.arange(8, dtype=np.int32)
_PLACE_BITS = np.log2(np.maximum(np.diff(DIAGONAL_STARTS), 1))  # by size and diagonal


class _Places(NamedTuple):
    """What is known of each place of a block, in scan order."""

    magnitudes: Float32Row
    openings: Float32Row  # the cost of having the first level here, all before it dropped
    branches: Int32Grid  # first the odds of the magnitude bits, then costs by quantiser and parity
    starts: Int32Grid  # by state: the cost of arriving from the start, then the best of all ways


@subkernel
def quantise(
    weights: Int32Row,
    block: Surroundings,
    values: Float32Row,
    inverse_lambda: float,
    least: float,
    levels: Int32Row,
    partner: Int32Row,
) -> tuple[float, int]:
    """Fill `levels` for `values` given in units, a squared unit costing `inverse_lambda` bits.

    Only a value above `least` may be the first level. Returns the cost in bits and the extent.
    If that is zero, `levels` are left undefined.
    """
    last, energy = last_above(values, block.log_size, least)
    empty_cost = inverse_lambda * energy + bit_cost(weights, block.extent_contexts, 0)
    if last < 0:
        return empty_cost, 0
    magnitudes, openings = v.scratch(1025, np.float32), v.scratch(1025, np.float32)
    places = _Places(
        magnitudes, openings, v.scratch((1025, 8), np.int32), v.scratch((1025, 8), np.int32)
    )
    _describe_places(weights, block, values, inverse_lambda, least, partner, last, places)
    for index in range(0, last + 1, 2):
        _cost_branches(places, index, inverse_lambda)
    best = _run_trellis(places, last)
    cost = (best >> _TAG_BITS) / _SCALE + inverse_lambda * _energy_past(
        values, block.log_size, last
    )
    if cost >= empty_cost:
        return empty_cost, 0
    return cost, _trace_back(places, best & 7, values, block.log_size, levels)


@inline
def _energy_past(values: Float32Row, log_size: int, last: int) -> float:
    energy = v.splat(0, np.float32, 16)
    for index in range(0, 1 << 2 * log_size, 16):
        some = v.where(v.load(RANK, (log_size, index), 16) > last, v.load(values, index, 16), 0)
        energy = v.multiply_add(some, some, energy)
    return float(v.total(energy))


@inline
def _cost_extents(weights: Int32Row, block: Surroundings, extent: int, bits: Float32Row) -> None:
    passing = 0.0
    for kind in range(EXTENT_CLASS[extent] + 1):
        rows = shifted(block.extent_contexts, kind)
        is_final = kind == EXTENT_CLASS[(2 << block.log_size) - 1]
        bits[kind] = passing + EXTENT_BITS[kind] + (0.0 if is_final else bit_cost(weights, rows, 0))
        passing += bit_cost(weights, rows, 1)


@inline
def _describe_places(
    weights: Int32Row,
    block: Surroundings,
    values: Float32Row,
    inverse_lambda: float,
    least: float,
    partner: Int32Row,
    last: int,
    places: _Places,
) -> None:
    log_size, dropped = block.log_size, 0.0
    extent = diagonal_of(log_size, last) + 1
    extent_bits, sums = v.scratch(16, np.float32), v.scratch(NEIGHBOURHOOD_SIZE, np.int32)
    _cost_extents(weights, block, extent, extent_bits)
    clear_neighbourhoods(sums, log_size, extent)
    places.magnitudes[last + 1] = places.openings[last + 1] = 0
    for index in range(last, -1, -1):
        row, column = SCAN[log_size, index, 0], SCAN[log_size, index, 1]
        magnitude = abs(values[(row << log_size) + column])
        first, second, third = level_contexts(block, index, extent, sums, partner)
        odds = v.load(weights, first, 8) + v.load(weights, second, 8) + v.load(weights, third, 8)
        v.store(places.branches, (index, 0), odds)
        places.magnitudes[index], places.openings[index] = magnitude, _DEAREST_OPENING
        if magnitude > 2 - _LIKELY_NONZERO:
            spread(sums, row, column, int(magnitude + _LIKELY_NONZERO) >> 1)
            diagonal = row + column
            where = extent_bits[EXTENT_CLASS[diagonal + 1]] + _PLACE_BITS[log_size, diagonal]
            opening = min(where + inverse_lambda * dropped, _DEAREST_OPENING)
            places.openings[index] = opening if magnitude > least else _DEAREST_OPENING
        dropped += magnitude * magnitude


@inline
def _cost_branches(places: _Places, index: int, inverse_lambda: float) -> None:
    """For two places: the best level of each parity under each quantiser, and as a first level."""
    tags = v.load(_CANDIDATE, 0, 16)
    odds = v.convert(v.load(places.branches, (index, 0), 16), np.float32) * _BITS_PER_WEIGHT
    # (1 - x / 15)**8 is within 0.02 of log2(1 + 2**-x).
    tail = v.maximum(v.multiply_add(v.absolute(odds), -1 / 15, 1), 0)
    tail *= tail
    tail *= tail
    larger = v.multiply_add(tail, tail, v.maximum(-odds, 0))  # the bits to say "more than this"
    bits = larger + v.where(tags > 0, v.permute(larger, _ONE_BELOW), 0)
    bits += v.where(tags > 1, v.permute(bits, _TWO_BELOW), 0) + v.where(tags > 0, odds + 1, odds)
    magnitude = v.permute(v.load(places.magnitudes, index, 2), _EACH_PLACE)
    lowest = v.convert(magnitude * 0.5, np.int32) & ~1
    growth = rough_log2(v.convert(tags + lowest, np.float32) * (1 / 3)) * 1.5
    bits = v.where(lowest > 0, v.permute(bits, _HIGHEST) + growth, bits)
    error = v.maximum(v.load(_MULTIPLE, 0, 16) + v.convert(2 * lowest, np.float32), 0) - magnitude
    costs = _tagged(v.multiply_add(error * error, inverse_lambda, bits)) | tags
    v.store(places.branches, (index, 0), v.minimum(costs, v.swap(costs, 2)))
    costs = v.where(tags + lowest > 0, costs, _NEVER >> 2)
    opening = v.permute(v.load(places.openings, index, 2), _EACH_PLACE) - v.permute(larger, _LOWEST)
    starts = v.permute(v.minimum(costs, v.swap(costs, 2)), _FROM_START) + _tagged(opening)
    v.store(places.starts, (index, 0), starts + v.load(_ONLY_FROM_START, 0, 16))


@inline
def _tagged(bits: v.Vector) -> v.Vector:
    return v.convert(bits * _SCALE, np.int32) << _TAG_BITS


@inline
def _run_trellis(places: _Places, last: int) -> int:
    """The cost of the best path, tagged with the state that it ends in."""
    costs = v.splat(_NEVER, np.int32, 8)
    for index in range(last, -1, -1):
        branches = v.load(places.branches, (index, 0), 8)
        even = v.permute(costs, _BEFORE_EVEN) + v.permute(branches, (0, 0, 0, 0, 4, 4, 4, 4))
        odd = v.permute(costs, _BEFORE_ODD) + v.permute(branches, (1, 1, 1, 1, 5, 5, 5, 5))
        costs = v.minimum(v.minimum(even, v.load(places.starts, (index, 0), 8)), odd)
        v.store(places.starts, (index, 0), costs)
        costs &= -1 << _TAG_BITS
    return int(v.smallest(costs | v.load(_STATES, 0, 8)))


@inline
def _trace_back(
    places: _Places, state: int, values: Float32Row, log_size: int, levels: Int32Row
) -> int:
    for place in range(0, 1 << 2 * log_size, 16):
        v.store(levels, place, v.splat(0, np.int32, 16))
    index = 0
    while True:
        place = (SCAN[log_size, index, 0] << log_size) + SCAN[log_size, index, 1]
        choice = places.starts[index, state]
        level = (int(places.magnitudes[index] * 0.5) & ~1) + (choice & 3)
        multiple = max(2 * level - (state >> 2), 0)
        levels[place] = -multiple if values[place] < 0 else multiple
        if choice & _STARTS_HERE:
            return diagonal_of(log_size, index) + 1
        state, index = _BEFORE[choice & 1, state], index + 1
