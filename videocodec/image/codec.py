"""Encoding and decoding whole files."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from videocodec.calls import public
from videocodec.errors import BudgetError, InputError
from videocodec.image import container, scaling, search
from videocodec.image.jpeg import segments
from videocodec.image.methods import Method, find_method
from videocodec.image.settings import Settings, check_positive
from videocodec.media.images import (
    StillImage,
    check_image_size,
    from_pillow,
    is_profile_for,
    read_image,
)
from videocodec.media.scaling import AUTO, as_scale
from videocodec.picture import Pixels
from videocodec.quality.psnr import mean_squared_error
from videocodec.quality.psnr import psnr as psnr_of
from videocodec.units import as_size

# A colour profile is kept while it takes no more than this share of the size.
PROFILE_SHARE = 0.05
# Small pictures have ragged sizes but quick trials, so they get as many as this many samples allow.
_SAMPLES_TO_TRY = 2**23
_MOST_TRIALS = 200


@dataclass(frozen=True)
class Encoded:
    data: bytes
    source: StillImage  # as it was coded: in sRGB, if its profile had to go


@public()
def encode_image(
    image: ArrayLike,
    *,
    size: int | str | None = None,
    bpp: float | None = None,
    ratio: float | None = None,
    psnr: float | None = None,
    format: str = "rdi",
    method: str = "default",
    color: str | None = None,
    chroma: str | None = None,
    tune: str = "psnr",
    viewing_distance: float | None = None,
    gamma: float | None = None,
    phi: float | None = None,
    open_loop: bool = False,
    icc_profile: bytes | None = None,
    scale: str | tuple[int, int] | None = None,
) -> bytes:
    """Code a picture as an .rdi file, or with `format="jpeg"` as a baseline JPEG.

    `image` is a Pillow image, or a uint8 or uint16 array of grey, RGB or RGBA pixels. The result is
    never over the `size` in bytes, which `bpp` or `ratio` may give instead. `psnr` spends only what
    that quality needs. A size that cannot be met raises `BudgetError`, whose `minimum` can be.
    Only `open_loop`, which gives the `laplace-` methods' unchecked first result, may exceed it.
    `scale` shrinks the picture first: `"640x360"`, `"720p"`, `"50%"`, or `"auto"` to look best.
    """
    source = _still_image(image)
    if icc_profile is not None:
        mode = "RGB" if source.pixels.ndim == 3 else "L"
        if not is_profile_for(icc_profile, mode):
            raise InputError(f"icc_profile must be the bytes of an ICC profile for mode {mode}")
        source = replace(source, icc_profile=icc_profile)
    if scale is not None and scale != AUTO:
        source = scaling.scaled(source, as_scale(scale))
    size = target_size(source.pixels, None if size is None else as_size(size), bpp, ratio)
    settings = Settings(size, psnr, color, chroma, tune, viewing_distance, gamma, phi, open_loop)
    coder = encode_at_best_size if scale == AUTO else encode
    return coder(source, settings, format, method).data


@public()
def decode_image(data: bytes) -> Pixels:
    """The uint8 pixels of an .rdi file or a JPEG: (height, width, 3), or (height, width)."""
    return decode(data).pixels


def target_size(
    pixels: Pixels, size: int | None, bpp: float | None, ratio: float | None
) -> int | None:
    """The bytes that one of three kinds of target means. A ratio is to the raw 8-bit samples."""
    if sum(target is not None for target in (size, bpp, ratio)) > 1:
        raise InputError("give only one of a size, bits per pixel and a ratio")
    check_positive("bpp", bpp)
    check_positive("ratio", ratio)
    if bpp is not None:
        return max(math.floor(Fraction(str(bpp)) * math.prod(pixels.shape[:2]) / 8), 1)
    if ratio is not None:
        return max(math.floor(pixels.size / Fraction(str(ratio))), 1)
    return size


def encode(
    source: StillImage, settings: Settings, format: str = "rdi", method: str = "default"
) -> Encoded:
    chosen = find_method(format, method)
    chosen.check(settings)
    if source.icc_profile and settings.size is not None:
        bare = replace(source, icc_profile=None)
        cost = len(_wrapper(source, format, chosen)(b"")) - len(_wrapper(bare, format, chosen)(b""))
        if cost > PROFILE_SHARE * settings.size:
            source = source.in_srgb()
    try:
        return Encoded(_land(source, settings, format, chosen), source)
    except BudgetError:
        if not source.icc_profile:
            raise
    return encode(source.in_srgb(), settings, format, method)


def encode_at_best_size(
    source: StillImage, settings: Settings, format: str = "rdi", method: str = "default"
) -> Encoded:
    if settings.size is None:
        raise InputError("choosing a scale needs a size, bits per pixel or a ratio")
    coder = partial(encode, settings=settings, format=format, method=method)
    return scaling.at_best_size(source, coder, lambda encoded: decode(encoded.data))


def decode(data: bytes) -> StillImage:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError(f"a coded image is bytes, not {type(data).__name__}")
    data = bytes(data)
    if data.startswith(segments.START):
        return read_image(io.BytesIO(data))
    header, payload = container.unpack(data)
    return StillImage(header.method.load().decode(payload, header.shape), header.icc_profile)


def measure_psnr(source: Pixels, decoded: Pixels) -> float:
    """Over all channels together; infinite if the pictures are equal."""
    return psnr_of(mean_squared_error(source, decoded))


def _land(source: StillImage, settings: Settings, format: str, method: Method) -> bytes:
    pixels, wrap = source.pixels, _wrapper(source, format, method)
    room = settings.size and max(settings.size - len(wrap(b"")), 1)
    plan = method.load().prepare(pixels, replace(settings, size=room)).wrapped(wrap)
    trials = min(max(_SAMPLES_TO_TRY // pixels.size, search.TRIALS), _MOST_TRIALS)

    def quality(data: bytes) -> float:
        return measure_psnr(pixels, decode(data).pixels)

    if settings.psnr is not None:
        data = search.land_on_psnr(plan, settings.psnr, quality, trials)
        if settings.size is None or len(data) <= settings.size:
            return data
    if settings.size is not None and not settings.open_loop:
        return search.land_on_size(plan, settings.size, trials)
    return plan.code(plan.start)


def _wrapper(source: StillImage, format: str, method: Method) -> Callable[[bytes], bytes]:
    """What makes a whole file of a method's payload."""
    if format == "jpeg":
        return lambda payload: segments.with_profile(payload, source.icc_profile)
    header = container.Header(method, source.pixels.shape, source.icc_profile)
    packed = container.pack_header(header)
    return lambda payload: container.seal(packed + payload)


def _still_image(image: Any) -> StillImage:
    if hasattr(image, "getexif"):
        check_image_size(*image.size)
        return from_pillow(image)
    try:
        array = np.asarray(image)
    except ValueError:
        raise InputError("an image must be a rectangular array") from None
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[..., 0]
    if array.ndim < 2 or array.shape[2:] not in ((), (2,), (3,), (4,)):
        raise InputError(
            f"an image must be (height, width) with 1 to 4 channels, not {array.shape}"
        )
    check_image_size(array.shape[1], array.shape[0])
    if array.dtype.kind != "u" or array.itemsize > 2:
        raise InputError(f"an image must be uint8 or uint16, not {array.dtype}")
    if array.itemsize == 2:
        array = ((array.astype(np.uint32) + 128) // 257).astype(np.uint8)
    if array.shape[2:] in ((2,), (4,)):
        from PIL import Image

        return from_pillow(Image.fromarray(array))
    return StillImage(np.ascontiguousarray(array))
