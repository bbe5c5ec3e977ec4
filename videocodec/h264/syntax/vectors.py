"""Partitions, and the prediction of their motion vectors (clause 8.4.1)."""

from typing import NamedTuple

import numpy as np

from videocodec.h264.syntax.macroblock import (
    ABSENT,
    ALL_QUADRANTS,
    FUTURE,
    INTER_8X8,
    INTER_8X16,
    INTER_16X8,
    INTER_16X16,
    NEXT_PICTURE,
    NO_REFERENCE,
    PAST,
    SKIP,
    UNAVAILABLE,
    Macroblock,
    Macroblocks,
    Neighbours,
    begin,
    index_of,
)
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import UInt8Grid


class Motion(NamedTuple):
    """A reference, and a vector in quarter pixels."""

    reference: int
    across: int
    down: int


class Partition(NamedTuple):
    """A rectangle of a macroblock's quadrants."""

    row: int
    column: int
    height: int
    width: int


FILTERED_GAP = 4  # between two blocks' vectors, from which their edge is deblocked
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
def list_of(reference: int) -> int:
    return int(reference == NEXT_PICTURE)


@inline
def motion_of(macroblock: Macroblock, side: int, quadrant: int) -> Motion:
    """`side` is the list."""
    motion = v.load(macroblock.motions, (side, quadrant, 0), 4)
    return Motion(int(motion[0]), int(motion[1]), int(motion[2]))


@inline
def _all_motions(macroblock: Macroblock) -> v.Vector:
    return v.load(macroblock.motions, (0, 0, 0), 32)


@inline
def copy_motions(source: Macroblock, destination: Macroblock) -> None:
    v.store(destination.motions, (0, 0, 0), _all_motions(source))
    destination.direct = source.direct


@inline
def moves_alike(one: Macroblock, other: Macroblock) -> bool:
    return not v.largest(v.absolute(_all_motions(one) - _all_motions(other)))


@inline
def _spread(macroblock: Macroblock) -> int:
    """The most by which the motions of two adjacent quadrants differ."""
    motions = _all_motions(macroblock)
    across, down = motions - v.swap(motions, 4), motions - v.swap(motions, 8)
    return int(v.largest(v.maximum(v.absolute(across), v.absolute(down))))


@inline
def moves_as_one(macroblock: Macroblock) -> bool:
    return not _spread(macroblock) if macroblock.direct else macroblock.kind <= INTER_16X16


@inline
def is_same(one: Motion, other: Motion) -> bool:
    return not (
        (one.reference ^ other.reference) | (one.across ^ other.across) | (one.down ^ other.down)
    )


@subkernel
def motion_at(
    macroblock: Macroblock, around: Neighbours, side: int, row: int, column: int
) -> Motion:
    """Of a quadrant that may lie in a neighbour."""
    if row >= 0:
        owner = around.left if column < 0 else macroblock
    else:
        owner = around.above_left if column < 0 else around.above
        owner = around.above_right if column > 1 else owner
    if owner.kind == ABSENT or (row >= 0 and column > 1):
        return Motion(UNAVAILABLE, 0, 0)
    return motion_of(owner, side, 2 * (row & 1) + (column & 1))


@inline
def _median(a: int, b: int, c: int) -> int:
    return max(min(a, b), min(max(a, b), c))


@inline
def _predictors(
    macroblock: Macroblock, around: Neighbours, side: int, part: Partition
) -> tuple[Motion, Motion, Motion]:
    left = motion_at(macroblock, around, side, part.row, part.column - 1)
    above = motion_at(macroblock, around, side, part.row - 1, part.column)
    corner = motion_at(macroblock, around, side, part.row - 1, part.column + part.width)
    if corner.reference == UNAVAILABLE:
        corner = motion_at(macroblock, around, side, part.row - 1, part.column - 1)
    return left, above, corner


@subkernel
def predict_motion(
    macroblock: Macroblock, around: Neighbours, part: Partition, reference: int
) -> Motion:
    """The partitions before this one must have their motion."""
    left, above, corner = _predictors(macroblock, around, list_of(reference), part)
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


@inline
def _put(macroblock: Macroblock, side: int, quadrant: int, motion: Motion) -> None:
    macroblock.motions[side, quadrant, 0] = motion.reference
    macroblock.motions[side, quadrant, 1] = motion.across
    macroblock.motions[side, quadrant, 2] = motion.down


@subkernel
def set_motion(macroblock: Macroblock, part: Partition, motion: Motion) -> None:
    """That in the other list stays."""
    for row in range(part.row, part.row + part.height):
        for quadrant in range(2 * row + part.column, 2 * row + part.column + part.width):
            _put(macroblock, list_of(motion.reference), quadrant, motion)


@inline
def allows_direct_quadrants(skipped: Macroblock) -> bool:
    """If they lack list 1, OpenH264 forgets that the others used it, and errs in later frames."""
    return bool(skipped.motions[FUTURE, 0, 0] >= 0)


@subkernel
def set_direct(macroblock: Macroblock, quadrants: int, skipped: Macroblock) -> None:
    """Give a set of quadrants the motion that they would have if the macroblock were skipped."""
    is_allowed = quadrants == ALL_QUADRANTS or allows_direct_quadrants(skipped)
    macroblock.direct = macroblock.direct | quadrants if is_allowed else 0
    for quadrant in range(4):
        if (quadrants >> quadrant) & 1:
            for side in range(2):
                _put(macroblock, side, quadrant, motion_of(skipped, side, quadrant))


@subkernel
def skip_in_p_slice(macroblock: Macroblock, around: Neighbours) -> None:
    """Make it a skipped one."""
    begin(macroblock, SKIP, 0)
    motion, whole = Motion(0, 0, 0), Partition(0, 0, 2, 2)
    if not (
        around.left.kind == ABSENT
        or around.above.kind == ABSENT
        or is_same(motion_of(around.left, PAST, 1), motion)
        or is_same(motion_of(around.above, PAST, 2), motion)
    ):
        motion = predict_motion(macroblock, around, whole, 0)
    set_motion(macroblock, whole, motion)


@subkernel
def skip_in_b_slice(macroblock: Macroblock, around: Neighbours, still: int) -> None:
    """Spatial direct prediction. `still` is what `mark_still` gave the next picture here."""
    begin(macroblock, SKIP, 0)
    macroblock.direct, whole, is_inferred = ALL_QUADRANTS, Partition(0, 0, 2, 2), False
    for side in range(2):
        reference = int(NO_REFERENCE)
        for other in _predictors(macroblock, around, side, whole):
            if other.reference >= 0 and (reference < 0 or other.reference < reference):
                reference = other.reference
        if reference >= 0:
            motion, is_inferred = predict_motion(macroblock, around, whole, reference), True
            stopped = still if side == FUTURE or not reference else 0
            for quadrant in range(4):
                stops = (stopped >> quadrant) & 1
                _put(macroblock, side, quadrant, Motion(reference, 0, 0) if stops else motion)
    if not is_inferred:
        set_motion(macroblock, whole, Motion(0, 0, 0))
        set_motion(macroblock, whole, Motion(NEXT_PICTURE, 0, 0))
    # OpenH264 never deblocks inside a skipped macroblock. So one that needs it is sent as direct.
    if _spread(macroblock) >= FILTERED_GAP:
        macroblock.kind = INTER_16X16


@inline
def _still_quadrants(macroblock: Macroblock) -> int:
    """A bit for each that has hardly moved from the first picture of its list: colZeroFlag."""
    still = 0
    for quadrant in range(4):
        motion = motion_of(macroblock, int(macroblock.motions[PAST, quadrant, 0] < 0), quadrant)
        is_first = motion.reference == 0 or motion.reference == NEXT_PICTURE
        still |= int(is_first and max(abs(motion.across), abs(motion.down)) <= 1) << quadrant
    return still


@kernel
def mark_still(macroblocks: Macroblocks, still: UInt8Grid) -> None:
    """For each macroblock of a picture: the quadrants that stop direct prediction from it."""
    rows, columns = still.shape
    for row, column in np.ndindex(rows, columns):
        still[row, column] = _still_quadrants(macroblocks[index_of(row, column, columns)])


@subkernel
def derive_differences(macroblock: Macroblock, around: Neighbours) -> None:
    """Work out what is sent of an inter macroblock's vectors."""
    v.store(macroblock.differences, (0, 0, 0), v.splat(0, np.int16, 16))
    for index in range(partition_count(macroblock.kind)):
        part = partition_of(macroblock.kind, index)
        for side in range(2):
            if sends_vector(macroblock, side, first_quadrant(part)):
                _derive_difference(macroblock, around, side, part)


@inline
def sends_vector(macroblock: Macroblock, side: int, quadrant: int) -> bool:
    return macroblock.motions[side, quadrant, 0] >= 0 and not (macroblock.direct >> quadrant) & 1


@inline
def _derive_difference(
    macroblock: Macroblock, around: Neighbours, side: int, part: Partition
) -> None:
    motion = motion_of(macroblock, side, first_quadrant(part))
    predicted = predict_motion(macroblock, around, part, motion.reference)
    for row in range(part.row, part.row + part.height):
        for quadrant in range(2 * row + part.column, 2 * row + part.column + part.width):
            macroblock.differences[side, quadrant, 0] = motion.across - predicted.across
            macroblock.differences[side, quadrant, 1] = motion.down - predicted.down
