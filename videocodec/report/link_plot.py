"""The plot of a transmission: rates, each flow's share, delay and quality, on one time axis."""

import math
from typing import TYPE_CHECKING

import numpy as np

from videocodec.link.simulation import Simulation
from videocodec.quality.psnr import psnr
from videocodec.report.figures import titled_figure
from videocodec.report.link_summary import freezes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_STEPS = 120
_SHORTEST_STEP_MS = 200
_DELAY_RANGE = 3  # in latencies; an outage would flatten the rest


def link_figure(run: Simulation, title: str) -> "Figure":
    drawings = [_draw_rates]
    drawings += [_draw_shares] if run.downloads else []
    drawings += [_draw_delay] if run.fates[0].error is None else [_draw_delay, _draw_quality]
    figure = titled_figure(title, 10, 1.5 + 2 * len(drawings))
    panels = figure.subplots(len(drawings), sharex=True)
    for draw, axes in zip(drawings, panels, strict=True):
        draw(axes, run)
    for axes in panels:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    panels[-1].set_xlabel("time (s); frames are drawn at their capture")
    panels[-1].set_xlim(0, run.traffic.start_ms(len(run.fates)) / 1000)
    return figure


def _steps(run: Simulation) -> tuple[list[range], list[float]]:
    """The slots that rates are averaged over, and their edges in seconds."""
    frames, schedule = len(run.fates), run.schedule
    step_ms = max(frames * schedule.frame_ms / _MOST_STEPS, _SHORTEST_STEP_MS)
    step = schedule.group * math.ceil(round(step_ms / schedule.group_ms, 1) or 1)
    starts = range(0, frames, step)
    edges = [run.traffic.start_ms(slot) / 1000 for slot in (*starts, frames)]
    return [range(start, min(start + step, frames)) for start in starts], edges


def _draw_rates(axes: "Axes", run: Simulation) -> None:
    steps, edges = _steps(run)
    capacity, sent, _ = np.array([run.traffic.rates(slots) for slots in steps]).T / 1e6
    axes.stairs(capacity, edges, fill=True, color="lightsteelblue", label="capacity")
    axes.stairs(sent, edges, baseline=None, color="black", label="sent")
    axes.set(ylabel="Mb/s", ylim=(0, None))


def _draw_shares(axes: "Axes", run: Simulation) -> None:
    steps, edges = _steps(run)
    flows = {"video": run.traffic}
    flows |= {f"TCP {number}": each.traffic for number, each in enumerate(run.downloads, 1)}
    below = np.zeros(len(steps))
    for name, traffic in flows.items():
        above = below + [100 * traffic.rates(slots).share for slots in steps]
        axes.stairs(above, edges, baseline=below, fill=True, label=name)
        below = above
    axes.set(ylabel="share of the link (%)", ylim=(0, 100))


def _draw_delay(axes: "Axes", run: Simulation) -> None:
    seconds, latencies = _seconds(run), [fate.latency_ms for fate in run.fates]
    delays = np.array([fate.delay_ms for fate in run.fates], float)
    axes.plot(seconds, delays, ".", color="black", markersize=2, label="capture to arrival")
    axes.plot(seconds, latencies, color="tab:red", linewidth=1, label="latency")
    highest = min(np.nanmax([*latencies, *delays]), _DELAY_RANGE * max(latencies))
    axes.set(ylabel="delay (ms)", ylim=(0, 1.08 * highest or 1))
    _shade_freezes(axes, run)


def _draw_quality(axes: "Axes", run: Simulation) -> None:
    seconds = _seconds(run)
    psnrs = np.array([psnr(fate.error or 0) for fate in run.fates])
    axes.plot(seconds, psnrs, color="black", linewidth=0.8, label="as seen")
    if len(exact := seconds[np.isinf(psnrs)]):
        across = axes.get_xaxis_transform()
        axes.plot(exact, [0.97] * len(exact), "g^", transform=across, label="exact")
    axes.set(ylabel="luma PSNR (dB)")
    _shade_freezes(axes, run)


def _shade_freezes(axes: "Axes", run: Simulation) -> None:
    frame_s = run.schedule.frame_ms / 1000
    if spans := [(held[0].frame * frame_s, len(held) * frame_s) for held in freezes(run.fates)]:
        across = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=across, color="mistyrose", label="frozen")


def _seconds(run: Simulation) -> np.typing.NDArray[np.float64]:
    return np.array([fate.captured_ms / 1000 for fate in run.fates])
