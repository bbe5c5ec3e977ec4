"""The smallest frames: a repeat of the nearest earlier picture, and a grey key frame."""

from functools import lru_cache

from videocodec.h264.syntax.parameter_sets import FRAME_NUMBER_BITS, StreamParameters
from videocodec.h264.syntax.slice_data import blank_slice_data
from videocodec.h264.syntax.slice_header import SliceHeader, slice_unit

_ESCAPE_ALLOWANCE = 1  # another header's last byte may begin a false start code


def blank_unit(stream: StreamParameters, header: SliceHeader) -> bytes:
    """The header has the first QP, and at most one reference."""
    data = _slice_data(stream.rows, stream.columns, header.type)
    return slice_unit(stream, header._replace(context_table=int(header.type != "I")), data)


@lru_cache(maxsize=8)
def _slice_data(rows: int, columns: int, type: str) -> bytes:
    is_inter = int(type != "I")
    return blank_slice_data(
        rows, columns, SliceHeader(type, references=is_inter, context_table=is_inter)
    )


def largest_blank(stream: StreamParameters, key: bool) -> int:
    """The most bytes that `blank_unit` gives, in whatever order the frames are coded."""
    oldest = (1 << FRAME_NUMBER_BITS) - 1
    headers = [SliceHeader("I" if key else "P", 1, key_id=1, references=1, forgets=oldest)]
    if stream.depth and not key:
        far_anchor = headers[0]._replace(listed_ages=(1 << stream.depth,))
        headers = [far_anchor, headers[0]._replace(type="B")]
    return max(len(blank_unit(stream, header)) for header in headers) + _ESCAPE_ALLOWANCE
