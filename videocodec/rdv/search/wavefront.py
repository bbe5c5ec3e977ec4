"""A wavefront: threads share a picture's regions, and each finds those above and to its left done.

So any number of threads makes the choices that one would in raster order. No thread waits for a
given region. It takes any that is ready, and leaves if none has been for a while. Whoever finishes
a region looks again, so the last thread to stay does all that is left.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple

import numpy as np

from videocodec.kernels import atomic, inline, subkernel
from videocodec.kernels.arrays import Int64Row
from videocodec.runtime.threads import Threads

NO_ROW = -1
LEAD = 2  # regions that a row keeps ahead of the next, which looks up and to the right
_BUSY, ONE_REGION = 1, 2
_PATIENCE = 1 << 20  # looks at a row: about a millisecond


class Wavefront(NamedTuple):
    progress: Int64Row  # by row: twice the regions that are done, plus one if the next is begun
    columns: int

    @classmethod
    def over(cls, rows: int, columns: int) -> "Wavefront":
        return cls(np.zeros(rows, np.int64), columns)

    def helped(
        self, work: Callable[["Wavefront"], None], threads: Threads
    ) -> AbstractContextManager[None]:
        """Free workers call `work`, which asks for regions, while the caller does."""
        most_ready = min(len(self.progress), -(-self.columns // LEAD))
        return threads.helping(partial(work, self), most_ready)


@inline
def _done_in(front: Wavefront, row: int) -> int:
    return atomic.load(front.progress, row) // ONE_REGION


@inline
def _claim(front: Wavefront, row: int) -> bool:
    state = atomic.load(front.progress, row)
    column = state // ONE_REGION
    if state & _BUSY or column >= front.columns:
        return False
    if row and _done_in(front, row - 1) < min(column + LEAD, front.columns):
        return False
    return atomic.replace(front.progress, row, state, state + _BUSY)


@subkernel
def next_region(front: Wavefront, row: int) -> tuple[int, int]:
    """Give back the region held in `row`, and take another: its row and column, or NO_ROW."""
    rows = len(front.progress)
    if row != NO_ROW:
        state = atomic.load(front.progress, row)
        atomic.replace(front.progress, row, state, state - _BUSY + ONE_REGION)
        if _claim(front, row):
            return row, _done_in(front, row)
    for _ in range(_PATIENCE // rows):
        is_ending = rows == 1 or _done_in(front, rows - 2) >= front.columns
        for row in range(rows):
            if _claim(front, row):
                return row, _done_in(front, row)
        if is_ending:  # the last row has room for one thread only
            break
    return NO_ROW, 0
