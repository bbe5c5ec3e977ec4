"""H.264 as the encoder sees it: a frame coder, a level, and the bytes around each slice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from videocodec.analysis.lookahead import Analysis
from videocodec.errors import InputError
from videocodec.h264 import quantiser
from videocodec.h264.blanks import largest_blank
from videocodec.h264.format import coded_format, coded_frame
from videocodec.h264.frame_coder import H264FrameCoder
from videocodec.h264.levels import Level, lowest_level, widely_played_bitrate
from videocodec.h264.presets import PRESETS
from videocodec.h264.samples.inter import MOST_REFERENCES
from videocodec.h264.syntax.nal import LONG_START_CODE, START_CODE
from videocodec.h264.syntax.parameter_sets import StreamParameters, parameter_sets
from videocodec.picture import Frame, VideoFormat
from videocodec.planes.samples.layout import Layout
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.runtime.threads import Threads


@dataclass(frozen=True)
class H264Packaging:
    """A `pipeline.codecs.Packaging`."""

    prefix: bytes
    least_size: int
    format: VideoFormat
    level: Level
    is_first: bool  # of the stream
    later: Sequence[int]  # the least sizes of the rest of its group

    def size(self, payload: bytes) -> int:
        return len(self.prefix) + len(payload)

    def most_size(self, earlier: Sequence[int]) -> int:
        buffered = self.level.buffered(self.format.fps, earlier, self.later)
        largest = self.level.largest_frame(self.format, self.is_first)
        return min(buffered, largest)

    def packet(self, payload: bytes, previous: bytes) -> bytes:
        return self.prefix + payload


class H264Codec:
    """A `pipeline.codecs.Codec`. Its level allows `peak_bitrate` from the start."""

    end_mark = b""
    fade_references = 1

    def __init__(
        self,
        format: VideoFormat,
        method: str,
        tune: str,
        viewing_distance: float | None,
        peak_bitrate: int,
    ) -> None:
        if method != "default":
            raise InputError(f"the {method} method has a colour transform that H.264 cannot send")
        self._format = format = coded_format(format)
        self.layout, self._peak_bitrate = Layout(format), peak_bitrate
        # What the lowest level for the pictures allows, every level for their rate allows too.
        self._level = self._least_level = lowest_level(format)
        references = min(self._level.references(format), MOST_REFERENCES)
        self._weights = quantiser.error_weights(format, tune, viewing_distance)
        lists = quantiser.scaling_lists(self._weights, tune)
        self._stream = StreamParameters(format, references, lists, quantiser.CHROMA_QP_OFFSET)
        self._blank_sizes = {key: largest_blank(self._stream, key) for key in (False, True)}
        least_key = len(self._prefix(key=True)) + self._blank_sizes[True]
        self.lowest_bitrate = math.ceil(8 * least_key * format.fps)

    def coded_frame(self, frame: Frame) -> Frame:
        return coded_frame(frame)

    def frame_coder(self, preset: str, threads: Threads) -> H264FrameCoder:
        vertical_range = self._least_level.vertical_range
        return H264FrameCoder(self._stream, self._weights, vertical_range, PRESETS[preset], threads)

    def usable_bitrate(self, bitrate: int) -> int:
        """With no limit on the rate, the stream keeps to a level that players have."""
        if bitrate >= HIGHEST_BITRATE:
            return widely_played_bitrate(self._format)
        return min(bitrate, self._level_for(bitrate).steady_bitrate(self._format))

    def needs_key_frame(self, bitrate: int) -> bool:
        """A higher level can only be declared at a key frame."""
        return self._level_for(bitrate).idc > self._level.idc

    def packagings(
        self, group: Sequence[Analysis], bitrate: int, bitrate_is_new: bool
    ) -> list[H264Packaging]:
        if group[0].is_key:
            self._level = self._level_for(bitrate)
        prefixes = [self._prefix(frame.is_key) for frame in group]
        least = [len(p) + self._blank_sizes[f.is_key] for p, f in zip(prefixes, group, strict=True)]
        is_first = group[0].number == 0
        return [
            H264Packaging(
                prefix, least[at], self._format, self._level, is_first and not at, least[at + 1 :]
            )
            for at, prefix in enumerate(prefixes)
        ]

    def _level_for(self, bitrate: int) -> Level:
        if bitrate >= HIGHEST_BITRATE:
            bitrate = widely_played_bitrate(self._format)
        return lowest_level(self._format, max(bitrate, self._peak_bitrate))

    def _prefix(self, key: bool) -> bytes:
        if key:
            return parameter_sets(self._stream, self._level.idc) + START_CODE
        return LONG_START_CODE
