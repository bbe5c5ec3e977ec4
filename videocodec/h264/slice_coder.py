"""Coding one slice on two threads.

Each macroblock depends on those before it, so a worker can only rehearse the lower part, with a
CABAC state of its own and a row's run-up. When the upper part is written, the rehearsed choices
are adopted and written after it, which is quick. The bytes do not depend on the threads' timing.
"""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from videocodec.h264.samples.inter import ReferenceList
from videocodec.h264.samples.picture import Picture, blank_line_above, new_picture
from videocodec.h264.search.slice import Rows, SliceTarget, Workspace, code_slice
from videocodec.h264.syntax.macroblock import Macroblock, Macroblocks, index_of, new_macroblocks
from videocodec.h264.syntax.slice_data import SliceWriter
from videocodec.h264.syntax.slice_header import SliceHeader
from videocodec.kernels import brief_kernel, inline
from videocodec.runtime.threads import Threads

_FEWEST_ROWS = 8  # that are worth sharing
# The time that a macroblock's search takes grows with its cost in bits, between these two.
_QUICKEST, _SLOWEST = 20, 200


@lru_cache(maxsize=8)
def _workspace(thread: int, longest_down: int) -> Workspace:
    """One for each thread. Nothing in it outlasts a macroblock."""
    return Workspace.new(longest_down)


@brief_kernel
def _middle_row(macroblocks: Macroblocks, rows: int, columns: int) -> int:
    """The fewest rows that took half of the search."""
    balance, middle = 0.0, 0
    for row, column in np.ndindex(rows, columns):
        balance -= _work_of(macroblocks[index_of(row, column, columns)]) / 2
    while balance < 0 and middle < rows:
        for column in range(columns):
            balance += _work_of(macroblocks[index_of(middle, column, columns)])
        middle += 1
    return middle


@inline
def _work_of(macroblock: Macroblock) -> float:
    return min(max(macroblock.cost, _QUICKEST), _SLOWEST)


class CodedSlice(NamedTuple):
    header: SliceHeader
    macroblocks: Macroblocks
    writer: SliceWriter
    shape: tuple[int, int]  # in macroblocks

    @property
    def middle_row(self) -> int:
        return _middle_row(self.macroblocks, *self.shape)


class SliceCoding(NamedTuple):
    wanted: SliceTarget
    references: ReferenceList
    header: SliceHeader
    longest_down: int  # of a vector, in quarter pixels

    def like(self, model: CodedSlice, picture: Picture) -> CodedSlice:
        """Keep the modes and vectors of another attempt."""
        coded = self._begin()
        self._code(Rows(0, len(self.wanted.qps), model.macroblocks, False), picture, coded)
        return coded

    def anew(self, last: CodedSlice | None, picture: Picture, threads: Threads) -> CodedSlice:
        """The worker starts where half of the work on the `last` slice was done."""
        rows = len(self.wanted.qps)
        # Leaves are coded side by side, which wastes nothing.
        is_shared = rows >= _FEWEST_ROWS and self.header.is_reference
        middle = rows if not is_shared else last.middle_row if last else rows // 2 + 1
        rehearsal = threads.start(self._rehearse, middle - 1) if middle < rows else None
        threads.fill_lull()
        coded = self._begin()
        # A macroblock is absent until it is coded, and so is its own lack of a model.
        self._code(Rows(0, middle, coded.macroblocks, False), picture, coded)
        if rehearsal:
            self._code(Rows(middle, rows, rehearsal.result(), True), picture, coded)
        return coded

    def _rehearse(self, first: int) -> Macroblocks:
        coded, picture = self._begin(), new_picture(*self.wanted.qps.shape)
        blank_line_above(picture, first)
        self._code(Rows(first, len(self.wanted.qps), coded.macroblocks, False), picture, coded)
        return coded.macroblocks

    def _begin(self) -> CodedSlice:
        header, (rows, columns) = self.header, self.wanted.qps.shape
        writer = SliceWriter.begin(rows * columns, header)
        return CodedSlice(header, new_macroblocks(rows, columns), writer, (rows, columns))

    def _code(self, part: Rows, picture: Picture, coded: CodedSlice) -> None:
        work = _workspace(threading.get_ident(), self.longest_down)
        code_slice(
            self.wanted, self.references, part, work, coded.macroblocks, picture, coded.writer
        )
