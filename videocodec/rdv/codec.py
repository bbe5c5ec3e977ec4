""".rdv as the encoder sees it: a frame coder, and the packets around its payloads."""

import math
import sys
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from videocodec.picture import Frame, VideoFormat
from videocodec.quality.visual import subband_weights
from videocodec.rate.source import SourceFrame, packet_contents
from videocodec.rdv.frame_coder import RdvFrameCoder
from videocodec.rdv.presets import PRESETS
from videocodec.rdv.samples.stream_layout import StreamLayout
from videocodec.rdv.syntax import packets
from videocodec.rdv.syntax.packets import Header, KeyHeader, Position
from videocodec.rdv.syntax.tools import Tools
from videocodec.runtime.threads import Threads

_MINI_GOP = 16  # 32 gains on calm recordings what it loses on clips
_LAST_FRAME_NUMBER = 2**32 - 1


@dataclass(frozen=True)
class RdvPackaging:
    """A `pipeline.codecs.Packaging`."""

    headers: Sequence[Header]
    contents: Sequence[range]
    anchors_ahead: Sequence[int | None]  # how far ahead each packet's anchor is, if it says so
    first: int  # frame
    tools: Tools
    bitrate: int

    @cached_property
    def least_size(self) -> int:
        return sum(self._size(place, ()) for place in range(len(self.headers)))

    def added_size(self, lengths: Sequence[int]) -> int:
        place = bisect_left(self.contents, len(lengths), key=lambda indices: indices.stop)
        own = lengths[self.contents[place].start :]
        return self._size(place, own) - self._size(place, own[:-1])

    def most_added_size(self, lengths: Sequence[int]) -> int:
        return sys.maxsize

    def packet(self, place: int, payloads: Sequence[bytes], previous: bytes) -> bytes:
        position = Position.after(previous, self.first + place - 1, self.tools)
        payload = packets.join_pictures(payloads, self.anchors_ahead[place])
        return packets.pack(self.headers[place], position, payload)

    def _size(self, place: int, lengths: Sequence[int]) -> int:
        """Of a packet whose first pictures have these lengths, and whose others are empty."""
        empty = [b""] * (len(self.contents[place]) - len(lengths))
        payload = packets.join_pictures([*map(bytes, lengths), *empty], self.anchors_ahead[place])
        return packets.size(self.headers[place], len(payload))


class RdvCodec:
    """A `pipeline.codecs.Codec`."""

    def __init__(
        self,
        format: VideoFormat,
        method: str,
        tune: str,
        viewing_distance: float | None,
        reorder: bool,
        sealed: bool,
    ) -> None:
        self._published = method == "paper"
        tools = Tools.CHAINED | packets.header_tools(format)
        tools |= Tools.PAPER_COLOUR if self._published else Tools.EXTENDED
        tools |= Tools.SEALED if sealed else Tools.NONE
        tools |= Tools.REORDERED if reorder and not self._published else Tools.NONE
        self.layout = StreamLayout.of(format, tools)
        self.subband_weights = subband_weights(format, tune, viewing_distance)
        self.mini_gop = _MINI_GOP if Tools.REORDERED in tools else 1
        self.fade_references = 1 if self._published else 2
        self.lowest_bitrate = lowest_bitrate(format)
        self.end_mark = packets.END_MARK if sealed else b""

    def coded_frame(self, frame: Frame) -> Frame:
        return frame

    def usable_bitrate(self, bitrate: int) -> int:
        return bitrate

    def needs_key_frame(self, bitrate: int, earlier: RdvPackaging) -> bool:
        return False

    def frame_coder(self, preset: str, threads: Threads) -> RdvFrameCoder:
        efforts = PRESETS[preset].as_published() if self._published else PRESETS[preset]
        return RdvFrameCoder(self.layout, efforts, threads)

    def packaging(
        self, frames: Sequence[SourceFrame], bitrate: int, earlier: RdvPackaging | None
    ) -> RdvPackaging:
        layout, shown = self.layout, sorted(frames, key=lambda frame: frame.number)
        is_new = earlier is None or earlier.bitrate != bitrate

        def header(frame: SourceFrame) -> Header:
            key = KeyHeader(layout.format, layout.tools, frame.number) if frame.is_key else None
            announces = key or (is_new and frame is shown[0])
            return Header(key, frame is shown[-1], bitrate if announces else None)

        def anchor_ahead(frame: SourceFrame, indices: range) -> int | None:
            has_anchor = self.mini_gop > 1 and indices and frames[indices[0]].type == "P"
            return frames[indices[0]].number - frame.number if has_anchor else None

        headers, contents = list(map(header, shown)), packet_contents(frames)
        aheads = list(map(anchor_ahead, shown, contents))
        return RdvPackaging(headers, contents, aheads, shown[0].number, layout.tools, bitrate)


def lowest_bitrate(format: VideoFormat) -> int:
    """The rate at which any one frame has room for an empty key packet and the end mark."""
    key = KeyHeader(format, packets.header_tools(format), _LAST_FRAME_NUMBER)
    rate, enough = 0, 1
    while rate < enough:
        rate = enough
        enough = math.ceil(
            8 * (packets.size(Header(key, True, rate), 0) + len(packets.END_MARK)) * format.fps
        )
    return rate
