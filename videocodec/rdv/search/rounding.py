"""Choosing levels from the even multiples alone: by a quick RDOQ, or as the paper does."""

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Int16Grid, Int32Grid, Int32Row
from videocodec.planes.search.match import rough_log2
from videocodec.rdv.samples.transform import MIN_LOG_SIZE, for_size
from videocodec.rdv.syntax.levels import SCAN

# Guesses at bits, tuned on the training clips. A level is cheaper where its neighbours are large.
_LEVEL_BITS, _BITS_PER_DOUBLING, _NEIGHBOUR_BITS, _ROUNDING_UP_BITS = 3.8, 1.3, 0.8, 3.5
_BLOCK_BITS, _PLACE_BITS, _LAST_PLACE_BITS = 3.5, 0.1, 0.7
_ENERGY_ABOVE_BLOCK, _MOST_NEIGHBOUR_ENERGY = 2.0, 9.0
# What a block costs beside its levels, by the index in the scan of the last one.
_REACH_BITS = (
    _BLOCK_BITS + _PLACE_BITS * np.arange(1, 1025) + _LAST_PLACE_BITS * np.log2(np.arange(1, 1025))
).astype(np.float32)
_RIM = 32  # before and after a block's energies


def _scan_tables() -> tuple[Int16Grid, Int32Grid]:
    """By size: the place of each index of the scan, and the index of each place."""
    places, ranks = np.zeros((len(SCAN), 1024), np.int16), np.zeros((len(SCAN), 1024), np.int32)
    for log_size in range(MIN_LOG_SIZE, len(SCAN)):
        rows, columns = SCAN[log_size, : 4**log_size, :2].astype(int).T
        places[log_size, : len(rows)] = own = (rows << log_size) + columns
        ranks[log_size, own] = np.arange(len(own))
    return places, ranks


_PLACE, RANK = _scan_tables()


@inline
def diagonal_of(log_size: int, index: int) -> int:
    return int(SCAN[log_size, index, 0] + SCAN[log_size, index, 1])


@inline
def last_above(values: Float32Row, log_size: int, least: float) -> tuple[int, float]:
    """The last index of the scan whose value is above `least`, or -1, and the block's energy."""
    last, energy = v.splat(-1, np.int32, 16), v.splat(0, np.float32, 16)
    for index in range(0, 1 << 2 * log_size, 16):
        some = v.load(values, index, 16)
        ranks = v.where(v.absolute(some) > least, v.load(RANK, (log_size, index), 16), -1)
        last, energy = v.maximum(last, ranks), v.multiply_add(some, some, energy)
    return v.largest(last), v.total(energy)


@inline
def _signed(multiples: v.Vector, values: v.Vector) -> v.Vector:
    return v.where(values < 0, -multiples, multiples)


@inline
def _end_at(wanted: Int32Row, log_size: int, last: int, levels: Int32Row) -> int:
    """Take the wanted levels up to this index of the scan. Returns the extent."""
    for index in range(0, 1 << 2 * log_size, 16):
        kept = v.load(RANK, (log_size, index), 16) < last + 1
        v.store(levels, index, v.where(kept, v.load(wanted, index, 16), 0))
    return diagonal_of(log_size, last) + 1 if last >= 0 else 0


@inline
def round_to_nearest(values: Float32Row, log_size: int, levels: Int32Row) -> int:
    """A uniform quantiser whose step is two units. Returns the extent."""
    for index in range(0, 1 << 2 * log_size, 16):
        some = v.load(values, index, 16)
        sizes = v.convert(v.multiply_add(v.absolute(some), 0.5, 0.5), np.int32)
        v.store(levels, index, _signed(2 * sizes, some))
    return _end_at(levels, log_size, last_above(values, log_size, 1.0)[0], levels)


@inline
def _keep_levels_that_pay(
    values: Float32Row,
    log_size: int,
    rows: int,
    inverse_lambda: float,
    levels: Int32Row,
    gains: Float32Row,
) -> None:
    """For the first `rows`: each level, and the error that it takes away less its bits."""
    size, area = 1 << log_size, 1 << 2 * log_size
    energies = v.scratch(1088, np.float32)
    v.store(energies, 0, v.splat(_ENERGY_ABOVE_BLOCK, np.float32, _RIM))
    v.store(energies, _RIM + area, v.splat(0, np.float32, _RIM))
    for index in range(0, min((rows + 1) * size + 16, area), 16):
        some = v.load(values, index, 16)
        v.store(energies, _RIM + index, v.minimum(some * some, _MOST_NEIGHBOUR_ENERGY))
    rounding = max(0.5 - _ROUNDING_UP_BITS / (8 * inverse_lambda), 0.0)
    for index in range(0, rows * size, 16):
        some, at = v.load(values, index, 16), _RIM + index
        sizes = v.convert(v.multiply_add(v.absolute(some), 0.5, rounding), np.int32)
        multiples = 2 * v.maximum(sizes, 1)
        reached = v.convert(multiples, np.float32)
        # A row's ends take the next row's as neighbours, which does no harm to a guess.
        around = v.load(energies, at - 1, 16) + v.load(energies, at + 1, 16)
        around += v.load(energies, at - size, 16) + v.load(energies, at + size, 16)
        bits = rough_log2(reached) * _BITS_PER_DOUBLING - rough_log2(around + 1) * _NEIGHBOUR_BITS
        gain = (2 * v.absolute(some) - reached) * reached * inverse_lambda - bits - _LEVEL_BITS
        v.store(gains, index, v.maximum(gain, 0))
        v.store(levels, index, v.where(gain > 0, _signed(multiples, some), 0))


@inline
def _best_end(gains: Float32Row, log_size: int, last: int) -> tuple[float, int]:
    """The most that a block can gain, and the index of the scan where it ends then.

    Positive floats order as their bits do, so one maximum finds both, with no branch to mispredict.
    """
    so_far, best = v.splat(0, np.float32, 1), 1023
    for index in range(last + 1):
        so_far += gains[_PLACE[log_size, index]]
        pattern = v.reinterpret(so_far - _REACH_BITS[index], np.int32)[0]
        best = max(best, (pattern << 10) + 1023 - index)
    return v.reinterpret(v.splat(best >> 10, np.int32, 1), np.float32)[0], 1023 - (best & 1023)


@subkernel
def round_by_cost(
    values: Float32Row, log_size: int, inverse_lambda: float, least: float, levels: Int32Row
) -> tuple[float, int]:
    """As `trellis.quantise`, by guessed bits. The block ends where it has gained the most."""
    return for_size(log_size, _round_by_cost, (values, inverse_lambda, least, levels))


@inline
def _round_by_cost(
    log_size: int, values: Float32Row, inverse_lambda: float, least: float, levels: Int32Row
) -> tuple[float, int]:
    last, energy = last_above(values, log_size, least)
    if last < 0:
        return inverse_lambda * energy, 0
    wanted, gains = v.scratch(1024, np.int32), v.scratch(1024, np.float32)
    rows = min(diagonal_of(log_size, last) + 1, 1 << log_size)
    _keep_levels_that_pay(values, log_size, rows, inverse_lambda, wanted, gains)
    best, end = _best_end(gains, log_size, last)
    return inverse_lambda * energy - best, _end_at(wanted, log_size, end, levels) if best else 0
