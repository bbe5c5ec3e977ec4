"""Ways around Pillow's faults in reading TIFF."""

import contextlib
from typing import Any

_BITS_PER_SAMPLE, _PHOTOMETRIC = 258, 262
_WHITE_IS_ZERO, _BLACK_IS_ZERO = 0, 1


def allow_deep_white_is_zero() -> None:
    """Pillow knows it for some layouts of samples only; read the others as it reads those."""
    from PIL.TiffImagePlugin import OPEN_INFO

    for (order, photometric, *layout), modes in list(OPEN_INFO.items()):
        if photometric == _BLACK_IS_ZERO and modes[0].startswith(("I", "F")):
            key: Any = (order, _WHITE_IS_ZERO, *layout)
            OPEN_INFO.setdefault(key, modes)


def load(image: Any) -> None:
    """Decode it, which also turns it upright."""
    from PIL.TiffTags import TAGS_V2_GROUPS

    with contextlib.suppress(Exception):  # loading would fail on any damage in EXIF's own tables
        for table in set(TAGS_V2_GROUPS) & set(image.getexif()):
            try:
                image.getexif().get_ifd(table)
            except Exception:
                del image.getexif()[table]
    # A file that has a name is mapped into memory, with its turned size and its unturned rows.
    name, image.filename = image.filename, ""
    try:
        image.load()
    finally:
        image.filename = name


def depth(image: Any) -> int | None:
    return int(image.tag_v2.get(_BITS_PER_SAMPLE, (1,))[0]) if image.format == "TIFF" else None


def is_negative(image: Any) -> bool:
    """Of deep grey, which Pillow leaves as it is stored."""
    return bool(image.format == "TIFF" and image.tag_v2.get(_PHOTOMETRIC) == _WHITE_IS_ZERO)
