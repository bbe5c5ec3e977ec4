"""Guo and Meng's search: the standard's own tables, scaled apart for luma and for chroma.

Only the tables and the subsampling are chosen, so the coding itself is left to libjpeg.
"""

import io
import math
from functools import cache
from typing import NamedTuple

import numpy as np
from PIL import Image

from videocodec import colour
from videocodec.image import blocks
from videocodec.image.components import Components
from videocodec.image.papers.rho.model import PlaneModel
from videocodec.image.resampling import LINEAR, double
from videocodec.image.sampling import Sample
from videocodec.image.search import PreparedImage
from videocodec.image.settings import Settings
from videocodec.kernels.arrays import Floats
from videocodec.picture import Pixels

SCALES = np.geomspace(0.01, 25.6, 137)  # from tables of all 1 to tables of all 255

_SAMPLE_PIXELS = 1_000_000
_HEADER_BYTES = 623
# Equal entries of a table would all round up at one scale, and the size would jump.
_TIE_BREAK = np.linspace(0.995, 1.005, 64)
_FINE = 64  # decimation is in integers, of this many to a grey level


class Choice(NamedTuple):
    luma_scale: float
    chroma_scale: float
    halved: bool


def prepare(pixels: Pixels, settings: Settings) -> PreparedImage:
    return plan_for(pixels, choose(pixels, settings))


def plan_for(pixels: Pixels, choice: Choice) -> PreparedImage:
    """The step multiplies both scales, which takes up what error the estimates had."""
    image, scales = Image.fromarray(pixels), np.array(choice[:2])

    def code(step: float) -> bytes:
        tables = np.rint(standard_tables() * _TIE_BREAK * step * scales[:, None]).clip(1, 255)
        file = io.BytesIO()
        used = tables.astype(int).tolist()[: pixels.ndim - 1]
        image.save(file, "JPEG", qtables=used, subsampling=2 if choice.halved else 0)
        return file.getvalue()

    return PreparedImage(code, SCALES[0] / scales.max(), SCALES[-1] / scales.min(), 1.0)


def choose(pixels: Pixels, settings: Settings) -> Choice:
    """The scales and subsampling of least estimated error for the size (section 3)."""
    sample = Sample(pixels.shape, _SAMPLE_PIXELS)
    part, halvings = sample.of(pixels), settings.halvings(pixels.shape)
    components = Components.named(part, "ycbcr")
    luma, *chroma = components.split(part)
    luma_bits, luma_errors = _curves(luma, chroma=False, halved=False)
    # Both by subsampling, luma scale and chroma scale.
    bits = np.zeros((len(halvings), len(SCALES), len(SCALES))) + luma_bits[:, None]
    errors = np.zeros(bits.shape) + luma_errors[:, None]
    for index, halved in enumerate(halvings):
        for plane, weight in zip(chroma, components.weights[1:], strict=True):
            plane_bits, plane_errors = _curves(plane, chroma=True, halved=halved)
            bits[index] += plane_bits
            errors[index] += weight * plane_errors  # equation 7
    sizes = bits / 8 / sample.share + _HEADER_BYTES
    layer, luma_scale, chroma_scale = np.unravel_index(_best(sizes, errors, settings), sizes.shape)
    return Choice(SCALES[luma_scale], SCALES[chroma_scale], halvings[layer])


@cache
def standard_tables() -> Floats:
    """Tables K.1 and K.2 of ITU-T T.81, row by row: libjpeg's at quality 50."""
    file = io.BytesIO()
    Image.new("RGB", (1, 1)).save(file, "JPEG", quality=50)
    with Image.open(file) as image:
        return np.array(list(vars(image)["quantization"].values()), np.float64)


def plane_model(plane: blocks.Blocks, chroma: bool, halved: bool = False) -> PlaneModel:
    table = standard_tables()[int(chroma), blocks.ZIGZAG]
    return PlaneModel(blocks.transform(plane), table, chroma, halved)


def _curves(plane: blocks.Blocks, chroma: bool, halved: bool) -> tuple[Floats, Floats]:
    """A plane's bits and mean squared error at each scale."""
    loss = 0.0
    if halved:  # equation 9, but interpolating as libjpeg does rather than duplicating
        means = colour.decimate((plane * _FINE).astype(np.int16), (1, 1))
        seen = double(means.astype(np.int32), LINEAR)[: len(plane), : plane.shape[1]]
        loss = float(np.square(plane - seen / _FINE).mean())
        plane = np.divide(means, _FINE, dtype=np.float32)
    model = plane_model(plane, chroma, halved)
    return model.bits(SCALES), loss + model.squared_errors(SCALES) / model.samples


def _best(sizes: Floats, errors: Floats, settings: Settings) -> int:
    if settings.size is not None and sizes.min() > settings.size:
        return len(SCALES) ** 2 - 1  # the coarsest of the first subsampling, which is the smallest
    fits = sizes <= (settings.size or math.inf)
    suffices = fits & (errors <= 255**2 * 0.1 ** ((settings.psnr or math.inf) / 10))
    if suffices.any():
        return int(np.where(suffices, sizes, np.inf).argmin())
    return int(np.where(fits, errors, np.inf).argmin())
