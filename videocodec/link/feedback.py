"""What a sender can know of its link, and what it infers from that."""

import math
from collections import deque
from dataclasses import dataclass

from videocodec.link.trace import BYTES_PER_MS
from videocodec.link.wire import LARGEST_DATAGRAM, SIMULATED

SMALL_BYTES = 200  # a packet under this takes the link next to no time

_LEAST_EVIDENCE_MS = 8.0  # a few packets that came at once prove little
# Evidence fades while the link is idle too, at this share of the pace, and up to a limit.
_IDLE_FADING, _LONGEST_IDLE_MS = 0.4, 200.0
# A wait that is longer than both of these is an outage, and says little of the capacity after it.
_OUTAGE_MS, _USUAL_WAIT_PACKETS = 80.0, 5.0
_DOUBT_AFTER_MS, _DRAINING_MS, _JITTER_MS = 5000.0, 2000.0, 3.0
_JITTER_MEMORY_MS, _MOST_JITTER_MS = 2000.0, 60.0
_FULL_SHARE, _QUEUE_MEMORY_MS = 0.6, 30_000.0  # of the longest queue in about that time
_NOTABLE_FALL_MS, _FALLING_MS, _FIRST_OVERFLOWS_MS = 15.0, 400.0, 1200.0
# A pause is usual if there were so many as long, among the last few of the last second or so.
_USUAL_PAUSES, _MOST_PAUSES, _PAUSE_MEMORY_MS, _SHORTEST_PAUSE_MS = 4, 8, 1500.0, 20.0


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
    coding_ms: float = 0.0  # how long the group should take to code; nothing in a simulation
    fair_rate: float = 0.0  # our share in bits a second, while other flows keep a queue; else 0
    known_until_ms: float = math.inf  # whatever arrived before this time has been reported


class DelayFloor:
    """The delay through an empty queue.

    A delay that stays above it is either a queue or a longer route. As in BBR, the sender finds out
    by letting the queue drain while the floor is `in_doubt`.

    The floor itself includes any queue that others kept all along. It `may_fall` while it has
    lately fallen, or when the first overflows show a full queue. The sender then drains harder.
    """

    def __init__(self) -> None:
        self.delay_ms = math.inf
        self.in_doubt = self.may_fall = False
        self._seen_ms = 0.0  # when a packet last found the queue empty
        self._least_since_ms = math.inf
        self._before_fall_ms = math.inf
        self._falls_until_ms = -math.inf
        self._first_overflow_ms = math.inf

    def add(self, sent_ms: float, delay_ms: float, own_ms: float) -> None:
        """`own_ms` is the time that the link needs for this packet alone."""
        if math.isinf(self.delay_ms):
            self._rise_to(delay_ms)
        self.delay_ms = min(self.delay_ms, delay_ms)
        self._least_since_ms = min(self._least_since_ms, delay_ms)
        found_empty = delay_ms <= self.delay_ms + own_ms + _JITTER_MS
        if found_empty or sent_ms > self._seen_ms + _DOUBT_AFTER_MS + _DRAINING_MS:
            if not found_empty:
                self._rise_to(self._least_since_ms)
            self._seen_ms, self._least_since_ms = sent_ms, math.inf
        if delay_ms < self._before_fall_ms - _NOTABLE_FALL_MS:
            self._before_fall_ms, self._falls_until_ms = delay_ms, sent_ms + _FALLING_MS
        self.in_doubt = sent_ms > self._seen_ms + _DOUBT_AFTER_MS
        self.may_fall = sent_ms < self._falls_until_ms

    def add_overflow(self, sent_ms: float) -> None:
        self._first_overflow_ms = min(self._first_overflow_ms, sent_ms)
        if sent_ms < self._first_overflow_ms + _FIRST_OVERFLOWS_MS:
            self._falls_until_ms = sent_ms + _FALLING_MS

    def _rise_to(self, delay_ms: float) -> None:
        self.delay_ms = self._before_fall_ms = delay_ms
        self._first_overflow_ms = math.inf


class UsualPause:
    """How long a link that delivers in bursts, as Wi-Fi and cellular do, often holds packets."""

    def __init__(self) -> None:
        self.length_ms = 0.0
        self._pauses: deque[tuple[float, float]] = deque(maxlen=_MOST_PAUSES)  # (end, length)

    def add(self, pause_ms: float, now_ms: float) -> None:
        if pause_ms > _SHORTEST_PAUSE_MS:
            self._pauses.append((now_ms, pause_ms))
        while self._pauses and self._pauses[0][0] < now_ms - _PAUSE_MEMORY_MS:
            self._pauses.popleft()
        lengths = sorted(length for _, length in self._pauses)
        self.length_ms = lengths[-_USUAL_PAUSES] if len(lengths) >= _USUAL_PAUSES else 0.0


class Overflows:
    """The losses that came when the queue was about as long as it gets. Others come at any time."""

    def __init__(self) -> None:
        self.count = 0
        self._queue_ms = self._longest_queue_ms = 0.0

    def add_arrival(self, queue_ms: float, passed_ms: float) -> None:
        faded_ms = self._longest_queue_ms * math.exp(-passed_ms / _QUEUE_MEMORY_MS)
        self._queue_ms, self._longest_queue_ms = queue_ms, max(faded_ms, queue_ms)

    def add_loss(self) -> bool:
        """Returns whether it is an overflow."""
        is_full = self._queue_ms + _JITTER_MS >= _FULL_SHARE * self._longest_queue_ms
        self.count += is_full
        return is_full


class PathMeter:
    """Measures capacity as bytes delivered over the time that the link was busy with them.

    Idle time does not count, so a sender can see capacity that it does not use. The idea is
    Salsify's (Fouladi et al., NSDI 2018), which leaves out the pauses between frames.
    """

    def __init__(self, memory_ms: float) -> None:
        self.floor, self.pause, self.overflows = DelayFloor(), UsualPause(), Overflows()
        self.jitter_ms = 0.0  # by how much packets have lately been overtaken
        self._memory_ms = memory_ms
        self._last_arrival_ms = -math.inf
        self._bytes = self._busy_ms = 0.0

    @property
    def delay_ms(self) -> float:
        """One way, through an empty queue."""
        return self.floor.delay_ms

    def add(self, delivery: Delivery) -> None:
        size, sent_ms, arrived_ms = delivery.size, delivery.sent_ms, delivery.arrived_ms
        if arrived_ms is None:
            if self.overflows.add_loss():
                self.floor.add_overflow(sent_ms)
            return
        ms_per_byte, old_delay_ms = self._busy_ms / max(self._bytes, 1), self.delay_ms
        self.floor.add(sent_ms, arrived_ms - sent_ms, size * ms_per_byte)
        since_last_ms = max(arrived_ms - self._last_arrival_ms, 0)
        self.overflows.add_arrival(arrived_ms - sent_ms - self.delay_ms, since_last_ms)
        overtaken_ms = min(self._last_arrival_ms - arrived_ms, _MOST_JITTER_MS)
        faded_ms = self.jitter_ms * math.exp(-since_last_ms / _JITTER_MEMORY_MS)
        self.jitter_ms = max(faded_ms, overtaken_ms)
        # If the floor falls, the link was holding packets up that had seemed to pass at once.
        busy_ms = min(max(arrived_ms - sent_ms, old_delay_ms) - self.delay_ms, since_last_ms)
        self._last_arrival_ms = max(self._last_arrival_ms, arrived_ms)
        if math.isinf(old_delay_ms):
            return
        self.pause.add(busy_ms - size * ms_per_byte, arrived_ms)
        idle_ms = min(since_last_ms - busy_ms, _LONGEST_IDLE_MS)
        usual_wait_ms = _USUAL_WAIT_PACKETS * LARGEST_DATAGRAM * ms_per_byte
        if self._bytes:
            is_slight = size < SMALL_BYTES and size * ms_per_byte < _JITTER_MS
            if idle_ms and is_slight and busy_ms < max(usual_wait_ms, _LEAST_EVIDENCE_MS):
                return  # it would measure only jitter, and a still screen sends nothing else
            busy_ms = min(busy_ms, max(_OUTAGE_MS, usual_wait_ms))
        if idle_ms:
            size -= SIMULATED.header_bytes  # the least delay includes a bare header's time
        kept = math.exp(-(busy_ms + _IDLE_FADING * idle_ms) / self._memory_ms)
        self._bytes, self._busy_ms = kept * self._bytes + size, kept * self._busy_ms + busy_ms

    def waited_ms(self, oldest: Delivery, known_until_ms: float) -> float:
        """How long the link has been busy with the oldest packet, beyond a usual pause."""
        start_ms = max(oldest.sent_ms + self.delay_ms, self._last_arrival_ms)
        return max(known_until_ms - start_ms - self.pause.length_ms, 0.0)

    def capacity(self, waited_ms: float = 0.0) -> float | None:
        """In bits a second, after a further `waited_ms` in vain. None until there is a measure."""
        if not self._bytes:
            return None
        kept = math.exp(-waited_ms / self._memory_ms)
        busy_ms = max(kept * self._busy_ms + waited_ms, _LEAST_EVIDENCE_MS)
        return kept * self._bytes / busy_ms / BYTES_PER_MS
