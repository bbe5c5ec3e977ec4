"""Image files as people have them, read into upright 8-bit pixels, and written back."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from videocodec.errors import InputError, OutputError
from videocodec.picture import Pixels

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_IMAGE_SIDE = 65_500  # libjpeg's limit
MAX_IMAGE_PIXELS = 80_000_000
LARGEST_PROFILE = 8 << 20

# Pillow's other readers are rare, and one of them runs Ghostscript on its input.
_READERS = ("PNG", "JPEG", "TIFF", "WEBP", "BMP", "PPM", "GIF", "AVIF", "JPEG2000", "TGA", "QOI")
_WRITERS: dict[str, dict[str, Any]] = {
    ".png": {"format": "PNG", "compress_level": 3},
    ".webp": {"format": "WEBP", "lossless": True},
    ".bmp": {"format": "BMP"},
    **{suffix: {"format": "TIFF"} for suffix in (".tif", ".tiff")},
    **{suffix: {"format": "PPM"} for suffix in (".ppm", ".pgm", ".pnm")},
    **{suffix: {"format": "JPEG", "quality": 95, "subsampling": 0} for suffix in (".jpg", ".jpeg")},
}
_HOLD_NO_PROFILE = ("BMP", "PPM")
_PROFILE_SPACES = {"L": b"GRAY", "RGB": b"RGB ", "CMYK": b"CMYK"}
_TIFF_BITS_PER_SAMPLE = 258

WRITABLE_SUFFIXES = {suffix: options["format"] for suffix, options in _WRITERS.items()}
READABLE_SUFFIXES = (*WRITABLE_SUFFIXES, ".pbm", ".gif", ".avif", ".jp2", ".tga", ".qoi")


@dataclass(frozen=True, eq=False)
class StillImage:
    """Pixels of shape (height, width, 3), or (height, width) for grey."""

    pixels: Pixels
    icc_profile: bytes | None = None  # without one, the pixels are sRGB
    notices: tuple[str, ...] = ()  # what was changed on the way here, for the user

    def rgb(self) -> Pixels:
        """The pixels in three channels, even if they are grey."""
        return self.pixels if self.pixels.ndim == 3 else np.stack([self.pixels] * 3, axis=-1)

    def in_srgb(self) -> "StillImage":
        """The same colours without a profile."""
        from PIL import Image

        if not self.icc_profile:
            return self
        converted = _to_srgb(Image.fromarray(self.pixels), self.icc_profile)
        if converted is None:
            notice = "the colour profile cannot be read, and was dropped"
            return StillImage(self.pixels, None, (*self.notices, notice))
        pixels = np.array(converted.convert("L") if self.pixels.ndim == 2 else converted)
        return StillImage(pixels, None, (*self.notices, "the colours were converted to sRGB"))


def check_image_size(width: int, height: int) -> None:
    if min(width, height) < 1:
        raise InputError(f"a picture of {width}x{height} has no pixels")
    if max(width, height) > MAX_IMAGE_SIDE or width * height > MAX_IMAGE_PIXELS:
        raise _too_large(f"a picture of {width}x{height}")


def read_image(source: Path | BinaryIO) -> StillImage:
    """Read the first picture of a file. Errors name the file if it is given as a path."""
    from PIL import Image, UnidentifiedImageError

    Image.init()
    name = f"{source}: " if isinstance(source, Path) else ""
    try:
        with Image.open(source, formats=[kind for kind in _READERS if kind in Image.OPEN]) as image:
            check_image_size(*image.size)  # only the header has been read so far
            return from_pillow(image)
    except InputError as error:
        cause = str(error)
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        cause = str(_too_large("the picture"))
    except UnidentifiedImageError:
        cause = "not a picture that can be read (PNG, JPEG, TIFF, WebP, BMP, PPM, GIF, AVIF)"
    except MemoryError:
        raise
    except Exception as error:  # Pillow's readers raise many kinds on damaged files
        cause = getattr(error, "strerror", None) or f"the picture is damaged ({error})"
    raise InputError(name + cause)


def from_pillow(image: "Image") -> StillImage:
    """Turn a picture upright, reduce it to 8-bit grey or RGB, and lay it on white."""
    from PIL import Image

    notices = ["only the first picture is used"] if getattr(image, "is_animated", False) else []
    profile = image.info.get("icc_profile")
    depth = getattr(image, "tag_v2", {}).get(_TIFF_BITS_PER_SAMPLE, (16,))[0]
    image.load()
    image = _upright(image)
    if image.mode.startswith(("I", "F")):
        image = _to_eight_bits(image, depth)
        notices.append("the samples were scaled to 8 bits")
    mode = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
    if image.mode == "CMYK" and is_profile_for(profile, "CMYK"):
        image = _to_srgb(image, profile) or image
    if image.has_transparency_data:
        image = image.convert("LA" if image.mode == "La" else "RGBA").convert("RGBA")
        if image.getchannel("A").getextrema() != (255, 255):
            image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
            notices.append("transparency was laid on white")
    pixels = np.array(image if image.mode == mode else image.convert(mode))
    return StillImage(pixels, profile if is_profile_for(profile, mode) else None, tuple(notices))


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


def _too_large(what: str) -> InputError:
    limits = f"{MAX_IMAGE_PIXELS // 10**6} megapixels and {MAX_IMAGE_SIDE} pixels a side"
    return InputError(f"{what} is past the limit of {limits}")


def _upright(image: "Image") -> "Image":
    # Not `ImageOps.exif_transpose`, which also rewrites the EXIF block and fails on odd ones.
    from PIL import ExifTags
    from PIL.Image import Transpose

    turns = {
        2: Transpose.FLIP_LEFT_RIGHT,
        3: Transpose.ROTATE_180,
        4: Transpose.FLIP_TOP_BOTTOM,
        5: Transpose.TRANSPOSE,
        6: Transpose.ROTATE_270,
        7: Transpose.TRANSVERSE,
        8: Transpose.ROTATE_90,
    }
    try:
        return image.transpose(turns[image.getexif()[ExifTags.Base.Orientation]])
    except (KeyError, SyntaxError, TypeError, ValueError):  # upright, or no readable orientation
        return image


def _to_eight_bits(image: "Image", depth: int) -> "Image":
    """Scale deep grey. 32-bit samples have no agreed white: take the first usual one that fits."""
    from PIL import Image

    samples = np.asarray(image)
    values = np.nan_to_num(samples.astype(np.float32), posinf=0, neginf=0)
    black, brightest = min(float(values.min()), 0), float(values.max())
    if image.mode.startswith("I;16"):
        white = 2.0**depth - 1
    else:
        usual = (1, 255, 65535) if image.mode == "F" else (65535,)
        white = next((level for level in usual if brightest <= level), brightest)
    grey = Image.fromarray(np.rint((values - black) * (255 / (white - black))).astype(np.uint8))
    if "transparency" in image.info:
        grey.putalpha(Image.fromarray(samples != image.info["transparency"]))
    return grey


def is_profile_for(profile: object, mode: str) -> bool:
    """Whether this is an ICC profile for pixels of mode L, RGB or CMYK."""
    if not isinstance(profile, bytes):
        return False
    return profile[16:20] == _PROFILE_SPACES[mode] and len(profile) < LARGEST_PROFILE


def _to_srgb(image: "Image", profile: Any) -> "Image | None":
    from PIL import ImageCms

    try:
        srgb = ImageCms.createProfile("sRGB")
        return ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB")
    except ImageCms.PyCMSError:
        return None
