"""Compare the link simulator's three controllers on some traces, and print a Markdown table.

    tools/run python -m tools.benchmarks.link foreman.y4m traces/*

With --overhead, it tells what the simulation adds to the time of encoding and decoding.
"""

import argparse
import itertools
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from videocodec import CodecError, Link, LinkSummary, read_video, transmit_video
from videocodec.link.assembly import live_simulation
from videocodec.link.branches import BranchDecoder
from videocodec.link.controllers import CONTROLS
from videocodec.pipeline.steerable import SteerableEncoder
from videocodec.rate.budget import HIGHEST_BITRATE

GROUP, LATENCY_MS, DELAY_MS = 5, 600, 40
COLUMNS = (
    "Trace",
    "Control",
    "Capacity used, %",
    "On time, %",
    "Mean PSNR, dB",
    "Overall PSNR, dB",
)


def figures(summary: LinkSummary) -> tuple[float, ...]:
    assert summary.mean_psnr_y is not None and summary.psnr_y is not None
    return 100 * summary.capacity_used, 100 * summary.on_time, summary.mean_psnr_y, summary.psnr_y


def print_row(cells: Sequence[str | float]) -> None:
    texts = (cell if isinstance(cell, str) else f"{cell:.1f}" for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def print_table(video: Path, traces: Sequence[Path], seconds: float) -> None:
    print_row(COLUMNS)
    print_row(["---"] * 2 + ["---:"] * 4)
    results: dict[str, list[tuple[float, ...]]] = {control: [] for control in CONTROLS}
    for trace, control in itertools.product(traces, CONTROLS):
        with read_video(video) as frames:
            summary = transmit_video(
                frames,
                Link(trace=trace, delay_ms=DELAY_MS),
                control=control,
                group=GROUP,
                latency_ms=LATENCY_MS,
                loop_to_ms=1000 * seconds,
            )
        results[control].append(figures(summary))
        name = f"{trace.name}, {summary.capacity / 1e6:.2f} Mb/s" if control == CONTROLS[0] else ""
        print_row([name, control, *results[control][-1]])
    for control, rows in results.items():
        name = "**Mean**" if control == CONTROLS[0] else ""
        print_row([name, control, *map(fmean, zip(*rows, strict=True))])


def print_overhead(video: Path, trace: Path, seconds: float) -> None:
    """The codec's time is taken inside the run, so that both are measured under one load."""
    codec_seconds = 0.0

    def timed(method):
        def call(*arguments, **options):
            nonlocal codec_seconds
            began = time.perf_counter()
            result = method(*arguments, **options)
            codec_seconds += time.perf_counter() - began
            return result

        return call

    with read_video(video) as clip:
        count = round(seconds * clip.format.fps)
        frames = list(itertools.islice(clip, count))
    link = Link(trace=trace, delay_ms=DELAY_MS)
    list(
        live_simulation(frames[:10], SteerableEncoder(clip.format, 10**6), link)
    )  # loads the kernels
    SteerableEncoder.encode_group = timed(SteerableEncoder.encode_group)
    BranchDecoder.decode = timed(BranchDecoder.decode)
    began = time.perf_counter()
    encoder = SteerableEncoder(clip.format, HIGHEST_BITRATE, group=GROUP)
    looped = itertools.islice(itertools.cycle(frames), count)
    for _ in live_simulation(looped, encoder, link, latency_ms=LATENCY_MS):
        pass
    rest = time.perf_counter() - began - codec_seconds
    print(f"encoding and decoding {codec_seconds:.2f} s; all else {rest / codec_seconds:.1%} more")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("video", type=Path)
    parser.add_argument("traces", type=Path, nargs="+")
    parser.add_argument("--seconds", type=float, default=60, help="of each trace (default: 60)")
    parser.add_argument("--overhead", action="store_true", help="time a run on the first trace")
    arguments = parser.parse_args()
    try:
        if arguments.overhead:
            print_overhead(arguments.video, arguments.traces[0], arguments.seconds)
        else:
            print_table(arguments.video, arguments.traces, arguments.seconds)
    except CodecError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
