"""Decodes a stream from any frame on, holding the picture over the frames that are lost."""

import dataclasses
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from videocodec.errors import StreamError
from videocodec.picture import Frame, VideoFormat
from videocodec.rdv.container import Loss, PacketReader, StoredPacket
from videocodec.rdv.samples.decoding import DecoderState, state_after
from videocodec.runtime.prefetch import ahead
from videocodec.runtime.threads import Threads

# Lost bytes account for lost frames, but a few bytes can claim a gap of years. Such a gap is named
# and not filled.
_FREE_HELD_FRAMES, _SHORTEST_PACKET = 1000, 5
_MOST_WAITING_BYTES = 64 << 20
_LOSSES_NAMED = 20
_FRAMES_AHEAD = 4


class Shown(NamedTuple):
    number: int
    picture: Frame
    packet: StoredPacket | None  # None if the frame is lost, and the picture is an earlier one
    type: str = ""  # I, P or B
    size: int = 0  # of its own picture, in whichever packet that came


class Begun(NamedTuple):
    """A frame that is not decoded yet. Frames must be finished in order."""

    number: int
    state: DecoderState | None  # None before the first picture
    packet: StoredPacket | None


class Playback:
    """The frames from number `start` on. Nothing before its key frame is decoded."""

    def __init__(self, reader: PacketReader, start: int = 0, threads: int | None = None) -> None:
        self._reader, self._start, self._threads = reader, start, Threads.of(threads)
        self._state: DecoderState | None = None  # of the last frame that could be decoded
        self._needs_key = True
        self._losses: list[Loss] = []
        self._held = 0

    @property
    def losses(self) -> list[Loss]:
        """Those met so far that touch the frames asked for."""
        start = self._start
        return [
            loss
            for loss in self._losses
            if loss.end is None or max(loss.end - 1, loss.first) >= start
        ]

    def __iter__(self) -> Iterator[Shown]:
        return map(self._finish, self._begun())

    def pipelined(self, frames: int | None) -> Iterator[Shown]:
        """The first so many, sooner, as other threads read and decode ahead."""
        begun: Iterator[Begun] = islice(self._begun(), frames)
        if self._threads.count > 1:
            begun = ahead(map(_with_luma, ahead(begun)))
        return ahead(map(self._finish, begun), _FRAMES_AHEAD)

    def _begun(self) -> Iterator[Begun]:
        for item in self._from_key_frame():
            if isinstance(item, Loss):
                yield from self._hold(item)
            elif not self._begin(item):
                yield from self._hold(Loss(item.frame, item.frame + 1, "a packet is malformed"))
            elif item.frame >= self._start:
                yield Begun(item.frame, self._state, item)
            else:
                self._finish(Begun(item.frame, self._state, item))

    def _finish(self, frame: Begun) -> Shown:
        number, state, packet = frame
        if state is None:
            return Shown(number, grey_frame(self._reader.format), packet)
        picture = state.picture(self._threads)
        return Shown(number, picture, packet, state.shown.type, state.shown.size)

    def _from_key_frame(self) -> Iterator[StoredPacket | Loss]:
        """Put off the packets before the start, as a later key frame may make them needless."""
        waiting: list[StoredPacket] = []
        for item in self._reader:
            if isinstance(item, StoredPacket):
                if item.header.key and item.frame <= self._start:
                    waiting.clear()
                room = not waiting or item.offset - waiting[0].offset < _MOST_WAITING_BYTES
                if item.frame < self._start and room:
                    waiting.append(item)
                    continue
            elif item.end is not None and item.end <= self._start and item.first < self._start:
                continue
            elif item.end is None:
                waiting.clear()
            yield from waiting
            waiting.clear()
            yield item

    def _begin(self, packet: StoredPacket) -> bool:
        if packet.header.key or not self._needs_key:
            try:
                self._state = state_after(packet.data, self._state, self._threads)
                self._needs_key = False
            except StreamError:
                self._needs_key = True
        return not self._needs_key

    def _hold(self, loss: Loss) -> Iterator[Begun]:
        last = self._losses[-1] if self._losses else None
        if last and last.end == loss.first and last.cause == loss.cause:
            self._losses[-1] = dataclasses.replace(last, end=loss.end)
        else:
            self._losses.append(loss)
        numbers = range(max(loss.first, self._start), loss.end or 0)
        if (
            self._held + len(numbers)
            > _FREE_HELD_FRAMES + self._reader.position // _SHORTEST_PACKET
        ):
            return
        self._held += len(numbers)
        yield from (Begun(number, self._state, None) for number in numbers)


def _with_luma(frame: Begun) -> Begun:
    if frame.state:
        frame.state.shown.samples(0)
    return frame


def grey_frame(format: VideoFormat) -> Frame:
    """What is shown before any picture has been decoded."""
    return Frame(tuple(np.full(shape, 128, np.uint8) for shape in format.plane_shapes), format)


def describe_losses(losses: list[Loss]) -> str:
    """One line."""
    more = len(losses) - _LOSSES_NAMED
    named = "; ".join(map(str, losses[:_LOSSES_NAMED]))
    return named + (f"; and {more} more, which --info lists" if more > 0 else "")
