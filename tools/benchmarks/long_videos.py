"""Measure what matters on long videos: memory, the use of cores, and what --size gains."""

import itertools
import statistics
import tempfile
import time
from pathlib import Path

import click

import videocodec
from tools.benchmarks.footage import save
from tools.benchmarks.measuring import run_command
from videocodec.cli.command import command
from videocodec.pipeline.job import SteadyJob
from videocodec.pipeline.settings import EncoderSettings
from videocodec.report.frame_log import log_row
from videocodec.report.summary import Tally

BITRATE = 1_055_000
SAMPLE = Path(__file__).parents[2] / "sequences" / "hallway.mp4"


def looped(video, count):
    return itertools.islice(itertools.chain.from_iterable(itertools.repeat(video)), count)


def encode(source, *options):
    """Run encode-video as a process of its own."""
    words = [source, "-b", BITRATE, "-o", source.with_suffix(".rdv"), "--overwrite", "-q", *options]
    return run_command("encode-video", *words)


def memory(videos, folder, frames, preset):
    source = save(folder / "long.y4m", looped(videos[0], frames), videos[0].format)
    for count in frames // 10, frames:
        usage = encode(source, "--frames", count, "--preset", preset)
        click.echo(f"{count} frames: {usage.megabytes:.0f} MB at the peak")


def cores(videos, folder, frames, preset):
    source = save(folder / "long.y4m", looped(videos[0], frames), videos[0].format)
    encode(source, "--frames", 2)  # so that the kernels are compiled
    usage = encode(source, "--jobs", 2, "--preset", preset)
    click.echo(
        f"--jobs 2: two cores {usage.processor_seconds / usage.seconds / 2:.1%} busy,"
        f" {frames / usage.seconds:.0f} frames/s, {usage.megabytes:.0f} MB in the largest process"
    )


def size(videos, folder, frames, preset):
    """On the videos one after another: give it a calm one and a busy one."""
    parts = itertools.chain.from_iterable(looped(video, frames // len(videos)) for video in videos)
    source, stream = save(folder / "mixed.y4m", parts, videos[0].format), folder / "mixed.rdv"
    steady = videocodec.encode_video(source, stream, bitrate=BITRATE // 2, preset=preset)
    shared = videocodec.encode_video(
        source, stream, size=steady.size, reorder=False, preset=preset, overwrite=True
    )
    for name, summary in ("--bitrate", steady), ("--size", shared):
        click.echo(f"{name:9} {summary.size:,} bytes, {summary.quality['psnr_avg']:.2f} dB")


def logging(videos, folder, frames, preset):
    job = SteadyJob(EncoderSettings.of(videos[0].format, preset=preset), BITRATE)
    records, tally, times = list(job.encode(looped(videos[0], 50))), Tally(), []
    for _ in range(9):
        began = time.perf_counter()
        for record in records:
            log_row(record)
            tally.add(record)
        times.append((time.perf_counter() - began) / len(records))
    click.echo(f"logging: {1000 * statistics.median(times):.3f} ms a frame")


CHECKS = {check.__name__: check for check in (memory, cores, size, logging)}


@command(
    "long_videos",
    "tools/run python -m tools.benchmarks.long_videos memory hall.y4m",
    "tools/run python -m tools.benchmarks.long_videos size akiyo.y4m mobile.y4m --frames 100",
)
@click.argument("check", type=click.Choice(CHECKS))
@click.argument("videos", nargs=-1)
@click.option("--frames", type=click.IntRange(10), default=3000, help="Loop to this length.")
@click.option("--preset", default="medium")
def main(check, videos, frames, preset):
    """Measure encode-video on VIDEOS, by default the sample clip."""
    opened = [videocodec.read_video(video) for video in videos or [SAMPLE]]
    with tempfile.TemporaryDirectory() as folder:
        CHECKS[check](opened, Path(folder), frames, preset)


if __name__ == "__main__":
    main()
