"""Measure the video codec beside other encoders, on any videos."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from statistics import geometric_mean, median

import click
import numpy as np

from tools.benchmarks import stages
from tools.benchmarks.footage import (
    H264_PRESETS,
    IN_ORDER,
    LUMA,
    PEERS,
    REORDERED_PRESETS,
    VMAF,
    Clip,
    anchor_curve,
    bits_added,
    copied,
    curve_at,
    decoded_errors,
    encode,
    encode_with_peer,
    frame_sizes,
    our_stream,
)
from tools.benchmarks.measuring import Cell, Journal, Table, Usage, run_command
from tools.benchmarks.plots import Curves, draw_curves, draw_trade_off
from videocodec.cli.command import command
from videocodec.media.outputs import Outputs
from videocodec.quality.psnr import psnr
from videocodec.rate.budget import group_budget
from videocodec.rdv.presets import PRESETS
from videocodec.report.figures import plot_type

ENCODERS = (*PEERS, *PRESETS, *H264_PRESETS, *REORDERED_PRESETS)
ANCHOR = "x264 at constant quality"
RATE_FACTORS = (17, 22, 27, 32)
# Bit rates are for CIF, and grow with the picture's area.
CIF_PIXELS, BITRATE, LOW_BITRATE = 352 * 288, 1_055_000, 150_000
SHORT_GROUP = 5


@dataclass(frozen=True)
class Bench:
    clips: Sequence[Clip]
    encoders: Sequence[str]
    group: int
    runs: int
    journal: Journal


def pixels_of(clip: Clip) -> int:
    return clip.format.width * clip.format.height


def scaled(bitrate: int, clip: Clip) -> int:
    return bitrate * pixels_of(clip) // CIF_PIXELS


def curves_of(bench: Bench, clip: Clip) -> Curves:
    anchor = bench.journal.result(anchor_curve, clip, RATE_FACTORS, True)
    return {ANCHOR: anchor} | {
        encoder: bench.journal.result(curve_at, clip, encoder, bench.group, anchor)
        for encoder in bench.encoders
    }


def compression(bench: Bench) -> Iterator[Table]:
    curves = [list(curves_of(bench, clip).values()) for clip in bench.clips]
    for name, measure in ("luma PSNR", LUMA), ("VMAF", VMAF):
        rows = [
            [clip.name, *(bits_added(anchor, curve, measure) for curve in others)]
            for clip, (anchor, *others) in zip(bench.clips, curves, strict=True)
        ]
        title = f"BD-rate by {name} against {ANCHOR}, %, k = {bench.group}"
        yield Table(title, ["Video", *bench.encoders], rows, decimals=1).with_mean()


def spending(clip: Clip, encoder: str, bitrate: int, group: int) -> dict[str, list[float]]:
    """By group: the bytes allowed and used, and how far its worst frame is under its median."""
    stream = encode(clip, encoder, bitrate, group)
    sizes, luma = frame_sizes(stream), list(map(psnr, decoded_errors(clip, stream)[:, 0]))
    spans = [(first, min(first + group, clip.length)) for first in range(0, clip.length, group)]
    return {
        "allowed": [group_budget(bitrate, clip.format.fps, *span) for span in spans],
        "used": [sum(sizes[first:end]) for first, end in spans],
        "dips": [median(luma[first:end]) - min(luma[first:end]) for first, end in spans],
    }


def budget(bench: Bench) -> Iterator[Table]:
    rows: list[list[Cell]] = []
    for encoder in bench.encoders:
        shares, unused, dips = [], [], []
        for clip, bitrate, group in product(
            bench.clips, (BITRATE, LOW_BITRATE), sorted({SHORT_GROUP, bench.group})
        ):
            spent = bench.journal.result(spending, clip, encoder, scaled(bitrate, clip), group)
            allowed, used = np.array(spent["allowed"]), np.array(spent["used"])
            shares += list(used / allowed)
            unused.append(np.maximum(allowed - used, 0).sum() / allowed.sum())
            dips += spent["dips"]
        over = f"{sum(share > 1 for share in shares)} of {len(shares)}"
        rows.append([encoder, over, 100 * max(shares), 100 * max(unused), max(dips)])
    columns = [
        "Encoder",
        "Groups over",
        "Fullest group, %",
        "Unused at worst, %",
        "Deepest dip, dB",
    ]
    yield Table("Keeping to the budget", columns, rows)


def race(clip: Clip, encoder: str, group: int, run: int) -> list[Usage]:
    """Whole processes, one after another: x264, the encoder, and for .rdv its decoder."""
    bitrate = scaled(BITRATE, clip)
    if encoder in PEERS:
        # x264 is the unit of time, so it is not raced against itself.
        peers = dict.fromkeys(("x264", encoder))
        usages = {peer: encode_with_peer(clip, peer, bitrate, group)[1] for peer in peers}
        return [usages["x264"], usages[encoder]]
    stream, preset, reorder = our_stream(clip, encoder)
    options = "-b", bitrate, "-k", group, "--preset", preset, *["--reorder"] * reorder
    steps = [("encode-video", clip.path, *options, "-o", stream, "--overwrite", "-q")]
    decoding = "decode-video", stream, "-o", clip.decoded, "--overwrite", "-q"
    steps += [decoding] if encoder in PRESETS else []
    for step in steps if run == 0 else ():  # so that the kernels are compiled
        run_command(*step, "--frames", 2)
    x264 = encode_with_peer(clip, "x264", bitrate, group)[1]
    return [x264, *(run_command(*step) for step in steps)]


def speed(bench: Bench) -> Iterator[Table]:
    encoding, decoding = [], []
    for encoder in bench.encoders:
        races = [
            [
                [
                    Usage(*usage)
                    for usage in bench.journal.result(race, clip, encoder, bench.group, run)
                ]
                for run in range(bench.runs)
            ]
            for clip in bench.clips
        ]
        encoding.append([encoder, *_pace(bench.clips, races, 1)])
        if encoder in PRESETS:
            decoding.append([encoder, *_pace(bench.clips, races, 2)])
    columns = ["Encoder", "Time / x264's encoding", "Frames/s", "ns a pixel", "Peak MB"]
    yield Table("Encoding", columns, encoding)
    if decoding:
        yield Table("Decoding", columns, decoding)


def _pace(clips: Sequence[Clip], races: list[list[list[Usage]]], step: int) -> list[Cell]:
    """Of one step of the races: the median of each clip's runs, and the geometric mean of those."""
    figures = []
    for clip, runs in zip(clips, races, strict=True):
        ratio = median(run[step].seconds / run[0].seconds for run in runs)
        rate = clip.length / median(run[step].seconds for run in runs)
        figures.append((ratio, rate, 1e9 / rate / pixels_of(clip)))
    ratio, rate, nanoseconds = map(geometric_mean, zip(*figures, strict=True))
    peak = max(run[step].megabytes for runs in races for run in runs)
    return [ratio, round(rate), round(nanoseconds), round(peak)]


def trade_off(bench: Bench, timed: Sequence[Clip]) -> dict[str, tuple[float, float]]:
    """Each encoder's time on the `timed` clips, and its mean BD-rate by luma on the bench's."""
    rates = next(compression(bench)).rows[-1][1:]
    times = [row[1] for row in next(speed(replace(bench, clips=timed))).rows]
    return dict(zip(bench.encoders, zip(times, rates, strict=True), strict=True))


def stage_times(clip: Clip, preset: str, group: int) -> dict[str, stages.Times]:
    """In milliseconds a frame. On one thread, as a worker cannot tell what it is helping with."""
    times = stages.profile(lambda: encode(clip, preset, scaled(BITRATE, clip), group, threads=1))
    return {
        stage: stages.Times(*(1000 * part / clip.length for part in parts))
        for stage, parts in times.items()
    }


def time_by_stage(bench: Bench) -> Iterator[Table]:
    for preset in (encoder for encoder in bench.encoders if encoder in PRESETS):
        clips = [
            bench.journal.result(stage_times, clip, preset, bench.group) for clip in bench.clips
        ]
        times = {stage: np.mean([clip[stage] for clip in clips], axis=0) for stage in clips[0]}
        times["All"] = sum(times.values())
        rows = [
            [stage, *parts, f"{parts.sum() / times['All'].sum():.0%}"]
            for stage, parts in times.items()
        ]
        columns = ["Stage", "In kernels", "Around them", "Share"]
        yield Table(f"Processor time of preset {preset}, ms a frame", columns, rows)


CHECKS = {"compression": compression, "budget": budget, "speed": speed, "stages": time_by_stage}


@command(
    "video",
    "tools/run python -m tools.benchmarks.video compression *.y4m --plot curves.png",
    "tools/run python -m tools.benchmarks.video speed hall.y4m -e medium -e x265",
)
@click.argument("check", type=click.Choice(CHECKS))
@click.argument("videos", nargs=-1, required=True, type=Path)
@click.option(
    "-e",
    "--encoder",
    "encoders",
    type=click.Choice(ENCODERS),
    multiple=True,
    help="A peer or a preset; may be repeated. Default: x264, x265 and the presets of .rdv.",
)
@click.option("-k", "--group", type=click.IntRange(1), default=25, help="Frames in a group.")
@click.option("--frames", type=click.IntRange(1), help="Of each video, at most.")
@click.option("--runs", type=click.IntRange(1), default=3, help="Of each timing.")
@click.option("--plot", type=Path, help="Draw the rate-distortion curves in this file.")
@click.option(
    "--timed",
    type=Path,
    multiple=True,
    help="Time this video, and plot BD-rate against that time instead; may be repeated.",
)
@click.option("--journal", type=Path, help="Keep results in this file, and reuse those in it.")
def main(
    check: str,
    videos: Sequence[Path],
    encoders: Sequence[str],
    group: int,
    frames: int | None,
    runs: int,
    plot: Path | None,
    timed: Sequence[Path],
    journal: Path | None,
) -> None:
    """Measure the presets on VIDEOS beside other encoders, and print Markdown tables."""
    if plot:
        plot_type(plot)
    results = Journal(journal)
    with (
        Outputs(overwrite=True, inputs=[*videos, *timed]) as outputs,
        copied(videos, frames) as clips,
    ):
        picture = outputs.open(plot) if plot else None
        bench = Bench(
            clips, list(dict.fromkeys(encoders or (*IN_ORDER, *PRESETS))), group, runs, results
        )
        for table in CHECKS[check](bench):
            click.echo(table)
        if picture and timed:
            with copied(timed, None) as long_clips:
                picture.write(draw_trade_off(trade_off(bench, long_clips), plot))
        elif picture:
            curves = [(clip.name, curves_of(bench, clip)) for clip in clips]
            picture.write(draw_curves(curves, group, plot))


if __name__ == "__main__":
    main()
