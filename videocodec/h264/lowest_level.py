"""The lowest level that a finished stream keeps to, and restating it in the stream."""

import mmap
import re
from collections.abc import Sequence
from pathlib import Path

from videocodec.h264.codec import H264Codec
from videocodec.h264.levels import LEVELS, Level
from videocodec.media.annex_b import access_units
from videocodec.picture import VideoFormat

# A sequence parameter set's start code and type, its profile and its constraints.
_BEFORE_LEVEL = re.compile(b"\0\0\1\x67..", re.DOTALL)


def restate_level(stream: Path, codec: H264Codec) -> None:
    """It was coded under the level that its budget might need, and may need less."""
    with stream.open("r+b") as file, mmap.mmap(file.fileno(), 0) as data:
        sizes = [unit.end - unit.start for unit in access_units(data)]
        level = level_needed(codec.layout.format, sizes, codec.least_level)
        for place in [found.end() for found in _BEFORE_LEVEL.finditer(data)]:
            data[place] = level.idc


def level_needed(format: VideoFormat, sizes: Sequence[int], least: Level) -> Level:
    """For access units of these sizes, in coding order. Their store and vectors need `least`."""
    levels = (level for level in LEVELS if level.idc >= least.idc)
    return next((level for level in levels if _keeps_to(level, format, sizes)), LEVELS[-1])


def _keeps_to(level: Level, format: VideoFormat, sizes: Sequence[int]) -> bool:
    """A short clip could live off the buffer alone, but players judge it by its mean rate too."""
    first, *others = sizes
    return (
        8 * sum(sizes) <= level.bitrate * max(float(len(sizes) / format.fps), 1)
        and first <= level.largest_frame(format, True)
        and max(others, default=0) <= level.largest_frame(format, False)
        and _never_runs_dry(level, format, sizes)
    )


def _never_runs_dry(level: Level, format: VideoFormat, sizes: Sequence[int]) -> bool:
    """The decoder's buffer starts full, and fills at the level's rate whenever it has room."""
    held = capacity = level.buffer_bytes
    refill = level.bitrate // (8 * format.fps)
    for size in sizes:
        if size > held:
            return False
        held = min(held - size + refill, capacity)
    return True
