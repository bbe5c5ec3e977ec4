"""Ways around Pillow's faults in reading TIFF."""

import contextlib
from typing import Any, BinaryIO

from videocodec.errors import InputError

_BITS_PER_SAMPLE, _PHOTOMETRIC = 258, 262
_WHITE_IS_ZERO, _BLACK_IS_ZERO = 0, 1
_SIGNATURES = (b"II*\0", b"MM\0*")
_SUBFILE_TYPE, _SUBDIRECTORIES, _DNG_VERSION = 254, 330, 50706
_REDUCED = 1  # a subfile's flag
_RAW_REMEDY = "develop it, and export a TIFF, PNG or JPEG"


def refuse_raw_photograph(file: BinaryIO) -> None:
    """Most are TIFF files, whose first picture is only a preview. It reads from the start."""
    header, tags = file.read(10), {}
    if header.startswith(_SIGNATURES):
        from PIL.TiffImagePlugin import ImageFileDirectory_v2

        with contextlib.suppress(Exception):  # damage is for the reader to name
            directory = ImageFileDirectory_v2(header[:8])
            file.seek(directory.next)
            directory.load(file)
            tags = dict(directory)
        if header[8:] == b"CR":
            raise InputError(f"it is a raw photograph (CR2); {_RAW_REMEDY}")
    file.seek(0)
    refuse_preview(tags)


def refuse_preview(tags: Any) -> None:
    if _DNG_VERSION in tags:
        raise InputError(f"it is a raw photograph (DNG); {_RAW_REMEDY}")
    if _SUBDIRECTORIES in tags and tags.get(_SUBFILE_TYPE) == _REDUCED:
        raise InputError(f"only its preview can be read, as of a raw photograph; {_RAW_REMEDY}")


def pass_thumbnails(image: Any) -> None:
    """Turn to the first page that is not a reduced copy of another."""
    for page in [*range(image.n_frames), 0] if _is_reduced(image) else ():
        image.seek(page)
        if not _is_reduced(image):
            return


def _is_reduced(image: Any) -> bool:
    return bool(image.format == "TIFF" and image.tag_v2.get(_SUBFILE_TYPE) == _REDUCED)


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

    refuse_preview(image.tag_v2)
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
