"""All that is sent of a macroblock, and where its blocks and its neighbours lie."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from videocodec.kernels import brief_kernel, inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Int16Grid, Int16Row, Int16Stack
from videocodec.kernels.records import Record

SIDE = 16

# Kinds of macroblock. One outside the picture is ABSENT.
ABSENT, SKIP, INTER_16X16, INTER_16X8, INTER_8X16, INTER_8X8 = range(6)
INTRA_4X4, INTRA_8X8, INTRA_16X16, PCM = range(6, 10)

# Blocks of 16 levels, in coding order: 16 of luma, four each of Cb and Cr, then the three of DCs.
# An 8x8 transform takes the place of four.
FIRST_CHROMA, LUMA_DC, CHROMA_DC, BLOCKS = 16, 24, 25, 27
# A macroblock's samples are held as a tile of 24 rows: luma, and under it Cb beside Cr.
TILE = (24, SIDE)
BLOCK_ROW = np.array([8 * (block >> 3) + 4 * ((block >> 1) & 1) for block in range(LUMA_DC)])
BLOCK_COLUMN = np.array([8 * ((block >> 2) & 1) + 4 * (block & 1) for block in range(LUMA_DC)])
BLOCK_AT = np.lexsort((BLOCK_COLUMN, BLOCK_ROW)).reshape(6, 4)

# The coded block pattern has a bit for each quadrant of luma, and above those one of these.
ALL_LUMA, CHROMA_DC_ONLY, ALL_CHROMA = 15, 16, 32

DC_MODE = 2  # of 4x4 and 8x8 intra prediction

# The ways in which a partition is predicted. The first two are also the reference lists: list 0
# holds only earlier pictures, and list 1 only the next one.
PAST, FUTURE, BOTH, DIRECT = range(4)
MOST_REFERENCES = 6
# A reference is a place in list 0, or one of these.
NEXT_PICTURE, NO_REFERENCE, UNAVAILABLE = MOST_REFERENCES, -1, -2
ALL_QUADRANTS = 15
_NO_MOTIONS = np.array(8 * [NO_REFERENCE, 0, 0, 0], np.int16)


class Macroblock(Record):
    levels: Annotated[Int16Row, 16 * BLOCKS]  # in scan order; the tile's samples, for PCM
    modes: Annotated[Int16Row, 16]  # of intra prediction, by luma block
    # By list and quadrant:
    motions: Annotated[Int16Stack, (2, 4, 4)]  # reference, across, down, and zero
    differences: Annotated[Int16Stack, (2, 4, 2)]  # of the vectors from their predictions
    direct: int  # a bit for each quadrant whose motion a B slice infers
    kind: int
    luma_mode: int  # of INTRA_16X16
    chroma_mode: int
    transform_8x8: bool
    pattern: int
    coded: int  # a bit for each block that has levels. Those of other blocks are undefined
    qp: int
    # The search's own notes:
    cost: float
    luma_costs: Annotated[Float32Row, 4]  # by quadrant, of an inter macroblock that was quantised
    # If a search has ended in a skip: its plain and coarse errors, and their inverse lambda.
    uncoded_errors: Annotated[Float32Row, 2]
    uncoded_weight: float


Macroblocks = Annotated[Sequence[Macroblock], 1]


class Neighbours(NamedTuple):
    left: Macroblock
    above: Macroblock
    above_right: Macroblock
    above_left: Macroblock


def _adjacent(down: int, across: int) -> Int16Grid:
    """For each block: the one a step away, and whether that is in the same macroblock."""
    table = [(block, 0) for block in range(BLOCKS)]
    for plane in (BLOCK_AT[:4], BLOCK_AT[4:, :2], BLOCK_AT[4:, 2:]):
        for (row, column), block in np.ndenumerate(plane):
            table[block] = plane[row + down, column + across], min(row + down, column + across) >= 0
    return np.array(table, np.int16)


LEFT_OF, ABOVE = _adjacent(0, -1), _adjacent(-1, 0)


def new_macroblocks(rows: int, columns: int) -> Macroblocks:
    """Those of a picture, with an absent row above and an absent one between rows."""
    macroblocks = Macroblock.row((rows + 1) * (columns + 1) + 1, zeroed=False)
    _clear(macroblocks)
    return macroblocks


@brief_kernel
def _clear(macroblocks: Macroblocks) -> None:
    """All but the levels, which come first and are most of the memory."""
    for macroblock in macroblocks:
        for start in range(2 * len(macroblock.levels), len(macroblock.raw), 32):
            v.store(macroblock.raw, start, v.splat(0, np.uint8, 32))


@inline
def index_of(row: int, column: int, columns: int) -> int:
    return (row + 1) * (columns + 1) + column + 1


@inline
def neighbours_of(macroblocks: Macroblocks, index: int, columns: int) -> Neighbours:
    above = index - columns - 1
    return Neighbours(
        macroblocks[index - 1], macroblocks[above], macroblocks[above + 1], macroblocks[above - 1]
    )


@subkernel
def begin(macroblock: Macroblock, kind: int, qp: int) -> None:
    """Make it one of this kind, with no motion and no levels."""
    macroblock.kind, macroblock.qp, macroblock.transform_8x8 = kind, qp, kind == INTRA_8X8
    macroblock.luma_mode = macroblock.chroma_mode = macroblock.pattern = macroblock.coded = 0
    v.store(macroblock.modes, 0, v.splat(DC_MODE, np.int16, 16))
    v.store(macroblock.motions, (0, 0, 0), v.load(_NO_MOTIONS, 0, 32))
    v.store(macroblock.differences, (0, 0, 0), v.splat(0, np.int16, 16))
    macroblock.direct, macroblock.uncoded_weight = 0, 0.0


@inline
def is_intra(macroblock: Macroblock) -> bool:
    return macroblock.kind >= INTRA_4X4


@inline
def way_of(macroblock: Macroblock, quadrant: int) -> int:
    """Of an inter macroblock."""
    if (macroblock.direct >> quadrant) & 1:
        return DIRECT
    if macroblock.motions[FUTURE, quadrant, 0] < 0:
        return PAST
    return FUTURE if macroblock.motions[PAST, quadrant, 0] < 0 else BOTH


@inline
def is_coded(macroblock: Macroblock, block: int) -> int:
    return (macroblock.coded >> block) & 1


@inline
def sends_qp(macroblock: Macroblock) -> bool:
    return macroblock.kind == INTRA_16X16 or (macroblock.pattern != 0 and macroblock.kind != PCM)
