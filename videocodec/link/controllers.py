"""Controllers choose each group's rate on the link, in bits a second with packet headers."""

import math
from collections.abc import Callable

from videocodec.link.channel import Bottleneck
from videocodec.link.feedback import PathMeter, SenderState
from videocodec.link.trace import BYTES_PER_MS
from videocodec.link.wire import LARGEST_DATAGRAM, REPORT_INTERVAL_MS

Controller = Callable[[SenderState], float]

CONTROLS = ("fixed", "adaptive", "oracle")

# Adaptive's constants were set by a search on cellular traces. Each trades capacity used against
# frames on time, and none is critical.
_FIRST_RATE = 300_000
_SHORT_MEMORY_MS, _LONG_MEMORY_MS = 160.0, 300.0
_DIP_TOLERANCE = 1.3  # a dip by less than this factor is left to the long memory
_STANDING_SHARE = 0.18  # of the time to spare, spent on a queue that keeps the link busy
_LONGEST_STANDING_MS = 400.0
_SETTLING_MS = 225.0  # a queue of the wrong length is put right over this time, or one group
_FULLEST = 0.95  # of the time to the deadline
_DRAINING_SHARE = 0.9  # of a group's time, while the queue is emptied to measure the delay
_CAUTION = 1.2  # how strongly a link that keeps falling shortens the queue
_FIRST_UNSTEADINESS, _UNSTEADINESS_MEMORY_MS, _DEEPEST_FALL = 0.07, 1000.0, 0.45
_LEAST_SHARE, _MOST_SHARE = 0.11, 1.5  # of capacity; they keep quality from lurching
_SILENT_SHARE = 0.04  # of the capacity before a silence, so that its frames are not all empty
_SPARE_BYTES = 300  # held back from the queue, which matters where packets leave seldom

_ORACLE_HORIZON_MS, _ORACLE_MOST_GROUPS = 2000.0, 120
_ORACLE_REACH = 1.5  # groups' worth of capacity that one group may claim
_PACING_STEPS = 16


def fixed(rate: float) -> Controller:
    return lambda _: rate


class Adaptive:
    """Sizes each group so that it should have left the link's queue well before its deadline.

    The rule is Salsify's (Fouladi et al., NSDI 2018): what the link can carry in the time allowed,
    less what is under way. Here the time allowed shrinks as the link gets less steady.
    """

    def __init__(self) -> None:
        self._recent, self._lasting = PathMeter(_SHORT_MEMORY_MS), PathMeter(_LONG_MEMORY_MS)
        self._capacity: float | None = None
        self._unsteadiness = _FIRST_UNSTEADINESS  # the mean fall of capacity, as a logarithm

    def __call__(self, state: SenderState) -> float:
        capacity = self._measure(state)
        if capacity is None:
            return 0 if state.backlog > _size(_FIRST_RATE, state) else _FIRST_RATE
        left_ms = state.deadline_ms - state.now_ms - state.coding_ms - self._recent.delay_ms
        queue_ms, group_ms = self._queue_ms(state, capacity), state.group_ms
        surplus_ms = self._wanted_ms(left_ms, group_ms) - queue_ms - group_ms
        surplus_ms -= _SPARE_BYTES / (capacity * BYTES_PER_MS)
        settling = 1 + surplus_ms / max(group_ms, _SETTLING_MS)
        in_time = (_FULLEST * left_ms - queue_ms) / group_ms
        rate = capacity * max(min(settling, in_time, _MOST_SHARE), _LEAST_SHARE)
        return _with_room_for_key(max(rate, _SILENT_SHARE * (self._lasting.capacity() or 0)), state)

    def _measure(self, state: SenderState) -> float | None:
        """Believe a fall sooner than a rise. Silence counts as a fall, for as long as it lasts."""
        for delivery in state.reported:
            self._recent.add(delivery)
            self._lasting.add(delivery)
        waited_ms = 0.0
        if state.unreported:
            waited_ms = self._recent.waited_ms(state.unreported[0], self._known_until_ms(state))
        recent, lasting = self._recent.capacity(waited_ms), self._lasting.capacity(waited_ms)
        if recent is None or lasting is None:
            return None
        capacity = max(min(_DIP_TOLERANCE * recent, lasting), 1.0)
        if self._capacity:
            fall = min(max(math.log(self._capacity / capacity), 0.0), _DEEPEST_FALL)
            weight = -math.expm1(-state.group_ms / _UNSTEADINESS_MEMORY_MS)
            self._unsteadiness += weight * (fall - self._unsteadiness)
        self._capacity = capacity
        return capacity

    def _known_until_ms(self, state: SenderState) -> float:
        """Whatever arrived before this time has been reported."""
        return state.now_ms - self._recent.delay_ms - REPORT_INTERVAL_MS

    def _queue_ms(self, state: SenderState, capacity: float) -> float:
        """How long the link should still be busy with earlier groups."""
        speed = capacity * BYTES_PER_MS
        idle_ms = self._known_until_ms(state) - self._recent.delay_ms
        for delivery in state.unreported:
            idle_ms = max(idle_ms, delivery.sent_ms) + delivery.size / speed
        busy_ms = max(idle_ms - state.now_ms, 0) + state.backlog / speed
        return max(busy_ms - state.coding_ms, 0)

    def _wanted_ms(self, left_ms: float, group_ms: float) -> float:
        """How long the link should be busy once this group is added."""
        wanted_ms = group_ms + min(_STANDING_SHARE * (left_ms - group_ms), _LONGEST_STANDING_MS)
        if self._recent.floor.in_doubt:
            wanted_ms = min(wanted_ms, _DRAINING_SHARE * group_ms)
        return wanted_ms * math.exp(-_CAUTION * self._unsteadiness)


class Oracle:
    """A yardstick that no real sender can be: it reads the trace ahead, and sees the link's queue.

    It gives a group the most that arrives in time, and leaves later groups `lowest_rate`.
    It does not foresee random loss.
    """

    def __init__(self, bottleneck: Bottleneck, delay_ms: float, lowest_rate: float) -> None:
        self._bottleneck, self._delay_ms, self._lowest_rate = bottleneck, delay_ms, lowest_rate

    def __call__(self, state: SenderState) -> float:
        room, now_ms, group_ms = self._bottleneck.trace.bytes_between, state.now_ms, state.group_ms
        due_ms = state.deadline_ms - self._delay_ms
        in_time = min(
            room(now_ms, due_ms + later * group_ms) - later * _size(self._lowest_rate, state)
            for later in range(min(math.ceil(_ORACLE_HORIZON_MS / group_ms), _ORACLE_MOST_GROUPS))
        )
        fair = room(now_ms, now_ms + _ORACLE_REACH * group_ms) + LARGEST_DATAGRAM
        size = min(in_time, fair) - self._bottleneck.queued_bytes(now_ms) - state.backlog
        # Pacing may hold the end of the group back until some of that capacity has gone by.
        pacing_ms = min(group_ms, due_ms - now_ms)
        paced = min(
            room(now_ms + step / _PACING_STEPS * pacing_ms, due_ms) / (1 - step / _PACING_STEPS)
            for step in range(_PACING_STEPS)
        )
        size = min(size, max(paced, LARGEST_DATAGRAM))
        return _with_room_for_key(size / group_ms / BYTES_PER_MS, state)


def _size(rate: float, state: SenderState) -> float:
    return rate * state.group_ms * BYTES_PER_MS


def _with_room_for_key(rate: float, state: SenderState) -> float:
    """A key frame without bytes is a grey screen, which is worse than a late picture."""
    return max(rate, LARGEST_DATAGRAM / state.group_ms / BYTES_PER_MS) if state.key else rate
