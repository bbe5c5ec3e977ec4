"""The binary arithmetic coder of clause 9.3.4, which can also just count what bins would cost."""

from functools import cache
from typing import Annotated

import numpy as np

from videocodec.h264.syntax.context_starts import CONTEXT_STARTS, CONTEXTS
from videocodec.h264.syntax.tables import RANGE_OF_LEAST_PROBABLE, STATE_AFTER_LEAST_PROBABLE
from videocodec.kernels import inline, subkernel
from videocodec.kernels.arrays import Int16Row, UInt8Row
from videocodec.kernels.records import Record

COST_PER_BIT = 256
FREE_CONTEXT = 447  # stands for a bin that is not sent: either value costs nothing
_FREE_STATE = 126
_MOST_DIGITS = 512  # more than a macroblock may take


def _state_tables() -> tuple[Int16Row, UInt8Row]:
    """A context holds twice its state, plus its more probable bin.

    The cost is by that number XOR the bin, and the next number by twice that number plus the bin.
    """
    rarer = 0.5 * (0.01875 / 0.5) ** (np.arange(64) / 63)
    costs = -np.log2(np.stack([1 - rarer, rarer], axis=1)).ravel()
    costs[_FREE_STATE:] = 0
    state, likely, coded = np.indices((64, 2, 2))
    after_rarer = 2 * STATE_AFTER_LEAST_PROBABLE[state] + (likely ^ (state == 0))
    following = np.where(coded == likely, 2 * np.minimum(state + 1, 62) + likely, after_rarer)
    return np.rint(costs * COST_PER_BIT).astype(np.int16), following.ravel().astype(np.uint8)


_COSTS, _FOLLOWING = _state_tables()
_DOUBLINGS = np.array([9 - (8 * eighth + 7).bit_length() for eighth in range(64)], np.int8)


class Cabac(Record):
    states: Annotated[UInt8Row, FREE_CONTEXT + 1]
    digits: Annotated[Int16Row, _MOST_DIGITS]  # bytes not yet drained; a ninth bit is a carry
    digit_count: int
    low: int
    range: int
    pending: int  # bits of `low`, beyond its ten, that make no whole byte yet
    bins: int
    counting: bool  # bins only add to `cost`, and contexts do not adapt
    cost: int


@cache
def starting_states(table: int, qp: int) -> UInt8Row:
    """Clause 9.3.1.1. Table 0 is that of I slices, and the others are cabac_init_idc plus one."""
    slope, offset = CONTEXT_STARTS[table].T
    leaning = np.clip(((slope * qp) >> 4) + offset, 1, 126)
    states = np.full(FREE_CONTEXT + 1, _FREE_STATE, np.uint8)
    states[CONTEXTS] = np.where(leaning < 64, 2 * (63 - leaning), 2 * (leaning - 64) + 1)
    return states


@inline
def start(coder: Cabac) -> None:
    coder.low, coder.range, coder.pending = 0, 510, -1  # the first bit is never sent


@inline
def cost_of(coder: Cabac, context: int, bit: int) -> int:
    return int(_COSTS[coder.states[context] ^ bit])


@inline
def bits_of(coder: Cabac, context: int, bit: int) -> float:
    return cost_of(coder, context, bit) * (1 / COST_PER_BIT)


@inline
def bits_written(coder: Cabac) -> int:
    """Since the coder was last drained."""
    return 8 * coder.digit_count + coder.pending


@inline
def put_byte(coder: Cabac, digit: int) -> None:
    coder.digits[min(coder.digit_count, _MOST_DIGITS - 1)] = digit
    coder.digit_count += 1


@inline
def _shift_out(coder: Cabac, low: int, bits: int) -> None:
    """Take on a `low` that has grown by at most eight bits."""
    pending = coder.pending + bits
    if pending >= 8:
        put_byte(coder, low >> (pending + 2))
        low &= (1 << (pending + 2)) - 1
        pending -= 8
    coder.low, coder.pending = low, pending


@inline
def _narrow(coder: Cabac, skipped: int, width: int) -> None:
    doublings = _DOUBLINGS[width >> 3]
    coder.range = width << doublings
    coder.bins += 1
    _shift_out(coder, (coder.low + skipped) << doublings, doublings)


@subkernel
def write_bin(coder: Cabac, context: int, bit: int) -> None:
    state = int(coder.states[context])
    rarer = int(RANGE_OF_LEAST_PROBABLE[state >> 1, (coder.range >> 6) & 3])
    likelier, surprise = coder.range - rarer, (state ^ bit) & 1
    coder.states[context] = _FOLLOWING[2 * state + bit]
    _narrow(coder, likelier * surprise, rarer if surprise else likelier)


@subkernel
def code_bin(coder: Cabac, context: int, bit: int) -> None:
    if coder.counting:
        coder.cost += cost_of(coder, context, bit)
    else:
        write_bin(coder, context, bit)


@subkernel
def code_bypass(coder: Cabac, bit: int) -> None:
    if coder.counting:
        coder.cost += COST_PER_BIT
    else:
        coder.bins += 1
        _shift_out(coder, 2 * coder.low + bit * coder.range, 1)


@subkernel
def code_golomb(coder: Cabac, value: int, order: int) -> None:
    """The Exp-Golomb suffix of a large level or vector."""
    while value >= 1 << order:
        code_bypass(coder, 1)
        value -= 1 << order
        order += 1
    for place in range(order, -1, -1):
        code_bypass(coder, (value >> place) & 1)


@subkernel
def code_termination(coder: Cabac, ends: int) -> None:
    """A bin that says whether arithmetic coding ends here. If so, it ends on a whole byte."""
    if coder.counting:
        return
    if not ends:
        _narrow(coder, 0, coder.range - 2)
        return
    coder.bins += 1
    _shift_out(coder, (coder.low + coder.range - 2) << 7, 7)
    _shift_out(coder, (coder.low | 0x80) << 3, 3)  # the last bit is also a slice's stop bit
    padding = -coder.pending & 7
    _shift_out(coder, coder.low << padding, padding)


@subkernel
def drain(coder: Cabac, stream: UInt8Row, size: int) -> int:
    """Move the finished bytes to the end of a stream of `size` bytes. Returns its new size."""
    for index in range(coder.digit_count):
        digit, place = int(coder.digits[index]), size + index
        stream[place] = digit
        while digit > 255:
            place -= 1
            digit = int(stream[place]) + 1
            stream[place] = digit
    size += coder.digit_count
    coder.digit_count = 0
    return size
