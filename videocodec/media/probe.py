"""A first look at a recording: when its pictures are shown, and what the first is like."""

import re
import subprocess
from array import array
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from videocodec.media import ffmpeg, showinfo
from videocodec.media.timing import Timing, constant_rate, resampled
from videocodec.media.tracks import Tracks, refusal

_NO_TIME = -(2**63)
_DISCARDED = 4  # the flag of a packet that an edit list hides
_REORDERED_FRAMES = 8  # a cut may take frames from among this many last ones
_ROUNDING_SECONDS = 1e-6


class Probe(NamedTuple):
    first: showinfo.Picture
    description: showinfo.Description
    edges: NDArray[np.float64]  # the seconds at which each picture starts, and the last one ends
    is_timed: bool  # False if the packets tell only when they are decoded
    timing: Timing


def probe(tracks: Tracks) -> Probe:
    """Only the first picture is decoded."""
    video = ["-map", f"0:{tracks.video}"]
    listing = [*video, "-c", "copy", "-f", "framecrc", "pipe:1"]
    picture = [*video, "-frames:v", "1", "-vf", showinfo.FILTER, "-f", "null", "-"]
    outputs = [*listing, *picture, *tracks.timeline]
    with tracks.reading(outputs, subprocess.PIPE, showinfo.LINES) as run:
        edges, is_timed = _frame_edges(run.process.stdout or ())
        log = run.finish()[1]
        shown = list(run.watched_lines())
    first = next(showinfo.pictures(shown), None)
    if first is None or len(edges) < 2:
        raise refusal(log)
    if is_timed and first.seconds is not None:  # pictures before a key frame may not decode
        undecoded = np.searchsorted(edges[:-2], first.seconds - _ROUNDING_SECONDS)
        edges = edges[undecoded:]
    description = showinfo.Description("".join(shown))
    rate = re.fullmatch(r"[1-9]\d*/[1-9]\d*", description("frame_rate"))
    may_be_cut = bool(ffmpeg.first_fault(log)) or "corrupt" in log
    timing = _timing(edges, Fraction(rate[0]) if rate else None, may_be_cut)
    return Probe(first, description, edges, is_timed, timing)


def _timing(edges: NDArray[np.float64], declared: Fraction | None, may_be_cut: bool) -> Timing:
    if not may_be_cut:
        return constant_rate(edges, declared)
    timing = constant_rate(edges[: max(len(edges) - _REORDERED_FRAMES, 2)], declared)
    if timing.resample:
        return resampled(edges, timing.fps)[0]
    return timing._replace(length=len(edges) - 1)


def _frame_edges(listing: Iterable[bytes]) -> tuple[NDArray[np.float64], bool]:
    """From framecrc's lines. Also returns whether the packets tell when they are shown."""
    tick, shown, decoded, last = 0.0, array("q"), array("q"), (_NO_TIME, 0)
    for line in listing:
        if line.startswith(b"#tb 0:"):
            tick = float(Fraction(line[6:].decode()))
        elif not line.startswith(b"#"):
            flags = re.search(rb"F=0x(\w+)", line)
            if not (flags and int(flags[1], 16) & _DISCARDED):
                decode_time, show_time, duration = map(int, line.split(b",")[1:4])
                decoded.append(decode_time)
                shown.append(show_time)
                last = max(last, (show_time, duration))
    is_timed = _NO_TIME not in shown
    starts = np.sort(np.array(shown if is_timed else decoded, np.float64))
    return np.append(starts, starts[-1:] + last[1]) * tick, is_timed
