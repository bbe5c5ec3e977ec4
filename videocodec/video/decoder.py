"""Packets in, frames out."""

from dataclasses import replace
from typing import Protocol

from videocodec.coding import bits
from videocodec.coding.layer import decode_layer
from videocodec.coding.planes import shrunk_like
from videocodec.errors import StreamError
from videocodec.motion.field import new_field
from videocodec.motion.syntax import code_field
from videocodec.picture import Frame, VideoFormat
from videocodec.video import packets
from videocodec.video.layout import Layout
from videocodec.video.memory import MotionMemory, Track


class _HasData(Protocol):
    @property
    def data(self) -> bytes: ...


class Decoder:
    """Decodes the packets of an `Encoder`, in order. It can start, or resume, at any key frame."""

    def __init__(self) -> None:
        self._layout: Layout | None = None
        self._next_frame = 0
        self._tracks: list[Track] = []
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
            self._tracks = [Track.blank(layout, index > 0) for index in range(len(layout.shapes))]
            self._motion = None
        if self._layout is None:
            raise StreamError("the stream does not start with a key frame")
        if payload or header.key:
            self._decode_picture(self._layout, payload)
        self._next_frame += 1
        return self._layout.join([track.layer.samples for track in self._tracks])

    def _decode_picture(self, layout: Layout, payload: bytes) -> None:
        field, motion, luma = None, self._motion, self._tracks[0]
        if motion:
            reader = bits.reader(motion.weights.copy(), payload)
            field = new_field(luma.layer.samples, len(luma.references))
            code_field(reader, field, motion.field)
            self._motion = MotionMemory(field, reader.weights)
        else:
            reader = bits.reader(bits.new_weights(0), payload)
            self._motion = MotionMemory.at_key_frame(luma.layer.samples)
        for index, track in enumerate(self._tracks):
            task = track.task(layout, field)
            if index:
                finished = self._tracks[0].layer.samples
                task = replace(task, guide=shrunk_like(finished, track.layer.samples, layout.shift))
            layer = decode_layer(reader, task) if payload else track.layer
            self._tracks[index] = track.after(layer)
