"""H.264 as the encoder sees it: a frame coder, a level, and the bytes around each slice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from videocodec.errors import InputError
from videocodec.h264 import quantiser
from videocodec.h264.blanks import largest_blank
from videocodec.h264.format import coded_format, coded_frame
from videocodec.h264.frame_coder import H264FrameCoder
from videocodec.h264.levels import Level, level_that_stores, lowest_level, widely_played_bitrate
from videocodec.h264.presets import PRESETS
from videocodec.h264.samples.scaling import in_scan_order
from videocodec.h264.syntax.macroblock import MOST_REFERENCES
from videocodec.h264.syntax.nal import LONG_START_CODE, START_CODE
from videocodec.h264.syntax.parameter_sets import StreamParameters, parameter_sets, spare_stores
from videocodec.picture import Frame, VideoFormat
from videocodec.planes.samples.layout import Layout
from videocodec.quality.visual import subband_weights
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.rate.source import SourceFrame, packet_contents
from videocodec.runtime.threads import Threads

_DEEPEST = 4  # B frame; mini-GOPs of 16 take 2% fewer bits than those of 8 on the recordings


@dataclass(frozen=True)
class H264Packaging:
    """A `pipeline.codecs.Packaging`."""

    format: VideoFormat
    level: Level
    starts_stream: bool
    # By frame, in coding order:
    prefixes: Sequence[bytes]
    least_sizes: Sequence[int]
    positions: Sequence[range]  # by frame in display order: the pictures that its packet holds

    @cached_property
    def least_size(self) -> int:
        return sum(self.least_sizes)

    def added_size(self, lengths: Sequence[int]) -> int:
        index = len(lengths) - 1
        return len(self.prefixes[index]) + lengths[-1] - self.least_sizes[index]

    def most_added_size(self, lengths: Sequence[int]) -> int:
        index = len(lengths)
        earlier = [len(each) + length for each, length in zip(self.prefixes, lengths, strict=False)]
        buffered = self.level.buffered(self.format.fps, earlier, self.least_sizes[index + 1 :])
        largest = self.level.largest_frame(self.format, self.starts_stream and not index)
        return min(buffered, largest) - self.least_sizes[index]

    def packet(self, place: int, payloads: Sequence[bytes], previous: bytes) -> bytes:
        units = zip(self.positions[place], payloads, strict=True)
        return b"".join(self.prefixes[index] + payload for index, payload in units)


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
        reorder: bool,
        peak_bitrate: int,
    ) -> None:
        if method != "default":
            raise InputError(f"the {method} method has a colour transform that H.264 cannot send")
        self._format = format = coded_format(format)
        self.layout, self._peak_bitrate = Layout(format), peak_bitrate
        wanted = MOST_REFERENCES + spare_stores(_DEEPEST) * reorder
        # What this level allows, every higher one allows too.
        self.least_level = level_that_stores(format, wanted if reorder else 1)
        references = min(self.least_level.references(format), wanted)
        self.subband_weights = subband_weights(
            format, tune, viewing_distance, quantiser.CHROMA_WEIGHTS.get(tune, 1.0)
        )
        self._weights = in_scan_order(self.subband_weights)
        lists = quantiser.scaling_lists(self._weights, tune)
        # A leaf is decoded while both anchors and one B frame of each other depth are held.
        depths = range(_DEEPEST * reorder + 1)
        depth = max(each for each in depths if each + 1 + spare_stores(each) <= references)
        self.mini_gop = 1 << depth
        self._stream = StreamParameters(
            format, references, lists, quantiser.CHROMA_QP_OFFSET, depth
        )
        self._blank_sizes = {key: largest_blank(self._stream, key) for key in (False, True)}
        least_key = len(self._prefix(True, self.least_level)) + self._blank_sizes[True]
        self.lowest_bitrate = math.ceil(8 * least_key * format.fps)

    def coded_frame(self, frame: Frame) -> Frame:
        return coded_frame(frame)

    def frame_coder(self, preset: str, threads: Threads) -> H264FrameCoder:
        vertical_range = self.least_level.vertical_range
        return H264FrameCoder(self._stream, self._weights, vertical_range, PRESETS[preset], threads)

    def usable_bitrate(self, bitrate: int) -> int:
        """With no limit on the rate, the stream keeps to a level that players have."""
        if bitrate >= HIGHEST_BITRATE:
            return widely_played_bitrate(self._format)
        return min(bitrate, self._level_for(bitrate).steady_bitrate(self._format))

    def needs_key_frame(self, bitrate: int, earlier: H264Packaging) -> bool:
        """A higher level can only be declared at a key frame."""
        return self._level_for(bitrate).idc > earlier.level.idc

    def packaging(
        self, frames: Sequence[SourceFrame], bitrate: int, earlier: H264Packaging | None
    ) -> H264Packaging:
        level = earlier.level if earlier and not frames[0].is_key else self._level_for(bitrate)
        prefixes = [self._prefix(frame.is_key, level) for frame in frames]
        least = [
            len(p) + self._blank_sizes[f.is_key] for p, f in zip(prefixes, frames, strict=True)
        ]
        starts_stream = frames[0].number == 0
        return H264Packaging(
            self._format, level, starts_stream, prefixes, least, packet_contents(frames)
        )

    def _level_for(self, bitrate: int) -> Level:
        if bitrate >= HIGHEST_BITRATE:
            bitrate = widely_played_bitrate(self._format)
        return lowest_level(self._format, max(bitrate, self._peak_bitrate), self.least_level)

    def _prefix(self, key: bool, level: Level) -> bytes:
        if key:
            return parameter_sets(self._stream, level.idc) + START_CODE
        return LONG_START_CODE
