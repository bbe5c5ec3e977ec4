"""Opens a picture's file, and says in one line why if it cannot."""

import contextlib
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from videocodec.errors import InputError
from videocodec.media.images import heif, jpeg, png, tiff
from videocodec.media.images.normalising import normalised
from videocodec.media.images.still import StillImage, check_image_size, too_large
from videocodec.media.images.writing import WRITABLE_SUFFIXES

if TYPE_CHECKING:
    from PIL.Image import Image

READABLE_SUFFIXES = (
    *WRITABLE_SUFFIXES,
    *(".pbm", ".gif", ".avif", ".heic", ".heif", ".hif", ".jp2", ".tga", ".qoi"),
)

# Formats that have boxes or chunks of which Pillow does not tell.
_OPENERS = {"PNG": png.open_png, "AVIF": heif.open_avif, "HEIF": heif.open_heic}
# Pillow's other readers are rare, and one of them runs Ghostscript on its input.
_PLAIN_FORMATS = ("JPEG", "TIFF", "WEBP", "BMP", "PPM", "GIF", "JPEG2000", "TGA", "QOI")
_HEAD_BYTES = 256


def read_image(source: Path | BinaryIO, *, in_series: bool = False) -> StillImage:
    """Read the first picture of a file. Errors name the file if it is given as a path.

    With `in_series`, HDR pictures are all tone-mapped alike, as the frames of a video must be.
    """
    from PIL import Image, UnidentifiedImageError

    name = f"{source}: " if isinstance(source, Path) else ""
    try:
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
            return _read(file if file.seekable() else io.BytesIO(file.read()), in_series)
    except InputError as error:
        cause = str(error)
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        cause = str(too_large("the picture"))
    except UnidentifiedImageError:
        cause = "not a picture that can be read (PNG, JPEG, HEIC, TIFF, WebP, BMP, PPM, GIF, AVIF)"
    except MemoryError:
        raise
    except Exception as error:  # the readers raise many kinds on damaged files
        detail = " ".join(str(error).split())
        cause = getattr(error, "strerror", None) or f"the picture is damaged ({detail})"
    raise InputError(name + cause)


def from_pillow(image: "Image") -> StillImage:
    """Turn a picture upright, reduce it to 8-bit grey or RGB, and lay it on white."""
    return normalised(image, _file_of(image) if image.format in _OPENERS else b"")


def _read(file: BinaryIO, in_series: bool) -> StillImage:
    from PIL import UnidentifiedImageError

    head = file.read(_HEAD_BYTES)
    file.seek(0)
    format = "PNG" if head.startswith(png.SIGNATURE) else heif.format_of(head)
    if format:
        data = file.read()
        try:
            image = _OPENERS[format](data)
        except UnidentifiedImageError:
            raise InputError(f"the picture is damaged (it starts as {format})") from None
    else:
        data, image = b"", _open_plainly(file)
    with image:
        tiff.pass_thumbnails(image)
        check_image_size(*image.size)  # only the header has been decoded so far
        return normalised(image, data, in_series)


def _open_plainly(file: BinaryIO) -> "Image":
    from PIL import Image, UnidentifiedImageError

    Image.init()
    tiff.refuse_raw_photograph(file)
    tiff.allow_deep_white_is_zero()
    try:
        return Image.open(file, formats=[kind for kind in _PLAIN_FORMATS if kind in Image.OPEN])
    except UnidentifiedImageError:
        file.seek(0)
        if file.read(len(jpeg.START)) != jpeg.START:
            raise
    return jpeg.open_without_damage(jpeg.START + file.read())


def _file_of(image: Any) -> bytes:
    """The bytes from which someone else has opened a picture, if they can still be had."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        if not (image.tile and image.fp):
            return Path(image.filename).read_bytes()
        position = image.fp.tell()
        image.fp.seek(0)
        data: bytes = image.fp.read()
        image.fp.seek(position)
        return data
    return b""
