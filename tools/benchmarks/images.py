"""Measure the still-image coders beside those in Pillow, and print Markdown."""

import argparse
import math
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, median

import numpy as np

from tools.benchmarks.measuring import Table, bd_rate
from tools.benchmarks.stills import Pictures, psnr_of, read_pictures, with_pillow
from videocodec import decode_image, encode_image
from videocodec.picture import Pixels

OURS = {
    "rdi": {},
    "jpg": {"format": "jpeg"},
    "rho": {"format": "jpeg", "method": "rho"},
    "laplace-huffman": {"method": "laplace-huffman"},
    "laplace-arithmetic": {"method": "laplace-arithmetic"},
}
# Pillow's options for five points on each curve.
LIBJPEG = [{"format": "JPEG", "optimize": True, "quality": q} for q in (12, 25, 50, 75, 90)]
_JPEG_2000 = {"format": "JPEG2000", "irreversible": True, "mct": 1, "no_jp2": True}
_AVIF = {"format": "AVIF", "speed": 6, "subsampling": "4:4:4", "advanced": {"tune": "psnr"}}
PEERS = {
    "webp": [{"format": "WEBP", "method": 6, "quality": q} for q in (3, 20, 50, 80, 92)],
    "jpeg2000": [_JPEG_2000 | {"quality_layers": [ratio]} for ratio in (200, 96, 48, 24, 12)],
    "avif": [_AVIF | {"quality": q, "max_threads": 1} for q in (20, 35, 50, 65, 80)],
}
LARGE_SHAPE = (4000, 6000)


def compression(pictures: Pictures, coders: list[str]) -> Table:
    anchors = {
        name: [_point(pixels, with_pillow(pixels, **options)) for options in LIBJPEG]
        for name, pixels in pictures.items()
    }
    rows = []
    for coder in coders:
        rates, seconds, fills = [], [], []
        for name, pixels in pictures.items():
            sizes = [size for size, _ in anchors[name]]
            if coder in PEERS:
                jobs = [partial(with_pillow, pixels, **options) for options in PEERS[coder]]
            else:
                jobs = [partial(encode_image, pixels, size=size, **OURS[coder]) for size in sizes]
            if not seconds:
                jobs[0]()  # loads the code
            files, times = zip(*map(_timed, jobs), strict=True)
            rates.append(bd_rate(anchors[name], [_point(pixels, file) for file in files]))
            seconds += times
            fills += [100 * len(file) / size for file, size in zip(files, sizes, strict=True)]
        used = f"{min(fills):.1f} to {max(fills):.1f}" if coder in OURS else ""
        spread = f"{min(rates):.1f} to {max(rates):.1f}"
        rows.append([coder, fmean(rates), spread, used, median(seconds), max(seconds)])
    columns = ["Coder", "BD-rate, %", "Range", "Size used, %", "Median time, s", "Longest, s"]
    return Table("Against libjpeg, in RGB PSNR", columns, rows)


def screens(pictures: Pictures, coders: list[str]) -> Table:
    """For each picture. Curves of screenshots overlap too little for a BD-rate."""
    peers = [each for peer in ("avif", "webp") if peer in coders for each in PEERS[peer][::2]]
    rows = []
    for name, pixels in pictures.items():
        points = (_point(pixels, with_pillow(pixels, **options)) for options in peers)
        gains = [psnr_of(pixels, encode_image(pixels, size=size)) - psnr for size, psnr in points]
        cells = ["exact" if gain == math.inf else f"{gain:+.1f}" for gain in gains]
        lossless = len(with_pillow(pixels, "WEBP", lossless=True, quality=100))
        rows.append([name, *cells, 100 * len(encode_image(pixels, ratio=0.5)) / lossless])
    columns = [f"{options['format']} {options['quality']}, dB" for options in peers]
    title = "RGB PSNR of .rdi over a peer's, at the size that the peer's quality gives"
    return Table(title, ["Picture", *columns, "Exact, % of lossless WebP"], rows)


def large(pictures: Pictures, coders: list[str]) -> Table:
    rows = []
    for coder in filter(OURS.__contains__, coders):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:  # for its own peak memory
            rows.append([coder, *process.submit(_code_large, pictures, coder).result()])
    columns = ["Coder", "Encode, s", "Per pixel, against the small", "Decode, s", "Peak memory, GB"]
    return Table("24 megapixels at 1 bit/pixel", columns, rows)


def _code_large(pictures: Pictures, coder: str) -> list[float]:
    encode = partial(encode_image, bpp=1, **OURS[coder])
    small = list(pictures.values())
    encode(small[0])
    usual = sum(_timed(partial(encode, pixels))[1] for pixels in small)
    usual /= sum(pixels.size for pixels in small)
    mosaic = _mosaic(small)
    file, encoding = _timed(partial(encode, mosaic))
    decoding = _timed(partial(decode_image, file))[1]
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return [encoding, encoding / mosaic.size / usual, decoding, peak / 1e9]


def _mosaic(pictures: list[Pixels]) -> Pixels:
    height, width = (min(sides) for sides in zip(*(p.shape[:2] for p in pictures), strict=True))
    mosaic, tiles = np.empty((*LARGE_SHAPE, 3), np.uint8), cycle(pictures)
    for top in range(0, len(mosaic), height):
        for left in range(0, mosaic.shape[1], width):
            place = mosaic[top : top + height, left : left + width]
            place[...] = next(tiles)[: len(place), : place.shape[1]]
    return mosaic


def _point(pixels: Pixels, file: bytes) -> tuple[int, float]:
    return len(file), psnr_of(pixels, file)


def _timed(job: Callable[[], bytes]) -> tuple[bytes, float]:
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def main() -> None:
    measures = {"compression": compression, "screens": screens, "large": large}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("pictures", nargs="+", type=Path, help="pictures, or folders of them")
    parser.add_argument("--only", action="append", choices=OURS | PEERS, help="may be repeated")
    arguments = parser.parse_args()
    pictures = read_pictures(*arguments.pictures)
    print(measures[arguments.measure](pictures, arguments.only or list(OURS | PEERS)))


if __name__ == "__main__":
    main()
