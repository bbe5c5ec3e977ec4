"""Partitions, and the prediction of their motion vectors (clause 8.4.1)."""

from typing import NamedTuple

import numpy as np

from videocodec.h264.syntax.macroblock import (
    ABSENT,
    INTER_8X8,
    INTER_8X16,
    INTER_16X8,
    UNAVAILABLE,
    Macroblock,
    Neighbours,
)
from videocodec.kernels import inline, subkernel


class Motion(NamedTuple):
    """A reference's place in the list, and a vector in quarter pixels."""

    reference: int
    across: int
    down: int


class Partition(NamedTuple):
    """A rectangle of a macroblock's quadrants."""

    row: int
    column: int
    height: int
    width: int


# By kind of macroblock, from ABSENT to INTER_8X8.
_HEIGHTS, _WIDTHS = np.array([2, 2, 2, 1, 2, 1]), np.array([2, 2, 2, 2, 1, 1])


@inline
def partition_count(kind: int) -> int:
    return 4 if kind == INTER_8X8 else 2 if kind >= INTER_16X8 else 1


@inline
def partition_of(kind: int, index: int) -> Partition:
    quadrant = 2 * index if kind == INTER_16X8 else index
    return Partition(quadrant >> 1, quadrant & 1, _HEIGHTS[kind], _WIDTHS[kind])


@inline
def first_quadrant(part: Partition) -> int:
    return 2 * part.row + part.column


@inline
def motion_of(macroblock: Macroblock, quadrant: int) -> Motion:
    motions = macroblock.motions
    return Motion(int(motions[quadrant, 0]), int(motions[quadrant, 1]), int(motions[quadrant, 2]))


@inline
def is_same(one: Motion, other: Motion) -> bool:
    return not (
        (one.reference ^ other.reference) | (one.across ^ other.across) | (one.down ^ other.down)
    )


@subkernel
def motion_at(macroblock: Macroblock, around: Neighbours, row: int, column: int) -> Motion:
    """Of a quadrant that may lie in a neighbour."""
    if row >= 0:
        owner = around.left if column < 0 else macroblock
    else:
        owner = around.above_left if column < 0 else around.above
        owner = around.above_right if column > 1 else owner
    if owner.kind == ABSENT or (row >= 0 and column > 1):
        return Motion(UNAVAILABLE, 0, 0)
    return motion_of(owner, 2 * (row & 1) + (column & 1))


@inline
def _median(a: int, b: int, c: int) -> int:
    return max(min(a, b), min(max(a, b), c))


@subkernel
def predict_motion(
    macroblock: Macroblock, around: Neighbours, part: Partition, reference: int
) -> Motion:
    """The partitions before this one must have their motion."""
    left = motion_at(macroblock, around, part.row, part.column - 1)
    above = motion_at(macroblock, around, part.row - 1, part.column)
    corner = motion_at(macroblock, around, part.row - 1, part.column + part.width)
    if corner.reference == UNAVAILABLE:
        corner = motion_at(macroblock, around, part.row - 1, part.column - 1)
    if macroblock.kind == INTER_16X8 or macroblock.kind == INTER_8X16:
        facing = corner if part.column else above if part.width > 1 and not part.row else left
        if facing.reference == reference:
            return facing
    if above.reference == UNAVAILABLE and corner.reference == UNAVAILABLE:
        return Motion(reference, left.across, left.down)
    on_left, on_top = left.reference == reference, above.reference == reference
    if int(on_left) + int(on_top) + int(corner.reference == reference) == 1:
        return left if on_left else above if on_top else corner
    across = _median(left.across, above.across, corner.across)
    return Motion(reference, across, _median(left.down, above.down, corner.down))


@subkernel
def skip_motion(macroblock: Macroblock, around: Neighbours) -> Motion:
    """The motion that a macroblock of one partition would have if it were skipped."""
    still = Motion(0, 0, 0)
    if around.left.kind == ABSENT or around.above.kind == ABSENT:
        return still
    if is_same(motion_of(around.left, 1), still) or is_same(motion_of(around.above, 2), still):
        return still
    return predict_motion(macroblock, around, Partition(0, 0, 2, 2), 0)


@subkernel
def set_motion(macroblock: Macroblock, part: Partition, motion: Motion) -> None:
    for row in range(part.row, part.row + part.height):
        for quadrant in range(2 * row + part.column, 2 * row + part.column + part.width):
            macroblock.motions[quadrant, 0] = motion.reference
            macroblock.motions[quadrant, 1] = motion.across
            macroblock.motions[quadrant, 2] = motion.down


@subkernel
def derive_differences(macroblock: Macroblock, around: Neighbours) -> None:
    """Work out what is sent of an inter macroblock's vectors."""
    for index in range(partition_count(macroblock.kind)):
        part = partition_of(macroblock.kind, index)
        motion = motion_of(macroblock, first_quadrant(part))
        predicted = predict_motion(macroblock, around, part, motion.reference)
        for row in range(part.row, part.row + part.height):
            for quadrant in range(2 * row + part.column, 2 * row + part.column + part.width):
                macroblock.differences[quadrant, 0] = motion.across - predicted.across
                macroblock.differences[quadrant, 1] = motion.down - predicted.down
