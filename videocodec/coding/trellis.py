"""Choosing a block's levels for the least bits plus priced error, by the Viterbi algorithm.

Vectors of eight lanes hold either the machine's eight states, or the four candidate levels of
each of the two quantisers. Costs are integers whose low bits remember the choice made.
"""

import numpy as np

from videocodec.coding.bits import WEIGHT_PER_NAT, bit_cost
from videocodec.coding.levels import (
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
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Int32Row

_SCALE = 256  # cost units per bit
_TAG_BITS, _STARTS_HERE = 3, 4
_NEVER = 1 << 30
_BITS_PER_WEIGHT = 1 / (WEIGHT_PER_NAT * np.log(2))
_WORTH_A_LEVEL = 1.25  # in units; the first level of a block is at least this large
_LIKELY_NONZERO = 0.85  # added before halving, to guess the levels that serve as contexts

_CANDIDATE = np.array([0, 1, 2, 3, 0, 1, 2, 3], np.int32)
_MULTIPLE = np.array([0, 2, 4, 6, -1, 1, 3, 5], np.float32)
_SIGN_BITS = np.array([0, 1, 1, 1, 0, 1, 1, 1], np.float32)
_PAST_SECOND = np.array([0, 0, 1, 1, 0, 0, 1, 1], np.float32)
_ONLY_FROM_START = np.array([0, _NEVER, 0, *[_NEVER] * 5], np.int32)
# The state that an even or an odd level leaves, to arrive in each state.
_BEFORE_EVEN = tuple((state ^ 5 * (state >> 2)) << 1 | state >> 2 for state in range(8))
_BEFORE_ODD = tuple(_BEFORE_EVEN[state ^ 2] for state in range(8))
_BEFORE = np.array([_BEFORE_EVEN, _BEFORE_ODD])
_LOG2 = np.log2(np.arange(1, 34))


def _scan_ranks() -> v.Vector:
    ranks = np.zeros((len(SCAN), 1024), np.int32)
    for log_size in range(2, len(SCAN)):
        rows, columns = SCAN[log_size, : 4**log_size, :2].astype(int).T
        ranks[log_size, (rows << log_size) + columns] = np.arange(4**log_size)
    return ranks


_RANK = _scan_ranks()


@inline
def rough_log2(vector: v.Vector) -> v.Vector:
    """Exact at powers of two, and a straight line between them."""
    return v.convert(v.reinterpret(vector, np.int32) - (127 << 23), np.float32) * 2.0**-23


@inline
def _survey(values: Float32Row, log_size: int, least: float) -> tuple[int, float]:
    """The last index of the scan whose value is above `least`, and the block's energy."""
    last, energy = v.splat(-1, np.int32, 16), v.splat(0, np.float32, 16)
    for index in range(0, 1 << 2 * log_size, 16):
        some = v.load(values, index, 16)
        ranks = v.where(v.absolute(some) > least, v.load(_RANK, (log_size, index), 16), -1)
        last, energy = v.maximum(last, ranks), v.multiply_add(some, some, energy)
    return v.largest(last), v.total(energy)


@inline
def _diagonal(log_size: int, index: int) -> int:
    return int(SCAN[log_size, index, 0] + 0 + SCAN[log_size, index, 1])


@inline
def _candidate_bits(weights: Int32Row, rows: tuple[int, int, int]) -> tuple[v.Vector, float]:
    """The bits of levels 0 to 3 under each quantiser, and those of saying only "not zero"."""
    summed = v.load(weights, rows[0], 8) + v.load(weights, rows[1], 8) + v.load(weights, rows[2], 8)
    odds = v.convert(summed, np.float32) * _BITS_PER_WEIGHT
    # (1 - x / 15)**8 is within 0.02 of log2(1 + 2**-x).
    tail = v.maximum(v.multiply_add(v.absolute(odds), -1 / 15, 1), 0)
    tail *= tail
    tail *= tail
    larger = v.multiply_add(tail, tail, v.maximum(-odds, 0))
    signs = v.load(_SIGN_BITS, 0, 8)
    sums = v.multiply_add(v.permute(larger, (0, 0, 1, 2, 4, 4, 5, 6)), signs, larger)
    sums = v.multiply_add(
        v.permute(sums, (0, 0, 0, 1, 4, 4, 4, 5)), v.load(_PAST_SECOND, 0, 8), sums
    )
    return sums + odds + signs, larger[0]


@inline
def _lowest_candidate(magnitude: float) -> int:
    return int(magnitude * 0.5) & ~1


@subkernel
def quantise(
    weights: Int32Row,
    block: Surroundings,
    values: Float32Row,
    price: float,
    levels: Int32Row,
    partner: Int32Row,
) -> tuple[float, int]:
    """Fill `levels` for `values` given in units, a squared unit of error costing `price` bits.

    Returns the cost in bits and the extent. If that is zero, `levels` are left undefined.
    """
    log_size = block.log_size
    last, energy = _survey(values, log_size, _WORTH_A_LEVEL)
    empty_cost = price * energy + bit_cost(weights, block.extent_contexts, 0)
    if last < 0:
        return empty_cost, 0
    extent = _diagonal(log_size, last) + 1
    extent_bits = v.scratch(16, np.float32)
    _price_extents(weights, block, extent, extent_bits)
    sums, choices = v.scratch(NEIGHBOURHOOD_SIZE, np.int32), v.scratch((1024, 8), np.int32)
    clear_neighbourhoods(sums, log_size, extent)
    costs, tags = v.splat(_NEVER, np.int32, 8), v.load(_CANDIDATE, 0, 8)
    dropped = 0.0
    for index in range(last, -1, -1):
        row, column = SCAN[log_size, index, 0] + 0, SCAN[log_size, index, 1] + 0
        magnitude = abs(values[(row << log_size) + column])
        lowest = _lowest_candidate(magnitude)
        rows = level_contexts(block, index, extent, sums, partner)
        bits, nonzero_bits = _candidate_bits(weights, rows)
        if lowest:
            growth = rough_log2(v.convert(tags + lowest, np.float32) * (1 / 3)) * 1.5
            bits = v.permute(bits, (3, 3, 3, 3, 7, 7, 7, 7)) + growth
        error = v.maximum(v.load(_MULTIPLE, 0, 8) + 2 * lowest, 0) - magnitude
        priced = v.multiply_add(error * error, price, bits) * _SCALE
        branch = v.convert(priced, np.int32) << _TAG_BITS | tags
        best = v.minimum(branch, v.swap(branch, 2))
        costs = v.minimum(
            v.permute(costs, _BEFORE_EVEN) + v.permute(best, (0, 0, 0, 0, 4, 4, 4, 4)),
            v.permute(costs, _BEFORE_ODD) + v.permute(best, (1, 1, 1, 1, 5, 5, 5, 5)),
        )
        if magnitude > _WORTH_A_LEVEL:
            diagonal = row + column
            places = DIAGONAL_STARTS[log_size, diagonal + 1] - DIAGONAL_STARTS[log_size, diagonal]
            opening = extent_bits[EXTENT_CLASS[diagonal + 1]] + _LOG2[places - 1] - nonzero_bits
            opening = int(min(opening + price * dropped, 2.0**17) * _SCALE) << _TAG_BITS
            first = v.permute(best, (0, 0, 1, 0, 0, 0, 0, 0))
            if not lowest:
                first = v.where(tags > 0, first, v.permute(branch, (2, 2, 2, 2, 2, 2, 2, 2)))
            first += v.load(_ONLY_FROM_START, 0, 8) + (opening | _STARTS_HERE)
            costs = v.minimum(costs, first)
        v.store(choices, (index, 0), costs)
        costs &= -1 << _TAG_BITS
        dropped += magnitude * magnitude
        if magnitude > 2 - _LIKELY_NONZERO:
            spread(sums, row, column, int(magnitude + _LIKELY_NONZERO) >> 1)
    state = -v.largest(-(costs | tags | v.permute(tags, (0, 0, 0, 0, 2, 2, 2, 2)) << 1))
    cost = (state >> _TAG_BITS) / _SCALE + price * _energy_past(values, log_size, last)
    if cost >= empty_cost:
        return empty_cost, 0
    return cost, _trace_back(choices, state & 7, values, log_size, levels)


@inline
def _energy_past(values: Float32Row, log_size: int, last: int) -> float:
    energy = v.splat(0, np.float32, 16)
    for index in range(0, 1 << 2 * log_size, 16):
        some = v.where(v.load(_RANK, (log_size, index), 16) > last, v.load(values, index, 16), 0)
        energy = v.multiply_add(some, some, energy)
    return float(v.total(energy))


@inline
def _price_extents(weights: Int32Row, block: Surroundings, extent: int, bits: Float32Row) -> None:
    passing = 0.0
    for kind in range(EXTENT_CLASS[extent] + 1):
        rows = shifted(block.extent_contexts, kind)
        is_final = kind == EXTENT_CLASS[(2 << block.log_size) - 1]
        bits[kind] = passing + EXTENT_BITS[kind] + (0.0 if is_final else bit_cost(weights, rows, 0))
        passing += bit_cost(weights, rows, 1)


@inline
def _trace_back(
    choices: v.Vector, state: int, values: Float32Row, log_size: int, levels: Int32Row
) -> int:
    for place in range(0, 1 << 2 * log_size, 16):
        v.store(levels, place, v.splat(0, np.int32, 16))
    index = 0
    while True:
        place = (SCAN[log_size, index, 0] << log_size) + SCAN[log_size, index, 1]
        choice = choices[index, state]
        level = _lowest_candidate(abs(values[place])) + (choice & 3)
        multiple = max(2 * level - (state >> 2), 0)
        levels[place] = -multiple if values[place] < 0 else multiple
        if choice & _STARTS_HERE:
            return _diagonal(log_size, index) + 1
        state, index = _BEFORE[choice & 1, state], index + 1


@subkernel
def round_plainly(values: Float32Row, log_size: int, levels: Int32Row) -> int:
    """Take the nearest even multiples, as a uniform quantiser does. Returns the extent."""
    for place in range(1 << 2 * log_size):
        multiple = 2 * int((abs(values[place]) + 1.0) * 0.5)
        levels[place] = -multiple if values[place] < 0 else multiple
    last = _survey(values, log_size, 1 - 2.0**-24)[0]
    return _diagonal(log_size, last) + 1 if last >= 0 else 0
