"""A still picture in memory, with its ICC profile, and the limits on both."""

import io
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from videocodec.errors import InputError
from videocodec.picture import Pixels

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_IMAGE_SIDE = 65_500  # libjpeg's limit
MAX_IMAGE_PIXELS = 80_000_000
LARGEST_PROFILE = 8 << 20

CONVERTED_TO_SRGB = "the colours were converted to sRGB"
UNREADABLE_PROFILE = "the colour profile cannot be read, and was dropped"

_PROFILE_SPACES = {"L": b"GRAY", "RGB": b"RGB "}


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
        converted = profile_to_srgb(Image.fromarray(self.pixels), self.icc_profile)
        if converted is None:
            return StillImage(self.pixels, None, (*self.notices, UNREADABLE_PROFILE))
        pixels = np.array(converted.convert("L") if self.pixels.ndim == 2 else converted)
        return StillImage(pixels, None, (*self.notices, CONVERTED_TO_SRGB))


def check_image_size(width: int, height: int) -> None:
    if min(width, height) < 1:
        raise InputError(f"a picture of {width}x{height} has no pixels")
    if max(width, height) > MAX_IMAGE_SIDE or width * height > MAX_IMAGE_PIXELS:
        raise too_large(f"a picture of {width}x{height}")


def too_large(what: str) -> InputError:
    limits = f"{MAX_IMAGE_PIXELS // 10**6} megapixels and {MAX_IMAGE_SIDE} pixels a side"
    return InputError(f"{what} is past the limit of {limits}")


def describes(profile: object, mode: str) -> TypeGuard[bytes]:
    """Whether this is an ICC profile for pixels of mode L or RGB."""
    return isinstance(profile, bytes) and profile[16:20] == _PROFILE_SPACES[mode]


def is_profile_for(profile: object, mode: str) -> bool:
    """Whether it also is small enough to be kept."""
    return describes(profile, mode) and len(profile) < LARGEST_PROFILE


def profile_to_srgb(image: "Image", profile: bytes) -> "Image | None":
    from PIL import ImageCms

    try:
        srgb = ImageCms.createProfile("sRGB")
        return ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB")
    except ImageCms.PyCMSError:
        return None
