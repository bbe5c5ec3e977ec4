"""send-video."""

from typing import Any

import click

from videocodec.api.reading import read_video
from videocodec.api.sending import LIVE_CONTROLS, Camera, check_destination, send_video
from videocodec.cli import live_options, options, scale_options, video_options
from videocodec.cli.command import command
from videocodec.link.notation import parse_time
from videocodec.live.tallies import SendSummary
from videocodec.report.link_summary import describe_starved
from videocodec.units import format_rate

_READING = ("fps", "resolution", "start", "end", "frames", "matrix", "scale", "max_fps")


@command(
    "send-video",
    "send-video --camera 0 --to base.example:7400 --key-file link.key",
    "send-video hall.mp4 --to 127.0.0.1:7400 --bitrate 300k",
    "ffmpeg -f x11grab -i :0 -pix_fmt yuv420p -f yuv4mpegpipe - | send-video - --to [::1]:7400",
)
@click.argument("source", required=False)
@click.option("--to", required=True, metavar="HOST:PORT", help="Where receive-video listens.")
@click.option("--camera", type=video_options.INDEX, help="Send this camera, counting from 0.")
@live_options.key_file
@live_options.insecure
@click.option(
    "-b",
    "--bitrate",
    type=options.RATE,
    help="adaptive's ceiling, or fixed's rate.  [default: 1.5 bits a pixel]",
)
@click.option(
    "--control",
    type=click.Choice(LIVE_CONTROLS),
    help="How each group's budget is set.  [default: adaptive]",
)
@click.option(
    "--latency",
    "latency_ms",
    type=options.Parsed("time", parse_time),
    help="A frame later than this is not shown.  [default: it follows the path]",
)
@click.option(
    "-k", "--group", type=video_options.COUNT, help="Frames that share a budget.  [default: 1]"
)
@click.option(
    "--keyint", type=video_options.KEYINT, help="Frames between key frames.  [default: none]"
)
@video_options.crf
@video_options.searching
@video_options.reading
@video_options.matrix
@scale_options.scale
@scale_options.max_fps
@live_options.log
@options.overwrite
@options.as_json
@options.quiet
def main(
    source: str | None, camera: int | None, as_json: bool, quiet: bool, **settings: Any
) -> None:
    """Send live video to receive-video, over UDP.

    SOURCE is a file, which is sent as it plays, or - for y4m from a pipe.
    """
    if (source is None) == (camera is None):
        raise click.UsageError("give either a SOURCE or --camera")
    if camera is not None and settings["matrix"]:
        raise click.UsageError("a camera gives RGB, so --matrix does not apply")
    given = {name: value for name, value in settings.items() if value is not None}
    reading = {name: given.pop(name) for name in _READING if name in given}
    check_destination(given["to"], given.get("key_file"), given["insecure"])
    video = Camera(camera or 0, **reading) if source is None else read_video(source, **reading)
    telling = live_options.Telling(as_json, quiet, [given.get("log")])
    with live_options.reporting(telling, _status, _table) as progress:
        send_video(video, progress=progress, **given)


def _status(summary: SendSummary) -> str:
    return (
        f"round trip {summary.round_trip_ms or 0:.0f} ms  {summary.packets_lost:,} packets lost"
        f"  {summary.frames - summary.frames_coded:,} frames left out"
        + (f"  {summary.frames_starved:,} starved" if summary.frames_starved else "")
    )


def _table(summary: SendSummary) -> dict[str, str]:
    in_outages = summary.frames - summary.frames_coded - summary.frames_skipped
    rows = {
        "Sent": f"{summary.frames_coded:,} of {summary.frames:,} frames in"
        f" {summary.duration_ms / 1000:.1f} s, at {format_rate(summary.bitrate)}",
        "Left out": f"{summary.frames_skipped:,} to keep up, {in_outages:,} in outages",
        "Starved": describe_starved(summary.frames_starved),
        "PSNR": "" if summary.psnr_y is None else f"Y {summary.psnr_y:.2f} dB, as coded",
        "Latency": f"{summary.latency_ms:,.0f} ms, with a round trip of"
        f" {summary.round_trip_ms or 0:,.0f} ms",
        "Packets": f"{summary.packets_sent:,} sent, {summary.packets_lost:,} lost,"
        f" {summary.packets_resent:,} sent again",
        "Restarts": f"{summary.restarts:,}" if summary.restarts else "",
    }
    if summary.frames_coded == summary.frames:
        del rows["Left out"]
    return rows
