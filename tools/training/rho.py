"""Fit the rate model of `--method rho` to a folder of pictures, and print its REGRESSION table."""

import argparse
import io
from pathlib import Path

import numpy as np
from PIL import Image

from tools.benchmarks.stills import read_pictures
from videocodec.image.components import Components
from videocodec.image.jpeg import runlength, segments
from videocodec.image.jpeg.huffman import Table
from videocodec.image.papers.rho import method as rho
from videocodec.image.papers.rho import model as rho_model
from videocodec.image.resampling import halve
from videocodec.rdv.syntax import varint


def standard_code_lengths() -> np.ndarray:
    """Of the four Huffman tables that libjpeg writes unless it optimises them."""
    file = io.BytesIO()
    Image.new("RGB", (1, 1)).save(file, "JPEG")
    bodies = file.getvalue().split(bytes([0xFF, segments.HUFFMAN]))[1:]
    return np.array([Table.read(varint.Reader(body[3:])).words()[0] for body in bodies])


def fit(models: list[rho_model.PlaneModel], share: float, lengths: np.ndarray) -> list[float]:
    features, rates = [], []
    for model in models:
        levels = model.probe(share)
        symbols = runlength.count_symbols(levels, np.zeros(len(levels), np.uint8))
        features.append(rho_model.characteristics(levels))
        rates.append((symbols * (lengths + runlength.VALUE_BITS)).sum() / levels.size)
    return np.linalg.lstsq(features, rates)[0].round(4).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    luma, chroma = [], []
    for pixels in read_pictures(parser.parse_args().folder).values():
        first, *others = Components.named(pixels, "ycbcr").split(pixels)
        luma.append(rho.plane_model(first, chroma=False))
        chroma += [rho.plane_model(plane, chroma=True) for plane in (*others, *map(halve, others))]
    kinds = zip((luma, chroma), np.split(standard_code_lengths(), 2), strict=True)
    print(
        [[fit(models, share, lengths) for share in rho_model.PROBES] for models, lengths in kinds]
    )


if __name__ == "__main__":
    main()
