"""From a packet, and the state that the packets before it left, to its picture."""

from dataclasses import dataclass
from functools import partial

from videocodec.errors import StreamError
from videocodec.picture import Frame
from videocodec.rdv.samples.layer import Layer, decode_layer
from videocodec.rdv.samples.memory import Memory, PictureContext, StoredPicture
from videocodec.rdv.samples.stream_layout import StreamLayout
from videocodec.rdv.syntax import bits, packets
from videocodec.rdv.syntax.packets import Position, split_messages, split_pictures
from videocodec.rdv.syntax.tools import Tools
from videocodec.runtime.threads import Deferred, Threads


@dataclass(frozen=True)
class DecoderState:
    """All that one frame leaves to the next. Decoding can go on from any state that was kept.

    Layers are decoded when they are first needed. So one frame's motion, the luma of the frame
    before and the chroma of the one before that can be decoded side by side.
    """

    memory: Memory
    shown: StoredPicture
    position: Position  # of the next packet

    def picture(self, threads: Threads) -> Frame:
        layers = [layer.result().samples for layer in self.shown.layers]
        return self.memory.layout.join(layers, threads)


def state_after(packet: bytes, state: DecoderState | None, threads: Threads) -> DecoderState:
    """Check one packet, and read its motion. A key frame needs no `state`."""
    header, payload = packets.unpack(packet, state.position if state else Position(0))
    if header.key:
        memory = Memory.at_key_frame(StreamLayout.of(header.key.format, header.key.tools))
        number = header.key.frame
    elif state:
        memory, number = state.memory, state.position.frame
    else:
        raise StreamError("the stream does not start with a key frame")
    pictures, shown = [(0, payload)], memory.held(number)
    if Tools.REORDERED in memory.layout.tools and not header.key:
        pictures = split_pictures(payload, shown.time + memory.repeats - number if shown else None)
    for ahead, data in pictures:
        context = memory.seen_from(number + ahead)
        shown, memory = _decode_picture(context, data, threads) if data else context.after_empty()
    assert shown
    return DecoderState(memory, shown, Position.after(packet, number, memory.layout.tools))


def _decode_picture(
    context: PictureContext, data: bytes, threads: Threads
) -> tuple[StoredPicture, Memory]:
    layout = context.memory.layout
    readers = [
        bits.reader(bits.new_weights(0), each) for each in split_messages(data, layout.bands)
    ]
    field, weights = context.new_field(), context.memory.last.motion_weights
    if context.references:
        weights = context.code_field(readers[0], field)

    def decode(luma: Deferred[Layer] | None) -> Layer:
        layer = context.of_layer(field, luma.result() if luma else None, threads)
        return decode_layer(readers, layer, threads)

    luma = Deferred(partial(decode, None))
    layers = luma, Deferred(partial(decode, luma))
    return context.after(field, weights, layers[: len(layout.shapes)], len(data))
