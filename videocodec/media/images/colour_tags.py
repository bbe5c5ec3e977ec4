"""Which colour space a picture declares, in any way but by an ICC profile."""

import contextlib
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from videocodec.media.images import colour_spaces
from videocodec.media.images.colour_spaces import SRGB, Chromaticities, CodePoints, ColourSpace
from videocodec.media.notices import Notify

if TYPE_CHECKING:
    from PIL.Image import Image

_SRGB_GAMMA, _ADOBE_GAMMA = 2.2, 563 / 256
_GAMMA_TOLERANCE = 0.05  # as in libpng
_LEAST_GAMMA, _MOST_GAMMA = 0.1, 10
_MATRIX_TOLERANCE, _LARGEST_MATRIX_ENTRY = 0.005, 100
_TIFF_WHITE_POINT, _TIFF_PRIMARIES = 318, 319
_EXIF_UNCALIBRATED = 0xFFFF


def declared_space(image: "Image", points: CodePoints | None, notify: Notify) -> ColourSpace | None:
    """None if the pixels are sRGB, or if their ICC profile says all that is needed."""
    space = _from_code_points(points, notify) if points else None
    if image.info.get("icc_profile") and not (space and space.is_hdr):
        return None
    space = space or _from_tags(image)
    return None if space == ColourSpace() else space


def _from_code_points(points: CodePoints, notify: Notify) -> ColourSpace:
    primaries = colour_spaces.PRIMARIES.get(points.primaries)
    transfer = colour_spaces.TRANSFERS.get(points.transfer)
    if primaries is None or transfer is None:
        numbers = f"primaries {points.primaries}, transfer {points.transfer}"
        notify(f"the colour space ({numbers}) is not known, and was taken for sRGB")
        return ColourSpace()
    return ColourSpace(primaries, transfer, points.full_range)


def _from_tags(image: "Image") -> ColourSpace:
    if image.format == "PNG" or "gamma" in image.info:
        return _from_png(image.info)
    if _is_adobe_rgb(image):
        return ColourSpace(colour_spaces.ADOBE_RGB, colour_spaces.power_transfer(_ADOBE_GAMMA))
    tags = getattr(image, "tag_v2", {})
    return ColourSpace(_usable((tags.get(_TIFF_WHITE_POINT), tags.get(_TIFF_PRIMARIES))))


def _from_png(info: dict[Any, Any]) -> ColourSpace:
    if "srgb" in info:
        return ColourSpace()
    chromaticities = _usable((info.get("chromaticity"),))
    gamma = 1 / (info.get("gamma") or math.inf)
    is_srgbs = math.isclose(gamma, _SRGB_GAMMA, rel_tol=_GAMMA_TOLERANCE)
    if is_srgbs or not _LEAST_GAMMA <= gamma <= _MOST_GAMMA:
        return ColourSpace(chromaticities)
    return ColourSpace(chromaticities, colour_spaces.power_transfer(gamma))


def _usable(parts: tuple[Any, ...]) -> Chromaticities:
    """The numbers in `parts`; or sRGB's if they are nearly those, or missing, or nonsense."""
    with contextlib.suppress(TypeError, ValueError), np.errstate(all="ignore"):
        chromaticities = tuple(float(number) for part in parts for number in part)
        change = np.abs(colour_spaces.matrix_to_srgb(chromaticities) - np.eye(3)).max()
        if _MATRIX_TOLERANCE < change < _LARGEST_MATRIX_ENTRY:
            return chromaticities
    return SRGB


def _is_adobe_rgb(image: "Image") -> bool:
    """A camera that is set to Adobe RGB says so in EXIF alone."""
    from PIL.ExifTags import IFD, Base, Interop

    with contextlib.suppress(Exception):  # Pillow raises many kinds on damaged EXIF
        exif = image.getexif()
        if exif.get_ifd(IFD.Exif).get(Base.ColorSpace) == _EXIF_UNCALIBRATED:
            return exif.get_ifd(IFD.Interop).get(Interop.InteropIndex) == "R03"
    return False
