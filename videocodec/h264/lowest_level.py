"""The lowest level that a finished stream keeps to, and restating it in the stream."""

import re
from collections.abc import Iterable, Iterator, Sequence

from videocodec.h264.codec import H264Codec
from videocodec.h264.levels import LEVELS, Level
from videocodec.h264.syntax.nal import START_CODE, UnitType
from videocodec.picture import VideoFormat

_UNIT_TYPE = 0b11111
_LEVEL_PLACE = 3  # in a sequence parameter set: after its type, the profile and the constraints
_STARTS = re.compile(re.escape(START_CODE))


def level_needed(codec: H264Codec, packets: Iterable[bytes]) -> int:
    """Its level_idc. The picture store and the vectors need the codec's least level."""
    sizes, least, format = list(_access_unit_sizes(packets)), codec.least_level, codec.layout.format
    levels = (level for level in LEVELS if level.idc >= least.idc and level.holds_pictures(format))
    return next((level for level in levels if _keeps_to(level, format, sizes)), LEVELS[-1]).idc


def with_level(packet: bytes, level_idc: int) -> bytes:
    restated = bytearray(packet)
    for kind, start, _ in _units(packet):
        if kind == UnitType.SEQUENCE_PARAMETERS:
            restated[start + _LEVEL_PLACE] = level_idc
    return bytes(restated)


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
    held = capacity = level.buffer_units * (level.bitrate // level.rate_units) // 8
    refill = level.bitrate // (8 * format.fps)
    for size in sizes:
        if size > held:
            return False
        held = min(held - size + refill, capacity)
    return True


def _access_unit_sizes(packets: Iterable[bytes]) -> Iterator[int]:
    """In coding order. A packet holds any number of them, and each ends with its one slice."""
    for packet in packets:
        begun = 0
        for kind, _, end in _units(packet):
            if kind in (UnitType.SLICE, UnitType.IDR_SLICE):
                yield end - begun
                begun = end


def _units(packet: bytes) -> Iterator[tuple[int, int, int]]:
    """The type, start and end of each NAL unit."""
    starts = [code.end() for code in _STARTS.finditer(packet)]
    for start, following in zip(starts, [*starts[1:], None], strict=False):
        end = len(packet) if following is None else following - len(START_CODE)
        yield packet[start] & _UNIT_TYPE, start, end - (packet[end - 1] == 0)
