"""HEIC and AVIF, which share a container: nested boxes, each with its length and its kind."""

import contextlib
import io
import struct
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from videocodec.media.images.colour_spaces import CodePoints
from videocodec.media.images.still import check_image_size

if TYPE_CHECKING:
    from PIL.Image import Image

_AVIF_BRANDS = {b"avif", b"avis"}
_HEIC_BRANDS = {b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1"}
_VERSION_BYTES = 4  # with which some boxes start


class _Box(NamedTuple):
    kind: bytes
    start: int  # of its content, in the file
    end: int


def format_of(head: bytes) -> str | None:
    """AVIF, HEIF or neither, from a file's first bytes."""
    if head[4:8] != b"ftyp":
        return None
    brands = {head[at : at + 4] for at in range(8, min(int.from_bytes(head[:4]), len(head)), 4)}
    return "AVIF" if brands & _AVIF_BRANDS else "HEIF" if brands & _HEIC_BRANDS else None


def open_avif(data: bytes) -> "Image":
    from PIL import Image

    return Image.open(io.BytesIO(_without_metadata(data)), formats=["AVIF"])


def open_heic(data: bytes) -> "Image":
    """The primary picture, decoded and upright."""
    import pillow_heif

    file = pillow_heif.open_heif(_without_metadata(data))
    check_image_size(*file.size)
    image: Any = file.to_pillow()
    image.format, image.is_animated = "HEIF", len(file) > 1
    return image  # type: ignore[no-any-return]


def deep_heic_samples(data: bytes) -> NDArray[Any]:
    import pillow_heif

    return np.array(pillow_heif.open_heif(_without_metadata(data), convert_hdr_to_8bit=False))


def code_points(data: bytes) -> CodePoints | None:
    """The range is left out, for it is that of the YCbCr, which the decoder has converted."""
    for content in _properties(data, b"colr"):
        if content.startswith(b"nclx") and len(content) >= 8:
            return CodePoints(*struct.unpack_from(">HH", content, 4))
    return None


def depth(data: bytes) -> int:
    depths = (content[-1] for content in _properties(data, b"pixi") if content)
    return next(depths, 8)


def _without_metadata(data: bytes) -> bytes:
    """Hide EXIF and XMP, which the decoders fail on if it is cut. The orientation is elsewhere."""
    for box in _meta_boxes(data):
        if box.kind == b"iinf":
            items = data[box.start : box.end]
            hidden = items.replace(b"Exif", b"skip").replace(b"rdf+xml", b"skipped")
            return data[: box.start] + hidden + data[box.end :]
    return data


def _properties(data: bytes, kind: bytes) -> list[bytes]:
    """Those of the primary item, and not a gain map's. If it is a grid, its tiles may have them."""
    with contextlib.suppress(KeyError, IndexError):
        meta = {box.kind: box for box in _meta_boxes(data)}
        parts = {box.kind: box for box in _boxes(data, *meta[b"iprp"][1:])}
        every = list(_boxes(data, *parts[b"ipco"][1:]))
        primary = int.from_bytes(data[meta[b"pitm"].start + _VERSION_BYTES : meta[b"pitm"].end])
        places = _associations(data[slice(*parts[b"ipma"][1:])], primary)
        own = [box for place in places if place and (box := every[place - 1]).kind == kind]
        return [data[box.start : box.end] for box in own or every if box.kind == kind]
    return []


def _associations(ipma: bytes, item: int) -> list[int]:
    """The places of an item's properties, counted from 1. The top bit of each is a flag."""
    item_bytes, place_bytes = 4 if ipma[0] else 2, 2 if ipma[3] & 1 else 1
    mask, entries = (1 << (8 * place_bytes - 1)) - 1, io.BytesIO(ipma[8:])
    while number := entries.read(item_bytes):
        count = int.from_bytes(entries.read(1))
        places = [int.from_bytes(entries.read(place_bytes)) & mask for _ in range(count)]
        if int.from_bytes(number) == item:
            return places
    return []


def _meta_boxes(data: bytes) -> Iterator[_Box]:
    for box in _boxes(data, 0, len(data)):
        if box.kind == b"meta":
            yield from _boxes(data, box.start + _VERSION_BYTES, box.end)


def _boxes(data: bytes, start: int, end: int) -> Iterator[_Box]:
    while start + 8 <= end:
        length, kind = struct.unpack_from(">I4s", data, start)
        content = start + 8
        if length == 1:  # the real one follows, in 64 bits
            length, content = int.from_bytes(data[content : content + 8]), content + 8
        stop = min(start + length, end) if length else end
        if stop < content:
            return
        yield _Box(kind, content, stop)
        start = stop
