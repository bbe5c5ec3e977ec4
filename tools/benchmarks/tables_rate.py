"""The tables of Gershikov and Porat's rate-control paper, and of Guo and Meng's."""

from collections.abc import Iterator
from itertools import product
from statistics import fmean

import numpy as np

from tools.benchmarks.measuring import Table
from tools.benchmarks.stills import Pictures, libjpeg_at, psnr_of, resized
from videocodec.errors import BudgetError
from videocodec.image import search
from videocodec.image.codec import encode_image, target_size
from videocodec.image.papers.rho import method as rho
from videocodec.image.settings import Settings
from videocodec.picture import Pixels

PAPER_SIDE = 256
# Table 1's ratios for the pictures that are known to be the same. Others are coded to 30 dB, as
# the paper's were.
PAPER_RATIOS = {"girl": 52.56, "house": 54.36, "tree": 14.19}


def laplace_huffman(pictures: Pictures) -> Iterator[Table]:
    rows = []
    for name, whole in pictures.items():
        pixels = resized(whole, PAPER_SIDE)
        target = {"ratio": PAPER_RATIOS[name]} if name in PAPER_RATIOS else {"psnr": 30}
        file = encode_image(pixels, method="laplace-huffman", **target)
        ours, jpeg = psnr_of(pixels, file), _jpeg_psnr(pixels, len(file))
        default = psnr_of(pixels, encode_image(pixels, size=len(file)))
        rows.append([name, pixels.size / len(file), ours, jpeg, ours - jpeg, default])
    columns = ["Picture", "Ratio", "laplace-huffman, dB", "JPEG, dB", "Gain", "Default .rdi, dB"]
    yield Table("Rate control, table 1 (256x256)", columns, rows).with_mean()


def laplace_arithmetic(pictures: Pictures) -> Iterator[Table]:
    small = [resized(pixels, PAPER_SIDE) for pixels in pictures.values()]
    rows = []
    for ratio, chroma in product((30, 100), ("444", "420")):
        options = {"method": "laplace-arithmetic", "chroma": chroma, "open_loop": True}
        files = [(pixels, encode_image(pixels, ratio=ratio, **options)) for pixels in small]
        errors = np.array([100 * (pixels.size / len(file) / ratio - 1) for pixels, file in files])
        gains = (psnr_of(pixels, file) - _jpeg_psnr(pixels, len(file)) for pixels, file in files)
        gain = fmean(gains) if ratio == 30 else ""  # at 100, JPEG is little but its header
        rows.append([ratio, chroma, errors.mean(), abs(errors).mean(), errors.std(), gain])
    columns = ["Ratio", "Chroma", "Mean error, %", "Absolute, %", "Deviation, %", "Over JPEG, dB"]
    yield Table("Rate control, tables 4 and 5 (256x256, open loop)", columns, rows)


def rho_gains(pictures: Pictures) -> Iterator[Table]:
    rows = []
    for name, pixels in pictures.items():
        size = target_size(pixels, None, 2, None)
        choice = rho.choose(pixels, Settings(size))
        usual = _jpeg_psnr(pixels, size)
        fast, default = (
            psnr_of(pixels, encode_image(pixels, size=size, format="jpeg", method=method))
            for method in ("rho", "default")
        )
        chroma = "420" if choice.halved else "444"
        rows.append([name, usual, fast, fast - usual, *choice[:2], chroma, default])
    columns = ["Picture", "JPEG, dB", "rho, dB", "Gain", "Luma scale", "Chroma scale", "Chroma"]
    columns.append("Default .jpg, dB")
    yield Table("Rho domain, table 1 (2 bits/pixel)", columns, rows).with_mean()


def rho_exhaustive(pictures: Pictures) -> Iterator[Table]:
    rates, rows = (0.5, 1, 2), []
    for name, pixels in pictures.items():
        sizes = [target_size(pixels, None, bpp, None) for bpp in rates]
        rows.append([name, *(_shortfall(pixels, size) for size in sizes)])
    columns = ["Picture", *(f"{bpp} bits/pixel" for bpp in rates)]
    yield Table("Rho domain, table 2 (dB under exhaustive search)", columns, rows).with_mean()


def _shortfall(pixels: Pixels, size: int) -> float:
    """Every ratio of the two scales, a quarter of an octave apart, is really coded."""

    def quality(choice: rho.Choice) -> float:
        try:
            return psnr_of(pixels, search.land_on_size(rho.plan_for(pixels, choice), size))
        except BudgetError:
            return np.nan

    every = product([1], 2 ** np.arange(-3, 2.1, 0.25), (True, False))
    best = max(np.nan_to_num(quality(rho.Choice(*choice))) for choice in every)
    return float(best - quality(rho.choose(pixels, Settings(size))))


def _jpeg_psnr(pixels: Pixels, size: int) -> float:
    try:
        return psnr_of(pixels, libjpeg_at(pixels, size))
    except BudgetError:  # JPEG cannot be that small
        return np.nan


TABLES = {
    "laplace-huffman": laplace_huffman,
    "laplace-arithmetic": laplace_arithmetic,
    "rho": rho_gains,
    "rho-exhaustive": rho_exhaustive,
}
