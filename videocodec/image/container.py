"""The bytes around a method's payload. docs/reference/format-rdi.md describes them."""

import zlib
from dataclasses import dataclass

from videocodec.errors import InputError, StreamError
from videocodec.image.methods import RDI_METHODS, Method, Shape
from videocodec.media.images import LARGEST_PROFILE, check_image_size
from videocodec.rdv.syntax import varint

MARK = b"RDI"
VERSION = 1
CHECKSUM_BYTES = 4

_GREY, _HAS_PROFILE = 1, 2


@dataclass(frozen=True)
class Header:
    method: Method
    shape: Shape
    icc_profile: bytes | None = None


def pack_header(header: Header) -> bytes:
    height, width = header.shape[:2]
    flags = _GREY * (len(header.shape) == 2) | _HAS_PROFILE * bool(header.icc_profile)
    data = MARK + varint.pack(VERSION, RDI_METHODS.index(header.method), flags, width, height)
    if header.icc_profile:
        profile = zlib.compress(header.icc_profile, 9, -zlib.MAX_WBITS)
        data += varint.pack(len(profile)) + profile
    return data


def seal(data: bytes) -> bytes:
    """Make a file of a packed header followed by its payload."""
    return data + zlib.crc32(data).to_bytes(CHECKSUM_BYTES, "little")


def unpack(data: bytes) -> tuple[Header, bytes]:
    """Check a whole file, and return its header and payload."""
    if not data.startswith(MARK):
        raise StreamError("this is not an .rdi image")
    body = data[:-CHECKSUM_BYTES]
    reader = varint.Reader(body)
    reader.take(len(MARK))
    # Before the checksum, which a later version may define otherwise.
    if (version := reader.number()) != VERSION:
        raise StreamError(f"the image is .rdi version {version}; this release reads {VERSION}")
    if seal(body) != data:
        raise StreamError("the image is damaged or cut short: its checksum is wrong")
    method, flags, width, height = (reader.number() for _ in range(4))
    if method >= len(RDI_METHODS):
        raise StreamError(f"the image uses method {method}, unknown to this release")
    if unknown := flags & ~(_GREY | _HAS_PROFILE):
        raise StreamError(f"the image uses flag {unknown:#x}, unknown to this release")
    try:
        check_image_size(width, height)
    except InputError as error:
        raise StreamError(f"the image's header is refused: {error}") from None
    shape = (height, width) if flags & _GREY else (height, width, 3)
    profile = _inflate(reader.take(reader.number())) if flags & _HAS_PROFILE else None
    return Header(RDI_METHODS[method], shape, profile), reader.rest()


def _inflate(packed: bytes) -> bytes:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        profile = inflater.decompress(packed, LARGEST_PROFILE)
    except zlib.error:
        profile = b""
    if not (profile and inflater.eof):
        raise StreamError("the image's colour profile is damaged or too large")
    return profile
