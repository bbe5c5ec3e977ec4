"""Where the sender's frames come from: an encoder in the loop, or a stream coded before."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from typing import Protocol

from videocodec.errors import InputError
from videocodec.link.controllers import Controller
from videocodec.link.schedule import Schedule
from videocodec.link.sender import Sender
from videocodec.link.wire import is_key, video_rate
from videocodec.picture import Frame
from videocodec.pipeline.encoder import Encoder
from videocodec.rdv.packets import lowest_bitrate


class Feed(Protocol):
    def capture(self) -> Sequence[Frame | None]:
        """Read the next group. Returns each frame's source, if there is one; at the end, none."""

    def send(self, frames: range, sender: Sender, now_ms: float) -> Sequence[bytes]:
        """Hand that group to the sender. Returns its coded frames."""


class LiveFeed:
    """Codes each group at the rate that the controller asks for, up to the encoder's own."""

    def __init__(
        self,
        frames: Iterable[Frame],
        encoder: Encoder,
        controller: Controller,
        schedule: Schedule,
    ) -> None:
        self._frames, self._encoder, self._controller = iter(frames), encoder, controller
        self._schedule = schedule
        self._floor, self._ceiling = lowest_bitrate(encoder.format), encoder.bitrate
        self._group: list[Frame] = []
        self._coded_frames = 0

    def capture(self) -> Sequence[Frame | None]:
        self._group = list(itertools.islice(self._frames, self._encoder.group))
        return self._group

    def send(self, frames: range, sender: Sender, now_ms: float) -> Sequence[bytes]:
        if sender.is_behind(now_ms):
            sender.drop_backlog(frames[0])
        restart = sender.needs_key
        if restart and sender.is_stalled(now_ms):
            return [b""] * len(frames)  # a key frame would go stale before the link is back
        keyint = self._encoder.keyint
        key = restart or (self._coded_frames % keyint if keyint else self._coded_frames) == 0
        self._encoder.bitrate = self._bitrate(self._controller(sender.state(frames, key, now_ms)))
        packets = []
        for place, frame in enumerate(self._group):
            packets += self._encoder.encode(frame, key=restart and not place)
        coded = [packet.data for packet in packets or self._encoder.flush()]
        self._coded_frames += len(coded)
        sender.put(frames, coded)
        return coded

    def _bitrate(self, rate: object) -> int:
        if not isinstance(rate, Real) or math.isnan(rate):
            raise InputError(f"a controller must return bits a second, not {rate!r}")
        bitrate = video_rate(float(rate), self._schedule.frame_ms)
        return round(min(max(bitrate, self._floor), self._ceiling))


class StoredFeed:
    """Sends groups as they are. It can restart only where the stream has a key frame."""

    def __init__(self, groups: Iterator[list[bytes]]) -> None:
        self._groups = groups
        self._group: list[bytes] = []

    def capture(self) -> Sequence[Frame | None]:
        self._group = next(self._groups, [])
        return [None] * len(self._group)

    def send(self, frames: range, sender: Sender, now_ms: float) -> Sequence[bytes]:
        if sender.is_behind(now_ms) and any(map(is_key, self._group)):
            sender.drop_backlog(frames[0])
        sender.put(frames, self._group)
        return self._group
