"""The smallest frames: a repeat of the picture before, and a grey key frame."""

from functools import lru_cache

from videocodec.h264.syntax.parameter_sets import FIRST_QP, FRAME_NUMBER_BITS, StreamParameters
from videocodec.h264.syntax.slice_data import blank_slice_data
from videocodec.h264.syntax.slice_header import SliceHeader, slice_unit

_slice_data = lru_cache(maxsize=8)(blank_slice_data)
_ESCAPE_ALLOWANCE = 1  # another header's last byte may begin a false start code


def blank_header(since_key: int, number: int, forgets: int) -> SliceHeader:
    """For the frame of this number in the video."""
    used = int(since_key > 0)
    return SliceHeader(since_key, FIRST_QP, number % 2, used, used, forgets=forgets)


def blank_unit(stream: StreamParameters, header: SliceHeader) -> bytes:
    data = _slice_data(stream.rows, stream.columns, not header.since_key, header.qp)
    return slice_unit(stream, header, data)


def largest_blank(stream: StreamParameters, key: bool) -> int:
    """The most bytes that `blank_unit` gives."""
    oldest = (1 << FRAME_NUMBER_BITS) - 1
    return len(blank_unit(stream, blank_header(int(not key), 1, oldest))) + _ESCAPE_ALLOWANCE
