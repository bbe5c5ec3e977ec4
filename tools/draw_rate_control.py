"""Draw how rate control plans, codes and lands the first group of a video, from a real encode."""

from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import click
import numpy as np

import videocodec
from videocodec.cli.command import command
from videocodec.rate import group_pass
from videocodec.rate.group_pass import GroupPass, PassState
from videocodec.rate.landing import land
from videocodec.report.figures import figure_file, titled_figure

LIMIT_STYLE = {"color": "C3", "lw": 1.2}


@dataclass
class Record:
    """Of a group's last pass."""

    start: PassState | None = None
    end: PassState | None = None
    tries: list[float] = field(default_factory=list)  # the sizes that its last landing met
    limit: float = 0.0  # of that landing
    tolerance: float = 0.0


def record_first_group(video: Path, bitrate: str) -> Record:
    record, run = Record(), GroupPass.run

    def recorded_run(self, state, on_frame=None):
        record.start, record.end = state, run(self, state, on_frame)
        return record.end

    def recorded_landing(attempt, lambda_, least_lambda, limit, tolerance, *others):
        def recorded_attempt(*arguments):
            record.tries.append((sized := attempt(*arguments)).size)
            return sized

        record.tries, record.limit, record.tolerance = [], limit, tolerance
        return land(recorded_attempt, lambda_, least_lambda, limit, tolerance, *others)

    with (
        videocodec.read_video(video) as frames,
        mock.patch.object(GroupPass, "run", recorded_run),
        mock.patch.object(group_pass, "land", recorded_landing),
    ):
        encoder = videocodec.Encoder(frames.format, bitrate)
        if not any(map(encoder.encode, frames)):
            encoder.flush()
    return record


def draw_plan(axes, start: PassState, planned: float) -> None:
    lambdas = planned * np.geomspace(1 / 4, 4)
    sizes = [start.forecast.size(each, 0) for each in lambdas]
    axes.semilogx(lambdas, sizes, "C7", base=2, label="model")
    axes.axhline(start.spare, **LIMIT_STYLE, label="budget")
    axes.plot(planned, start.spare, "ko", label="chosen lambda")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(title="1. Plan", xlabel="lambda (coarser to the right)", ylabel="bytes of the group")


def draw_pass(axes, start: PassState, end: PassState, planned: float) -> None:
    frames = range(len(end.frames))
    expected = [start.spare - start.forecast.size(planned, frame + 1) for frame in frames]
    axes.bar(frames, np.cumsum([frame.size for frame in end.frames]), label="really spent")
    axes.plot(frames, expected, "k.--", lw=1, label="as planned")
    axes.axhline(start.spare, **LIMIT_STYLE, label="budget")
    axes.set(title="2. Code and correct", xlabel="frame", ylabel="bytes so far")
    axes.set_ylim(top=1.4 * start.spare)


def draw_landing(axes, record: Record) -> None:
    turns = range(1, len(record.tries) + 1)
    axes.plot(turns, record.tries, "C0o:", label="real size")
    axes.axhline(record.limit, **LIMIT_STYLE, label="bytes left")
    axes.axhspan(
        record.limit - record.tolerance, record.limit, fc="C2", alpha=0.2, label="accepted"
    )
    axes.set(title="3. Land", xlabel="try", ylabel="bytes of the last frame", xticks=turns)
    axes.margins(0.15, 0.4)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))


@command("draw_rate_control", "tools/run python -m tools.draw_rate_control a.y4m 300k a.png")
@click.argument("video", type=Path)
@click.argument("bitrate")
@click.argument("output", type=Path)
def main(video: Path, bitrate: str, output: Path) -> None:
    """Encode the first group of VIDEO at BITRATE, and draw its rate control in OUTPUT."""
    record = record_first_group(video, bitrate)
    start, end = record.start, record.end
    planned = start.forecast.lambda_for(start.spare, 0)
    figure = titled_figure(f"The first group of {video.name} at {bitrate}", 11, 3.8)
    plan, coding, landing = figure.subplots(1, 3, width_ratios=(3, 4, 3))
    draw_plan(plan, start, planned)
    draw_pass(coding, start, end, planned)
    draw_landing(landing, record)
    for axes in figure.axes:
        axes.legend()
    output.write_bytes(figure_file(figure, output))


if __name__ == "__main__":
    main()
