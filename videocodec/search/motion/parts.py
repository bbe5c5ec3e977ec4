"""Searching a frame's motion in parts, side by side. None sees another's choices."""

from collections.abc import Sequence

import numpy as np

from videocodec.bitstream.bits import counter
from videocodec.bitstream.motion.field import Field, new_field
from videocodec.bitstream.planes import MARGIN, REGION, region_shape
from videocodec.kernels.arrays import Int32Row
from videocodec.runtime.threads import Threads
from videocodec.search.motion.field_choice import MotionSearchInput, choose_rows
from videocodec.search.motion.match import MatchCache

# About how long the search of one cell took, by its entry in `Field.blocks`.
_WORK = np.array([1, 0, 0, 16, 7, 2, 0, 0, 0, 0, 0, 20, 9, 4], np.uint8)


def choose_field(
    search: MotionSearchInput,
    references: int,
    earlier: Field,
    weights: Sequence[Int32Row],
    bands: Sequence[range],
    threads: Threads,
) -> Field:
    """`weights` are by band. The parts are the bands, unless there is only one."""
    field = new_field(search.source, references, earlier.tools)

    def choose_part(own_weights: Int32Row, top: int, bottom: int) -> None:
        part = field._replace(top=top)
        choose_rows(counter(own_weights), search, MatchCache.new(), part, earlier, bottom)

    edges = [MARGIN, *(MARGIN + rows.stop for rows in bands)]
    if len(bands) == 1:
        edges = _even_edges(earlier, region_shape(search.source)[0], search.effort.parts)
        weights = [*weights] * search.effort.parts
    threads.map(choose_part, weights, edges[:-1], edges[1:])
    return field


def _even_edges(earlier: Field, rows: int, parts: int) -> list[int]:
    """The work is judged by the frame before, not by a clock, so the bytes are always the same."""
    cells = _WORK.take(earlier.blocks[MARGIN // 8 : (MARGIN + REGION * rows) // 8])
    work = cells.reshape(rows, -1).sum(axis=1)
    middles = work.cumsum() - work / 2
    ends = middles.searchsorted(work.sum() * np.arange(parts + 1) / parts)
    return [MARGIN + REGION * end for end in ends.tolist()]
