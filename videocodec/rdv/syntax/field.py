"""A picture's motion, by 8x8 cell. Vectors are in quarter pixels, or if extended in eighths."""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline
from videocodec.kernels.arrays import Int32Grid, Int32Row, Int64Grid, UInt8Grid
from videocodec.planes.samples.motion import (
    MOST_REFERENCES,
    QUARTER_BITS,
    ratios_between,
)
from videocodec.planes.samples.stack import MARGIN, stack_shape
from videocodec.planes.samples.weighting import no_terms
from videocodec.rdv.syntax.tools import EXTENDED

PICTURE_KINDS = 6
MIN_MOTION_LOG_SIZE, MAX_MOTION_LOG_SIZE = 3, 5  # log2 of a block's side


class Field(NamedTuple):
    motions: Int64Grid
    blocks: UInt8Grid  # log2 of each cell's block, plus 8 if it is not merged
    ranks: UInt8Grid  # for writing: the merge candidate that describes each block
    references: int  # how many there are
    distances: Int32Row  # how long before this picture each one is
    ratios: Int32Grid  # between those
    tools: int  # the stream's format flags
    terms: Int32Grid  # of weighted prediction


def new_field(shape: tuple[int, int], distances: tuple[int, ...], tools: int = 0) -> Field:
    """For a picture of this shape, and references that are so long before it."""
    _, height, width = stack_shape(1, shape)
    motions = np.zeros((height // 8, width // 8), np.int64)
    blocks, ranks = np.zeros((2, *motions.shape), np.uint8)
    padded = padded_distances(distances)
    ratios = ratios_between(padded, padded)
    return Field(motions, blocks, ranks, len(distances), padded, ratios, tools, no_terms())


def padded_distances(distances: tuple[int, ...]) -> Int32Row:
    """A reference that does not exist counts as the last that does."""
    return np.array([*distances, *(distances[-1:] or [1]) * 4][:MOST_REFERENCES], np.int32)


def kind_of(field: Field) -> int:
    """Key; P, near or far; B, by the span of its references."""
    past, future = map(int, field.distances[:2])
    if future < 0:
        return 3 + (past - future > 2) + (past - future > 4)
    return 1 + (past > 1) if field.references else 0


@inline
def is_b_picture(field: Field) -> bool:
    return bool(field.distances[1] < 0)


@inline
def vector_bits_of(field: Field) -> int:
    """How many of a vector's bits are a fraction of a pixel."""
    return QUARTER_BITS + ((field.tools & EXTENDED) != 0)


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
