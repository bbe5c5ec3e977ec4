"""A macroblock's levels (clause 7.3.5.3), and the contexts that they are coded in."""

import numpy as np

from videocodec.h264.syntax.cabac import (
    FREE_CONTEXT,
    Cabac,
    bits_written,
    code_bypass,
    code_golomb,
    write_bin,
)
from videocodec.h264.syntax.macroblock import (
    ABOVE,
    ABSENT,
    ALL_CHROMA,
    CHROMA_DC,
    CHROMA_DC_ONLY,
    FIRST_CHROMA,
    INTRA_16X16,
    LEFT_OF,
    LUMA_DC,
    Macroblock,
    Neighbours,
    is_coded,
    is_intra,
)
from videocodec.h264.syntax.tables import LAST_CONTEXT_8X8, SIGNIFICANT_CONTEXT_8X8
from videocodec.kernels import inline, subkernel
from videocodec.kernels.arrays import Int16Grid, Int32Stack

# Categories of block: ctxBlockCat. An AC block leaves the first place of its scan empty.
LUMA_DCS, LUMA_AC, LUMA_4X4, CHROMA_DCS, CHROMA_AC, LUMA_8X8 = range(6)
FIRST_PLACE = np.array([0, 1, 0, 0, 1, 0])
PLACES = np.array([16, 16, 16, 4, 16, 64])
LONGEST_UNARY_LEVEL = 15

_CODED_FLAG = 85
_FIRST_SIGNIFICANT = (105, 120, 134, 149, 152, 402)
_FIRST_LAST = (166, 181, 195, 210, 213, 417)
_FIRST_LEVEL = np.array([227, 237, 247, 257, 266, 426])


def _map_contexts(firsts: tuple[int, ...], of_8x8: Int16Grid) -> Int16Grid:
    """By category and place. Nothing is sent for the last place."""
    contexts = np.full((len(firsts), 64), FREE_CONTEXT, np.int16)
    for category, first in enumerate(firsts):
        places = np.arange(FIRST_PLACE[category], PLACES[category] - 1)
        contexts[category, places] = first + (
            of_8x8 if category == LUMA_8X8 else places - places[0]
        )
    return contexts


SIGNIFICANT = _map_contexts(_FIRST_SIGNIFICANT, SIGNIFICANT_CONTEXT_8X8)
LAST = _map_contexts(_FIRST_LAST, LAST_CONTEXT_8X8)

# Levels are sent backwards, in contexts that follow their history: 0 to 3 while all have been
# ones, by their count, and from 4 on by the count of larger ones.
ABOVE_ONE = (_FIRST_LEVEL[:, None] + (1, 2, 3, 4, 0, 0, 0, 0)).astype(np.int16)
STILL_LARGER = (_FIRST_LEVEL[:, None] + (5, 5, 5, 5, 6, 7, 8, 9)).astype(np.int16)
STILL_LARGER[CHROMA_DCS, -1] -= 1
NEXT_HISTORY = np.array([(1, 2, 3, 3, 4, 5, 6, 7), (4, 4, 4, 4, 5, 6, 7, 7)], np.int8)


@inline
def plane_of(block: int) -> int:
    return block - LUMA_DC if block >= LUMA_DC else max((block >> 2) - 3, 0)


@subkernel
def coded_flag_context(
    macroblock: Macroblock, around: Neighbours, block: int, category: int
) -> int:
    left = macroblock if LEFT_OF[block, 1] else around.left
    above = macroblock if ABOVE[block, 1] else around.above
    outside = int(is_intra(macroblock))
    on_left = outside if left.kind == ABSENT else is_coded(left, LEFT_OF[block, 0])
    on_top = outside if above.kind == ABSENT else is_coded(above, ABOVE[block, 0])
    return _CODED_FLAG + 4 * category + on_left + 2 * on_top


@inline
def _write_level(coder: Cabac, category: int, history: int, level: int) -> None:
    size = abs(level)
    write_bin(coder, ABOVE_ONE[category, history], size > 1)
    for passed in range(2, min(size + 1, LONGEST_UNARY_LEVEL)):
        write_bin(coder, STILL_LARGER[category, history], size > passed)
    if size >= LONGEST_UNARY_LEVEL:
        code_golomb(coder, size - LONGEST_UNARY_LEVEL, 0)
    code_bypass(coder, level < 0)


@subkernel
def _write_block(
    coder: Cabac,
    macroblock: Macroblock,
    around: Neighbours,
    block: int,
    category: int,
    spent: Int32Stack,
) -> None:
    if category != LUMA_8X8:
        context = coded_flag_context(macroblock, around, block, category)
        write_bin(coder, context, is_coded(macroblock, block))
    if not is_coded(macroblock, block):
        return
    levels, start, plane = macroblock.levels, 16 * block, plane_of(block)
    last, history, written = PLACES[category] - 1, 0, bits_written(coder)
    while not levels[start + last]:
        last -= 1
    for place in range(FIRST_PLACE[category], min(last + 1, PLACES[category] - 1)):
        write_bin(coder, SIGNIFICANT[category, place], levels[start + place] != 0)
        if levels[start + place]:
            write_bin(coder, LAST[category, place], place == last)
        spent[plane, category, place] += bits_written(coder) - written
        written = bits_written(coder)
    for place in range(last, FIRST_PLACE[category] - 1, -1):
        if levels[start + place]:
            _write_level(coder, category, history, levels[start + place])
            history = NEXT_HISTORY[int(abs(levels[start + place]) > 1), history]
            spent[plane, category, place] += bits_written(coder) - written
            written = bits_written(coder)


@subkernel
def write_residual(
    coder: Cabac, macroblock: Macroblock, around: Neighbours, spent: Int32Stack
) -> None:
    """Adds the levels' bits to `spent`, by plane, category and place."""
    category = LUMA_8X8 if macroblock.transform_8x8 else LUMA_4X4
    if macroblock.kind == INTRA_16X16:
        _write_block(coder, macroblock, around, LUMA_DC, LUMA_DCS, spent)
        category = LUMA_AC
    for block in range(0, FIRST_CHROMA, 4 if macroblock.transform_8x8 else 1):
        if (macroblock.pattern >> (block >> 2)) & 1:
            _write_block(coder, macroblock, around, block, category, spent)
    if macroblock.pattern >= CHROMA_DC_ONLY:
        for block in range(CHROMA_DC, CHROMA_DC + 2):
            _write_block(coder, macroblock, around, block, CHROMA_DCS, spent)
    if macroblock.pattern >= ALL_CHROMA:
        for block in range(FIRST_CHROMA, LUMA_DC):
            _write_block(coder, macroblock, around, block, CHROMA_AC, spent)
