"""Show the same crop of a video from x264 and from each tune, at the size of x264's file.

tools/run python -m tools.benchmarks.crops VIDEO --bitrate 150k --frame 40 --crop 96 64 128 128
"""

import argparse
from pathlib import Path

import videocodec
from tools.benchmarks.footage import Clip, copied, decoded_errors, ffmpeg, vmaf
from videocodec.picture import Pixels
from videocodec.report.figures import figure_file, titled_figure
from videocodec.units import parse_rate

_X264_DEFAULTS = "-c:v libx264 -b:v {} -bsf:v filter_units=remove_types=6 -f h264"


def picture_of(path: Path, number: int) -> Pixels:
    with videocodec.read_video(path, start=number, frames=1) as video:
        return next(iter(video)).to_rgb()


def panel(clip: Clip, name: str, stream: Path, number: int) -> tuple[str, Pixels]:
    decoded_errors(clip, stream)
    figures = f"{stream.stat().st_size / 1000:.1f} kB, VMAF {vmaf(clip.path, clip.decoded):.0f}"
    return f"{name}\n{figures}", picture_of(clip.decoded, number)


def panels(clip: Clip, bitrate: int, number: int) -> list[tuple[str, Pixels]]:
    theirs, ours = clip.path.with_name("x264"), clip.path.with_name("stream.rdv")
    ffmpeg(clip.path, _X264_DEFAULTS.format(bitrate), theirs)
    found = [("Source\n", picture_of(clip.path, number))]
    found.append(panel(clip, "x264 at its defaults", theirs, number))
    spent = int(8 * theirs.stat().st_size * clip.format.fps / clip.length)
    for tune in ("psnr", "visual"):
        videocodec.encode_video(clip.path, ours, bitrate=spent, tune=tune, overwrite=True)
        found.append(panel(clip, f"--tune {tune}", ours, number))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("video", type=Path)
    parser.add_argument("--bitrate", required=True)
    parser.add_argument("--frame", type=int, default=0)
    parser.add_argument("--crop", type=int, nargs=4, required=True, metavar=("X", "Y", "W", "H"))
    parser.add_argument("--output", type=Path, default=Path("crops.png"))
    arguments = parser.parse_args()
    x, y, width, height = arguments.crop
    try:
        with copied([arguments.video], None) as (clip,):
            if not 0 <= arguments.frame < clip.length:
                raise SystemExit(f"the video has only {clip.length} frames")
            found = panels(clip, parse_rate(arguments.bitrate), arguments.frame)
        figure = titled_figure(f"Frame {arguments.frame}", 10, 1 + 2.4 * height / width)
        for axes, (title, pixels) in zip(figure.subplots(1, len(found)), found, strict=True):
            axes.imshow(pixels[y : y + height, x : x + width], interpolation="nearest")
            axes.set_title(title, fontsize=10)
            axes.set_axis_off()
        arguments.output.write_bytes(figure_file(figure, arguments.output))
    except videocodec.CodecError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
