"""Judge `--scale auto`: code each video at several sizes, enlarge it again, and score it by VMAF.

Prints the score at full size, at the size that the rule picks, and at the best size.
"""

import argparse
from fractions import Fraction
from pathlib import Path

from tools.benchmarks.measuring import Cell, Journal, Table
from tools.benchmarks.vmaf import vmaf
from videocodec import CodecError, Encoder, read_video
from videocodec.media.scaling import Scale, resized
from videocodec.pipeline.auto_scale import SHARES, best_scale
from videocodec.pipeline.settings import EncoderSettings

BITS_PER_PIXEL = (0.01, 0.02, 0.04)
SCORED_FRAMES = 5


def bitrate_of(path: str, bits_per_pixel: float) -> int:
    format = read_video(path).format
    return round(bits_per_pixel * format.width * format.height * format.fps)


def score(path: str, frames: int, codec: str, bitrate: int, share: str) -> float:
    """The whole clip is one group, so that its bytes are shared as `--size` would."""
    with read_video(path, frames=frames) as video:
        source, small = list(video), video.reduced(Scale(share=Fraction(share)))
        encoder = Encoder(small.format, bitrate, group=len(source), preset="fast", codec=codec)
        decoded = [packet.decoded for packet in encoder.encode_all(small)]
    stride = max(len(source) // SCORED_FRAMES, 1)
    scored = slice(stride // 2, None, stride)
    return vmaf(source[scored], [resized(frame, video.format) for frame in decoded[scored]])


def compare(
    path: str, frames: int, codec: str, bits_per_pixel: float, journal: Journal
) -> list[Cell]:
    bitrate = bitrate_of(path, bits_per_pixel)
    with read_video(path, frames=frames) as video:
        settings = EncoderSettings.of(video.format, group=video.length, codec=codec)
        picked = best_scale(video, settings, bitrate).share
    scores: dict[Fraction, float] = {}
    for share in SHARES:  # down to the rule's size, and on while the score rises
        scores[share] = journal.result(score, path, frames, codec, bitrate, str(share))
        if share <= picked and scores[share] < max(scores.values()):
            break
    best = max(scores, key=scores.__getitem__)
    sizes = [Path(path).stem, str(bits_per_pixel), str(picked), str(best)]
    return [*sizes, scores[SHARES[0]], scores[picked], scores[best]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+")
    parser.add_argument("--codec", default="h264")
    parser.add_argument("--frames", type=int, default=50, help="of each video, at most")
    parser.add_argument("--journal", type=Path, help="keeps scores from one run to the next")
    arguments = parser.parse_args()
    try:
        journal = Journal(arguments.journal)
        rows = [
            compare(path, arguments.frames, arguments.codec, bits_per_pixel, journal)
            for path in arguments.videos
            for bits_per_pixel in BITS_PER_PIXEL
        ]
    except CodecError as error:
        raise SystemExit(str(error)) from None
    columns = ["Video", "Bits a pixel", "Picked", "Best", "Full size", "As picked", "At best"]
    print(Table("VMAF by scale", columns, rows, decimals=1).with_mean())


if __name__ == "__main__":
    main()
