"""A still picture as the bytes of a common file."""

import io
from typing import Any

from videocodec.errors import InputError, OutputError
from videocodec.media.images.still import StillImage

_WRITERS: dict[str, dict[str, Any]] = {
    ".png": {"format": "PNG", "compress_level": 3},
    ".webp": {"format": "WEBP", "lossless": True},
    ".bmp": {"format": "BMP"},
    **{suffix: {"format": "TIFF"} for suffix in (".tif", ".tiff")},
    **{suffix: {"format": "PPM"} for suffix in (".ppm", ".pgm", ".pnm")},
    **{suffix: {"format": "JPEG", "quality": 95, "subsampling": 0} for suffix in (".jpg", ".jpeg")},
}
_HOLD_NO_PROFILE = ("BMP", "PPM")

WRITABLE_SUFFIXES = {suffix: options["format"] for suffix, options in _WRITERS.items()}


def image_file(image: StillImage, suffix: str) -> bytes:
    """The bytes of a file of the type that `suffix` names."""
    from PIL import Image

    options = _WRITERS.get(suffix.lower())
    if options is None:
        raise InputError(f"a picture's name must end in one of {', '.join(WRITABLE_SUFFIXES)}")
    grey_as_rgb = options["format"] == "WEBP" and image.pixels.ndim == 2
    if options["format"] in _HOLD_NO_PROFILE or grey_as_rgb:
        image = image.in_srgb()
    file = io.BytesIO()
    try:
        Image.fromarray(image.pixels).save(file, icc_profile=image.icc_profile, **options)
    except (OSError, ValueError) as error:
        raise OutputError(f"the picture cannot be written as {suffix}: {error}") from None
    return file.getvalue()
