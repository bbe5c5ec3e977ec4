"""Judge `encode-image --scale auto` by SSIMULACRA 2. It needs the `benchmark` extra.

Each result is enlarged to the picture's size. Prints the mean score at full size, that of `auto`,
and that of the best of the sizes that `auto` may choose from.
"""

import argparse
import io
from itertools import islice
from pathlib import Path

import numpy as np
from ssimulacra2 import compute_ssimulacra2

from tools.benchmarks.measuring import Table
from tools.benchmarks.stills import read_pictures, with_pillow
from videocodec.image.codec import decode_image, encode_image
from videocodec.image.scaling import enlarged, sizes_to_try
from videocodec.media.scaling import Size
from videocodec.picture import Pixels

SIZES_JUDGED = 4


def scores(pixels: Pixels, bpp: float, format: str) -> list[float]:
    full = Size(pixels.shape[1], pixels.shape[0])
    budget = int(bpp * full.width * full.height / 8)

    def score(scale: Size | str) -> float:
        decoded = decode_image(encode_image(pixels, size=budget, format=format, scale=scale))
        pair = (io.BytesIO(with_pillow(each, "BMP")) for each in (pixels, enlarged(decoded, full)))
        return float(compute_ssimulacra2(*pair))

    fixed, auto = [score(size) for size in islice(sizes_to_try(full), SIZES_JUDGED)], score("auto")
    return [fixed[0], auto, max(*fixed, auto)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", nargs="+", type=Path, help="pictures, or folders of them")
    parser.add_argument("--format", choices=("rdi", "jpeg"), default="rdi")
    parser.add_argument("--bpp", type=float, nargs="+", default=[0.1, 0.3, 1])
    arguments = parser.parse_args()
    pictures = read_pictures(*arguments.pictures).values()
    rows = [
        [f"{bpp:g}", *np.mean([scores(each, bpp, arguments.format) for each in pictures], axis=0)]
        for bpp in arguments.bpp
    ]
    print(
        Table(
            f"SSIMULACRA 2 of {arguments.format}", ["Bits/pixel", "Full size", "auto", "Best"], rows
        )
    )


if __name__ == "__main__":
    main()
