"""JPEG's coding of blocks: DC differences, runs of zeros and size/value pairs (T.81, annex F).

`levels` holds blocks in the order of the scan, and `planes` the plane of each. The first plane
uses tables 0 (DC) and 1 (AC); the others share tables 2 and 3.
"""

from collections.abc import Sequence

import numpy as np

from videocodec.errors import StreamError
from videocodec.image.jpeg.huffman import LONGEST, SYMBOLS, Table
from videocodec.kernels import inline, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Int16Grid,
    Int32Stack,
    Int64Grid,
    Int64Row,
    UInt8Grid,
    UInt8Row,
)

END_OF_BLOCK, SIXTEEN_ZEROS = 0x00, 0xF0
VALUE_BITS = np.arange(SYMBOLS) & 15  # that follow each symbol

_SIZES = np.array([number.bit_length() for number in range(256)], np.uint8)
_POSITION, _PENDING, _HELD = range(3)


def count_symbols(levels: Int16Grid, planes: UInt8Row) -> Int64Grid:
    """How often each table codes each symbol."""
    frequencies = np.zeros((4, SYMBOLS), np.int64)
    _code_blocks(levels, planes, frequencies, np.zeros((4, 2, 0), np.int32), np.empty(0, np.uint8))
    return frequencies if planes.any() else frequencies[:2]


def write_blocks(levels: Int16Grid, planes: UInt8Row) -> tuple[list[Table], bytes]:
    """The best tables for these blocks, and the blocks coded with them, padded with one-bits."""
    frequencies = count_symbols(levels, planes)
    tables = [Table.optimal(row) for row in frequencies]
    words = np.array([table.words() for table in tables])
    bits = int((frequencies * (words[:, 0] + VALUE_BITS)).sum())
    output = np.empty(-(-bits // 8), np.uint8)
    _code_blocks(levels, planes, frequencies, words, output)
    return tables, output.tobytes()


def read_blocks(tables: Sequence[Table], data: bytes, planes: UInt8Row) -> Int16Grid:
    listed = np.zeros((4, LONGEST + SYMBOLS), np.uint8)
    for row, table in zip(listed, tables, strict=False):
        row[: LONGEST + len(table.symbols)] = list(table.pack())
    levels = np.zeros((len(planes), 64), np.int16)
    if not _read_blocks(np.frombuffer(data, np.uint8), listed, planes, levels):
        raise StreamError("the image's coefficients are damaged")
    return levels


@inline
def size_of(value: int) -> int:
    """The bits in a value's magnitude, which is under 2**16."""
    magnitude = abs(value)
    return int(_SIZES[magnitude]) if magnitude < 256 else 8 + int(_SIZES[magnitude >> 8])


@inline
def value_bits(value: int, size: int) -> int:
    """A value as a variable-length integer: negative ones in one's complement."""
    return value if value >= 0 else value + (1 << size) - 1


@inline
def value_of(bits: int, size: int) -> int:
    """The inverse of `value_bits`."""
    return bits if 2 * bits >= 1 << size else bits - (1 << size) + 1


@inline
def _put_bits(state: Int64Row, output: UInt8Row, bits: int, count: int) -> None:
    state[_PENDING] = (state[_PENDING] & 255) << count | bits
    state[_HELD] += count
    while state[_HELD] >= 8:
        state[_HELD] -= 8
        output[state[_POSITION]] = state[_PENDING] >> state[_HELD] & 255
        state[_POSITION] += 1


@inline
def _put_pair(
    state: Int64Row,
    frequencies: Int64Grid,
    words: Int32Stack,
    output: UInt8Row,
    table: int,
    run: int,
    value: int,
) -> None:
    size = size_of(value)
    symbol = run << 4 | size
    if len(output):
        bits = int(words[table, 1, symbol]) << size | value_bits(value, size)
        _put_bits(state, output, bits, words[table, 0, symbol] + size)
    else:
        frequencies[table, symbol] += 1


@kernel
def _code_blocks(
    levels: Int16Grid, planes: UInt8Row, frequencies: Int64Grid, words: Int32Stack, output: UInt8Row
) -> None:
    """Write the blocks; or, given no room for output, count their symbols."""
    state, previous = v.scratch(3, np.int64), v.scratch(3, np.int64)
    for index in range(3):
        state[index] = previous[index] = 0
    for block in range(len(levels)):
        plane = planes[block]
        table = 2 if plane else 0
        _put_pair(state, frequencies, words, output, table, 0, levels[block, 0] - previous[plane])
        previous[plane] = levels[block, 0]
        run = 0
        for place in range(1, 64):
            if levels[block, place] == 0:
                run += 1
                continue
            for _ in range(run >> 4):
                _put_pair(state, frequencies, words, output, table + 1, 15, 0)
            value = int(levels[block, place])
            _put_pair(state, frequencies, words, output, table + 1, run & 15, value)
            run = 0
        if run:
            _put_pair(state, frequencies, words, output, table + 1, 0, 0)
    if len(output):
        _put_bits(state, output, 127, 7)


@inline
def _take_bits(data: UInt8Row, cursor: Int64Row, count: int) -> int:
    """Past the end of the data, bits are zero."""
    bits = 0
    for position in range(cursor[0], cursor[0] + count):
        byte = int(data[position >> 3]) if position >> 3 < len(data) else 0
        bits = bits << 1 | byte >> 7 - (position & 7) & 1
    cursor[0] += count
    return bits


@inline
def _take_symbol(data: UInt8Row, cursor: Int64Row, tables: UInt8Grid, table: int) -> int:
    """-1 if the bits are no code word."""
    rank = shorter = 0
    for length in range(LONGEST):
        rank = 2 * rank + _take_bits(data, cursor, 1)
        count = int(tables[table, length])
        if rank < count:
            return int(tables[table, LONGEST + shorter + rank])
        rank, shorter = rank - count, shorter + count
    return -1


@kernel
def _read_blocks(data: UInt8Row, tables: UInt8Grid, planes: UInt8Row, levels: Int16Grid) -> bool:
    cursor = v.scratch(1, np.int64)
    cursor[0] = 0
    previous = v.scratch(3, np.int16)
    previous[0] = previous[1] = previous[2] = 0
    for block in range(len(levels)):
        plane = planes[block]
        table = 2 if plane else 0
        size = _take_symbol(data, cursor, tables, table)
        if not 0 <= size < 16:
            return False
        previous[plane] += value_of(_take_bits(data, cursor, size), size)
        levels[block, 0] = previous[plane]
        place = 0
        while place < 63:
            symbol = _take_symbol(data, cursor, tables, table + 1)
            if symbol == END_OF_BLOCK:
                break
            place += (symbol >> 4) + 1
            if symbol < 0 or place > 63:
                return False
            levels[block, place] = value_of(_take_bits(data, cursor, symbol & 15), symbol & 15)
        if cursor[0] > 8 * len(data):
            return False
    return True
