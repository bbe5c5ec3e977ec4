"""transmit-video."""

import dataclasses
from typing import Any

import click
from click.core import ParameterSource

from videocodec.api.transmitting import frames_to_send, open_material, transmit_video
from videocodec.cli import console, options, scale_options, video_options
from videocodec.cli.command import command
from videocodec.link import notation
from videocodec.link.controllers import CONTROLS
from videocodec.link.settings import Link
from videocodec.media.outputs import is_stdout
from videocodec.report.link_summary import (
    LinkSummary,
    describe_control,
    describe_delays,
    describe_freezes,
    describe_on_time,
    describe_starved,
)
from videocodec.units import format_rate


def _checked_bandwidth(text: str) -> str:
    notation.parse_bandwidth(text)
    return text


def _checked_queue(text: str) -> str:
    notation.parse_queue(text, rate=0)
    return text


def _checked_spans(text: str) -> str:
    notation.parse_spans(text)
    return text


READING = ["fps", "resolution", "start", "end", "frames", "matrix", "scale", "max_fps"]
TIME = options.Parsed("time", notation.parse_time)


@command(
    "transmit-video",
    "transmit-video hall.rdv --bandwidth 1.1M",
    "transmit-video hall.y4m --bandwidth 1M,4s:300k,8s:1M -k 5 --loop-to 12s --plot link.png",
    "transmit-video hall.y4m --trace drive.down -k 5 --latency 600ms --loss 1% -o seen.mp4",
    "transmit-video hall.y4m --bandwidth 1M --queue 200ms --tcp 5s-20s --loop-to 30s --plot a.png",
)
@click.argument("source", metavar="INPUT")
@click.option(
    "--bandwidth",
    type=options.Parsed("rates", _checked_bandwidth),
    help="The link's capacity: 1.1M, or steps such as 1M,4s:300k,8s:1M.",
)
@click.option("--trace", metavar="FILE", help="Or a trace of it: Mahimahi, or seconds and Mb/s.")
@click.option("--trace-start", "trace_start_ms", type=TIME, help="Begin this far into the trace.")
@click.option("--delay", "delay_ms", type=TIME, help="Each way.  [default: 20ms]")
@click.option(
    "--queue",
    type=options.Parsed("size", _checked_queue),
    help="The link's queue: 200ms, 64kB, or 50p for packets.  [default: 1s, or the latency]",
)
@click.option(
    "--loss", type=options.Parsed("share", notation.parse_loss), help="Packets lost each way: 2%."
)
@click.option("--burst", type=options.POSITIVE, help="Lose them in runs of this mean length.")
@click.option("--jitter", "jitter_ms", type=TIME, help="Delay each packet by up to this much more.")
@click.option(
    "--tcp",
    type=options.Parsed("spans", _checked_spans),
    help="When downloads share the link: 5s-20s, or 0-,5s- for two that last.",
)
@click.option(
    "--seed", type=video_options.INDEX, help="For the losses and the jitter.  [default: 0]"
)
@click.option(
    "--latency",
    "latency_ms",
    type=TIME,
    help="From capture to screen.  [default: two groups and the round trip; more behind TCP]",
)
@click.option(
    "--control",
    type=click.Choice(CONTROLS),
    help="How each group's budget is set. oracle reads the trace ahead, as a yardstick."
    "  [default: adaptive]",
)
@click.option(
    "-b",
    "--bitrate",
    type=options.RATE,
    help="fixed's rate, or the others' ceiling.  [default for fixed: the link's mean]",
)
@video_options.crf
@video_options.coding
@video_options.reading
@video_options.matrix
@scale_options.scale
@scale_options.max_fps
@click.option("--loop-to", "loop_to_ms", type=TIME, help="Repeat or cut the video to this length.")
@click.option("-o", "--output", metavar="FILE", help="The video as seen: .y4m, .mp4..., or -.")
@click.option("--log", metavar="FILE", help="A CSV row for each frame.")
@click.option("--plot", metavar="FILE", help="Plot rates, delay and PSNR, as .png, .svg or .pdf.")
@options.overwrite
@options.as_json
@options.quiet
def main(source: str, output: str | None, as_json: bool, quiet: bool, **settings: Any) -> None:
    """Send a video over a simulated link, and tell what the viewer sees.

    A .rdv stream is sent as it is. Any other INPUT is encoded live, at a rate set for each group.
    """
    origin = click.get_current_context().get_parameter_source
    given = {name: settings[name] for name in settings if origin(name) != ParameterSource.DEFAULT}
    if ("bandwidth" in given) == ("trace" in given):
        raise click.UsageError("give either --bandwidth, such as 1.1M, or --trace")
    if "burst" in given and "loss" not in given:
        raise click.UsageError("--burst needs --loss")
    link = Link(**_take(given, [field.name for field in dataclasses.fields(Link)]))
    if output is not None:
        output = video_options.output_name(output, source, ".seen.y4m")

    material = open_material(source, **_take(given, READING))
    length = frames_to_send(material.video, given.get("loop_to_ms"))
    with material.video, console.progress(length, "frames", quiet) as advance:
        summary = transmit_video(material, link, output, progress=advance, **given)

    written = [name for name in (output, given.get("log"), given.get("plot")) if name is not None]
    to_stderr = any(map(is_stdout, written))
    if as_json:
        console.print_json(dataclasses.asdict(summary), err=to_stderr)
    elif not quiet:
        console.print_table(_table(summary, written), err=to_stderr)


def _take(settings: dict[str, Any], names: list[str]) -> dict[str, Any]:
    return {name: settings.pop(name) for name in names if name in settings}


def _table(summary: LinkSummary, written: list[str]) -> dict[str, str]:
    rows = {
        "Wrote": ", ".join(written),
        "Control": describe_control(summary.control),
        "Capacity": f"{summary.capacity_used:.1%} of {format_rate(summary.capacity)} used",
        "TCP": ", ".join(f"{share:.1%} of it" for share in summary.tcp_shares),
        "On time": describe_on_time(
            summary.frames_on_time, summary.frames, summary.latency_ms, summary.highest_latency_ms
        ),
        "Starved": describe_starved(summary.frames_starved),
        "Freezes": describe_freezes(summary.freezes, summary.frozen_ms, summary.longest_freeze_ms),
        "Delay": describe_delays(summary.median_delay_ms, summary.p95_delay_ms),
        "PSNR as seen": "",
        "Packets": f"{summary.packets_sent:,} sent, {summary.packets_lost:,} lost,"
        f" {summary.packets_overflowed:,} overflowed, {summary.packets_resent:,} sent again",
        "Restarts": f"{summary.restarts:,}" if summary.restarts else "",
    }
    if summary.psnr_y is not None:
        rows["PSNR as seen"] = (
            f"Y {summary.psnr_y:.2f} dB overall, {summary.mean_psnr_y:.2f} dB mean of frames"
        )
    return {label: value for label, value in rows.items() if value}
