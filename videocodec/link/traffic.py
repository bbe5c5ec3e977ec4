"""Counts what a link is offered and what it carries."""

import math
from collections import Counter
from typing import NamedTuple

from videocodec.link.trace import BYTES_PER_MS, Trace
from videocodec.link.wire import size_on_link


class Rates(NamedTuple):
    """In bits a second."""

    capacity: float
    sent: float
    carried: float


class Traffic:
    """Counts in slots a frame long, from `origin_ms`, when there is first something to send."""

    def __init__(self, trace: Trace, frame_ms: float, origin_ms: float) -> None:
        self._trace, self._frame_ms, self._origin_ms = trace, frame_ms, origin_ms
        self._sent: Counter[int] = Counter()
        self._carried: Counter[int] = Counter()

    def count_sent(self, datagram: bytes, time_ms: float) -> None:
        self._sent[math.floor(self._position(time_ms))] += size_on_link(datagram)

    def count_carried(self, datagram: bytes, left_ms: float) -> None:
        """`left_ms` is when its last byte left the bottleneck."""
        self._carried[math.ceil(self._position(left_ms)) - 1] += size_on_link(datagram)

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
