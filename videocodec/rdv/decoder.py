"""Packets in, frames out."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from videocodec.bitstream import bits
from videocodec.bitstream.bands import split_messages
from videocodec.bitstream.layer import Layer, decode_layer
from videocodec.bitstream.layout import Layout
from videocodec.bitstream.motion.field import new_field
from videocodec.errors import StreamError
from videocodec.picture import Frame, VideoFormat
from videocodec.rdv import packets
from videocodec.rdv.memory import LayerMemory, MotionMemory
from videocodec.rdv.packets import KeyHeader, Position
from videocodec.runtime.threads import ONE_THREAD, Threads


class _HasData(Protocol):
    @property
    def data(self) -> bytes: ...


@dataclass(frozen=True)
class DecoderState:
    """All that one frame leaves to the next. Decoding can go on from any state that was kept."""

    layout: Layout
    layers: tuple[LayerMemory, ...]
    motion: MotionMemory | None  # None only before a key frame's picture
    position: Position  # of the next packet

    @classmethod
    def before(cls, key: KeyHeader) -> "DecoderState":
        layout = Layout(key.format, key.tools)
        layers = tuple(LayerMemory.blank(layout, index > 0) for index in range(len(layout.shapes)))
        return cls(layout, layers, None, Position(key.frame))

    def picture(self, threads: Threads = ONE_THREAD) -> Frame:
        return self.layout.join([memory.picture for memory in self.layers], threads)


class Decoder:
    """Decodes the packets of an `Encoder`, in order. It can start, or resume, at any key frame."""

    def __init__(self, *, threads: int | None = None) -> None:
        self._threads = Threads.of(threads)
        self._state: DecoderState | None = None

    @property
    def format(self) -> VideoFormat | None:
        """That of the last key frame."""
        return self._state.layout.format if self._state else None

    def decode(self, packet: bytes | _HasData) -> Frame:
        """Raises `StreamError`, and changes nothing, if the packet is damaged or out of order."""
        data = packet if isinstance(packet, bytes | bytearray | memoryview) else packet.data
        self._state = state_after(bytes(data), self._state, self._threads)
        return self._state.picture(self._threads)


def state_after(packet: bytes, state: DecoderState | None, threads: Threads) -> DecoderState:
    """Decode one packet. A key frame needs no `state`."""
    header, payload = packets.unpack(packet, state.position if state else Position(0))
    if header.key:
        state = DecoderState.before(header.key)
    if state is None:
        raise StreamError("the stream does not start with a key frame")
    if payload or header.key:
        state = _with_picture(state, payload, threads)
    return replace(state, position=Position.after(packet, state.position.frame, state.layout.tools))


def _with_picture(state: DecoderState, payload: bytes, threads: Threads) -> DecoderState:
    luma, field, motion = state.layers[0], None, None
    messages = split_messages(payload, len(luma.bands))
    readers = [bits.reader(bits.new_weights(0), message) for message in messages]
    if state.motion:
        field = new_field(luma.picture, len(luma.references), state.layout.tools)
        motion = state.motion.after(field, readers, luma.rows, threads)
    contexts = [memory.contexts(field) for memory in state.layers]

    def decode_band(band: int) -> list[Layer]:
        layers: list[Layer] = []
        for context_of in contexts:
            context = context_of(band, layers[0] if layers else None)
            layers.append(decode_layer(readers[band], context) if payload else context.earlier)
        return layers

    by_layer = zip(*threads.map(decode_band, range(len(messages))), strict=True)
    layers = threads.map(partial(LayerMemory.after, threads=threads), state.layers, by_layer)
    return replace(
        state, layers=tuple(layers), motion=motion or MotionMemory.at_key_frame(layers[0])
    )
