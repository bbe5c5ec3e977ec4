"""encode-video."""

import dataclasses
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

import videocodec
from videocodec.cli import console, options, video_options
from videocodec.cli.command import command
from videocodec.media.outputs import is_stdout, is_stream
from videocodec.quality.metrics import IN_DECIBELS, METRICS, metric_names
from videocodec.units import format_rate, parse_rate

_SUSPICIOUSLY_LOW_RATE = 10_000


def _rate_and_hint(text: str) -> tuple[int, str]:
    """A small bare number was probably meant as kb/s or Mb/s."""
    rate, number = parse_rate(text), text.strip()
    if rate >= _SUSPICIOUSLY_LOW_RATE or not number[-1].isdigit():
        return rate, ""
    return rate, f"--bitrate is in bits a second: did you mean {number}{'k' if rate > 20 else 'M'}?"


@command(
    "encode-video",
    "encode-video hall.y4m --bitrate 1.055M",
    "encode-video hall.yuv --resolution cif --bitrate 800k -k 5 --plot hall.png",
    "encode-video holiday.mp4 --size 10MB --tune visual --jobs 4",
)
@click.argument("source", metavar="INPUT")
@click.option(
    "-b",
    "--bitrate",
    "rate",
    type=options.Parsed("rate", _rate_and_hint),
    help="Bits a second: 800k, 1.055M, 1.055Mi.",
)
@click.option("--size", type=options.SIZE, help="In place of --bitrate, the file's size: 10MB.")
@click.option("--psnr", type=options.POSITIVE, help="Spend only what this quality needs, in dB.")
@click.option("-o", "--output", metavar="FILE", help="A file, a folder or -.  [default: INPUT.rdv]")
@video_options.coding
@video_options.reading
@click.option("--log", metavar="FILE", help="The frame log.  [default: the output's name, as .csv]")
@click.option("--no-log", is_flag=True, help="Write no frame log.")
@click.option(
    "--metrics",
    type=options.Parsed("names", metric_names),
    default="",
    help=f"More measures, with commas: {','.join(METRICS)}.",
)
@click.option("--plot", metavar="FILE", help="Plot quality and bytes, as .png, .svg or .pdf.")
@click.option("-j", "--jobs", type=video_options.COUNT, help="Encode in this many processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Encode on this Dask cluster.")
@options.overwrite
@options.as_json
@options.quiet
def main(
    source: str,
    rate: tuple[int, str] | None,
    size: int | None,
    output: str | None,
    resolution: tuple[int, int] | None,
    fps: Fraction | None,
    start: int,
    frames: int | None,
    log: str | None,
    no_log: bool,
    as_json: bool,
    quiet: bool,
    **settings: Any,
) -> None:
    """Encode a video so that no group of frames exceeds its share of the bit rate.

    INPUT is a y4m, raw .yuv, .rdv or any other video file, a folder or pattern of numbered
    pictures, or - for standard input.
    """
    bitrate, hint = rate or (None, "")
    if bitrate is not None and size is not None:
        raise click.UsageError("give either --bitrate or --size")
    if bitrate is None and size is None and settings["psnr"] is None:
        raise click.UsageError("give --bitrate, such as 1.055M, --size, such as 10MB, or --psnr")
    if no_log and log is not None:
        raise click.UsageError("give either --log or --no-log")
    output = video_options.output_name(output, source, ".rdv")
    if log is None and not no_log and Path(output).name and not is_stream(output):
        log = str(Path(output).with_suffix(".csv"))

    with (
        videocodec.read_video(
            source, fps=fps, resolution=resolution, start=start, frames=frames
        ) as video,
        console.progress(video.length, "frames", quiet) as advance,
    ):
        try:
            summary = videocodec.encode_video(
                video, output, bitrate=bitrate, size=size, log=log, progress=advance, **settings
            )
        except videocodec.BudgetError as error:
            raise videocodec.BudgetError(f"{error}; {hint}" if hint else str(error)) from None
    if hint and not quiet:
        console.notice(hint)

    written = [name for name in (output, log, settings["plot"]) if name is not None]
    to_stderr = any(map(is_stdout, written))
    if as_json:
        asked = {"output": output, "log": log, "bitrate_asked": bitrate, "size_asked": size}
        facts = dataclasses.asdict(summary)
        quality = facts.pop("quality")
        console.print_json(asked | facts | quality, err=to_stderr)
    elif not quiet:
        console.print_table(_table(summary, video.format, written, bitrate, size), err=to_stderr)


def _table(
    summary: "videocodec.EncodeSummary",
    format: videocodec.VideoFormat,
    written: list[str],
    bitrate: int | None,
    size: int | None,
) -> dict[str, str]:
    rate_asked = f"{format_rate(bitrate)} asked, " if bitrate else ""
    limit = size or summary.budget
    against_budget = {
        "Size": f"{summary.size:,} bytes, {summary.size / limit:.2%} of the budget",
        "Fullest group": f"{summary.fullest_group:.2%} of its budget",
    }
    quality = dict(summary.quality)
    planes = {"psnr_y": "Y", "psnr_u": "U", "psnr_v": "V", "psnr_avg": "average"}
    psnrs = [
        f"{label} {quality.pop(name):.2f}" for name, label in planes.items() if name in quality
    ]
    return {
        "Wrote": ", ".join(written),
        "Video": f"{format.width}x{format.height}, {summary.frames} frames"
        f" at {float(format.fps):.5g} a second",
        "Rate": f"{rate_asked}{format_rate(summary.bitrate)} reached",
        **(against_budget if bitrate or size else {"Size": f"{summary.size:,} bytes"}),
        "Motion": f"{summary.motion_share:.1%} of the bits",
        "PSNR": f"{', '.join(psnrs)} dB",
        **{
            name: f"{value:.2f} dB" if name in IN_DECIBELS else f"{value:.4f}"
            for name, value in quality.items()
        },
        "Speed": f"{summary.frames_per_second:.1f} frames/s",
    }
