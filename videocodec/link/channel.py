"""One direction of a link: a bounded queue, a bottleneck, random loss, and then a delay."""

import heapq
import math
import random

from videocodec.link.settings import Link
from videocodec.link.trace import Trace
from videocodec.link.wire import size_on_link


class Losses:
    """Loses `share` of all packets, in runs of mean length `burst`: Gilbert's two-state model.

    Without a `burst`, each packet is lost independently.
    """

    def __init__(self, share: float = 0.0, burst: float | None = None, seed: int | str = 0) -> None:
        self._random = random.Random(seed)
        self._after_loss = self._after_success = share
        if burst is not None and share < 1:
            self._after_loss = 1 - 1 / burst
            self._after_success = share / (burst * (1 - share))
        self._chance = share

    def strikes(self) -> bool:
        lost = self._random.random() < self._chance
        self._chance = self._after_loss if lost else self._after_success
        return lost


class Jitter:
    """Delays each packet by up to `most_ms`, evenly and independently, so some overtake others."""

    def __init__(self, most_ms: float = 0.0, seed: int = 0) -> None:
        self._most_ms, self._random = most_ms, random.Random(f"jitter {seed}")

    def draw_ms(self) -> float:
        return self._most_ms * self._random.random()


class Bottleneck:
    """A drop-tail queue, emptied at the trace's capacity. Capacity that finds it empty is lost."""

    def __init__(self, trace: Trace, queue_bytes: float = math.inf) -> None:
        self.trace, self.queue_bytes = trace, queue_bytes
        self._claimed = 0.0  # how far along the trace's running total the queue reaches

    def queued_bytes(self, now_ms: float) -> float:
        return max(self._claimed - self.trace.bytes_before(now_ms), 0.0)

    def admit(self, size: int, now_ms: float) -> float | None:
        """When the packet's last byte leaves, or None if the queue has no room for it."""
        passed = self.trace.bytes_before(now_ms)
        start = max(self._claimed, passed)
        if round(start - passed) + size > self.queue_bytes:
            return None
        self._claimed = start + size
        return self.trace.time_of(self._claimed)


class Channel:
    """Without a bottleneck it only delays and loses datagrams."""

    def __init__(
        self,
        delay_ms: float,
        losses: Losses | None = None,
        bottleneck: Bottleneck | None = None,
        jitter: Jitter | None = None,
    ) -> None:
        self.delay_ms = delay_ms
        self.sent = self.overflowed = self.lost = 0
        self._losses, self._bottleneck = losses or Losses(), bottleneck
        self._jitter = jitter or Jitter()
        self._travelling: list[tuple[float, int, bytes]] = []  # a heap, by arrival

    @classmethod
    def of(cls, link: Link, bottleneck: Bottleneck | None = None) -> "Channel":
        """The way there, through the `bottleneck`; or without one, the way back."""
        seed = 2 * int(link.seed) + (bottleneck is None)
        losses, jitter = Losses(link.loss, link.burst, seed), Jitter(link.jitter_ms, seed)
        return cls(link.delay_ms, losses, bottleneck, jitter)

    @property
    def wake_ms(self) -> float:
        """When the next datagram arrives."""
        return self._travelling[0][0] if self._travelling else math.inf

    def send(self, datagram: bytes, now_ms: float) -> float | None:
        """Returns when it leaves the bottleneck, unless it will not arrive."""
        self.sent += 1
        size = size_on_link(datagram)
        leaves_ms = self._bottleneck.admit(size, now_ms) if self._bottleneck else now_ms
        if leaves_ms is None:
            self.overflowed += 1
        elif self._losses.strikes():
            self.lost += 1
        else:
            arrives_ms = leaves_ms + self.delay_ms + self._jitter.draw_ms()
            heapq.heappush(self._travelling, (arrives_ms, self.sent, datagram))
            return leaves_ms
        return None

    def deliver(self, now_ms: float) -> list[bytes]:
        arrived = []
        while self.wake_ms <= now_ms:
            arrived.append(heapq.heappop(self._travelling)[-1])
        return arrived
