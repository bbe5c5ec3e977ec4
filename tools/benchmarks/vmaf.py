"""Judge a visual model for video by VMAF, in the variant that gives no credit for sharpening.

Prints the bits needed at equal score, in percent more than with `--tune psnr`, and what that costs
in PSNR at equal bits.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from tools.benchmarks import footage
from tools.benchmarks.measuring import Table, bd_rate
from videocodec.errors import CodecError
from videocodec.media.sources import open_video
from videocodec.picture import Frame
from videocodec.pipeline.encoder import Encoder
from videocodec.quality.psnr import plane_errors, psnr
from videocodec.quality.visual import TUNES
from videocodec.rdv.decoder import Decoder

BITS_PER_PIXEL = (0.04, 0.08, 0.16, 0.32)


class Point(NamedTuple):
    size: int
    vmaf: float
    luma_psnr: float
    chroma_psnr: float


def vmaf(source: list[Frame], decoded: list[Frame]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return footage.vmaf(
            footage.save(Path(folder, "source.y4m"), source, source[0].format),
            footage.save(Path(folder, "decoded.y4m"), decoded, source[0].format),
        )


def measure(frames: list[Frame], bits_per_pixel: float, tune: str) -> Point:
    format = frames[0].format
    bitrate = round(bits_per_pixel * format.width * format.height * format.fps)
    packets = [packet.data for packet in Encoder(format, bitrate, tune=tune).encode_all(frames)]
    decoded = list(map(Decoder().decode, packets))
    errors = np.mean(list(map(plane_errors, frames, decoded)), axis=0)
    chroma = fmean(map(psnr, errors[1:])) if len(errors) > 1 else 0.0
    return Point(sum(map(len, packets)), vmaf(frames, decoded), psnr(errors[0]), chroma)


def compare(path: Path, tune: str, most_frames: int) -> list[str | float]:
    with open_video(path, frames=most_frames) as video:
        frames = list(video)
    anchor, tuned = (
        np.array([measure(frames, rate, name) for rate in BITS_PER_PIXEL])
        for name in ("psnr", tune)
    )
    return [path.stem, bd_rate(anchor[:, :2], tuned[:, :2]), *(tuned - anchor)[:, 2:].mean(axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+", type=Path)
    parser.add_argument("--tune", choices=TUNES[1:], default="visual")
    parser.add_argument("--frames", type=int, default=50, help="of each video, at most")
    arguments = parser.parse_args()
    try:
        rows = [compare(path, arguments.tune, arguments.frames) for path in arguments.videos]
    except CodecError as error:
        raise SystemExit(str(error)) from None
    columns = ["Video", "BD-rate by VMAF, %", "Luma PSNR, dB", "Chroma PSNR, dB"]
    print(Table(f"Tune {arguments.tune} against tune psnr", columns, rows).with_mean())


if __name__ == "__main__":
    main()
