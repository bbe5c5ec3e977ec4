"""Drives a sender, a link and a receiver in virtual time, from one event to the next."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from videocodec.errors import StreamError
from videocodec.link.branches import BranchDecoder
from videocodec.link.channel import Bottleneck, Channel, Losses
from videocodec.link.feeds import Feed
from videocodec.link.receiver import Receiver
from videocodec.link.settings import Link
from videocodec.link.traffic import Traffic
from videocodec.link.wire import CodedFrame
from videocodec.picture import Frame, VideoFormat
from videocodec.quality.psnr import mean_squared_error
from videocodec.rdv.playback import grey_frame


@dataclass(slots=True)
class FrameFate:
    frame: int
    size: int  # as coded, without packet headers; 0 if an outage kept it from being coded
    captured_ms: float
    arrived_ms: float | None = None  # of its last piece
    shown: bool = False
    error: float | None = None  # mean squared, in luma, of the picture on screen at its time

    @property
    def delay_ms(self) -> float | None:
        return None if self.arrived_ms is None else self.arrived_ms - self.captured_ms


class Simulation:
    """Iterating runs it, and yields the picture on screen at each frame's time.

    It ends when the last frame is due. The attributes then tell what happened.
    """

    def __init__(self, feed: Feed, format: VideoFormat, link: Link, bottleneck: Bottleneck) -> None:
        there, back = (Losses(link.loss, link.burst, 2 * int(link.seed) + way) for way in (0, 1))
        self.sender = feed.sender
        self.schedule = schedule = feed.sender.schedule
        self.forward = Channel(link.delay_ms, there, bottleneck)
        self.fates: list[FrameFate] = []
        self._feed = feed
        self._receiver, self._decoder = Receiver(), BranchDecoder()
        self._pictures: dict[int, Frame] = {}  # decoded, and not yet due
        self._backward = Channel(link.delay_ms, back)
        self._sources: deque[Frame | None] = deque()  # of the frames not yet due
        self._screen = grey_frame(format)
        self._first_group = self._capture()
        origin_ms = schedule.coded_ms(self._first_group)
        self.traffic = Traffic(bottleneck.trace, schedule.frame_ms, origin_ms)

    def __iter__(self) -> Iterator[Frame]:
        schedule, group, shown = self.schedule, self._first_group, 0
        parts = self.sender, self.forward, self._receiver, self._backward
        while self._sources:
            coded_ms = schedule.coded_ms(group) if group else math.inf
            due_ms = schedule.deadline_ms(shown)
            now_ms = min(coded_ms, due_ms, *(part.wake_ms for part in parts))
            if now_ms == coded_ms:
                for coded in self._feed.send(group, now_ms):
                    self.fates[coded.frame].size = len(coded.data)
                group = self._capture()
            self._exchange(now_ms, shown)
            if now_ms == due_ms:
                yield self._show(self.fates[shown])
                shown += 1

    def _capture(self) -> range:
        sources = self._feed.capture()
        frames = range(len(self.fates), len(self.fates) + len(sources))
        self._sources += sources
        self.fates += (FrameFate(frame, 0, self.schedule.captured_ms(frame)) for frame in frames)
        return frames

    def _exchange(self, now_ms: float, next_shown: int) -> None:
        for report in self._backward.deliver(now_ms):
            self.sender.receive(report, now_ms)
        for datagram in self.sender.poll(now_ms):
            self.forward.send(datagram, now_ms)
            self.traffic.count_sent(datagram, now_ms)
        for datagram in self.forward.deliver(now_ms):
            self.traffic.count_carried(datagram, now_ms - self.forward.delay_ms)
            if whole := self._receiver.receive(datagram, now_ms):
                self.fates[whole.frame].arrived_ms = now_ms
        for coded in self._receiver.release(next_shown):
            self._decode(coded, on_time=coded.frame >= next_shown)
        for report in self._receiver.poll(now_ms):
            self._backward.send(report, now_ms)

    def _decode(self, coded: CodedFrame, on_time: bool) -> None:
        """A late frame is still needed by those that follow it."""
        try:
            picture = self._decoder.decode(coded)
        except StreamError:
            self._receiver.undecodable = coded.frame
            return
        self._receiver.held = self._decoder.held
        if on_time:
            self._pictures[coded.frame] = picture

    def _show(self, fate: FrameFate) -> Frame:
        if picture := self._pictures.pop(fate.frame, None):
            self._screen, fate.shown = picture, True
        if source := self._sources.popleft():
            fate.error = mean_squared_error(source.planes[0], self._screen.planes[0])
        return self._screen
