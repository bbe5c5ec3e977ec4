"""receive-video."""

from typing import Any

import click

from videocodec.api.receiving import receive_video
from videocodec.cli import live_options, options, video_options
from videocodec.cli.command import command
from videocodec.live.tallies import ReceiveSummary
from videocodec.report.link_summary import describe_delays, describe_freezes, describe_on_time
from videocodec.units import format_rate


@command(
    "receive-video",
    "receive-video --listen 0.0.0.0:7400 --key-file link.key",
    "receive-video --listen 127.0.0.1:7400 -o seen.mp4 --log seen.csv",
)
@click.option(
    "--listen", required=True, metavar="HOST:PORT", help="0.0.0.0 or [::] is every address."
)
@live_options.key_file
@live_options.insecure
@click.option(
    "-o", "--output", metavar="FILE", help="No window, but the video as seen: .y4m, .mp4..., or -."
)
@live_options.log
@video_options.threads
@options.overwrite
@options.as_json
@options.quiet
def main(listen: str, output: str | None, as_json: bool, quiet: bool, **settings: Any) -> None:
    """Receive live video from send-video, and show it in a window, until the sender ends."""
    if output is not None:
        output = video_options.output_name(output, "received", ".y4m")
    telling = live_options.Telling(as_json, quiet, [output, settings["log"]])
    with live_options.reporting(telling, _status, _table) as progress:
        if output is None:
            from videocodec.player.live import watch_video

            watch_video(listen, progress=progress, **settings)
        else:
            receive_video(listen, output, progress=progress, **settings)


def _status(summary: ReceiveSummary) -> str:
    return (
        f"{summary.on_time:.1%} on time  delay {summary.median_delay_ms or 0:,.0f} ms"
        f"  {summary.freezes:,} freezes"
    )


def _table(summary: ReceiveSummary) -> dict[str, str]:
    return {
        "Received": f"{summary.duration_ms / 1000:.1f} s at {format_rate(summary.bitrate)}",
        "On time": describe_on_time(
            summary.frames_on_time,
            summary.frames,
            summary.latency_ms or 0,
            summary.highest_latency_ms,
        ),
        "Freezes": describe_freezes(summary.freezes, summary.frozen_ms, summary.longest_freeze_ms),
        "Delay": describe_delays(summary.median_delay_ms, summary.p95_delay_ms),
    }
