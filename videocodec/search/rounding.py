"""Choosing levels one by one, from the even multiples alone: quick, and what the paper does."""

import numpy as np

from videocodec.bitstream.levels import SCAN
from videocodec.bitstream.transform import MIN_LOG_SIZE
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Int32Grid, Int32Row

# Guesses at bits, tuned on the training clips.
_LEVEL_BITS, _BITS_PER_DOUBLING, _PLACE_BITS, _BLOCK_BITS = 3.5, 2.0, 0.15, 4.0
_ROUNDING_UP_BITS = 4.8


def _scan_ranks() -> Int32Grid:
    ranks = np.zeros((len(SCAN), 1024), np.int32)
    for log_size in range(MIN_LOG_SIZE, len(SCAN)):
        rows, columns = SCAN[log_size, : 4**log_size, :2].astype(int).T
        ranks[log_size, (rows << log_size) + columns] = np.arange(4**log_size)
    return ranks


RANK = _scan_ranks()  # by size and place: the index in the scan


@inline
def rough_log2(vector: v.Vector) -> v.Vector:
    """Exact at powers of two, and a straight line between them."""
    return v.convert(v.reinterpret(vector, np.int32) - (127 << 23), np.float32) * 2.0**-23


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


@subkernel
def _round(
    values: Float32Row,
    log_size: int,
    last: int,
    rounding: float,
    inverse_lambda: float,
    levels: Int32Row,
) -> float:
    """Fill `levels` up to index `last` of the scan. Returns their rough cost, in bits."""
    costs = v.splat(0, np.float32, 16)
    for index in range(0, 1 << 2 * log_size, 16):
        some = v.load(values, index, 16)
        sizes = v.convert(v.multiply_add(v.absolute(some), 0.5, rounding), np.int32)
        multiples = v.where(v.load(RANK, (log_size, index), 16) < last + 1, 2 * sizes, 0)
        v.store(levels, index, v.where(some < 0, -multiples, multiples))
        reached = v.convert(multiples, np.float32)
        error = v.absolute(some) - reached
        bits = v.where(multiples > 0, rough_log2(reached) * _BITS_PER_DOUBLING + _LEVEL_BITS, 0)
        costs += v.multiply_add(error * error, inverse_lambda, bits)
    return float(v.total(costs) + _PLACE_BITS * last + _BLOCK_BITS)


@inline
def round_to_nearest(values: Float32Row, log_size: int, levels: Int32Row) -> int:
    """A uniform quantiser whose step is two units. Returns the extent."""
    last = last_above(values, log_size, 1.0)[0]
    _round(values, log_size, last, 0.5, 0.0, levels)
    return diagonal_of(log_size, last) + 1 if last >= 0 else 0


@inline
def round_with_dead_zone(
    values: Float32Row, log_size: int, inverse_lambda: float, least: float, levels: Int32Row
) -> tuple[float, int]:
    """As `trellis.quantise`, with a dead zone that widens with lambda."""
    rounding = max(0.5 - _ROUNDING_UP_BITS / (8 * inverse_lambda), 0.0)
    last, energy = last_above(values, log_size, max(least, 2.001 - 2 * rounding))
    if last >= 0:
        cost = _round(values, log_size, last, rounding, inverse_lambda, levels)
        if cost < inverse_lambda * energy:
            return cost, diagonal_of(log_size, last) + 1
    return inverse_lambda * energy, 0
