"""Judge the visual models by SSIMULACRA 2. It needs the `benchmark` extra.

For each tune, prints the bytes needed at equal score, in percent more than with `--tune psnr`.
With --jnd, prints instead the rates and scores of that method's settings.
"""

import argparse
import io
from pathlib import Path

from ssimulacra2 import compute_ssimulacra2

from tools.benchmarks.measuring import Table, bd_rate
from tools.benchmarks.stills import Pictures, read_pictures, with_pillow
from videocodec.errors import CodecError
from videocodec.image.codec import decode_image, encode_image
from videocodec.picture import Pixels
from videocodec.quality.visual import TUNES

# The sizes tried are libjpeg's at these qualities, so that they suit each picture.
JPEG_QUALITIES = (20, 45, 70, 88)
JND_SETTINGS = {
    "gamma 0, phi 1": {"gamma": 0, "phi": 1},
    "gamma 0.4, phi 0.5": {"gamma": 0.4, "phi": 0.5},
    "default": {},
}


def rate_and_score(pixels: Pixels, **options: object) -> tuple[float, float]:
    """Bits per pixel of a real file, and the score of its decoded picture."""
    data = encode_image(pixels, **options)
    pair = (io.BytesIO(with_pillow(picture, "BMP")) for picture in (pixels, decode_image(data)))
    return 8 * len(data) / pixels[..., 0].size, float(compute_ssimulacra2(*pair))


def compare_tunes(pictures: Pictures, tunes: list[str], format: str, method: str) -> Table:
    rows = []
    for name, pixels in pictures.items():
        sizes = [len(with_pillow(pixels, "JPEG", quality=quality)) for quality in JPEG_QUALITIES]
        anchor, *curves = (
            [rate_and_score(pixels, size=s, format=format, method=method, tune=tune) for s in sizes]
            for tune in ("psnr", *tunes)
        )
        rows.append([name, *(bd_rate(anchor, curve) for curve in curves)])
    return Table(f"BD-rate of {format} {method} against tune psnr, %", ["Picture", *tunes], rows)


def compare_jnd_settings(pictures: Pictures) -> Table:
    rows = []
    for name, pixels in pictures.items():
        points = [rate_and_score(pixels, method="jnd", **each) for each in JND_SETTINGS.values()]
        rows.append([name, *(figure for point in points for figure in point)])
    columns = [f"{setting}: {unit}" for setting in JND_SETTINGS for unit in ("bits/pixel", "score")]
    return Table("The jnd method with no size given", ["Picture", *columns], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", nargs="+", type=Path, help="pictures, or folders of them")
    parser.add_argument("--tune", action="append", choices=TUNES[1:], help="may be repeated")
    parser.add_argument("--format", choices=("rdi", "jpeg"), default="rdi")
    parser.add_argument("--method", default="default")
    parser.add_argument("--jnd", action="store_true")
    arguments = parser.parse_args()
    try:
        pictures = read_pictures(*arguments.pictures)
        if arguments.jnd:
            table = compare_jnd_settings(pictures)
        else:
            tunes = arguments.tune or list(TUNES[1:])
            table = compare_tunes(pictures, tunes, arguments.format, arguments.method)
    except CodecError as error:
        raise SystemExit(str(error)) from None
    print(table.with_mean())


if __name__ == "__main__":
    main()
