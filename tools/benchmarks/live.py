"""Measure send-video and receive-video in real time, through the relay. The machine must be quiet.

    tools/run python -m tools.benchmarks.live traces foreman.y4m traces/*
    tools/run python -m tools.benchmarks.live delay foreman.y4m
    tools/run python -m tools.benchmarks.live soak foreman.y4m
    tools/run python -m tools.benchmarks.live outage hall.y4m

traces sets each run beside its simulation. delay times pictures from the sender's pipe to the
receiver's. soak is a long run at 2% loss, with memory from /proc. outage cuts the link for 1 s.
"""

import argparse
import contextlib
import csv
import itertools
import json
import re
import secrets
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean, median, quantiles
from typing import IO, Any, NamedTuple

import numpy as np

from tools.benchmarks.link import DELAY_MS, GROUP, LATENCY_MS, print_row
from tools.benchmarks.relay import Relay
from videocodec import CodecError, Frame, Link, read_video, transmit_video
from videocodec.media import raw, y4m
from videocodec.quality.psnr import mean_squared_error, psnr

STAMP_BITS, STAMP_SIDE = 12, 8  # a frame's number, as black and white squares
OUTAGE_MS = 6000, 7000


class Shown(NamedTuple):
    frame: int
    ms: float
    psnr: float


@dataclass
class Run:
    """Both commands' summaries and logs, and what was measured around them."""

    relay: Relay
    sent: dict[str, Any] = field(default_factory=dict)
    received: dict[str, Any] = field(default_factory=dict)
    departures: list[dict[str, str]] = field(default_factory=list)
    arrivals: list[dict[str, str]] = field(default_factory=list)
    megabytes: list[tuple[float, float]] = field(default_factory=list)  # at each end, each second


def command(name: str, *words: object, **pipes: Any) -> "subprocess.Popen[bytes]":
    program = Path(sys.executable).with_name(name)
    return subprocess.Popen([program, *map(str, words), "--json"], **pipes)


def resident_megabytes(process: "subprocess.Popen[bytes]") -> float:
    with contextlib.suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) / 1000
    return float("nan")


def feed(pipe: IO[bytes], frames: Iterable[Frame]) -> None:
    with pipe, contextlib.suppress(BrokenPipeError):
        for number, frame in enumerate(frames):
            heading = b"" if number else y4m.header(frame.format)
            pipe.write(b"".join([heading, y4m.FRAME_LINE, *raw.plane_bytes(frame)]))
            pipe.flush()


def watch(pipe: IO[bytes], see: Callable[[Frame], None]) -> None:
    for picture in read_video(f"/dev/fd/{pipe.fileno()}"):
        see(picture)


def run_live(
    frames: Iterable[Frame],
    link: Link,
    options: Sequence[object],
    see: Callable[[Frame], None] = lambda _: None,
    **relaying: Any,
) -> Run:
    """The frames go in through one pipe, and those seen come out through another."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (key := folder / "key").write_bytes(secrets.token_bytes(32))
        logs = folder / "sent.csv", folder / "seen.csv"
        words = "--listen", "127.0.0.1:0", "--key-file", key, "--log", logs[1], "-o", "-"
        receiver = command("receive-video", *words, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        stack.callback(receiver.kill)
        address = receiver.stderr.readline().decode().split()[-1]
        run = Run(stack.enter_context(Relay(link, address, **relaying)))
        words = "-", "--to", run.relay.address, "--key-file", key, "--log", logs[0], *options
        sender = command("send-video", *words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        stack.callback(sender.kill)
        threading.Thread(target=feed, args=(sender.stdin, frames), daemon=True).start()
        watcher = threading.Thread(target=watch, args=(receiver.stdout, see), daemon=True)
        watcher.start()
        while sender.poll() is None:
            run.megabytes.append((resident_megabytes(sender), resident_megabytes(receiver)))
            time.sleep(1)
        if sender.returncode:
            raise CodecError("send-video failed")
        if receiver.poll() is None:  # the link was down when the sender ended
            receiver.terminate()
        watcher.join()
        said = receiver.stderr.read().decode()
        run.sent = json.load(sender.stdout)
        run.received = json.JSONDecoder().raw_decode(said, said.index("{"))[0]
        run.departures, run.arrivals = (
            list(csv.DictReader(log.read_text().splitlines())) for log in logs
        )
    return run


def looped(clip: Sequence[Frame], seconds: float) -> Iterator[Frame]:
    return itertools.islice(itertools.cycle(clip), round(seconds * clip[0].format.fps))


def traces(clip: Sequence[Frame], arguments: argparse.Namespace) -> None:
    print_row(["Trace", "Run", "Capacity used, %", "On time, %", "Frames skipped"])
    print_row(["---"] * 2 + ["---:"] * 3)
    seconds, fps = arguments.seconds or 60, clip[0].format.fps
    count, ceiling = round(seconds * fps), 10**8
    options = "-k", GROUP, "--latency", f"{LATENCY_MS}ms", "--bitrate", ceiling
    for trace in arguments.traces:
        link = Link(trace=trace, delay_ms=DELAY_MS)
        with open_clip(arguments) as video:
            settings = {"group": GROUP, "latency_ms": LATENCY_MS, "loop_to_ms": 1000 * seconds}
            model = transmit_video(video, link, bitrate=ceiling, **settings)
        print_row([trace.name, "simulated", 100 * model.capacity_used, 100 * model.on_time, "0"])
        run = run_live(looped(clip, seconds), link, options, lead_ms=1000 * (GROUP - 1) / fps)
        used, shown = run.relay.capacity_used(1000 * seconds), run.received["frames_on_time"]
        print_row(["", "real", 100 * used, 100 * shown / count, str(run.sent["frames_skipped"])])


def stamped(frame: Frame, number: int) -> Frame:
    bits = (number >> np.arange(STAMP_BITS)) & 1
    luma = frame.planes[0].copy()
    luma[:STAMP_SIDE, : STAMP_BITS * STAMP_SIDE] = (16 + 219 * bits).repeat(STAMP_SIDE)
    return Frame((luma, *frame.planes[1:]), frame.format)


def stamp_of(frame: Frame) -> int:
    strip = frame.planes[0][:STAMP_SIDE, : STAMP_BITS * STAMP_SIDE]
    bits = strip.reshape(STAMP_SIDE, STAMP_BITS, STAMP_SIDE).mean(axis=(0, 2)) > 128
    return int(bits @ (1 << np.arange(STAMP_BITS)))


def delay(clip: Sequence[Frame], arguments: argparse.Namespace) -> None:
    """Frames are written at a camera's pace, and timed by this process's clock alone."""
    written: dict[int, float] = {}
    delays: list[float] = []

    def camera() -> Iterator[Frame]:
        began = time.monotonic()
        for number, frame in enumerate(looped(clip, arguments.seconds or 30)):
            time.sleep(max(began + number / frame.format.fps - time.monotonic(), 0))
            written[number % 2**STAMP_BITS] = time.monotonic()
            yield stamped(frame, number)

    def see(picture: Frame) -> None:
        if began := written.pop(stamp_of(picture), None):
            delays.append(1000 * (time.monotonic() - began))

    run = run_live(camera(), Link(bandwidth=arguments.bandwidth, delay_ms=20), (), see)
    print(f"pipe to pipe: median {median(delays):.0f} ms, 95% {quantiles(delays, n=20)[-1]:.0f} ms")
    print_totals(run)


def soak(clip: Sequence[Frame], arguments: argparse.Namespace) -> None:
    link = Link(bandwidth=arguments.bandwidth, delay_ms=20, loss=0.02)
    run = run_live(looped(clip, arguments.seconds or 600), link, ())
    print_totals(run)
    tenths = np.array_split(np.array(run.megabytes[:-1]), 10)
    for place, end in enumerate(("sender", "receiver")):
        sizes = " ".join(f"{np.nanmax(tenth[:, place]):.0f}" for tenth in tenths)
        print(f"{end}'s memory in each tenth of the run, MB: {sizes}")


def outage(clip: Sequence[Frame], arguments: argparse.Namespace) -> None:
    """Times are from the link's return, to a picture that is decoded and shown."""
    start_ms, end_ms = OUTAGE_MS
    steps = f"{arguments.bandwidth},{start_ms}ms:0,{end_ms}ms:{arguments.bandwidth}"
    print_row(
        ["Packets", "Before, dB", "Moves, ms", "At, dB", "Within 2 dB, ms", "Next second, dB"]
    )
    print_row(["---"] + ["---:"] * 5)
    for name, bandwidth, blackout_ms in (
        ("wait", steps, (0, 0)),
        ("are lost", arguments.bandwidth, OUTAGE_MS),
    ):
        link = Link(bandwidth=bandwidth, delay_ms=20)
        run, psnrs = seen_quality(clip, link, blackout_ms=blackout_ms)
        shown = [
            Shown(int(row["frame"]), float(row["decoded_ms"]) - end_ms, quality)
            for row, quality in zip(run.arrivals, psnrs, strict=True)
            if row["shown"] == "1"
        ]
        second = round(clip[0].format.fps)
        before = fmean([each.psnr for each in shown if each.ms < start_ms - end_ms][-second:])
        after = [each for each in shown if each.ms > (start_ms - end_ms) / 2]
        first, good = after[0], next(each for each in after if each.psnr > before - 2)
        following = fmean(psnrs[first.frame : first.frame + second])
        print_row([name, before, f"{first.ms:.0f}", first.psnr, f"{good.ms:.0f}", following])


def seen_quality(clip: Sequence[Frame], link: Link, **relaying: Any) -> tuple[Run, list[float]]:
    seen: list[Frame] = []
    run = run_live(looped(clip, 10), link, ("--bitrate", "150k"), seen.append, **relaying)
    pairs = zip(looped(clip, 10), seen, strict=False)
    return run, [psnr(mean_squared_error(a.planes[0], b.planes[0])) for a, b in pairs]


def print_totals(run: Run) -> None:
    sent, received = run.sent, run.received
    print(
        f"{received['frames_on_time']:,} of {received['frames']:,} frames shown,"
        f" {received['on_time']:.2%}; {sent['frames_skipped']} skipped, {sent['packets_lost']}"
        f" packets lost, {sent['restarts']} restarts; {sent['bitrate'] / 1000:.0f} kb/s,"
        f" {sent['psnr_y']:.1f} dB\ncapture to decoded picture, as the receiver gives it:"
        f" median {received['median_delay_ms']:.0f} ms, 95% {received['p95_delay_ms']:.0f} ms"
    )


def open_clip(arguments: argparse.Namespace) -> Any:
    fps = None if arguments.measure == "traces" else 25
    return read_video(arguments.video, fps=fps).reduced(arguments.scale)


def main() -> None:
    measures = {measure.__name__: measure for measure in (traces, delay, soak, outage)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("measure", choices=measures)
    parser.add_argument("video", type=Path)
    parser.add_argument("traces", type=Path, nargs="*")
    parser.add_argument("--seconds", type=float, help="default: traces 60, delay 30, soak 600")
    parser.add_argument("--bandwidth", default="1M", help="where there is no trace (default: 1M)")
    parser.add_argument("--scale", help="shrink the video first, as in 50%%")
    arguments = parser.parse_args()
    try:
        measures[arguments.measure](list(open_clip(arguments)), arguments)
    except CodecError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
