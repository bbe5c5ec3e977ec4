"""Adaptive binary coding, for use inside kernels.

Syntax is written once: `bit = code_bit(coder, contexts, bit)` writes the bit, reads it, or only
counts its cost, by the kind of coder. A bit's log-odds are the sum of one weight per context, and
each of those weights then learns from it, so sparse and broad contexts can be named together.

A writer notes each bit with its probability, and `to_bytes` hands the notes to constriction's
range coder. Reading cannot be batched like that, because every probability depends on the bit
before; `_read` is the inverse of that coder for one bit.
"""

import time
from collections.abc import Iterable
from typing import Annotated, NamedTuple

import constriction
import numpy as np
from numpy.typing import NDArray

from videocodec.kernels import inline, subkernel
from videocodec.kernels.arrays import Int32Row, Int64Row

Notes = Annotated[NDArray[np.uint16], 1]  # probability << 1 | bit

# A weight is log-odds in its top 24 bits, and how often it was used in the rest.
WEIGHT_PER_NAT = 1 << 24
USES_MASK = 255
COST_PER_BIT = 4096

_READ, _WRITE, _COUNT = range(3)
_MODE, _POSITION, _COST, _RANGE, _OFFSET = range(5)
_CERTAIN = 1 << 15
_STEPS_PER_NAT, _LOGIT_SHIFT = 64, 18
_LOGIT_LIMIT = 9 * _STEPS_PER_NAT
_LONGEST_PREFIX = 24
_NOTES_PER_CALL = 4096


def _logistic_table() -> NDArray[np.int32]:
    one = 1 << 60
    decay = 1_135_047_113_432_355_401  # exp(-1 / 64) * one
    odds, upper = one, []
    for _ in range(_LOGIT_LIMIT + 1):
        upper.append((_CERTAIN * one + (one + odds) // 2) // (one + odds))
        odds = odds * decay >> 60
    return np.array([_CERTAIN - chance for chance in upper[:0:-1]] + upper, np.int32)


_PROBABILITY = _logistic_table()
_COSTS = np.rint(-np.log2(_PROBABILITY / _CERTAIN) * COST_PER_BIT).astype(np.int32)
# The learning rate in 4096ths, by uses: a fresh weight moves fast, then settles.
_RATES = np.array([28 + 5600 // (uses + 5) for uses in range(USES_MASK + 1)], np.int32)


class BitCoder(NamedTuple):
    state: Int64Row
    weights: Int32Row
    data: Notes  # a writer's notes, or a reader's bytes in pairs


def new_weights(count: int) -> Int32Row:
    """Weights that know nothing yet."""
    return np.zeros(count, np.int32)


def writer(weights: Int32Row, most_bits: int) -> BitCoder:
    """A coder that notes up to `most_bits` decisions, and adapts `weights` in place."""
    state = np.array([_WRITE, 0, 0, 0, 0], np.int64)
    return BitCoder(state, weights, np.empty(most_bits, np.uint16))


def counter(weights: Int32Row) -> BitCoder:
    """A coder that only adds up costs, and leaves `weights` as they are."""
    return BitCoder(np.array([_COUNT, 0, 0, 0, 0], np.int64), weights, np.empty(0, np.uint16))


def reader(weights: Int32Row, data: bytes) -> BitCoder:
    """A coder that reads `data`, and zeros after its end."""
    padded = data + bytes(len(data) % 2 + 8)
    start = int.from_bytes(padded[:8], signed=True)
    state = np.array([_READ, 4, 0, -1, start], np.int64)
    return BitCoder(state, weights, np.frombuffer(padded, ">u2").astype(np.uint16))


def notes_of(coder: BitCoder) -> Notes:
    if coder.state[_POSITION] > len(coder.data):
        raise OverflowError("the writer was given too little room")
    return coder.data[: coder.state[_POSITION]].copy()


def bits_spent(coder: BitCoder) -> float:
    """The ideal length of all that a writer or counter has coded; real bytes come within two."""
    return int(coder.state[_COST]) / COST_PER_BIT


def to_bytes(parts: Iterable[Notes]) -> bytes:
    """Range-code the notes of one or more writers as one message."""
    encoder = constriction.stream.queue.RangeEncoder()
    model = constriction.stream.model.Bernoulli(perfect=False)
    for notes in parts:
        for start in range(0, len(notes), _NOTES_PER_CALL):
            some = notes[start : start + _NOTES_PER_CALL]
            encoder.encode((some & 1).astype(np.int32), model, (some >> 1) / _CERTAIN)
            time.sleep(0)  # constriction holds the GIL, which another thread may be waiting for
    words, (lower, width) = encoder.pos()
    sealed = int.from_bytes(encoder.get_compressed()[: words + 1].astype(">u4").tobytes()) << 32
    return _shortest_within(sealed - (sealed - lower) % 2**64, width, 4 * words + 8)


def _shortest_within(lower: int, width: int, length: int) -> bytes:
    """The fewest bytes that, with zeros after them, lie in the coder's final interval."""
    for spare_bits in range(64, -1, -8):
        point = -(-lower >> spare_bits) << spare_bits
        if point < lower + width:
            break
    return point.to_bytes(length).rstrip(b"\0")


@inline
def is_reading(coder: BitCoder) -> bool:
    return bool(coder.state[_MODE] == _READ)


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


@inline
def _read(coder: BitCoder, probability: int) -> int:
    state = coder.state
    scale, offset = np.uint64(state[_RANGE]) >> np.uint64(24), np.uint64(state[_OFFSET])
    # How constriction's Bernoulli(perfect=False) divides its 2**24 quantiles.
    boundary = scale * np.uint64(((_CERTAIN - probability) * (2**24 - 2) >> 15) + 1)
    bit = offset >= boundary
    width = (scale << np.uint64(24)) - boundary if bit else boundary
    offset = offset - boundary if bit else offset
    if width < np.uint64(2**32):
        position, word = state[_POSITION], 0
        if position + 1 < len(coder.data):
            word = coder.data[position] * 65536 + coder.data[position + 1]
        state[_POSITION] = position + 2
        width, offset = width << np.uint64(32), offset << np.uint64(32) | np.uint64(word)
    state[_RANGE], state[_OFFSET] = width, offset
    return 1 if bit else 0


@inline
def _code(coder: BitCoder, logit: int, bit: int) -> int:
    state, probability = coder.state, _PROBABILITY[_LOGIT_LIMIT + logit]
    if state[_MODE] == _READ:
        return _read(coder, probability)
    state[_COST] += _COSTS[_LOGIT_LIMIT + (logit if bit else -logit)]
    if state[_POSITION] < len(coder.data):
        coder.data[state[_POSITION]] = probability << 1 | bit
    state[_POSITION] += 1
    return bit


@inline
def _logit(weights: Int32Row, contexts: tuple[int, ...]) -> int:
    odds = 1 << (_LOGIT_SHIFT - 1)
    for context in contexts:
        odds += weights[context]
    return min(max(odds >> _LOGIT_SHIFT, -_LOGIT_LIMIT), _LOGIT_LIMIT)


@inline
def bit_cost(weights: Int32Row, contexts: tuple[int, ...], bit: int) -> float:
    logit = _logit(weights, contexts)
    return float(_COSTS[_LOGIT_LIMIT + (logit if bit else -logit)] * (1 / COST_PER_BIT))


@subkernel
def code_bit(coder: BitCoder, contexts: tuple[int, ...], value: int) -> int:
    """Code whether `value` is nonzero. `contexts` is a tuple of indices into the weights."""
    weights = coder.weights
    logit = _logit(weights, contexts)
    bit = _code(coder, logit, 1 if value else 0)
    if coder.state[_MODE] != _COUNT:
        error = bit * _CERTAIN - _PROBABILITY[_LOGIT_LIMIT + logit]
        for context in contexts:
            uses = weights[context] & USES_MASK
            weights[context] += ((error * _RATES[uses] + 1024) >> 11 << 8) + (uses < USES_MASK)
    return bit


@subkernel
def code_raw(coder: BitCoder, count: int, value: int) -> int:
    """Code the low `count` bits of a value, each as likely 0 as 1."""
    result = 0
    for place in range(count - 1, -1, -1):
        result = result << 1 | _code(coder, 0, value >> place & 1)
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
        coder, (first + min(length, 7),), value >= base + (1 << order + length)
    ):
        base += 1 << order + length
        length += 1
    return base + code_raw(coder, order + length, value - base)


@subkernel
def code_signed(coder: BitCoder, first: int, value: int) -> int:
    """Code a value of either sign, using 8 contexts from `first` on."""
    size = code_number(coder, first, 0, abs(value))
    return -size if size and code_raw(coder, 1, 1 if value < 0 else 0) else size
