"""From a packet, and the state that the packets before it left, to its picture."""

from dataclasses import dataclass, replace
from functools import partial

from videocodec.errors import StreamError
from videocodec.picture import Frame
from videocodec.rdv.samples.layer import decode_layer
from videocodec.rdv.samples.memory import LayerMemory, MotionMemory
from videocodec.rdv.samples.stream_layout import StreamLayout
from videocodec.rdv.syntax import bits, packets
from videocodec.rdv.syntax.packets import KeyHeader, Position, split_messages
from videocodec.runtime.threads import Deferred, Threads


@dataclass(frozen=True)
class DecoderState:
    """All that one frame leaves to the next. Decoding can go on from any state that was kept.

    A layer is decoded when it is first needed. So one frame's motion, the luma of the frame before
    and the chroma of the one before that can be decoded side by side.
    """

    layout: StreamLayout
    layers: tuple[Deferred[LayerMemory], ...]
    motion: MotionMemory | None  # None only before a key frame's picture
    position: Position  # of the next packet

    @classmethod
    def before(cls, key: KeyHeader) -> "DecoderState":
        layout = StreamLayout.of(key.format, key.tools)
        blanks = (
            partial(LayerMemory.blank, layout, index > 0) for index in range(len(layout.shapes))
        )
        return cls(layout, tuple(map(Deferred, blanks)), None, Position(key.frame))

    def picture(self, threads: Threads) -> Frame:
        return self.layout.join([layer.result().last.samples for layer in self.layers], threads)


def state_after(packet: bytes, state: DecoderState | None, threads: Threads) -> DecoderState:
    """Check one packet, and read its motion. A key frame needs no `state`."""
    header, payload = packets.unpack(packet, state.position if state else Position(0))
    if header.key:
        state = DecoderState.before(header.key)
    if state is None:
        raise StreamError("the stream does not start with a key frame")
    if payload or header.key:
        state = _with_picture(state, payload, threads)
    return replace(state, position=Position.after(packet, state.position.frame, state.layout.tools))


def _with_picture(state: DecoderState, payload: bytes, threads: Threads) -> DecoderState:
    messages = split_messages(payload, state.layout.bands)
    readers = [bits.reader(bits.new_weights(0), message) for message in messages]
    if state.motion:
        field = state.motion.next_field()
        motion = state.motion.after(field, readers[0])
    else:
        field, motion = None, MotionMemory.at_key_frame(state.layers[0].result().last)

    def decode(earlier: Deferred[LayerMemory], luma: Deferred[LayerMemory] | None) -> LayerMemory:
        memory = earlier.result()
        if not payload:
            return memory.after(memory.last)
        context = memory.context(field, luma.result().last if luma else None, threads)
        return memory.after(decode_layer(readers, context, threads))

    luma = Deferred(partial(decode, state.layers[0], None))
    chroma = (Deferred(partial(decode, earlier, luma)) for earlier in state.layers[1:])
    return replace(state, layers=(luma, *chroma), motion=motion)
