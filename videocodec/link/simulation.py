"""Drives a sender, a link and a receiver in virtual time, from one event to the next."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from videocodec.errors import StreamError
from videocodec.link.branches import BranchDecoder
from videocodec.link.channel import Bottleneck, Channel, Losses
from videocodec.link.feeds import Feed
from videocodec.link.notation import parse_spans
from videocodec.link.receiver import Receiver
from videocodec.link.settings import Link
from videocodec.link.tcp import TcpFlow
from videocodec.link.traffic import Traffic
from videocodec.link.wire import CodedFrame, size_on_link
from videocodec.picture import Frame, VideoFormat
from videocodec.quality.psnr import mean_squared_error
from videocodec.rdv.playback import grey_frame
from videocodec.runtime.threads import Threads


@dataclass(slots=True)
class FrameFate:
    frame: int
    size: int  # as coded, without packet headers; 0 if an outage kept it from being coded
    captured_ms: float
    arrived_ms: float | None = None  # of its last piece
    is_starved: bool = False
    shown: bool = False
    latency_ms: float = 0.0  # when it was due
    error: float | None = None  # mean squared, in luma, of the picture on screen at its time

    @property
    def delay_ms(self) -> float | None:
        return None if self.arrived_ms is None else self.arrived_ms - self.captured_ms


class Simulation:
    """Iterating runs it, and yields the picture on screen at each frame's time.

    It ends when the last frame is due. The attributes then tell what happened.
    """

    def __init__(
        self,
        feed: Feed,
        format: VideoFormat,
        link: Link,
        bottleneck: Bottleneck,
        threads: int | None = None,
    ) -> None:
        self.sender = feed.sender
        self.schedule = schedule = feed.sender.schedule
        self.forward = Channel.of(link, bottleneck)
        self.fates: list[FrameFate] = []
        self._feed, self._threads = feed, Threads.of(threads)
        self._receiver, self._decoder = Receiver(), BranchDecoder()
        self._pictures: dict[int, Frame] = {}  # decoded, and not yet due
        self._backward = Channel.of(link)
        self._sources: deque[Frame | None] = deque()  # of the frames not yet due
        self._screen = grey_frame(format)
        self._group, self._next_shown, self._now_ms = self._capture(), 0, 0.0
        slots = bottleneck.trace, schedule.frame_ms, schedule.coded_ms(self._group)
        self.traffic = Traffic(*slots)
        spans = [] if link.tcp is None else parse_spans(link.tcp)
        losses = Losses(link.loss, link.burst, f"tcp {link.seed}")
        self.downloads = [
            TcpFlow(span, bottleneck, link.delay_ms, losses, Traffic(*slots)) for span in spans
        ]

    def __iter__(self) -> Iterator[Frame]:
        while (now_ms := self.wake_ms) < math.inf:
            if picture := self.advance(now_ms):
                yield picture

    @property
    def wake_ms(self) -> float:
        """The time of the next event. It is infinite at the end."""
        if not self._sources:
            return math.inf
        parts = self.sender, self.forward, self._receiver, self._backward
        due_ms = max(self.sender.playout.deadline_ms(self._next_shown), self._now_ms)
        downloads_ms = (download.wake_ms for download in self.downloads)
        return min(self._coded_ms, due_ms, *(part.wake_ms for part in parts), *downloads_ms)

    @property
    def _coded_ms(self) -> float:
        return self.schedule.coded_ms(self._group) if self._group else math.inf

    def advance(self, now_ms: float) -> Frame | None:
        """Returns the picture on screen, if a frame is due."""
        self._now_ms = now_ms
        if now_ms == self._coded_ms:
            for coded in self._feed.send(self._group, now_ms):
                fate = self.fates[coded.frame]
                fate.size, fate.is_starved = len(coded.data), coded.is_starved
            self._group = self._capture()
        self._exchange(now_ms, self._next_shown)
        for download in self.downloads:
            if now_ms >= download.wake_ms:
                download.advance(now_ms)
        playout = self.sender.playout
        if now_ms < playout.deadline_ms(self._next_shown):
            return None
        fate, self._next_shown = self.fates[self._next_shown], self._next_shown + 1
        fate.latency_ms = playout.latency_ms
        return self._show(fate)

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
            self.traffic.count(size_on_link(datagram), now_ms, self.forward.send(datagram, now_ms))
        for datagram in self.forward.deliver(now_ms):
            if whole := self._receiver.receive(datagram, now_ms):
                self.fates[whole.frame].arrived_ms = now_ms
        for coded in self._receiver.release(next_shown):
            self._decode(coded, on_time=coded.frame >= next_shown)
        for report in self._receiver.poll(now_ms):
            self._backward.send(report, now_ms)

    def _decode(self, coded: CodedFrame, on_time: bool) -> None:
        """A late frame is still needed by those that follow it."""
        try:
            picture = self._decoder.decode(coded, self._threads)
        except StreamError:
            self._receiver.undecodable = coded.frame
            return
        self._receiver.held = self._decoder.held
        if on_time:
            self._pictures[coded.frame] = picture

    def _show(self, fate: FrameFate) -> Frame:
        picture = self._pictures.pop(fate.frame, None)
        if picture and not (fate.is_starved and picture == self._screen):
            self._screen, fate.shown = picture, True
        if source := self._sources.popleft():
            fate.error = mean_squared_error(source.planes[0], self._screen.planes[0])
        return self._screen
