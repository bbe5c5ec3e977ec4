"""Image files as people have them, read into upright 8-bit pixels, and written back."""

from videocodec.media.images.reading import READABLE_SUFFIXES, from_pillow, read_image
from videocodec.media.images.still import (
    LARGEST_PROFILE,
    StillImage,
    check_image_size,
    is_profile_for,
)
from videocodec.media.images.writing import WRITABLE_SUFFIXES, image_file

__all__ = [
    "LARGEST_PROFILE",
    "READABLE_SUFFIXES",
    "WRITABLE_SUFFIXES",
    "StillImage",
    "check_image_size",
    "from_pillow",
    "image_file",
    "is_profile_for",
    "read_image",
]
