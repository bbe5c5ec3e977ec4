"""Codes a picture at a smaller size: one that is given, or the one that looks best."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from videocodec.errors import BudgetError
from videocodec.media.images import StillImage
from videocodec.media.scaling import Scale, Size
from videocodec.picture import Pixels
from videocodec.quality.ssim import plane_ssim

Coded = TypeVar("Coded")

_STEP = 2**-0.5  # of each side, so all the trials together cost at most twice the first
_SHORTEST_SIDE = 16
_LEAST_GAIN = 0.001  # in SSIM; for less, the pixels are worth keeping
_ROWS_AT_ONCE = 512


def size_of(image: StillImage) -> Size:
    height, width = image.pixels.shape[:2]
    return Size(width, height)


def scaled(image: StillImage, scale: Scale) -> StillImage:
    old = size_of(image)
    if scale.factor(*old) > 1:
        notice = f"the picture is only {old.width}x{old.height}, and is not enlarged"
        return replace(image, notices=(*image.notices, notice))
    return shrunk(image, scale.fit(*old))


def shrunk(image: StillImage, size: Size) -> StillImage:
    from PIL import Image

    if size == size_of(image):
        return image
    pixels = np.array(Image.fromarray(image.pixels).resize(size, Image.Resampling.LANCZOS))
    return replace(image, pixels=pixels)


def enlarged(pixels: Pixels, size: Size) -> Pixels:
    """As a viewer would show it."""
    from PIL import Image

    return np.array(Image.fromarray(pixels).resize(size, Image.Resampling.BICUBIC))


def sizes_to_try(full: Size) -> Iterator[Size]:
    yield full
    share = _STEP
    while min(full) * share >= _SHORTEST_SIDE:
        yield Scale(share=Fraction(share)).fit(*full)
        share *= _STEP


def at_best_size(
    image: StillImage, encode: Callable[[StillImage], Coded], decode: Callable[[Coded], StillImage]
) -> Coded:
    """Shrink step by step, while the result, enlarged again, comes closer to the picture.

    Closeness is by SSIM, which keeps text sharp; PSNR would keep too many pixels of a photograph.
    """
    best, best_likeness, refusal = None, -1.0, None
    for size in sizes_to_try(size_of(image)):
        try:
            coded = encode(shrunk(image, size))
        except BudgetError as error:
            refusal = error
            continue
        decoded = decode(coded)
        likeness = _likeness(image if decoded.icc_profile else image.in_srgb(), decoded)
        if best is not None and likeness < best_likeness + _LEAST_GAIN:
            break
        best, best_likeness = coded, likeness
    if best is None:
        assert refusal is not None
        raise refusal
    return best


def _likeness(source: StillImage, decoded: StillImage) -> float:
    first, second = _luma(source.pixels), enlarged(_luma(decoded.pixels), size_of(source))
    count = -(-len(first) // _ROWS_AT_ONCE)  # strips, to bound the memory
    strips = zip(np.array_split(first, count), np.array_split(second, count), strict=True)
    return float(np.mean([plane_ssim(*pair) for pair in strips]))


def _luma(pixels: Pixels) -> Pixels:
    from PIL import Image

    return np.asarray(Image.fromarray(pixels).convert("L"))
