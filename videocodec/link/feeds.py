"""Where a simulation's frames come from: an encoder in the loop, or a stream coded before."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from videocodec.link.controllers import Controller
from videocodec.link.sender import Sender
from videocodec.link.steering import Steering
from videocodec.link.wire import CodedFrame
from videocodec.picture import Frame
from videocodec.pipeline.steerable import SteerableEncoder


class Feed(Protocol):
    sender: Sender

    def capture(self) -> Sequence[Frame | None]:
        """Read the next group. Returns each frame's source, if there is one; at the end, none."""

    def send(self, frames: range, now_ms: float) -> Sequence[CodedFrame]:
        """Hand that group to the sender. Returns its frames, unless it was not coded."""


class LiveFeed:
    """Codes each group at the rate that the controller asks for, up to the encoder's own."""

    def __init__(
        self,
        frames: Iterable[Frame],
        encoder: SteerableEncoder,
        controller: Controller,
        sender: Sender,
    ) -> None:
        self.sender = sender
        self._frames, self._length = iter(frames), encoder.group
        self._steering = Steering(encoder, controller, sender, ceiling=encoder.bitrate)
        self._group: list[Frame] = []

    def capture(self) -> Sequence[Frame | None]:
        self._group = list(itertools.islice(self._frames, self._length))
        return self._group

    def send(self, frames: range, now_ms: float) -> Sequence[CodedFrame]:
        order = self._steering.order(frames, now_ms)
        if order is None:
            return []
        group = self._steering.code(order, self._group)
        self.sender.put(group)
        return group


class StoredFeed:
    """Sends groups as they are. It can restart only where the stream has a key frame."""

    def __init__(self, groups: Iterator[list[bytes]], sender: Sender) -> None:
        self.sender = sender
        self._groups = groups
        self._group: list[bytes] = []

    def capture(self) -> Sequence[Frame | None]:
        self._group = next(self._groups, [])
        return [None] * len(self._group)

    def send(self, frames: range, now_ms: float) -> Sequence[CodedFrame]:
        numbered = zip(frames, self._group, strict=True)
        group = [CodedFrame(frame, frame - 1, data) for frame, data in numbered]
        if any(coded.is_key for coded in group):
            self.sender.give_up_if_behind(now_ms)
        self.sender.put(group)
        return group
