"""JPEG files that Pillow refuses for their metadata alone."""

import contextlib
import io
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from PIL.Image import Image

START = b"\xff\xd8"

_APPLICATION_MARKERS = tuple(bytes([0xFF, marker]) for marker in range(0xE0, 0xF0))
_HEAD_BYTES = 4  # of a segment: its marker and its length


def open_without_damage(data: bytes) -> "Image":
    """Leave out each application segment that Pillow cannot read."""
    segments, start = [], len(START)
    while data.startswith(_APPLICATION_MARKERS, start):
        end = start + 2 + int.from_bytes(data[start + 2 : start + _HEAD_BYTES])
        segments.append(data[start:end])
        start = end
    rest = data[start:]
    sound = [segment for segment in segments if _opens(segment, rest)]
    image = _open(*sound, rest)
    for body in (segment[_HEAD_BYTES:] for segment in segments if segment not in sound):
        if body.startswith(b"Exif"):
            image.info.setdefault("exif", body)  # its orientation may be salvaged
        elif body.startswith(b"ICC_PROFILE"):
            image.info["icc_profile"] = None
    return image


def _opens(*parts: bytes) -> bool:
    with contextlib.suppress(OSError), _open(*parts):
        return True
    return False


def _open(*parts: bytes) -> "Image":
    from PIL import Image

    return Image.open(io.BytesIO(b"".join([START, *parts])), formats=["JPEG"])
