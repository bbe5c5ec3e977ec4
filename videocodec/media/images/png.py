"""The parts of a PNG file that Pillow skips, or refuses a good picture for."""

import contextlib
import io
import struct
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from videocodec.media.images.colour_spaces import CodePoints

if TYPE_CHECKING:
    from PIL.Image import Image

SIGNATURE = b"\x89PNG\r\n\x1a\n"

_LARGEST_INFLATED = 128 << 20
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_ANIMATION_CHUNKS = (b"acTL", b"fcTL", b"fdAT")
_COLOUR_CHUNK_BYTES = {b"gAMA": 4, b"cHRM": 32, b"sRGB": 1}
_TEXTS = {b"XML:com.adobe.xmp": "xmp", b"Raw profile type exif": "exif"}
_DEPTH_AT = 24


class _Chunk(NamedTuple):
    kind: bytes
    whole: memoryview  # with its length, kind and checksum

    @property
    def body(self) -> bytes:
        return bytes(self.whole[8:-4])

    @property
    def is_sound(self) -> bool:
        return zlib.crc32(self.whole[4:-4]) == int.from_bytes(self.whole[-4:])


def open_png(data: bytes) -> "Image":
    """Pillow is shown no text and no profile, since it fails on any that is large or damaged."""
    from PIL import Image

    def is_needed(chunk: _Chunk) -> bool:
        if chunk.kind in _COLOUR_CHUNK_BYTES:
            return len(chunk.body) == _COLOUR_CHUNK_BYTES[chunk.kind] and chunk.is_sound
        return chunk.kind in _PIXEL_CHUNKS + _ANIMATION_CHUNKS

    needed = [chunk.whole for chunk in _chunks(data) if is_needed(chunk)]
    image = Image.open(io.BytesIO(b"".join([SIGNATURE, *needed])), formats=["PNG"])
    image.info.update(_metadata(data))
    return image


def code_points(data: bytes) -> CodePoints | None:
    for chunk in _chunks(data):
        if chunk.kind == b"cICP" and len(chunk.body) == 4 and chunk.is_sound:
            primaries, transfer, _, full_range = chunk.body
            return CodePoints(primaries, transfer, bool(full_range))
    return None


def depth(data: bytes) -> int:
    return data[_DEPTH_AT]


def pixels_alone(data: bytes) -> bytes:
    kept = [chunk.whole for chunk in _chunks(data) if chunk.kind in _PIXEL_CHUNKS]
    return b"".join([SIGNATURE, *kept])


def _chunks(data: bytes) -> Iterator[_Chunk]:
    start, kind = len(SIGNATURE), b""
    while start + 8 <= len(data) and kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", data, start)
        yield _Chunk(kind, memoryview(data)[start : start + length + 12])
        start += length + 12


def _metadata(data: bytes) -> dict[str, bytes | None]:
    """Under Pillow's names. As there, a profile that cannot be read is None."""
    found: dict[str, bytes | None] = {}
    for chunk in _chunks(data):
        with contextlib.suppress(ValueError, zlib.error):
            if chunk.kind == b"eXIf":
                found["exif"] = chunk.body
            elif chunk.kind == b"iCCP" and "icc_profile" not in found:
                found["icc_profile"] = None
                found["icc_profile"] = _inflated(chunk.body.partition(b"\0")[2][1:])
            elif chunk.kind in (b"tEXt", b"zTXt", b"iTXt"):
                keyword, _, rest = chunk.body.partition(b"\0")
                if (name := _TEXTS.get(keyword)) and name not in found:
                    text = _text(chunk.kind, rest)
                    found[name] = text if name == "xmp" else _raw_profile(text)
    return found


def _text(kind: bytes, rest: bytes) -> bytes:
    if kind == b"iTXt":
        _language, _translation, text = rest[2:].split(b"\0", 2)
        return _inflated(text) if rest[0] else text
    return _inflated(rest[1:]) if kind == b"zTXt" else rest


def _raw_profile(text: bytes) -> bytes:
    """ImageMagick's form: a name, a length, and lines of hexadecimal digits."""
    return bytes.fromhex(b"".join(text.split()[2:]).decode())


def _inflated(data: bytes) -> bytes:
    return zlib.decompressobj().decompress(data, _LARGEST_INFLATED)
