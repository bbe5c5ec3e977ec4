"""The table of codecs, and what the encoder asks of each."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Protocol

from videocodec.analysis.lookahead import Analysis
from videocodec.bitstream.layout import Layout
from videocodec.picture import VideoFormat
from videocodec.rate.frame_coder import FrameCoder, Framing
from videocodec.rdv.codec import RdvCodec


class Packaging(Framing, Protocol):
    def packet(self, payload: bytes, previous: bytes) -> bytes:
        """The frame's bytes in the stream, where they follow the packet `previous`."""


class Codec(Protocol):
    @property
    def layout(self) -> Layout:
        """The coded format, and how the look-ahead splits its frames into layers."""

    @property
    def lowest_bitrate(self) -> int:
        """At which a group of any one frame has room for its least packet."""

    @property
    def end_mark(self) -> bytes:
        """What follows the last packet. Every group keeps room for it."""

    def frame_coder(self, preset: str, worker: Executor) -> FrameCoder[Any]: ...

    def packagings(
        self, group: Sequence[Analysis], bitrate: int, bitrate_is_new: bool
    ) -> Sequence[Packaging]:
        """One for each frame of a group."""


CODECS = ("rdv",)


def new_codec(name: str, format: VideoFormat, method: str, sealed: bool) -> Codec:
    return RdvCodec(format, method, sealed)
