"""A picture's motion: one word for every 8x8 cell of its luma stack, zero outside the picture.

A motion is one *hypothesis*, or two that are averaged. A hypothesis names a reference picture and
a vector, in quarter pixels or in an extended stream in eighths. Both are packed in integers, so
that they compare in one step.
"""

from typing import NamedTuple

import numpy as np

from videocodec.bitstream.motion.weighting import no_terms
from videocodec.bitstream.planes import MARGIN
from videocodec.bitstream.tools import EXTENDED
from videocodec.kernels import inline
from videocodec.kernels.arrays import Int16Stack, Int32Grid, Int64Grid, UInt8Grid

MOST_REFERENCES = 4
MIN_MOTION_LOG_SIZE, MAX_MOTION_LOG_SIZE = 3, 5  # log2 of a block's side
QUARTER_BITS = 2
LONGEST = 8191
_BIAS = LONGEST + 1
STILL = 1 << 28 | _BIAS << 14 | _BIAS  # no displacement from the first reference
_DISTANCES = np.arange(1, MOST_REFERENCES + 1)
_RATIOS = (512 * _DISTANCES // _DISTANCES[:, None] + 1) // 2  # in 256ths

References = tuple[Int16Stack, Int16Stack, Int16Stack, Int16Stack]


class Field(NamedTuple):
    motions: Int64Grid
    blocks: UInt8Grid  # log2 of each cell's block, plus 8 if it is not merged
    references: int  # how many there are; reference r is r + 1 pictures back
    tools: int  # the stream's format flags
    terms: Int32Grid  # of weighted prediction


def new_field(luma: Int16Stack, references: int, tools: int = 0) -> Field:
    shape = luma.shape[1] // 8, luma.shape[2] // 8
    return Field(
        np.zeros(shape, np.int64), np.zeros(shape, np.uint8), references, tools, no_terms()
    )


@inline
def vector_bits_of(field: Field) -> int:
    """How many of a vector's bits are a fraction of a pixel."""
    return QUARTER_BITS + ((field.tools & EXTENDED) != 0)


@inline
def hypothesis(reference: int, down: int, across: int) -> int:
    down, across = min(max(down, -LONGEST), LONGEST), min(max(across, -LONGEST), LONGEST)
    return (reference + 1) << 28 | (down + _BIAS) << 14 | (across + _BIAS)


@inline
def reference_of(one: int) -> int:
    return ((one >> 28) & 7) - 1


@inline
def vector_of(one: int) -> tuple[int, int]:
    return ((one >> 14) & 16383) - _BIAS, (one & 16383) - _BIAS


@inline
def pair(first: int, second: int) -> int:
    return first | second << 32


@inline
def first_of(motion: int) -> int:
    return motion & 0xFFFFFFFF


@inline
def second_of(motion: int) -> int:
    """Zero if there is only one hypothesis."""
    return motion >> 32


@inline
def moved(one: int, down: int, across: int) -> int:
    vector = vector_of(one)
    return hypothesis(reference_of(one), vector[0] + down, vector[1] + across)


@inline
def towards(one: int, reference: int) -> int:
    """The same velocity, towards another reference."""
    (down, across), ratio = vector_of(one), _RATIOS[reference_of(one), reference]
    return hypothesis(reference, (down * ratio + 128) >> 8, (across * ratio + 128) >> 8)


@inline
def is_in_field(field: Field, y: int, x: int) -> bool:
    height, width = field.motions.shape
    return bool(MARGIN <= y < 8 * height - MARGIN and MARGIN <= x < 8 * width - MARGIN)


@inline
def motion_at(field: Field, y: int, x: int) -> int:
    return int(field.motions[y >> 3, x >> 3])


@inline
def block_at(field: Field, y: int, x: int) -> int:
    return int(field.blocks[y >> 3, x >> 3])


@inline
def place(field: Field, y: int, x: int, log_size: int, motion: int, unmerged: bool) -> None:
    side = 1 << (log_size - 3)
    for row in range(y >> 3, (y >> 3) + side):
        for column in range(x >> 3, (x >> 3) + side):
            field.motions[row, column], field.blocks[row, column] = motion, log_size + 8 * unmerged
