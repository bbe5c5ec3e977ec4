""".rdv as the encoder sees it: a frame coder, and the packets around its payloads."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from videocodec.analysis.lookahead import Analysis
from videocodec.picture import Frame, VideoFormat
from videocodec.rdv.frame_coder import RdvFrameCoder
from videocodec.rdv.presets import PRESETS
from videocodec.rdv.samples.stream_layout import StreamLayout
from videocodec.rdv.syntax import packets
from videocodec.rdv.syntax.packets import Header, KeyHeader, Position
from videocodec.rdv.syntax.tools import Tools
from videocodec.runtime.threads import Threads


@dataclass(frozen=True)
class RdvPackaging:
    header: Header
    frame: int
    tools: Tools

    @property
    def least_size(self) -> int:
        return packets.size(self.header, 0)

    def size(self, payload: bytes) -> int:
        return packets.size(self.header, len(payload))

    def most_size(self, earlier: Sequence[int]) -> int:
        return sys.maxsize

    def packet(self, payload: bytes, previous: bytes) -> bytes:
        position = Position.after(previous, self.frame - 1, self.tools)
        return packets.pack(self.header, position, payload)


class RdvCodec:
    """A `pipeline.codecs.Codec`."""

    def __init__(self, format: VideoFormat, method: str, sealed: bool) -> None:
        self._published = method == "paper"
        tools = Tools.CHAINED | packets.header_tools(format)
        tools |= Tools.PAPER_COLOUR if self._published else Tools.EXTENDED
        tools |= Tools.SEALED if sealed else Tools.NONE
        self.layout = StreamLayout.of(format, tools)
        self.lowest_bitrate = lowest_bitrate(format)
        self.fade_references = 1 if self._published else 2
        self.end_mark = packets.END_MARK if sealed else b""

    def coded_frame(self, frame: Frame) -> Frame:
        return frame

    def usable_bitrate(self, bitrate: int) -> int:
        return bitrate

    def needs_key_frame(self, bitrate: int) -> bool:
        return False

    def frame_coder(self, preset: str, threads: Threads) -> RdvFrameCoder:
        efforts = PRESETS[preset].as_published() if self._published else PRESETS[preset]
        return RdvFrameCoder(self.layout, efforts, threads)

    def packagings(
        self, group: Sequence[Analysis], bitrate: int, bitrate_is_new: bool
    ) -> list[RdvPackaging]:
        def packaging(frame: Analysis) -> RdvPackaging:
            layout, number = self.layout, frame.number
            key = KeyHeader(layout.format, layout.tools, number) if frame.is_key else None
            announces = key or (bitrate_is_new and frame is group[0])
            header = Header(key, frame is group[-1], bitrate if announces else None)
            return RdvPackaging(header, number, layout.tools)

        return [packaging(frame) for frame in group]


_LAST_FRAME_NUMBER = 2**32 - 1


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
