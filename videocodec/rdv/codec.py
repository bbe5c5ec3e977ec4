""".rdv as the encoder sees it: a frame coder, and the packets around its payloads."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass

from videocodec.analysis.lookahead import Analysis
from videocodec.bitstream.layout import Layout
from videocodec.bitstream.tools import Tools
from videocodec.picture import Frame, VideoFormat
from videocodec.rdv import packets
from videocodec.rdv.frame_coder import RdvFrameCoder
from videocodec.rdv.packets import Header, KeyHeader, Position
from videocodec.rdv.presets import PRESETS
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
        self.layout = Layout(format, tools)
        self.lowest_bitrate = packets.lowest_bitrate(format)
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
