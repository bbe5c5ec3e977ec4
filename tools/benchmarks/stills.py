"""What the still-image measurements share: pictures and libjpeg."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from videocodec.image import search
from videocodec.image.codec import decode_image, measure_psnr
from videocodec.image.papers.rho import method as rho
from videocodec.media.images import READABLE_SUFFIXES, read_image
from videocodec.picture import Pixels

Pictures = dict[str, Pixels]  # RGB, by the stems of their files


def read_pictures(*places: Path) -> Pictures:
    """Each place is a picture, or a folder of them."""
    paths = [
        path
        for place in places
        for path in (sorted(place.iterdir()) if place.is_dir() else [place])
        if path.suffix.lower() in READABLE_SUFFIXES
    ]
    if not paths:
        raise SystemExit("there are no pictures there")
    return {path.stem: read_image(path).in_srgb().rgb() for path in paths}


def resized(pixels: Pixels, side: int) -> Pixels:
    """The papers measure square pictures of a stated size."""
    return np.array(Image.fromarray(pixels).resize((side, side), Image.Resampling.LANCZOS))


def psnr_of(pixels: Pixels, file: bytes) -> float:
    """Of an .rdi file, or any that Pillow reads."""
    if file.startswith(b"RDI"):
        return measure_psnr(pixels, decode_image(file))
    return measure_psnr(pixels, read_image(io.BytesIO(file)).rgb())


def with_pillow(pixels: Pixels, format: str, **options: object) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return file.getvalue()


def libjpeg_at(pixels: Pixels, size: int) -> bytes:
    """The papers' JPEG: 4:2:0 and the standard's tables, scaled to come just under a size."""
    return search.land_on_size(rho.plan_for(pixels, rho.Choice(1, 1, halved=True)), size)
