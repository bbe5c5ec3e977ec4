"""The totals of a transmission, and its CSV log."""

import itertools
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from videocodec.link.simulation import FrameFate, Simulation
from videocodec.quality.psnr import psnr

_PSNR_OF_EXACT = 100.0  # or one exact frame would make the mean infinite


@dataclass(frozen=True)
class LinkSummary:
    control: str  # fixed, adaptive, oracle, custom, or stored for a .rdv stream
    latency_ms: float
    frames: int
    frames_on_time: int
    on_time: float  # as a share
    capacity: float  # the link's mean over the run, in bits a second
    capacity_used: float  # the share of it taken by packets that arrived, headers included
    freezes: int
    frozen_ms: float
    longest_freeze_ms: float
    median_delay_ms: float | None  # from capture to arrival, of the frames that arrived
    p95_delay_ms: float | None
    psnr_y: float | None  # as seen: of the mean squared error, as in ffmpeg
    mean_psnr_y: float | None  # as seen: the mean of the frames' PSNRs
    packets_sent: int
    packets_lost: int  # at random
    packets_overflowed: int
    packets_resent: int
    restarts: int  # from an earlier picture or a key frame, after dropping a backlog
    frames_starved: int = 0  # coded as a repeat, for lack of bytes
    highest_latency_ms: float | None = None
    tcp_shares: tuple[float, ...] = ()  # of the capacity over the whole run, for each download


def summarise(run: Simulation, control: str) -> LinkSummary:
    fates, frame_ms = run.fates, run.schedule.frame_ms
    on_time = sum(fate.shown for fate in fates)
    frozen = [len(frames) * frame_ms for frames in freezes(fates)]
    delays = [fate.delay_ms for fate in fates if fate.delay_ms is not None]
    median, p95 = np.percentile(delays, (50, 95)).tolist() if delays else (None, None)
    errors = [fate.error for fate in fates if fate.error is not None]
    psnrs = [min(psnr(error), _PSNR_OF_EXACT) for error in errors]
    slots = range(len(fates))
    return LinkSummary(
        control=control,
        latency_ms=run.schedule.latency_ms,
        frames=len(fates),
        frames_on_time=on_time,
        on_time=on_time / len(fates),
        capacity=run.traffic.rates(slots).capacity,
        capacity_used=run.traffic.rates(slots).share,
        freezes=len(frozen),
        frozen_ms=sum(frozen, 0.0),
        longest_freeze_ms=max(frozen, default=0.0),
        median_delay_ms=median,
        p95_delay_ms=p95,
        psnr_y=psnr(statistics.fmean(errors)) if errors else None,
        mean_psnr_y=statistics.fmean(psnrs) if psnrs else None,
        packets_sent=run.forward.sent,
        packets_lost=run.forward.lost,
        packets_overflowed=run.forward.overflowed,
        packets_resent=run.sender.counts.resent,
        restarts=run.sender.counts.restarts,
        frames_starved=sum(fate.is_starved for fate in fates),
        highest_latency_ms=max(fate.latency_ms for fate in fates),
        tcp_shares=tuple(download.traffic.rates(slots).share for download in run.downloads),
    )


def describe_control(control: str) -> str:
    notes = {"oracle": " (a yardstick: it reads the trace ahead)", "stored": " (sent as it is)"}
    return control + notes.get(control, "")


def describe_on_time(on_time: int, frames: int, latency_ms: float, highest_ms: float | None) -> str:
    usual, highest = f"{latency_ms:,.0f}", f"{max(highest_ms or 0, latency_ms):,.0f}"
    latency = usual if highest == usual else f"{usual} to {highest}"
    share = on_time / max(frames, 1)
    return f"{on_time:,} of {frames:,} frames, {share:.1%}, at a latency of {latency} ms"


def describe_starved(frames: int) -> str:
    return f"{frames:,} frames had too few bytes for a new picture" if frames else ""


def describe_freezes(count: int, frozen_ms: float, longest_ms: float) -> str:
    if not count:
        return "none"
    return f"{count:,}, {frozen_ms / 1000:.2f} s in all, the longest {longest_ms / 1000:.2f} s"


def describe_delays(median_ms: float | None, p95_ms: float | None) -> str:
    if median_ms is None:
        return "no frame arrived"
    return f"median {median_ms:,.0f} ms, 95th percentile {p95_ms:,.0f} ms"


def freezes(fates: Sequence[FrameFate]) -> list[list[FrameFate]]:
    """The runs of frames that were not shown."""
    runs = itertools.groupby(fates, lambda fate: fate.shown)
    return [list(run) for shown, run in runs if not shown]


def link_log(fates: Sequence[FrameFate]) -> bytes:
    lines = ["frame,bytes,captured_ms,arrived_ms,shown,psnr_y", *map(_log_row, fates)]
    return "".join(line + "\n" for line in lines).encode()


def _log_row(fate: FrameFate) -> str:
    arrived = "" if fate.arrived_ms is None else f"{fate.arrived_ms:.3f}"
    quality = "" if fate.error is None else f"{psnr(fate.error):.4f}"
    return f"{fate.frame},{fate.size},{fate.captured_ms:.3f},{arrived},{fate.shown:d},{quality}"
