"""Packets in, frames out."""

from dataclasses import dataclass, replace
from typing import Protocol

from videocodec.bitstream import bits
from videocodec.bitstream.layer import decode_layer
from videocodec.bitstream.layout import Layout
from videocodec.bitstream.motion.field import new_field
from videocodec.bitstream.motion.syntax import code_field
from videocodec.bitstream.planes import shrunk_like
from videocodec.errors import StreamError
from videocodec.picture import Frame, VideoFormat
from videocodec.rdv import packets
from videocodec.rdv.memory import LayerMemory, MotionMemory
from videocodec.rdv.packets import KeyHeader, Position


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

    def picture(self) -> Frame:
        return self.layout.join([memory.layer.samples for memory in self.layers])


class Decoder:
    """Decodes the packets of an `Encoder`, in order. It can start, or resume, at any key frame."""

    def __init__(self) -> None:
        self._state: DecoderState | None = None

    @property
    def format(self) -> VideoFormat | None:
        """That of the last key frame."""
        return self._state.layout.format if self._state else None

    def decode(self, packet: bytes | _HasData) -> Frame:
        """Raises `StreamError`, and changes nothing, if the packet is damaged or out of order."""
        data = packet if isinstance(packet, bytes | bytearray | memoryview) else packet.data
        self._state = state_after(bytes(data), self._state)
        return self._state.picture()


def state_after(packet: bytes, state: DecoderState | None) -> DecoderState:
    """Decode one packet. A key frame needs no `state`."""
    header, payload = packets.unpack(packet, state.position if state else Position(0))
    if header.key:
        state = DecoderState.before(header.key)
    if state is None:
        raise StreamError("the stream does not start with a key frame")
    if payload or header.key:
        state = _with_picture(state, payload)
    return replace(state, position=Position.after(packet, state.position.frame, state.layout.tools))


def _with_picture(state: DecoderState, payload: bytes) -> DecoderState:
    layout, luma, field = state.layout, state.layers[0], None
    if state.motion:
        reader = bits.reader(state.motion.weights.copy(), payload)
        field = new_field(luma.layer.samples, len(luma.references), layout.tools)
        code_field(reader, field, state.motion.field)
        motion = MotionMemory(field, reader.weights)
    else:
        reader = bits.reader(bits.new_weights(0), payload)
        motion = MotionMemory.at_key_frame(luma.layer)
    layers: list[LayerMemory] = []
    for memory in state.layers:
        context = memory.context(layout, field)
        if layers:
            guide = shrunk_like(layers[0].layer.samples, memory.layer.samples, layout.shift)
            context = replace(context, guide=guide)
        layers.append(memory.after(decode_layer(reader, context) if payload else memory.layer))
    return replace(state, layers=tuple(layers), motion=motion)
