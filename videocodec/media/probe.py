"""A first look at a recording: when its pictures are shown, and what the first is like.

Listing packets is quick, but packets are not pictures: one may hold a hidden frame, one field, or
many pictures. So their times count only where the decoder is seen to agree with them. Otherwise
every picture is decoded, and timed as it comes.
"""

import contextlib
import itertools
import re
import subprocess
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from videocodec.media import showinfo
from videocodec.media.excerpt import Window
from videocodec.media.notices import Notify
from videocodec.media.packets import (
    ROUNDING_SECONDS,
    Decoding,
    Edges,
    Packets,
    decoding,
    list_packets,
)
from videocodec.media.timing import Timing, constant_rate, resampled
from videocodec.media.tracks import EVERY_PICTURE, Tracks, refusal

_SAMPLE = 8  # pictures
_CROWDED = 0.75  # of the interval between those; closer packets are looked into
_LONG_WAIT = 3000  # pictures
_TICK_SECONDS = 1e-6
_REORDERED_FRAMES = 8  # a cut may take frames from among this many last ones
_DELAYED_FRAMES = 2  # that a decoder may lose or add at either end
_COVER_FPS = Fraction(5)  # a song's picture: few frames, but the last ends soon after the sound


class Probe(NamedTuple):
    first: showinfo.Picture
    description: showinfo.Description
    packets: Packets  # with the pictures' edges
    timing: Timing


def probe(tracks: Tracks, window: Window, notify: Notify) -> Probe:
    """Its first picture is that at the start of the window, or one before."""
    packets = list_packets(tracks, window)
    with _decoding(tracks, packets, window.start) as begun:
        lines, kept = itertools.tee(begun.lines)
        pictures = showinfo.pictures(lines)
        sample = list(itertools.islice(pictures, _SAMPLE))
        if not sample:
            raise refusal(begun.run.finish()[1])
        description = showinfo.description_of_first(kept)
        del kept
        packets = packets._replace(edges=_from_first_picture(packets, sample[0], begun))
        if not _are_pictures(tracks, packets, sample):
            if len(packets.edges) > _LONG_WAIT:
                notify("it is first decoded once, as nothing else tells its pictures' times")
            times = np.fromiter(_times(itertools.chain(sample, pictures), window.end), np.float64)
            packets = _as_decoded(packets, times)
    rate = re.fullmatch(r"[1-9]\d*/[1-9]\d*", description("frame_rate"))
    timing = _timing(packets.edges, Fraction(rate[0]) if rate else None, packets.may_be_cut)
    if tracks.is_cover:
        timing = Timing(_COVER_FPS, False, 1)
    return Probe(sample[0], description, packets, timing)


def _decoding(
    tracks: Tracks, packets: Packets, seconds: float
) -> contextlib.AbstractContextManager[Decoding]:
    outputs = ["-map", f"0:{tracks.video}", "-vf", showinfo.FILTER, *EVERY_PICTURE]
    return decoding(
        tracks, packets.keys, seconds, [*outputs, "-f", "null", "-"], subprocess.DEVNULL
    )


def _from_first_picture(packets: Packets, first: showinfo.Picture, begun: Decoding) -> Edges:
    """The packets' edges. Those before it have been skipped, or may not decode."""
    seconds = first.seconds or 0.0
    if len(packets.edges) < 2:
        return np.array([seconds, seconds])
    if packets.is_timed:
        return packets.edges[np.searchsorted(packets.edges[:-2], seconds - _TICK_SECONDS) :]
    skipped = np.searchsorted(packets.edges[:-2], begun.key.seconds) if begun.key else 0
    edges = packets.edges[skipped:]
    return np.asarray(edges + seconds - edges[0])


def _agree(edges: Edges, pictures: list[showinfo.Picture]) -> bool:
    times = np.array([picture.seconds for picture in pictures], float)
    starts = edges[:-1][: len(times)]
    return len(starts) == len(times) and bool((np.abs(starts - times) < ROUNDING_SECONDS).all())


def _are_pictures(tracks: Tracks, packets: Packets, sample: list[showinfo.Picture]) -> bool:
    edges = packets.edges
    if len(sample) < _SAMPLE or not _agree(edges, sample):
        return False
    if not packets.is_timed:  # the order of decoding tells nothing of an uneven rate
        return not constant_rate(edges, None).resample
    # A packet that is no picture lies between two that are, so look where they are closest.
    intervals = np.diff(edges[:-1])
    closest = int(intervals.argmin())
    if intervals[closest] >= _CROWDED * intervals[: _SAMPLE - 1].min() or closest < _SAMPLE - 1:
        return True
    around = edges[closest - 1 :][:5]
    with _decoding(tracks, packets, around[0]) as begun:
        pictures = showinfo.pictures(begun.lines)
        later = (each for each in pictures if (each.seconds or 0) > around[0] - _TICK_SECONDS)
        found = list(itertools.islice(later, len(around) - 1))
    return len(found) == len(around) - 1 and _agree(around, found)


def _times(pictures: Iterable[showinfo.Picture], until: float) -> Iterator[float]:
    """When each starts, and the last one ends."""
    end = 0.0
    for picture in pictures:
        start = end if picture.seconds is None else picture.seconds
        end = start + picture.duration
        yield start
        if start > until:
            break
    yield end


def _as_decoded(packets: Packets, times: Edges) -> Packets:
    """A careless remux gives reordered pictures each other's times. Then only their order holds."""
    if (np.diff(times[:-1]) > 0).all():
        if packets.is_timed:  # a packet with no picture may still make the last one stay
            times[-1] = max(times[-1], packets.edges[-1])
        return packets._replace(edges=times, is_timed=True)
    has_each = abs(len(packets.edges) - len(times)) <= _DELAYED_FRAMES
    edges = packets.edges[: len(times)] if has_each else np.sort(times)
    return packets._replace(edges=edges, is_timed=False, can_skip=False)


def _timing(edges: Edges, declared: Fraction | None, may_be_cut: bool) -> Timing:
    if not may_be_cut:
        return constant_rate(edges, declared)
    timing = constant_rate(edges[: max(len(edges) - _REORDERED_FRAMES, 2)], declared)
    if timing.resample:
        return resampled(edges, timing.fps)[0]
    return timing._replace(length=len(edges) - 1)
