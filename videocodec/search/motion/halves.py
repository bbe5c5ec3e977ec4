"""Searching a frame's motion on two threads."""

from concurrent.futures import Executor

import numpy as np

from videocodec.bitstream.bits import counter
from videocodec.bitstream.motion.field import Field, new_field
from videocodec.bitstream.planes import MARGIN, REGION, region_shape
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Int32Row
from videocodec.search.motion.field_choice import MotionSearchInput, choose_band

# About how long the search of one cell took, by its entry in `Field.blocks`.
_WORK = np.array([1, 0, 0, 16, 7, 2, 0, 0, 0, 0, 0, 20, 9, 4])


def choose_field(
    search: MotionSearchInput, references: int, earlier: Field, weights: Int32Row, worker: Executor
) -> Field:
    """Search the upper part here and the lower on `worker`. Neither sees the other's choices."""
    bottom = MARGIN + REGION * region_shape(search.source)[0]
    middle = _middle_of_the_work(earlier, bottom)
    upper, lower = (new_field(search.source, references, earlier.tools) for _ in range(2))
    coming = worker.submit(choose_band, counter(weights), search, lower, earlier, middle, bottom)
    choose_band(counter(weights), search, upper, earlier, MARGIN, middle)
    coming.result()
    upper.motions[middle // 8 :] = lower.motions[middle // 8 :]
    upper.blocks[middle // 8 :] = lower.blocks[middle // 8 :]
    return upper


@kernel
def _middle_of_the_work(earlier: Field, bottom: int) -> int:
    """Judged by the frame before, not by a clock, so that the bytes are always the same."""
    top, surplus = MARGIN, 0
    while top < bottom:
        y = top if surplus <= 0 else bottom - REGION
        work = 0
        for row in range(y // 8, (y + REGION) // 8):
            for block in earlier.blocks[row]:
                work += _WORK[block]
        if surplus <= 0:
            top, surplus = top + REGION, surplus + work
        else:
            bottom, surplus = bottom - REGION, surplus - work
    return top
