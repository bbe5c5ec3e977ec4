"""The levels of Annex A: what a decoder that claims one must cope with, in the High profile."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from videocodec.errors import InputError
from videocodec.h264.syntax.macroblock import SIDE
from videocodec.picture import VideoFormat

_BITS_PER_UNIT = 1250  # of a rate or a buffer in table A-1: cpbBrVclFactor
_RAW_BYTES = 384  # of a macroblock
_MOST_BYTES = 392  # of one sent as PCM, with its type and a share of the headers
_FASTEST_FPS = 172
_WIDELY_PLAYED = 41


class Level(NamedTuple):
    """A row of table A-1."""

    idc: int  # ten times its name
    macroblocks_a_second: int
    frame_macroblocks: int
    stored_macroblocks: int
    rate_units: int
    buffer_units: int
    vertical_range: int  # of a vector, in pixels
    least_compression: int

    @property
    def bitrate(self) -> int:
        return _BITS_PER_UNIT * self.rate_units

    def references(self, format: VideoFormat) -> int:
        return self.stored_macroblocks // math.prod(_sides(format))

    def holds_pictures(self, format: VideoFormat) -> bool:
        count = math.prod(_sides(format))
        return (
            count <= self.frame_macroblocks
            and max(_sides(format)) ** 2 <= 8 * self.frame_macroblocks
            and count * format.fps <= self.macroblocks_a_second
        )

    def largest_frame(self, format: VideoFormat, is_first: bool) -> int:
        """In bytes, by the least compression. A stream's first frame has a limit of its own."""
        if is_first:
            count = max(math.prod(_sides(format)), self.macroblocks_a_second // _FASTEST_FPS)
        else:
            count = self.macroblocks_a_second * format.fps.denominator // format.fps.numerator
        return _RAW_BYTES * count // self.least_compression

    def refill(self, fps: Fraction) -> int:
        """The bytes that reach the decoder's buffer in the time of a frame."""
        return min(self.bitrate * fps.denominator // (8 * fps.numerator), self.buffer_bytes // 2)

    def steady_bitrate(self, format: VideoFormat) -> int:
        """The highest at which all frames may be of one size."""
        largest = min(self.largest_frame(format, True), self.largest_frame(format, False))
        return min(self.bitrate, int(8 * format.fps * min(largest, self.buffer_bytes // 2)))

    def buffered(self, fps: Fraction, earlier: Sequence[int], later: Sequence[int]) -> int:
        """The bytes that a frame may draw, between its group's frames of these sizes.

        Each group finds the buffer half full and leaves it so, whatever the other groups do.
        """
        half, refill = self.buffer_bytes // 2, self.refill(fps)
        held = half
        for size in earlier:
            held = min(held - size + refill, self.buffer_bytes)
        return min(held, held + (len(later) + 1) * refill - sum(later) - half)

    @property
    def buffer_bytes(self) -> int:
        return _BITS_PER_UNIT * self.buffer_units // 8


LEVELS = (
    Level(10, 1_485, 99, 396, 64, 175, 64, 2),
    Level(11, 3_000, 396, 900, 192, 500, 128, 2),
    Level(12, 6_000, 396, 2_376, 384, 1_000, 128, 2),
    Level(13, 11_880, 396, 2_376, 768, 2_000, 128, 2),
    Level(20, 11_880, 396, 2_376, 2_000, 2_000, 128, 2),
    Level(21, 19_800, 792, 4_752, 4_000, 4_000, 256, 2),
    Level(22, 20_250, 1_620, 8_100, 4_000, 4_000, 256, 2),
    Level(30, 40_500, 1_620, 8_100, 10_000, 10_000, 256, 2),
    Level(31, 108_000, 3_600, 18_000, 14_000, 14_000, 512, 4),
    Level(32, 216_000, 5_120, 20_480, 20_000, 20_000, 512, 4),
    Level(40, 245_760, 8_192, 32_768, 20_000, 25_000, 512, 4),
    Level(41, 245_760, 8_192, 32_768, 50_000, 62_500, 512, 2),
    Level(42, 522_240, 8_704, 34_816, 50_000, 62_500, 512, 2),
    Level(50, 589_824, 22_080, 110_400, 135_000, 135_000, 512, 2),
    Level(51, 983_040, 36_864, 184_320, 240_000, 240_000, 512, 2),
    Level(52, 2_073_600, 36_864, 184_320, 240_000, 240_000, 512, 2),
    Level(60, 4_177_920, 139_264, 696_320, 240_000, 240_000, 512, 2),
    Level(61, 8_355_840, 139_264, 696_320, 480_000, 480_000, 512, 2),
    Level(62, 16_711_680, 139_264, 696_320, 800_000, 800_000, 512, 2),
)


def lowest_level(format: VideoFormat, bitrate: int = 0, least: Level = LEVELS[0]) -> Level:
    """For these pictures at this rate; the highest, if none is fast enough."""
    levels = [level for level in _levels_for(format) if level.idc >= least.idc]
    # No rate buys more than exact pictures.
    needed = min(bitrate, int(8 * _MOST_BYTES * (math.prod(_sides(format)) + 1) * format.fps))
    return next((level for level in levels if level.steady_bitrate(format) >= needed), levels[-1])


def level_that_stores(format: VideoFormat, pictures: int) -> Level:
    """The lowest that stores so many, if that is widely played, or else the lowest of all."""
    levels = _levels_for(format)
    roomy = (level for level in levels if level.references(format) >= pictures)
    return next((level for level in roomy if level.idc <= _WIDELY_PLAYED), levels[0])


def widely_played_bitrate(format: VideoFormat) -> int:
    """The rate of level 4.1, which nearly every device decodes, or of the one the size needs."""
    levels = (level for level in _levels_for(format) if level.idc >= _WIDELY_PLAYED)
    return next(levels).steady_bitrate(format)


def _levels_for(format: VideoFormat) -> list[Level]:
    levels = [level for level in LEVELS if level.holds_pictures(format)]
    if not levels:
        pictures = f"{format.width}x{format.height} at {float(format.fps):g} frames/s"
        raise InputError(f"no level of H.264 allows {pictures}")
    return levels


def _sides(format: VideoFormat) -> tuple[int, int]:
    return -(-format.height // SIDE), -(-format.width // SIDE)
