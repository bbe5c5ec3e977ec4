"""What the encoder asks of a codec."""

from collections.abc import Sequence
from typing import Any, Protocol

from videocodec.kernels.arrays import Floats
from videocodec.picture import Frame
from videocodec.planes.samples.layout import Layout
from videocodec.rate.frame_coder import FrameCoder, Overhead
from videocodec.rate.source import SourceFrame
from videocodec.runtime.threads import Threads

CODECS = ("rdv", "h264")
PRESETS = ("fast", "medium", "slow")


class Packaging(Overhead, Protocol):
    """How one group's payloads become packets."""

    def packet(self, place: int, payloads: Sequence[bytes], previous: bytes) -> bytes:
        """That of the group's frame at `place` in display order. It follows the packet `previous`.

        `payloads` are its `rate.source.packet_contents`.
        """


class Codec(Protocol):
    """It never changes. What a group leaves to the next is in its packaging."""

    @property
    def layout(self) -> Layout:
        """The coded format, and how the look-ahead splits its frames into layers."""

    @property
    def subband_weights(self) -> Floats:
        """What a squared error costs, by plane, row and column."""

    @property
    def mini_gop(self) -> int:
        """The most frames from one anchor to the next; 1 if frames are not reordered."""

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

    def needs_key_frame(self, bitrate: int, earlier: Any) -> bool:
        """Whether a group must start with one, to be coded at this rate after that packaging."""

    def frame_coder(self, preset: str, threads: Threads) -> FrameCoder[Any]: ...

    def packaging(self, frames: Sequence[SourceFrame], bitrate: int, earlier: Any) -> Packaging:
        """For a group in coding order. `earlier` is that of the group before, or None."""
