"""The bytes that travel: pieces of frames one way, the receiver's reports the other."""

import math
import struct
from typing import NamedTuple

from videocodec.errors import StreamError
from videocodec.rdv.syntax.packets import KEY_MARK

_HEADER = struct.Struct("!IIHH")  # sequence, frame, frames back to the one it follows, place
_REPORT = struct.Struct("!dIii")  # the fields of a `Report`, less its arrivals
_ARRIVAL = struct.Struct("!If")  # sequence, milliseconds before the report
_LAST_PIECE = 0x8000  # a flag in the place
_STARVED = 2**31  # a flag in the sequence number, where a receiver that ignores it does no harm
_FURTHEST_BACK = 0xFFFF

SEQUENCES = 2**31  # sequence numbers wrap on the wire
MOST_FRAMES = 2**31
MOST_ARRIVALS = 140  # so that a report fits a datagram on any path
NO_FRAME = -1
REPORT_INTERVAL_MS = 10.0


class Framing(NamedTuple):
    """How pieces are wrapped on one kind of link."""

    largest_datagram: int  # with all its headers
    outer_bytes: int  # the headers around ours

    @property
    def header_bytes(self) -> int:
        return self.outer_bytes + _HEADER.size

    @property
    def payload_bytes(self) -> int:
        return self.largest_datagram - self.header_bytes

    def link_rate(self, bitrate: float, frame_ms: float) -> float:
        """The most that video of `bitrate` takes with headers: a frame may end in a short piece."""
        full_pieces = bitrate * self.largest_datagram / self.payload_bytes
        return full_pieces + 8000 * self.header_bytes / frame_ms

    def video_rate(self, rate: float, frame_ms: float) -> float:
        """The inverse of `link_rate`."""
        full_pieces = rate - 8000 * self.header_bytes / frame_ms
        return full_pieces * self.payload_bytes / self.largest_datagram


IPV4_AND_UDP_BYTES = 28
LARGEST_DATAGRAM = 1500
SIMULATED = Framing(LARGEST_DATAGRAM, IPV4_AND_UDP_BYTES)


class CodedFrame(NamedTuple):
    """On a link, frames are numbered by their time of capture, whether or not they are coded."""

    frame: int
    follows: int  # the frame to be decoded before it, or NO_FRAME if there is none to wait for
    data: bytes
    is_starved: bool = False  # it repeats a picture, although the source has moved on

    @property
    def is_key(self) -> bool:
        return is_key(self.data)


class Piece(NamedTuple):
    """Number `place` of the pieces of a coded frame."""

    frame: int
    follows: int
    place: int
    is_last: bool
    payload: bytes
    is_starved: bool = False


PROBE = Piece(0, NO_FRAME, 0, False, b"")  # carries nothing, but draws a report


class Numbered(NamedTuple):
    """Every datagram has a sequence number of its own, also one that is sent again."""

    sequence: int
    piece: Piece


class Report(NamedTuple):
    """What has arrived lately. A gap in the sequence asks for that piece again."""

    arrivals: dict[int, float]  # the time, by sequence number
    sent_ms: float  # by the receiver's clock, as the arrivals are
    first_wanted: int = 0  # no piece of an earlier frame can help any more
    held: int = NO_FRAME  # the newest end of a group that is decoded, and can be gone back to
    undecodable: int = NO_FRAME  # the last frame that came whole and was not decoded


def is_key(data: bytes) -> bool:
    """Whether decoding can start at this coded frame."""
    return data.startswith(KEY_MARK)


def cut(coded: CodedFrame, payload_bytes: int) -> list[Piece]:
    frame, follows, data, is_starved = coded
    starts = range(0, len(data), payload_bytes)
    if len(starts) > _LAST_PIECE:
        raise StreamError(f"frame {frame} has {len(data):,} bytes, too many to send")
    return [
        Piece(frame, follows, place, at == starts[-1], data[at : at + payload_bytes], is_starved)
        for place, at in enumerate(starts)
    ]


def pack_piece(sequence: int, piece: Piece) -> bytes:
    back = piece.frame - piece.follows
    if piece.follows == NO_FRAME or back > _FURTHEST_BACK:
        back = 0
    place = piece.place | _LAST_PIECE * piece.is_last
    sequence = sequence % SEQUENCES | _STARVED * piece.is_starved
    return _HEADER.pack(sequence, piece.frame, back, place) + piece.payload


def unpack_piece(datagram: bytes) -> Numbered:
    if len(datagram) < _HEADER.size:
        raise StreamError("a datagram is cut short")
    sequence, frame, back, place = _HEADER.unpack_from(datagram)
    if not back <= frame < MOST_FRAMES:
        raise StreamError("a datagram names a frame that cannot be")
    follows, payload = frame - back if back else NO_FRAME, datagram[_HEADER.size :]
    piece = Piece(
        frame, follows, place % _LAST_PIECE, place >= _LAST_PIECE, payload, sequence >= _STARVED
    )
    return Numbered(sequence, piece)


def pack_report(report: Report) -> bytes:
    arrivals, sent_ms, *frames = report
    ages = (_ARRIVAL.pack(sequence, sent_ms - ms) for sequence, ms in arrivals.items())
    return _REPORT.pack(sent_ms, *frames) + b"".join(ages)


def unpack_report(datagram: bytes) -> Report:
    try:
        sent_ms, *frames = _REPORT.unpack_from(datagram)
        ages = dict(_ARRIVAL.iter_unpack(datagram[_REPORT.size :]))
    except struct.error:
        raise StreamError("a report is cut short") from None
    if not (math.isfinite(sent_ms) and all(0 <= age < math.inf for age in ages.values())):
        raise StreamError("a report gives a time that cannot be")
    return Report({sequence: sent_ms - age for sequence, age in ages.items()}, sent_ms, *frames)


def size_on_link(datagram: bytes) -> int:
    """On the simulated link."""
    return SIMULATED.outer_bytes + len(datagram)
