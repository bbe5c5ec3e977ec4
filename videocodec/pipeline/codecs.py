"""The table of codecs, and what the encoder asks of each."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

from videocodec.analysis.lookahead import Analysis
from videocodec.picture import Frame
from videocodec.planes.samples.layout import Layout
from videocodec.rate.frame_coder import FrameCoder, Framing
from videocodec.rdv.codec import RdvCodec
from videocodec.runtime.threads import Threads

if TYPE_CHECKING:
    from videocodec.pipeline.settings import EncoderSettings


class Packaging(Framing, Protocol):
    def packet(self, payload: bytes, previous: bytes) -> bytes:
        """The frame's bytes in the stream, where they follow the packet `previous`."""


class Codec(Protocol):
    @property
    def layout(self) -> Layout:
        """The coded format, and how the look-ahead splits its frames into layers."""

    @property
    def fade_references(self) -> int:
        """How many pictures its weighted prediction can mix."""

    @property
    def lowest_bitrate(self) -> int:
        """At which a group of any one frame has room for its least packet."""

    @property
    def end_mark(self) -> bytes:
        """What follows the last packet. Every group keeps room for it."""

    def coded_frame(self, frame: Frame) -> Frame:
        """The frame in the layout's format."""

    def usable_bitrate(self, bitrate: int) -> int:
        """As much of a rate as the stream can carry."""

    def needs_key_frame(self, bitrate: int) -> bool:
        """Whether the next group must start with one, to be coded at this rate."""

    def frame_coder(self, preset: str, threads: Threads) -> FrameCoder[Any]: ...

    def packagings(
        self, group: Sequence[Analysis], bitrate: int, bitrate_is_new: bool
    ) -> Sequence[Packaging]:
        """One for each frame of a group."""


CODECS = ("rdv", "h264")


def new_codec(settings: "EncoderSettings") -> Codec:
    if settings.codec == "rdv":
        return RdvCodec(settings.format, settings.method, settings.sealed)
    # Only here, since every kernel that has been imported gets compiled.
    from videocodec.h264.codec import H264Codec

    looks = settings.tune, settings.viewing_distance
    return H264Codec(settings.format, settings.method, *looks, settings.peak_bitrate)
