"""Size/value coding of one subband (section 3, stage 6).

The decoder knows how often each size occurs. A size is coded as the answers to "larger than 0?",
"larger than 1?" and so on, with the odds of the counts that remain, so the model adapts as they
run down.
"""

import numpy as np

from videocodec.errors import StreamError
from videocodec.image.jpeg.runlength import size_of, value_bits, value_of
from videocodec.kernels import inline, kernel
from videocodec.kernels.arrays import Int16Row, Int64Row
from videocodec.rdv.syntax import bits, varint

SIZES = 16

_LOG_UNIT = 45426  # a 256th of an octave, as a weight of `bits`
_LOGS = np.array([(number**256).bit_length() for number in range(256)], np.int32)


def count_sizes(values: Int16Row) -> Int64Row:
    return np.bincount(np.frexp(values)[1], minlength=SIZES)


def ideal_bits(counts: Int64Row) -> float:
    """The entropy of the sizes, and the bits of the values."""
    present = counts[counts > 0]
    return float((present * np.log2(counts.sum() / present)).sum() + counts @ np.arange(SIZES))


def pack_counts(counts: Int64Row) -> bytes:
    largest = int(np.flatnonzero(counts)[-1])
    return varint.pack(largest, *counts[1 : largest + 1].tolist())


def read_counts(reader: varint.Reader, total: int) -> Int64Row:
    if (largest := reader.number()) < SIZES:
        sent = [reader.number() for _ in range(largest)]
        if sum(sent) <= total:
            return np.array([total - sum(sent), *sent, *[0] * (SIZES - 1 - largest)], np.int64)
    raise StreamError("a subband's counts are damaged")


def write_values(values: Int16Row, counts: Int64Row) -> bits.Notes:
    coder = bits.writer(bits.new_weights(1), int(counts @ (2 * np.arange(SIZES) + 1)))
    _code_values(coder, counts.copy(), values)
    return bits.notes_of(coder)


def read_values(coder: bits.BitCoder, counts: Int64Row) -> Int16Row:
    values = np.zeros(counts.sum(), np.int16)
    _code_values(coder, counts.copy(), values)
    return values


@inline
def _log(number: int) -> int:
    octaves = 0
    while number >= 256:
        number, octaves = number >> 1, octaves + 1
    return int(_LOGS[number]) + 256 * octaves


@kernel
def _code_values(coder: bits.BitCoder, counts: Int64Row, values: Int16Row) -> None:
    for index in range(len(values)):
        value = int(values[index])
        size, larger = 0, len(values) - index - counts[0]
        while larger:
            if counts[size]:
                coder.weights[0] = (_log(larger) - _log(counts[size])) * _LOG_UNIT
                if not bits.code_bit(coder, (0,), size_of(value) > size):
                    break
            size += 1
            larger -= counts[size]
        counts[size] -= 1
        values[index] = value_of(bits.code_raw(coder, size, value_bits(value, size)), size)
