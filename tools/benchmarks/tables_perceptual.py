"""The tables of the three perceptual papers, for paper_tables.py."""

import io
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from tools.benchmarks.measuring import Table
from tools.benchmarks.stills import Pictures, libjpeg_at, resized, with_pillow
from videocodec import colour
from videocodec.image.codec import decode_image, encode_image, measure_psnr
from videocodec.image.papers.jnd.method import Picture
from videocodec.picture import Frame, Pixels, VideoFormat
from videocodec.quality.masking import masking_distortion
from videocodec.quality.pspnr import pspnr, weighted_error
from videocodec.quality.sensitivity import USUAL_RESOLUTION

# Table 1 of Gershikov and Porat. Other pictures take the middle of its range.
PAPER_RATIOS = {
    "peppers": 29.65,
    "baboon": 13.63,
    "sails": 13.07,
    "monarch": 23.24,
    "goldhill": 11.05,
}
USUAL_RATIO = 20.0
WAVELET_BPP, LAPPED_BPP = 0.52, 0.30


def as_frame(pixels: Pixels) -> Frame:
    height, width = pixels.shape[:2]
    if pixels.ndim == 2:
        return Frame((pixels,), VideoFormat(width, height, chroma="grey"))
    return Frame.from_rgb(pixels, VideoFormat(width, height, chroma="444", full_range=True))


def pspnr_of(pixels: Pixels, decoded: Pixels) -> float:
    return pspnr(as_frame(pixels), as_frame(decoded))


def pooled_pspnr(pixels: Pixels, decoded: Pixels) -> float:
    """Of the planes' mean error (equation 14), which is what the allocation minimises."""
    pairs = enumerate(zip(as_frame(pixels).planes, as_frame(decoded).planes, strict=True))
    errors = [weighted_error(*pair, channel, USUAL_RESOLUTION) for channel, pair in pairs]
    return 10 * math.log10(255**2 * len(errors) / sum(errors)) if any(errors) else math.inf


def coded(pixels: Pixels, size: int, method: str, **options: str) -> Pixels:
    return decode_image(encode_image(pixels, size=size, method=method, **options))


def wmse(pictures: Pictures) -> Iterator[Table]:
    columns = ["Picture", "WMSE, YCbCr", "WMSE, optimal", "MSE", "JPEG"]
    measures = {"PSPNR": pspnr_of, "Pooled PSPNR": pooled_pspnr, "PSNR": measure_psnr}
    rows = {title: [] for title in measures}
    for name, original in pictures.items():
        pixels = resized(original, 256)
        size = int(pixels.size / PAPER_RATIOS.get(name, USUAL_RATIO))
        results = [
            coded(pixels, size, "laplace-huffman", tune="wmse", color="ycbcr"),
            coded(pixels, size, "laplace-huffman", tune="wmse", color="optimal"),
            coded(pixels, size, "laplace-huffman"),
            decode_image(libjpeg_at(pixels, size)),
        ]
        for title, measure in measures.items():
            rows[title].append([name, *(measure(pixels, result) for result in results)])
    for title in measures:
        yield Table(f"{title} of the DCT coder at 256x256, dB", columns, rows[title]).with_mean()


def jpeg2000(pixels: Pixels, bpp: float) -> tuple[int, Pixels]:
    """The size and pixels of a bare OpenJPEG code stream."""
    options = {"irreversible": True, "mct": 1, "no_jp2": True, "quality_layers": [24 / bpp]}
    data = with_pillow(pixels, "JPEG2000", **options)
    return len(data), np.asarray(Image.open(io.BytesIO(data)))


def wavelet(pictures: Pictures) -> Iterator[Table]:
    rows = []
    for name, pixels in pictures.items():
        size, peer = jpeg2000(pixels, WAVELET_BPP)
        results = [peer, *(coded(pixels, size, "wavelet", tune=tune) for tune in ("psnr", "wmse"))]
        scores = [measure(pixels, one) for measure in (measure_psnr, pspnr_of) for one in results]
        rows.append([name, *scores])
    coders = ("JPEG 2000", "tune psnr", "tune wmse")
    columns = [f"{measure}, {coder}" for measure in ("PSNR", "PSPNR") for coder in coders]
    yield Table(f"Wavelet at {WAVELET_BPP} bits/pixel, dB", ["Picture", *columns], rows).with_mean()


def entropy(picture: Picture, planes: list[NDArray[np.int32]]) -> float:
    """Bits per sample, with a memoryless model of each band."""
    bits = 0.0
    for plane in planes:
        for band in picture.bands:
            counts = np.unique(plane[band.area], return_counts=True)[1]
            bits -= float((counts * np.log2(counts / counts.sum())).sum())
    return bits / np.size(planes)


def watson_levels(picture: Picture) -> list[NDArray[np.int32]]:
    """One step for each band, with no prediction and no masking."""
    planes = [np.empty_like(plane) for plane in picture.planes]
    for levels, source, models in zip(planes, picture.planes, picture.models, strict=True):
        for band, model in zip(picture.bands, models, strict=True):
            levels[band.area] = np.rint(source[band.area] / (2 * model.threshold))
    return planes


def jnd(pictures: Pictures) -> Iterator[Table]:
    settings = [(0, 1), (0.4, 0.5), (0.4, 0.6), (0.4, 1)]
    rows = []
    for name, pixels in pictures.items():
        picture = Picture(pixels)
        watson = entropy(picture, watson_levels(picture))
        ours = [
            entropy(picture, [plane.levels for plane in picture.quantise(phi, gamma)])
            for gamma, phi in settings
        ]
        rows.append([name, watson, *(100 * (1 - bits / watson) for bits in ours)])
    columns = ["Picture", "Watson, bits/sample", *(f"gamma {g}, phi {p}" for g, p in settings)]
    yield Table("JND: entropy saved against Watson's quantiser, %", columns, rows).with_mean()


def blocking(source: Pixels, decoded: Pixels) -> float:
    """How many times as much the error jumps across the edges of 8x8 blocks as within them."""
    error = decoded.astype(np.float64) - source
    jumps = [np.square(np.diff(lines, axis=0)).mean(axis=1) for lines in (error, error.T)]
    on_edges = np.concatenate([np.arange(len(line)) % 8 == 7 for line in jumps])
    return float(np.concatenate(jumps)[on_edges].mean() / np.concatenate(jumps)[~on_edges].mean())


def lapped_and_jpeg(grey: Pixels) -> list[Pixels]:
    size = int(LAPPED_BPP * grey.size / 8)
    lapped = [coded(grey, size, "lapped", tune=tune) for tune in ("psnr", "masking")]
    return [decode_image(libjpeg_at(grey, size)), *lapped]


def lapped(pictures: Pictures) -> Iterator[Table]:
    rows = []
    for name, pixels in pictures.items():
        grey = colour.rgb_to_yuv(pixels, "bt601", True)[0]
        results = lapped_and_jpeg(grey)
        masked = [masking_distortion(as_frame(grey), as_frame(result)) for result in results]
        rows.append([name, *(blocking(grey, result) for result in results), *masked])
    coders = ("JPEG", "tune psnr", "tune masking")
    columns = [f"{measure}, {coder}" for measure in ("Blocking", "Masking") for coder in coders]
    yield Table(f"Lapped at {LAPPED_BPP} bits/pixel, grey", ["Picture", *columns], rows).with_mean()


TABLES = {"wmse": wmse, "wavelet": wavelet, "jnd": jnd, "lapped": lapped}
