"""Adaptive binary coding, for use inside kernels.

Syntax is written once: `bit = code_bit(coder, contexts, bit)` writes the bit, reads it, or only
counts its cost, by the kind of coder. A bit's log-odds are the sum of one weight per context, and
each of those weights then learns from it, so sparse and broad contexts can be named together.

A writer notes each bit with its probability. `to_bytes` joins the notes into *runs* of about ten
bits of information, and `range_coder` codes each run as one symbol. Reading cannot be done in
batches, because every probability depends on the bit before, so `_next_run` is the inverse of that
coder for one symbol.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels.arrays import Float64Grid, Int32Row, Int64Row
from videocodec.rdv.syntax import range_coder

Notes = Annotated[NDArray[np.uint16], 1]  # probability << 1 | bit

# A weight is log-odds in its top 24 bits, and how often it was used in the rest.
WEIGHT_PER_NAT = 1 << 24
USES_MASK = 255
COST_PER_BIT = 4096
NUMBER_CONTEXTS = 8  # that `code_number` and `code_signed` use

_READ, _WRITE, _COUNT = range(3)
_MODE, _POSITION, _COST, _RANGE, _OFFSET, _QUANTILE, _RUN_START, _RUN_WIDTH = range(8)
_CERTAIN = 1 << 15
_STEPS_PER_NAT, _LOGIT_SHIFT = 64, 18
LOGIT_LIMIT = 9 * _STEPS_PER_NAT
_LONGEST_PREFIX = 24
# Of constriction's 2**24 quantiles, each of a model's three symbols is given one outright.
_QUANTILES = 2**24 - 3
_NARROWEST_RUN = 2**15
_RUNS_PER_CALL = 4096


def _logistic_table() -> NDArray[np.int32]:
    one = 1 << 60
    decay = 1_135_047_113_432_355_401  # exp(-1 / 64) * one
    odds, upper = one, []
    for _ in range(LOGIT_LIMIT + 1):
        upper.append((_CERTAIN * one + (one + odds) // 2) // (one + odds))
        odds = odds * decay >> 60
    return np.array([_CERTAIN - chance for chance in upper[:0:-1]] + upper, np.int32)


PROBABILITY = _logistic_table()
_COSTS = np.rint(-np.log2(PROBABILITY / _CERTAIN) * COST_PER_BIT).astype(np.int32)
# The learning rate in 4096ths, by uses: a fresh weight moves fast, then settles.
_RATES = np.array([28 + 5600 // (uses + 5) for uses in range(USES_MASK + 1)], np.int32)


class BitCoder(NamedTuple):
    state: Int64Row
    weights: Int32Row
    data: Notes  # a writer's notes, or a reader's bytes in pairs


class ContextSpace:
    """Hands out places in an array of weights, one table of contexts after another."""

    def __init__(self) -> None:
        self.count = 0

    def reserve(self, *shape: int) -> int:
        first, self.count = self.count, self.count + math.prod(shape)
        return first


def new_weights(count: int) -> Int32Row:
    """Weights that know nothing yet."""
    return np.zeros(count, np.int32)


def writer(weights: Int32Row, most_bits: int) -> BitCoder:
    """A coder that notes up to `most_bits` decisions, and adapts `weights` in place."""
    return writer_into(weights, np.empty(most_bits, np.uint16))


def writer_into(weights: Int32Row, notes: Notes) -> BitCoder:
    return BitCoder(np.array([_WRITE, 0, 0], np.int64), weights, notes)


def counter(weights: Int32Row) -> BitCoder:
    """A coder that only adds up costs, and leaves `weights` as they are."""
    return BitCoder(np.array([_COUNT, 0, 0], np.int64), weights, np.empty(0, np.uint16))


def reader(weights: Int32Row, data: bytes) -> BitCoder:
    """A coder that reads `data`, and zeros after its end."""
    padded = data + bytes(len(data) % 2 + 8)
    start = int.from_bytes(padded[:8], signed=True)
    quantile = start % 2**64 // (2**40 - 1)
    state = np.array([_READ, 4, 0, -1, start, quantile, 1, _QUANTILES], np.int64)
    return BitCoder(state, weights, np.frombuffer(padded, ">u2").astype(np.uint16))


def notes_of(coder: BitCoder) -> Notes:
    if room_left(coder) < 0:
        raise OverflowError("the writer was given too little room")
    return coder.data[: coder.state[_POSITION]].copy()


def bits_spent(coder: BitCoder) -> float:
    """The ideal length of all that a writer or counter has coded; real bytes come within two."""
    return int(coder.state[_COST]) / COST_PER_BIT


def to_bytes(parts: Iterable[Notes]) -> bytes:
    """Range-code the notes of one or more writers as one message."""
    notes = np.concatenate([np.empty(0, np.uint16), *parts])
    return range_coder.to_bytes(runs_of(notes))


def runs_of(notes: Notes) -> Iterator[Float64Grid]:
    """Batches of runs, each as the odds of three symbols: what lies below it, itself, and above."""
    cursor = np.zeros(1, np.int64)
    while cursor[0] < len(notes):
        rows = np.empty((_RUNS_PER_CALL, 3))
        yield rows[: _join_runs(notes, cursor, rows)]


@inline
def _share_of_zero(width: int, probability: int) -> int:
    return width * (_CERTAIN - probability) >> 15


@kernel
def _join_runs(notes: Notes, cursor: Int64Row, rows: Float64Grid) -> int:
    count, position = 0, cursor[0]
    while position < len(notes) and count < len(rows):
        below, width = 0, _QUANTILES
        while position < len(notes) and width >= _NARROWEST_RUN:
            # A one has what `_share_of_zero` leaves, which is its own share rounded up.
            probability, bit = notes[position] >> 1, notes[position] & 1
            odds = _CERTAIN - probability + bit * (2 * probability - _CERTAIN)
            whole, width = width, (width * odds + bit * (_CERTAIN - 1)) >> 15
            below += bit * (whole - width)
            position += 1
        rows[count, 0], rows[count, 1] = below, width - 1
        rows[count, 2] = _QUANTILES - below - (width - 1)
        count += 1
    cursor[0] = position
    return count


@inline
def is_reading(coder: BitCoder) -> bool:
    return bool(coder.state[_MODE] == _READ)


@inline
def room_left(writer: BitCoder) -> int:
    return int(len(writer.data) - writer.state[_POSITION])


@inline
def cost_so_far(coder: BitCoder) -> int:
    """In COST_PER_BIT parts of a bit."""
    return int(coder.state[_COST])


@inline
def take_cost(coder: BitCoder) -> float:
    """The bits that a counter has counted since this was last asked."""
    cost = coder.state[_COST]
    coder.state[_COST] = 0
    return float(cost * (1 / COST_PER_BIT))


@subkernel
def _next_run(coder: BitCoder) -> None:
    state = coder.state
    scale = np.uint64(state[_RANGE]) >> np.uint64(24)
    offset = np.uint64(state[_OFFSET]) - scale * np.uint64(state[_RUN_START])
    width = scale * np.uint64(state[_RUN_WIDTH])
    if width < np.uint64(2**32):
        position, word = state[_POSITION], 0
        if position + 1 < len(coder.data):
            word = coder.data[position] * 65536 + coder.data[position + 1]
        state[_POSITION] = position + 2
        width, offset = width << np.uint64(32), offset << np.uint64(32) | np.uint64(word)
    state[_RANGE], state[_OFFSET] = width, offset
    state[_QUANTILE] = offset // (width >> np.uint64(24))
    state[_RUN_START], state[_RUN_WIDTH] = 1, _QUANTILES


@inline
def _read(coder: BitCoder, probability: int) -> int:
    state = coder.state
    zero = _share_of_zero(state[_RUN_WIDTH], probability)
    bit = 1 if state[_QUANTILE] >= state[_RUN_START] + zero else 0
    state[_RUN_START] += bit * zero
    state[_RUN_WIDTH] = state[_RUN_WIDTH] - zero if bit else zero
    if state[_RUN_WIDTH] < _NARROWEST_RUN:
        _next_run(coder)
    return bit


@inline
def code_at_odds(coder: BitCoder, logit: int, bit: int) -> int:
    state, probability = coder.state, PROBABILITY[LOGIT_LIMIT + logit]
    if state[_MODE] == _READ:
        return _read(coder, probability)
    state[_COST] += _COSTS[LOGIT_LIMIT + (logit if bit else -logit)]
    if state[_POSITION] < len(coder.data):
        coder.data[state[_POSITION]] = probability << 1 | bit
    state[_POSITION] += 1
    return bit


@inline
def _logit(weights: Int32Row, contexts: tuple[int, ...]) -> int:
    odds = 1 << (_LOGIT_SHIFT - 1)
    for context in contexts:
        odds += weights[context]
    return min(max(odds >> _LOGIT_SHIFT, -LOGIT_LIMIT), LOGIT_LIMIT)


@inline
def bit_cost(weights: Int32Row, contexts: tuple[int, ...], bit: int) -> float:
    logit = _logit(weights, contexts)
    return float(_COSTS[LOGIT_LIMIT + (logit if bit else -logit)] * (1 / COST_PER_BIT))


@subkernel
def code_bit(coder: BitCoder, contexts: tuple[int, ...], value: int) -> int:
    """Code whether `value` is nonzero. `contexts` is a tuple of indices into the weights."""
    return code_hot_bit(coder, contexts, value)


@inline
def code_hot_bit(coder: BitCoder, contexts: tuple[int, ...], value: int) -> int:
    """`code_bit` for an inner loop."""
    weights = coder.weights
    logit = _logit(weights, contexts)
    bit = code_at_odds(coder, logit, 1 if value else 0)
    if coder.state[_MODE] != _COUNT:
        error = bit * _CERTAIN - PROBABILITY[LOGIT_LIMIT + logit]
        for context in contexts:
            uses = weights[context] & USES_MASK
            weights[context] += (((error * _RATES[uses] + 1024) >> 11) << 8) + (uses < USES_MASK)
    return bit


@inline
def code_raw(coder: BitCoder, count: int, value: int) -> int:
    """Code the low `count` bits of a value, each as likely 0 as 1."""
    result = 0
    for place in range(count - 1, -1, -1):
        result = result << 1 | code_at_odds(coder, 0, (value >> place) & 1)
    return result


@subkernel
def code_unary(coder: BitCoder, first: int, most: int, value: int) -> int:
    """Code a value from 0 to `most`, using `most` contexts from `first` on."""
    count = 0
    while count < most and code_bit(coder, (first + count,), value > count):
        count += 1
    return count


@subkernel
def code_number(coder: BitCoder, first: int, order: int, value: int) -> int:
    """Code a value from 0 to 2**24 in an Exp-Golomb code, using 8 contexts from `first` on."""
    base = length = 0
    while length < _LONGEST_PREFIX and code_bit(
        coder, (first + min(length, NUMBER_CONTEXTS - 1),), value >= base + (1 << (order + length))
    ):
        base += 1 << (order + length)
        length += 1
    return base + code_raw(coder, order + length, value - base)


@subkernel
def code_signed(coder: BitCoder, first: int, value: int) -> int:
    """Code a value of either sign, using 8 contexts from `first` on."""
    size = code_number(coder, first, 0, abs(value))
    return -size if size and code_raw(coder, 1, 1 if value < 0 else 0) else size
