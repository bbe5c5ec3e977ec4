"""Range coding: by constriction, or where that cannot be installed by a kernel, to the same bytes.

A row holds the odds of three symbols, and the middle one is coded. Each symbol has one quantile
more than its odds, and together they have 2**24.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from videocodec.kernels import kernel
from videocodec.kernels.arrays import Float64Grid, Int64Row

try:
    import constriction
except ImportError:
    constriction = None

_LOWER, _WIDTH = range(2)


class Interval(NamedTuple):
    """The messages that decode to what has been coded, as big-endian numbers of `length` bytes."""

    lower: int
    width: int
    length: int


def to_bytes(batches: Iterable[Float64Grid]) -> bytes:
    narrow = interval_by_constriction if constriction else interval_by_kernel
    return _shortest_within(narrow(batches))


def interval_by_constriction(batches: Iterable[Float64Grid]) -> Interval:
    encoder = constriction.stream.queue.RangeEncoder()
    model = constriction.stream.model.Categorical(perfect=False)
    for rows in batches:
        encoder.encode(np.ones(len(rows), np.int32), model, rows)
    words, (lower, width) = encoder.pos()
    sealed = int.from_bytes(encoder.get_compressed()[: words + 1].astype(">u4").tobytes()) << 32
    return Interval(sealed - (sealed - lower) % 2**64, width, 4 * words + 8)


def interval_by_kernel(batches: Iterable[Float64Grid]) -> Interval:
    state = np.array([0, 2**64 - 1], np.uint64)
    parts = [np.zeros(1, np.int64)]
    for rows in batches:
        words = np.zeros(1 + len(rows), np.int64)
        count = _code_symbols(rows, state.view(np.int64), words)
        parts[-1][-1] += words[0]
        if count:
            parts.append(words[1 : 1 + count])
    words = np.concatenate(parts)[1:]
    low, carries = (int.from_bytes(half.astype(">u4").tobytes()) for half in (words, words >> 32))
    lower = ((low + (carries << 32)) << 64) + int(state[_LOWER])
    return Interval(lower, int(state[_WIDTH]), 4 * len(words) + 8)


@kernel
def _code_symbols(rows: Float64Grid, state: Int64Row, words: Int64Row) -> int:
    """Shift 32-bit words out into `words[1:]`, and return how many.

    A carry is added to the latest word and goes no further; `words[0]` is the previous call's.
    """
    lower, width, count = np.uint64(state[_LOWER]), np.uint64(state[_WIDTH]), 0
    for row in range(len(rows)):
        scale = width >> np.uint64(24)
        step = scale * np.uint64(rows[row, 0] + 1)
        lower, width = lower + step, scale * np.uint64(rows[row, 1] + 1)
        if lower < step:
            words[count] += 1
        if width < np.uint64(2**32):
            count += 1
            words[count] = lower >> np.uint64(32)
            lower, width = lower << np.uint64(32), width << np.uint64(32)
    state[_LOWER], state[_WIDTH] = lower, width
    return count


def _shortest_within(interval: Interval) -> bytes:
    """The fewest bytes that, with zeros after them, lie in the interval."""
    for spare_bits in range(64, -1, -8):
        point = -(-interval.lower >> spare_bits) << spare_bits
        if point < interval.lower + interval.width:
            break
    return point.to_bytes(interval.length).rstrip(b"\0")
