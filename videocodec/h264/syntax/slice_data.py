"""Writing a slice's macroblocks one after another, within the standard's limits on their size."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from videocodec.h264.syntax import cabac
from videocodec.h264.syntax.cabac import Cabac
from videocodec.h264.syntax.macroblock import (
    INTER_16X16,
    INTRA_16X16,
    PCM,
    SIDE,
    SKIP,
    Macroblock,
    Macroblocks,
    Neighbours,
    begin,
    index_of,
    is_intra,
    neighbours_of,
    new_macroblocks,
    sends_qp,
)
from videocodec.h264.syntax.modes import (
    SliceState,
    code_pattern_and_qp,
    code_type_and_prediction,
)
from videocodec.h264.syntax.residual import PLACES, write_residual
from videocodec.h264.syntax.slice_header import SliceHeader
from videocodec.h264.syntax.vectors import Motion, Partition, set_motion
from videocodec.kernels import brief_kernel, inline, kernel, subkernel
from videocodec.kernels.arrays import Int32Stack, Int64Row, UInt8Row
from videocodec.kernels.records import copy_record

PCM_SAMPLES = 384
# Annex A allows a macroblock 128 bits more than its samples have. Those cover the type of one
# that is sent as PCM, however improbable.
_MOST_BITS = 8 * PCM_SAMPLES + 128
# Clause 7.4.2.10 allows a picture 32 bins for every 3 bytes, and this many for each macroblock.
_FREE_BINS = 96
_MOST_PCM_BINS = 8
_WHOLE_DC_MODE = 2
_SIZE, _MOTION_BITS = range(2)


@brief_kernel
def _start(
    coders: Annotated[Sequence[Cabac], 1],
    contexts: UInt8Row,
    states: Annotated[Sequence[SliceState], 1],
    references: int,
    qp: int,
    is_b: bool,
) -> None:
    for context in range(len(contexts)):
        coders[0].states[context] = contexts[context]
    cabac.start(coders[0])
    states[0].references, states[0].qp, states[0].is_b = references, qp, is_b


class SliceWriter(NamedTuple):
    coders: Annotated[Sequence[Cabac], 1]  # the coder, and room for a copy to go back to
    states: Annotated[Sequence[SliceState], 1]  # just one
    stream: UInt8Row
    totals: Int64Row
    spent: Int32Stack  # the bits of levels, by plane, category and place in the scan
    macroblock_count: int

    @classmethod
    def begin(cls, macroblock_count: int, header: SliceHeader) -> "SliceWriter":
        coders, states = Cabac.row(2), SliceState.row()
        contexts = cabac.starting_states(header.context_table, header.qp)
        _start(coders, contexts, states, header.references, header.qp, header.type == "B")
        stream = np.empty((macroblock_count + 1) * (_MOST_BITS // 8 + 4), np.uint8)
        spent = np.zeros((3, len(PLACES), 64), np.int32)
        return cls(coders, states, stream, np.zeros(2, np.int64), spent, macroblock_count)

    @property
    def data(self) -> bytes:
        return self.stream[: self.totals[_SIZE]].tobytes()

    @property
    def motion_bits(self) -> int:
        """Those of the types, references and vectors of inter macroblocks."""
        return int(self.totals[_MOTION_BITS])


@subkernel
def _write_samples(coder: Cabac, macroblock: Macroblock) -> None:
    for place in range(SIDE * SIDE):
        cabac.put_byte(coder, macroblock.levels[place])
    for plane, row, column in np.ndindex(2, 8, 8):
        cabac.put_byte(coder, macroblock.levels[SIDE * (SIDE + row) + 8 * plane + column])
    cabac.start(coder)


@inline
def _has_too_many_bins(writer: SliceWriter) -> bool:
    """Whether the picture might need filler, even if the rest of it were sent as PCM."""
    coder = writer.coders[0]
    size = writer.totals[_SIZE] + coder.digit_count
    allowed = 32 * size // 3 + _FREE_BINS * writer.macroblock_count
    return bool(coder.bins > allowed - _MOST_PCM_BINS)


@subkernel
def write_macroblock(
    writer: SliceWriter, macroblock: Macroblock, around: Neighbours, is_last: bool
) -> bool:
    """Returns False, having written nothing, if the limits only allow it as PCM."""
    coder, state = writer.coders[0], writer.states[0]
    copy_record(coder, writer.coders[1])
    coder.counting, before = False, cabac.bits_written(coder)
    code_type_and_prediction(coder, state, macroblock, around)
    motion_bits = 0 if is_intra(macroblock) else cabac.bits_written(coder) - before
    if macroblock.kind == PCM:
        _write_samples(coder, macroblock)
    else:
        code_pattern_and_qp(coder, state, macroblock, around)
        write_residual(coder, macroblock, around, writer.spent)
        if cabac.bits_written(coder) - before > _MOST_BITS or _has_too_many_bins(writer):
            copy_record(writer.coders[1], coder)
            return False
    cabac.code_termination(coder, is_last)
    writer.totals[_SIZE] = cabac.drain(coder, writer.stream, writer.totals[_SIZE])
    writer.totals[_MOTION_BITS] += motion_bits
    if not sends_qp(macroblock):
        macroblock.qp = state.qp
    state.qp_changed, state.qp = macroblock.qp != state.qp, macroblock.qp
    return True


def blank_slice_data(rows: int, columns: int, header: SliceHeader) -> bytes:
    """Of a grey I slice, or of a slice that repeats the first picture of list 0."""
    writer = SliceWriter.begin(rows * columns, header)
    _write_blanks(writer, new_macroblocks(rows, columns), rows, columns)
    return writer.data


@kernel
def _write_blanks(writer: SliceWriter, macroblocks: Macroblocks, rows: int, columns: int) -> None:
    state = writer.states[0]
    for row, column in np.ndindex(rows, columns):
        index = index_of(row, column, columns)
        begin(macroblocks[index], SKIP if state.references else INTRA_16X16, state.qp)
        macroblocks[index].luma_mode = _WHOLE_DC_MODE
        if state.is_b and not (row or column):  # the others then infer that list 1 is not used
            macroblocks[index].kind = INTER_16X16
            set_motion(macroblocks[index], Partition(0, 0, 2, 2), Motion(0, 0, 0))
        around = neighbours_of(macroblocks, index, columns)
        write_macroblock(writer, macroblocks[index], around, index == len(macroblocks) - 2)
