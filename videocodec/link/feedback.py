"""What a sender can know of its link, and what it infers from that."""

import math
from dataclasses import dataclass

from videocodec.link.trace import BYTES_PER_MS
from videocodec.link.wire import HEADER_BYTES

_LEAST_EVIDENCE_MS = 25.0  # a few packets that came at once prove little


@dataclass(frozen=True)
class Delivery:
    """One packet's journey. `arrived_ms` is None if it is lost, or not yet reported."""

    size: int  # in bytes, with headers
    sent_ms: float
    arrived_ms: float | None = None


@dataclass(frozen=True)
class SenderState:
    """All that a controller is told, just before a group is coded and sent."""

    now_ms: float
    group_ms: float  # how long the group plays
    deadline_ms: float  # when its first frame is to be shown
    key: bool  # whether it is known to start with a key frame
    reported: tuple[Delivery, ...]  # the packets heard of since the last call, in order
    unreported: tuple[Delivery, ...]  # those sent and not yet heard of
    backlog: int  # the bytes that wait in the sender


class PathMeter:
    """Measures capacity as bytes delivered over the time that the link was busy with them.

    Idle time does not count, so a sender can see capacity that it does not use. The idea is
    Salsify's (Fouladi et al., NSDI 2018), which leaves out the pauses between frames.
    """

    def __init__(self, memory_ms: float) -> None:
        self.delay_ms = math.inf  # the least seen, one way
        self._memory_ms = memory_ms
        self._last_arrival_ms = -math.inf
        self._bytes = self._busy_ms = 0.0

    def add(self, delivery: Delivery) -> None:
        if delivery.arrived_ms is None:
            return
        self.delay_ms = min(self.delay_ms, delivery.arrived_ms - delivery.sent_ms)
        earliest_ms, size = delivery.sent_ms + self.delay_ms, delivery.size
        if earliest_ms > self._last_arrival_ms:
            size -= HEADER_BYTES  # the least delay includes the time that a bare header takes
        busy_ms = max(delivery.arrived_ms - max(earliest_ms, self._last_arrival_ms), 0)
        kept = math.exp(-busy_ms / self._memory_ms)
        self._bytes, self._busy_ms = kept * self._bytes + size, kept * self._busy_ms + busy_ms
        self._last_arrival_ms = delivery.arrived_ms

    def waited_ms(self, oldest: Delivery, known_until_ms: float) -> float:
        """How long the link has been busy with the oldest packet that has not arrived."""
        start_ms = max(oldest.sent_ms + self.delay_ms, self._last_arrival_ms)
        return max(known_until_ms - start_ms, 0.0)

    def capacity(self, waited_ms: float = 0.0) -> float | None:
        """In bits a second, after a further `waited_ms` in vain. None until there is a measure."""
        if not self._bytes:
            return None
        kept = math.exp(-waited_ms / self._memory_ms)
        busy_ms = max(kept * self._busy_ms + waited_ms, _LEAST_EVIDENCE_MS)
        return kept * self._bytes / busy_ms / BYTES_PER_MS
