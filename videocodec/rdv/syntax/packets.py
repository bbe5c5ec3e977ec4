"""The bytes around one coded frame. A .rdv file is its packets, one after another."""

import zlib
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, get_args

from videocodec.errors import InputError, StreamError
from videocodec.picture import UNSPECIFIED, Chroma, Interlacing, Matrix, Siting, VideoFormat
from videocodec.rdv.syntax import varint
from videocodec.rdv.syntax.tools import Tools

VERSION = 1
KEY_MARK = b"\x00RDV"
END_MARK = b"\x01"
CHECKSUM_BYTES = 4
LONGEST_HEADER = 96
LONGEST_MINI_GOP = 64

_FIRST_TAG = 4  # lower values would read as one of the marks
_ENDS_GROUP, _HAS_BITRATE = 1, 2
# Each takes two bits of the properties field, in this order.
_PROPERTIES: dict[str, tuple[Any, ...]] = {
    "chroma": get_args(Chroma),
    "matrix": get_args(Matrix),
    "siting": get_args(Siting),
    "interlacing": get_args(Interlacing),
    "full_range": (False, True),
}


class UnsupportedError(StreamError):
    """The stream may be sound, but only a later release can decode it."""


class KeyHeader(NamedTuple):
    """What a key frame's packet adds, so that decoding can start there."""

    format: VideoFormat
    tools: Tools
    frame: int


class Header(NamedTuple):
    key: KeyHeader | None
    ends_group: bool
    bitrate: int | None  # given by key frames, and where it changes; it holds from this group on


class Position(NamedTuple):
    """Where a P frame's packet stands in its stream. It passes its check nowhere else."""

    frame: int
    follows: bytes = b""  # in a chained stream, the checksum of the packet before

    @classmethod
    def after(cls, packet: bytes, frame: int, tools: Tools) -> "Position":
        """That of the packet after this one, which is number `frame`."""
        return cls(frame + 1, packet[-CHECKSUM_BYTES:] if Tools.CHAINED in tools else b"")


def header_tools(format: VideoFormat) -> Tools:
    """The flags that a key header needs, to tell all of this format."""
    is_tagged = format.primaries is not None or format.transfer is not None
    return Tools.COLOUR_TAGS if is_tagged else Tools.NONE


def pack(header: Header, position: Position, payload: bytes) -> bytes:
    data = _pack_header(header, len(payload)) + payload
    return data + checksum(data, _true_position(header, position))


def size(header: Header, payload: int) -> int:
    """The bytes of a packet whose payload is this long."""
    return len(_pack_header(header, payload)) + payload + CHECKSUM_BYTES


def peek(data: bytes) -> tuple[Header, slice]:
    """The unchecked header at the front of `data`, and where the payload lies after it."""
    reader = varint.Reader(data)
    key = _read_key(reader) if data[:1] == KEY_MARK[:1] else None
    tag = reader.number() - _FIRST_TAG
    if tag < 0:
        raise StreamError("no packet starts here")
    header = Header(key, bool(tag & _ENDS_GROUP), reader.number() if tag & _HAS_BITRATE else None)
    return header, slice(reader.position, reader.position + (tag >> 2))


def unpack(data: bytes, position: Position) -> tuple[Header, bytes]:
    """Check one whole packet. Unless it is a key frame's, it must be the one for `position`."""
    header, payload = peek(data)
    position = _true_position(header, position)
    if data[payload.stop :] != checksum(data[: payload.stop], position):
        raise StreamError(
            f"the packet of frame {position.frame} is damaged or out of order, or of another stream"
        )
    return header, data[payload]


def checksum(data: bytes, position: Position) -> bytes:
    """Starting from the position exposes a lost or foreign packet, at no cost in bytes."""
    start = zlib.crc32(position.frame.to_bytes(8, "little") + position.follows)
    return zlib.crc32(data, start).to_bytes(CHECKSUM_BYTES, "little")


def _true_position(header: Header, expected: Position) -> Position:
    """A key frame states its number, and follows nothing."""
    return Position(header.key.frame) if header.key else expected


def _pack_header(header: Header, payload: int) -> bytes:
    flags = header.ends_group * _ENDS_GROUP | (header.bitrate is not None) * _HAS_BITRATE
    key = _pack_key(header.key) if header.key else b""
    bitrate = b"" if header.bitrate is None else varint.pack(header.bitrate)
    return key + varint.pack(_FIRST_TAG + (payload << 2 | flags)) + bitrate


def _pack_key(key: KeyHeader) -> bytes:
    format = key.format
    properties = sum(
        choices.index(getattr(format, name)) << 2 * place
        for place, (name, choices) in enumerate(_PROPERTIES.items())
    )
    aspect = format.pixel_aspect.as_integer_ratio() if format.pixel_aspect else (0, 0)
    size, fps = (format.width, format.height), format.fps.as_integer_ratio()
    fields = [VERSION, key.tools, *size, *fps, *aspect, properties, key.frame]
    if Tools.COLOUR_TAGS in key.tools:
        tags = format.primaries, format.transfer
        fields += (UNSPECIFIED if tag is None else tag for tag in tags)
    return KEY_MARK + varint.pack(*fields)


def _read_key(reader: varint.Reader) -> KeyHeader:
    if reader.take(len(KEY_MARK)) != KEY_MARK:
        raise StreamError("no packet starts here")
    if (version := reader.number()) != VERSION:
        raise UnsupportedError(
            f"the stream is .rdv version {version}; this release reads {VERSION}"
        )
    tools = reader.number()
    if unknown := tools & ~sum(Tools):
        raise UnsupportedError(f"the stream uses tool flag {unknown:#x}, unknown to this release")
    width, height, frames, seconds, wide, high, properties, frame = (
        reader.number() for _ in range(8)
    )
    tagged = ("primaries", "transfer") if tools & Tools.COLOUR_TAGS else ()
    tags: dict[str, Any] = {name: reader.number() for name in tagged}
    try:
        named = tags | {
            name: choices[(properties >> 2 * place) & 3]
            for place, (name, choices) in enumerate(_PROPERTIES.items())
        }
        aspect = Fraction(wide, high) if wide else None
        format = VideoFormat(width, height, Fraction(frames, seconds), pixel_aspect=aspect, **named)
    except InputError as error:
        raise StreamError(f"the stream's header is refused: {error}") from None
    except (IndexError, ZeroDivisionError):
        raise StreamError("the stream's header is damaged") from None
    return KeyHeader(format, Tools(tools), frame)


def join_messages(messages: Sequence[bytes]) -> bytes:
    """The last message needs no length."""
    return varint.pack(*map(len, messages[:-1])) + b"".join(messages)


def split_messages(payload: bytes, count: int) -> list[bytes]:
    """Any bytes give some messages."""
    reader = varint.Reader(payload)
    try:
        lengths = [reader.number() for _ in range(count - 1)]
    except StreamError:
        return [b""] * count
    starts = accumulate(lengths, initial=reader.position)
    return [payload[start:end] for start, end in pairwise([*starts, len(payload)])]


def pictures_ahead(held_ahead: int) -> list[int]:
    """How far ahead a packet's pictures are, up to its own frame's, before a picture so far ahead.

    Each is halfway from the frame before the packet to the picture before it in the list.
    """
    return [held_ahead >> step for step in range(1, held_ahead.bit_length() + 1)]


def join_pictures(pictures: Sequence[bytes], anchor_ahead: int | None) -> bytes:
    """The payload of a reordered stream's packet. The first picture may be an anchor."""
    joined = join_messages(pictures)
    return bytes([anchor_ahead]) + joined if joined and anchor_ahead is not None else joined


def split_pictures(payload: bytes, held_ahead: int | None) -> list[tuple[int, bytes]]:
    """Each with how far ahead it is. Any bytes give some pictures."""
    if held_ahead is None:
        anchor_ahead, payload = payload[0] % LONGEST_MINI_GOP if payload else 0, payload[1:]
        aheads = [anchor_ahead, *pictures_ahead(anchor_ahead)]
    else:
        aheads = pictures_ahead(held_ahead)
    return list(zip(aheads, split_messages(payload, len(aheads)), strict=False))
