"""Packets in, frames out."""

from typing import Protocol, runtime_checkable

from videocodec.calls import public
from videocodec.picture import Frame, VideoFormat
from videocodec.rdv.samples.decoding import DecoderState, state_after
from videocodec.runtime.threads import Threads


@runtime_checkable
class _HasData(Protocol):
    @property
    def data(self) -> bytes: ...


class Decoder:
    """Decodes the packets of an `Encoder`, in order. It can start, or resume, at any key frame."""

    @public()
    def __init__(self, *, threads: int | None = None) -> None:
        self._threads = Threads.of(threads)
        self._state: DecoderState | None = None

    @property
    def format(self) -> VideoFormat | None:
        """That of the last key frame."""
        return self._state.memory.layout.format if self._state else None

    @public()
    def decode(self, packet: bytes | _HasData) -> Frame:
        """Raises `StreamError`, and changes nothing, if the packet is damaged or out of order."""
        data = packet if isinstance(packet, bytes | bytearray | memoryview) else packet.data
        state = state_after(bytes(data), self._state, self._threads)
        self._state, picture = state, state.picture(self._threads)
        return picture
