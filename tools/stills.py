"""What the still-image measurements share: pictures, tables, libjpeg and BD-rate."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np
from PIL import Image

from videocodec.image import search
from videocodec.image.codec import decode_image, measure_psnr
from videocodec.image.jpeg import rho
from videocodec.media.images import READABLE_SUFFIXES, read_image
from videocodec.picture import Pixels

Pictures = dict[str, Pixels]  # RGB, by the stems of their files
Cell = str | float


@dataclass
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def with_mean(self) -> "Table":
        """With a last row that averages each column of numbers."""
        means = [
            "" if any(isinstance(cell, str) for cell in column) else fmean(column)
            for column in list(zip(*self.rows, strict=True))[1:]
        ]
        return Table(self.title, self.columns, [*self.rows, ["Mean", *means]])

    def __str__(self) -> str:
        """As Markdown."""
        lines = [
            " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
            for row in (self.columns, ["---"] * len(self.columns), *self.rows)
        ]
        return f"### {self.title}\n\n" + "".join(f"| {line} |\n" for line in lines)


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


def bd_rate(anchor: Sequence[tuple[float, float]], test: Sequence[tuple[float, float]]) -> float:
    """Percent more bits than the anchor at equal quality. Points are (rate, quality)."""
    from scipy.interpolate import PchipInterpolator

    curves = [np.array(sorted((q, np.log(r)) for r, q in points)) for points in (anchor, test)]
    low, high = max(curve[0, 0] for curve in curves), min(curve[-1, 0] for curve in curves)
    areas = [PchipInterpolator(*curve.T).integrate(low, high) for curve in curves]
    return float(np.expm1((areas[1] - areas[0]) / (high - low)) * 100)
