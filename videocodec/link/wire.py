"""The bytes that travel: pieces of frames one way, the receiver's reports the other."""

import struct
from typing import NamedTuple

from videocodec.errors import StreamError
from videocodec.rdv.packets import KEY_MARK

_HEADER = struct.Struct("!IIHH")  # sequence, frame, place, pieces
_REPORT = struct.Struct("!Ii")  # first_wanted, undecodable
_ARRIVAL = struct.Struct("!Id")  # sequence, milliseconds

IP_AND_UDP_BYTES = 28
LARGEST_DATAGRAM = 1500
HEADER_BYTES = IP_AND_UDP_BYTES + _HEADER.size
PAYLOAD_BYTES = LARGEST_DATAGRAM - HEADER_BYTES
REPORT_INTERVAL_MS = 10.0


class Piece(NamedTuple):
    """Number `place` of the `pieces` pieces of a coded frame."""

    frame: int
    place: int
    pieces: int
    payload: bytes

    @property
    def size(self) -> int:
        """What it costs on the link."""
        return HEADER_BYTES + len(self.payload)


PROBE = Piece(0, 0, 0, b"")  # carries nothing, but draws a report


class Report(NamedTuple):
    """What has arrived lately. A gap in the sequence asks for that piece again."""

    arrivals: dict[int, float]  # the time, by sequence number
    first_wanted: int  # no piece of an earlier frame can help any more
    undecodable: int = -1  # the last frame that came whole and was refused by the decoder


def is_key(data: bytes) -> bool:
    """Whether decoding can start at this coded frame."""
    return data.startswith(KEY_MARK)


def cut(frame: int, data: bytes) -> list[Piece]:
    starts = range(0, len(data), PAYLOAD_BYTES)
    if len(starts) > 0xFFFF:
        raise StreamError(f"frame {frame} has {len(data):,} bytes, too many to send")
    return [
        Piece(frame, index, len(starts), data[start : start + PAYLOAD_BYTES])
        for index, start in enumerate(starts)
    ]


def pack_piece(sequence: int, piece: Piece) -> bytes:
    """Every datagram has a sequence number of its own, also one that is sent again."""
    return _HEADER.pack(sequence, piece.frame, piece.place, piece.pieces) + piece.payload


def unpack_piece(datagram: bytes) -> tuple[int, Piece]:
    if len(datagram) < _HEADER.size:
        raise StreamError("a datagram is cut short")
    sequence, frame, place, pieces = _HEADER.unpack_from(datagram)
    return sequence, Piece(frame, place, pieces, datagram[_HEADER.size :])


def pack_report(report: Report) -> bytes:
    arrivals = (_ARRIVAL.pack(*arrival) for arrival in report.arrivals.items())
    return _REPORT.pack(report.first_wanted, report.undecodable) + b"".join(arrivals)


def unpack_report(datagram: bytes) -> Report:
    try:
        arrivals = dict(_ARRIVAL.iter_unpack(datagram[_REPORT.size :]))
        return Report(arrivals, *_REPORT.unpack_from(datagram))
    except struct.error:
        raise StreamError("a report is cut short") from None


def size_on_link(datagram: bytes) -> int:
    return IP_AND_UDP_BYTES + len(datagram)


def link_rate(bitrate: float, frame_ms: float) -> float:
    """The most that video of `bitrate` takes with its headers: a frame may end in a short piece."""
    return bitrate * LARGEST_DATAGRAM / PAYLOAD_BYTES + 8000 * HEADER_BYTES / frame_ms


def video_rate(rate: float, frame_ms: float) -> float:
    """The inverse of `link_rate`."""
    return (rate - 8000 * HEADER_BYTES / frame_ms) * PAYLOAD_BYTES / LARGEST_DATAGRAM
