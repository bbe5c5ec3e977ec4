"""Which way up a picture is meant to be."""

import contextlib
import struct
from typing import TYPE_CHECKING, Any

from videocodec.media.notices import Notify

if TYPE_CHECKING:
    from PIL.Image import Image

_ORIENTATION_TAG = 274
_BYTE_ORDERS = {b"II": "<", b"MM": ">"}
_ENTRY_BYTES = 12
_TURNS = {
    2: "FLIP_LEFT_RIGHT",
    3: "ROTATE_180",
    4: "FLIP_TOP_BOTTOM",
    5: "TRANSPOSE",
    6: "ROTATE_270",
    7: "TRANSVERSE",
    8: "ROTATE_90",
}


def orientation_of(image: "Image", notify: Notify) -> Any:
    """EXIF's number for it, if there is one."""
    with contextlib.suppress(Exception):  # Pillow raises many kinds on damaged EXIF
        return image.getexif()[_ORIENTATION_TAG]
    exif = image.info.get("exif")
    try:
        return _salvaged(exif.removeprefix(b"Exif\0\0")) if isinstance(exif, bytes) else None
    except (KeyError, struct.error):
        notify("the EXIF data is damaged, so the picture may not be upright")
        return None


def upright(image: "Image", orientation: Any) -> "Image":
    # Not `ImageOps.exif_transpose`, which also rewrites the EXIF block and fails on odd ones.
    from PIL.Image import Transpose

    turn = _TURNS.get(orientation)
    return image.transpose(Transpose[turn]) if turn else image


def _salvaged(exif: bytes) -> int | None:
    """Pillow gives up at the first tag whose text is cut off, as the camera's name may be."""
    if not exif:
        return None
    order = _BYTE_ORDERS[exif[:2]]
    (start,) = struct.unpack_from(order + "I", exif, 4)
    (count,) = struct.unpack_from(order + "H", exif, start)
    for entry in range(count):
        tag, value = struct.unpack_from(order + "H6xH", exif, start + 2 + entry * _ENTRY_BYTES)
        if tag == _ORIENTATION_TAG:
            return int(value)
    return None
