"""A recording's packets, listed without decoding them, and decoding from a key frame among them."""

import bisect
import contextlib
import itertools
import math
import re
import subprocess
from array import array
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from videocodec.media import ffmpeg, showinfo
from videocodec.media.excerpt import Window
from videocodec.media.tracks import Tracks, mapping

Edges = NDArray[np.float64]  # the seconds at which each picture starts, and the last one ends

ROUNDING_SECONDS = 0.002

_NO_TIME = -(2**63)
_KEY, _DISCARDED = 1, 4  # flags; the second is of a packet that an edit list hides
_FLAGS = re.compile(rb"F=0x(\w+)")
_REORDERING_SECONDS = 1.0  # so much beyond a window is listed
_SEEKS = 2  # before decoding from the beginning


class Key(NamedTuple):
    seconds: float
    number: int  # among the video's packets


class Span(NamedTuple):
    """Of a stream of sound, in seconds."""

    start: float
    end: float
    filled: float  # by its packets


class Packets(NamedTuple):
    edges: Edges
    is_timed: bool  # False if the edges hold only by their order, and not picture by picture
    keys: Sequence[Key]
    sounds: dict[int, Span]  # by stream
    may_be_cut: bool
    can_skip: bool = True  # False if the pictures' times are out of order, and so identify none


class _Packet(NamedTuple):
    """Its times are in seconds."""

    place: int  # of its stream, among those listed
    decoded: float
    shown: float  # NaN if it does not tell
    duration: float
    flags: int


def list_packets(tracks: Tracks, window: Window) -> Packets:
    """The video's cover the window, or where there is no index, all up to its end."""
    numbers = [tracks.video, *(stream.number for stream in tracks.sounds if stream.sample_rate)]
    outputs = [*mapping(numbers), "-c", "copy", "-copyinkf", "-f", "framecrc", "pipe:1"]
    seek = tracks.seeking(window.start - _REORDERING_SECONDS)
    video, sounds, log = array("d"), dict[int, Span](), ""
    with tracks.reading(outputs, subprocess.PIPE, options=seek) as run:
        for packet in _parsed(run.process.stdout or ()):
            number, start, duration = numbers[packet.place], packet.decoded, packet.duration
            if number == tracks.video:
                video.extend(packet[1:])
                if start > window.end + _REORDERING_SECONDS:
                    break
            elif not packet.flags & _DISCARDED:
                old = sounds.get(number, Span(start, start, 0.0))
                sounds[number] = Span(old.start, start + duration, old.filled + duration)
        else:
            log = run.finish()[1]
    decoded, shown, durations, flags = np.reshape(video, (-1, 4)).T
    is_key, is_shown = flags.astype(int) & _KEY > 0, flags.astype(int) & _DISCARDED == 0
    is_timed = not np.isnan(shown[is_shown]).any()
    times = shown if is_timed else decoded
    keys = [Key(float(times[number]), int(number)) for number in np.flatnonzero(is_key)]
    order = np.flatnonzero(is_shown)[np.argsort(times[is_shown], kind="stable")]
    edges = np.append(times[order], (times + durations)[order[-1:]])
    edges = edges[: np.searchsorted(edges, window.end) + 2]  # later ones may have gaps
    may_be_cut = bool(ffmpeg.first_fault(log)) or "corrupt" in log
    return Packets(edges, is_timed, keys if tracks.can_seek else [], sounds, may_be_cut)


def _parsed(listing: Iterable[bytes]) -> Iterator[_Packet]:
    """From framecrc's lines."""
    ticks = []
    for line in listing:
        if line.startswith(b"#tb"):
            ticks.append(float(Fraction(line.split()[-1].decode())))
        elif not line.startswith(b"#"):
            place, decoded, shown, duration = map(int, line.split(b",", 4)[:4])
            flags = int(found[1], 16) if (found := _FLAGS.search(line)) else _KEY
            tick = ticks[place]
            seconds = math.nan if shown == _NO_TIME else shown * tick
            yield _Packet(place, decoded * tick, seconds, duration * tick, flags)


def _keys_before(keys: Sequence[Key], seconds: float) -> Sequence[Key]:
    return keys[: bisect.bisect(keys, seconds + ROUNDING_SECONDS, key=lambda key: key.seconds)]


class Decoding(NamedTuple):
    run: ffmpeg.Run
    lines: Iterator[str]  # showinfo's
    key: Key | None  # that it began at, unless it began at the beginning


@contextlib.contextmanager
def decoding(
    tracks: Tracks, keys: Sequence[Key], seconds: float, outputs: list[str], stdout: Any
) -> Iterator[Decoding]:
    """Run ffmpeg, with a showinfo filter among its `outputs`, from no later than this second.

    Not every packet that is marked as a key frame is one, so the first picture must bear it out.
    """
    for key in [*_keys_before(keys, seconds)[: -_SEEKS - 1 : -1], None]:
        options = tracks.seeking(key.seconds) or tracks.skipping(key.number) if key else []
        with tracks.reading([*outputs, *tracks.timeline], stdout, showinfo.LINES, options) as run:
            opening, lines = itertools.tee(run.watched_lines())
            first = next(showinfo.pictures(opening), None)
            del opening  # or every line would be kept for it
            is_early = first and (first.seconds or 0) <= seconds + ROUNDING_SECONDS
            if not options or (first and first.is_key and is_early):
                yield Decoding(run, lines, key if options else None)
                return
