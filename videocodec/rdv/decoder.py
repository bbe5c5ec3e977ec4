"""Packets in, frames out."""

from dataclasses import replace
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


class _HasData(Protocol):
    @property
    def data(self) -> bytes: ...


class Decoder:
    """Decodes the packets of an `Encoder`, in order. It can start, or resume, at any key frame."""

    def __init__(self) -> None:
        self._layout: Layout | None = None
        self._next_frame = 0
        self._layers: list[LayerMemory] = []
        self._motion: MotionMemory | None = None

    @property
    def format(self) -> VideoFormat | None:
        """That of the last key frame."""
        return self._layout.format if self._layout else None

    def decode(self, packet: bytes | _HasData) -> Frame:
        """Raises `StreamError`, and changes nothing, if the packet is damaged or out of order."""
        data = packet if isinstance(packet, bytes | bytearray | memoryview) else packet.data
        header, payload = packets.unpack(bytes(data), self._next_frame)
        if header.key:
            self._layout = layout = Layout(header.key.format, header.key.tools)
            self._next_frame = header.key.frame
            self._layers = [
                LayerMemory.blank(layout, index > 0) for index in range(len(layout.shapes))
            ]
            self._motion = None
        if self._layout is None:
            raise StreamError("the stream does not start with a key frame")
        if payload or header.key:
            self._decode_picture(self._layout, payload)
        self._next_frame += 1
        return self._layout.join([memory.layer.samples for memory in self._layers])

    def _decode_picture(self, layout: Layout, payload: bytes) -> None:
        field, motion, luma = None, self._motion, self._layers[0]
        if motion:
            reader = bits.reader(motion.weights.copy(), payload)
            field = new_field(luma.layer.samples, len(luma.references), layout.tools)
            code_field(reader, field, motion.field)
            self._motion = MotionMemory(field, reader.weights)
        else:
            reader = bits.reader(bits.new_weights(0), payload)
            self._motion = MotionMemory.at_key_frame(luma.layer)
        for index, memory in enumerate(self._layers):
            context = memory.context(layout, field)
            if index:
                finished = self._layers[0].layer.samples
                context = replace(
                    context, guide=shrunk_like(finished, memory.layer.samples, layout.shift)
                )
            layer = decode_layer(reader, context) if payload else memory.layer
            self._layers[index] = memory.after(layer)
