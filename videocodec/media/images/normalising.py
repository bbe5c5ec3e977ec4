"""Any picture that Pillow holds, as upright and opaque 8-bit grey or RGB."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from videocodec.media.images import colour_spaces, heif, png, still, tiff
from videocodec.media.images.colour_spaces import CodePoints, ColourSpace
from videocodec.media.images.colour_tags import declared_space
from videocodec.media.images.orientation import orientation_of, upright
from videocodec.media.images.still import StillImage
from videocodec.media.notices import Notify

if TYPE_CHECKING:
    from PIL.Image import Image

_GREY_MODES = ("1", "L", "LA", "La")
_DEEP_WHITE = 65535


def normalised(image: "Image", file: bytes, in_series: bool = False) -> StillImage:
    """`file` is the whole PNG, AVIF or HEIC file, for what Pillow does not tell of it."""
    notices = ["only the first picture is used"] if getattr(image, "is_animated", False) else []
    notify = notices.append
    if image.format == "TIFF":
        tiff.load(image)
    image.load()
    orientation, profile = orientation_of(image, notify), image.info.get("icc_profile")
    if image.info.get("icc_profile", b"") is None and image.format in ("PNG", "JPEG"):
        notify(still.UNREADABLE_PROFILE)
    space = declared_space(image, _code_points(image, file), notify)
    if space and image.mode not in ("CMYK", "LAB"):
        image, profile = _in_srgb(image, file, space, in_series), None
        notify("HDR was tone-mapped to sRGB" if space.is_hdr else still.CONVERTED_TO_SRGB)
    elif _is_deep_grey(image):
        image = _with_alpha_of(image, _scaled_grey(image, np.uint8))
        notify("the samples were scaled to 8 bits")
    if image.mode == "CMYK" and isinstance(profile, bytes) and profile:
        converted = still.profile_to_srgb(image, profile)
        if converted is None:
            notify(still.UNREADABLE_PROFILE)
        image, profile = converted or image, None
    mode = "L" if image.mode in _GREY_MODES else "RGB"
    image = _on_white(upright(image, orientation), notify)
    pixels = np.array(image if image.mode == mode else image.convert(mode))
    result = StillImage(pixels, profile if still.describes(profile, mode) else None, tuple(notices))
    return result.in_srgb() if len(result.icc_profile or b"") >= still.LARGEST_PROFILE else result


def _code_points(image: "Image", file: bytes) -> CodePoints | None:
    if points := png.code_points(file) if image.format == "PNG" else heif.code_points(file):
        return points
    nclx = image.info.get("nclx_profile")  # pillow-heif's
    return CodePoints(nclx["color_primaries"], nclx["transfer_characteristics"]) if nclx else None


def _in_srgb(image: "Image", file: bytes, space: ColourSpace, in_series: bool) -> "Image":
    if _is_deep_grey(image):
        samples = _scaled_grey(image, np.uint16)
    elif image.mode in _GREY_MODES:
        samples = np.asarray(image.convert("L"))
    elif (deep := _deep_colour(image, file)) is not None:
        samples = deep
    else:
        samples = np.asarray(image.convert("RGBA"))[..., :3]
    peak = colour_spaces.USUAL_HDR_PEAK if in_series else None
    return _with_alpha_of(image, colour_spaces.to_srgb(samples, space, peak))


def _deep_colour(image: "Image", file: bytes) -> NDArray[np.uint16] | None:
    """All the bits that the file has. Pillow keeps 8, and linear light or HDR would show bands."""
    depth = (png.depth if image.format == "PNG" else heif.depth)(file) if file else 8
    if not 8 < depth <= 16 or image.tell():
        return None
    if image.format == "HEIF":
        samples = heif.deep_heic_samples(file)
    else:
        import cv2

        data = png.pixels_alone(file) if image.format == "PNG" else file
        bgr = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
        if bgr is None or bgr.ndim != 3 or bgr.dtype != np.uint16:
            return None
        rgb = bgr[..., 2::-1].astype(np.uint16)
        samples = (rgb << (16 - depth)) | (rgb >> (2 * depth - 16))
    is_the_same = samples.ndim == 3 and samples.shape[:2] == (image.height, image.width)
    return samples[..., :3] if is_the_same else None


def _is_deep_grey(image: "Image") -> bool:
    return image.mode.startswith(("I", "F"))


def _scaled_grey(image: "Image", dtype: type[np.uint8 | np.uint16]) -> NDArray[Any]:
    """32-bit samples have no agreed white: take the first usual one that fits."""
    values = np.nan_to_num(np.asarray(image).astype(np.float32), posinf=0, neginf=0)
    black, brightest = min(float(values.min()), 0), float(values.max())
    if image.mode.startswith("I;16"):
        white = 2.0 ** (tiff.depth(image) or 16) - 1
    else:
        usual = (1, 255, _DEEP_WHITE) if image.mode == "F" else (_DEEP_WHITE,)
        white = next((level for level in usual if brightest <= level), brightest)
    most = np.iinfo(dtype).max
    levels = np.rint((values - black) * (most / (white - black)))
    return np.asarray(most - levels if tiff.is_negative(image) else levels, dtype)


def _with_alpha_of(image: "Image", pixels: NDArray[Any]) -> "Image":
    from PIL import Image

    result = Image.fromarray(pixels)
    if _is_deep_grey(image) and "transparency" in image.info:
        result.putalpha(Image.fromarray(np.asarray(image) != image.info["transparency"]))
    elif image.has_transparency_data:
        result.putalpha(_rgba(image).getchannel("A"))
    return result


def _on_white(image: "Image", notify: Notify) -> "Image":
    from PIL import Image

    if not image.has_transparency_data:
        return image
    image = _rgba(image)
    if image.getchannel("A").getextrema() == (255, 255):
        return image
    notify("transparency was laid on white")
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)


def _rgba(image: "Image") -> "Image":
    return image.convert("LA" if image.mode == "La" else "RGBA").convert("RGBA")
