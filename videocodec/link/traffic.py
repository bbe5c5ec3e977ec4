"""Counts what one flow offers a link, and what the link carries of it."""

import math
from collections import Counter
from typing import NamedTuple

from videocodec.link.trace import BYTES_PER_MS, Trace


class Rates(NamedTuple):
    """In bits a second."""

    capacity: float
    sent: float
    carried: float

    @property
    def share(self) -> float:
        return min(self.carried / self.capacity, 1.0) if self.capacity else 0.0


class Traffic:
    """Counts in slots a frame long, from `origin_ms`, when there is first something to send."""

    def __init__(self, trace: Trace, frame_ms: float, origin_ms: float) -> None:
        self._trace, self._frame_ms, self._origin_ms = trace, frame_ms, origin_ms
        self._sent: Counter[int] = Counter()
        self._carried: Counter[int] = Counter()

    def count(self, size: int, sent_ms: float, left_ms: float | None) -> None:
        """`left_ms` is when the packet's last byte left the bottleneck; None if it is lost."""
        self._sent[math.floor(self._position(sent_ms))] += size
        if left_ms is not None:
            self._carried[math.ceil(self._position(left_ms)) - 1] += size

    def start_ms(self, slot: int) -> float:
        return self._origin_ms + slot * self._frame_ms

    def rates(self, slots: range) -> Rates:
        start_ms, end_ms = self.start_ms(slots.start), self.start_ms(slots.stop)
        sizes = (
            self._trace.bytes_between(start_ms, end_ms),
            sum(self._sent[slot] for slot in slots),
            sum(self._carried[slot] for slot in slots),
        )
        return Rates(*(size / (end_ms - start_ms) / BYTES_PER_MS for size in sizes))

    def _position(self, time_ms: float) -> float:
        return round((time_ms - self._origin_ms) / self._frame_ms, 6)
