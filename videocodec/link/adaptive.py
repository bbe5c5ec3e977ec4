"""The controller that follows a link by the receiver's reports alone."""

import math

from videocodec.link.controllers import group_bytes, with_room_for_key
from videocodec.link.feedback import PathMeter, SenderState
from videocodec.link.trace import BYTES_PER_MS
from videocodec.link.wire import REPORT_INTERVAL_MS

# These were set by a search on three cellular traces. Each trades capacity used against frames on
# time, and none is critical.
_FIRST_RATE = 300_000
_SHORT_MEMORY_MS, _LONG_MEMORY_MS = 160.0, 300.0
_DIP_TOLERANCE = 1.3  # a dip by less than this factor is left to the long memory
# The share of the time to spare that goes to a queue, which keeps a swinging link busy.
_LEAST_STANDING_SHARE, _STANDING_PER_SWING = 0.03, 3.0
_LONGEST_STANDING_MS = 400.0
_FIRST_SWING, _WIDEST_SWING, _SWING_MEMORY_MS = 0.07, 0.1, 5000.0
_CAUTION, _CAUTION_MEMORY_MS = 1.1, 2000.0  # after a late packet; as a logarithm
_PAUSE_SHARE = 0.15  # of a link's usual pause, that is added to the queue
_CROWDING_MEMORY_MS, _SLIGHT_CROWDING = 5000.0, 0.6
_REGAINING_MS = 4000.0  # after an overflow beside other flows, the rate grows by e in this time
_SPARE_BYTES = 650  # held back at the widest swing, which matters where packets leave seldom
_SETTLING_MS = 225.0  # a queue of the wrong length is put right over this time, or one group
_FULLEST = 0.95  # of the time to the deadline
_DRAINING_SHARE = 0.9  # of a group's time, while the queue is emptied to measure the delay
_FALLING_SHARE = 0.4  # of capacity, while the delay through an empty queue may fall
_LEAST_SHARE, _MOST_SHARE = 0.11, 1.5  # of capacity; they keep quality from lurching
_SILENT_SHARE = 0.04  # of the capacity before a silence, so that its frames are not all empty


class Adaptive:
    """Sizes each group so that it should have left the link's queue well before its deadline.

    The rule is Salsify's (Fouladi et al., NSDI 2018): what the link can carry in the time allowed,
    less what is under way. Here the time allowed depends on how the link has behaved.

    That rule yields to any queue, so beside other flows the fair share is the least rate.
    """

    def __init__(self) -> None:
        self._recent, self._lasting = PathMeter(_SHORT_MEMORY_MS), PathMeter(_LONG_MEMORY_MS)
        self._capacity: float | None = None
        self._swing = _FIRST_SWING  # the mean change of capacity, as a logarithm
        self._caution = 0.0
        self._crowding = 0.0  # 1 at a sign that a queue of ours does harm, and then fading
        self._overflows, self._most_rate = 0, math.inf

    def __call__(self, state: SenderState) -> float:
        capacity = self._measure(state)
        if capacity is None:
            return 0 if state.backlog > group_bytes(_FIRST_RATE, state) else _FIRST_RATE
        left_ms = state.deadline_ms - state.now_ms - state.coding_ms - self._recent.delay_ms
        self._update_swing(capacity, state.group_ms)
        self._update_caution(state, left_ms)
        self._update_crowding(state)
        speed, group_ms = capacity * BYTES_PER_MS, state.group_ms
        queue_ms = self._queue_ms(state, speed)
        spare_ms = _SPARE_BYTES * self._swing / _WIDEST_SWING / speed
        surplus_ms = self._wanted_ms(left_ms, group_ms) - spare_ms - queue_ms - group_ms
        settling = 1 + surplus_ms / max(group_ms, _SETTLING_MS)
        in_time = (_FULLEST * left_ms - queue_ms) / group_ms
        most_share = _FALLING_SHARE if self._recent.floor.may_fall else _MOST_SHARE
        rate = capacity * max(min(settling, in_time, most_share), _LEAST_SHARE)
        least_rate = max(_SILENT_SHARE * (self._lasting.capacity() or 0), _fair_rate(state))
        return with_room_for_key(max(min(rate, self._most_rate), least_rate), state)

    def _measure(self, state: SenderState) -> float | None:
        """Believe a fall sooner than a rise. Silence counts as a fall, for as long as it lasts."""
        for delivery in state.reported:
            self._recent.add(delivery)
            self._lasting.add(delivery)
        waited_ms = self._waited_ms(state)
        recent, lasting = self._recent.capacity(waited_ms), self._lasting.capacity(waited_ms)
        if recent is None or lasting is None:
            return None
        return max(min(_DIP_TOLERANCE * recent, lasting), 1.0)

    def _update_swing(self, capacity: float, group_ms: float) -> None:
        if self._capacity:
            change = min(abs(math.log(capacity / self._capacity)), _WIDEST_SWING)
            self._swing -= math.expm1(-group_ms / _SWING_MEMORY_MS) * (change - self._swing)
        self._capacity = capacity

    def _update_caution(self, state: SenderState, left_ms: float) -> None:
        """One deep fall often brings another."""
        self._caution *= math.exp(-state.group_ms / _CAUTION_MEMORY_MS)
        longest_ms = self._recent.delay_ms + max(left_ms, state.group_ms)
        for delivery in state.reported:
            if delivery.arrived_ms and delivery.arrived_ms - delivery.sent_ms > longest_ms:
                self._caution = _CAUTION

    def _update_crowding(self, state: SenderState) -> None:
        """Keep no queue that overflows or delays others. After a loss, take only our share."""
        self._crowding *= math.exp(-state.group_ms / _CROWDING_MEMORY_MS)
        regained = max(self._most_rate * (1 + state.group_ms / _REGAINING_MS), state.fair_rate)
        self._most_rate = regained if self._crowding > _SLIGHT_CROWDING else math.inf
        if state.fair_rate or self._recent.overflows.count > self._overflows:
            self._crowding, self._overflows = 1.0, self._recent.overflows.count
        if state.fair_rate and any(delivery.arrived_ms is None for delivery in state.reported):
            self._most_rate = state.fair_rate

    def _known_until_ms(self, state: SenderState) -> float:
        """Whatever arrived before this time has been reported."""
        return min(state.known_until_ms, state.now_ms - self._recent.delay_ms - REPORT_INTERVAL_MS)

    def _waited_ms(self, state: SenderState) -> float:
        if not state.unreported:
            return 0.0
        return self._recent.waited_ms(state.unreported[0], self._known_until_ms(state))

    def _queue_ms(self, state: SenderState, speed: float) -> float:
        """How long the link should be busy with earlier groups, once this one is coded."""
        idle_ms = self._known_until_ms(state) - self._recent.delay_ms
        if state.unreported and self._waited_ms(state) < state.unreported[0].size / speed:
            idle_ms -= self._waited_ms(state)  # the oldest is partly through, unless it is overdue
        for delivery in state.unreported:
            idle_ms = max(idle_ms, delivery.sent_ms) + delivery.size / speed
        busy_ms = max(idle_ms - state.now_ms, 0) + state.backlog / speed
        return max(busy_ms - state.coding_ms, 0)

    def _wanted_ms(self, left_ms: float, group_ms: float) -> float:
        """How long the link should be busy once this group is added."""
        share = _LEAST_STANDING_SHARE + _STANDING_PER_SWING * self._swing
        standing_ms = min(share * (left_ms - group_ms), _LONGEST_STANDING_MS)
        standing_ms += _PAUSE_SHARE * self._recent.pause.length_ms
        wanted_ms = group_ms + (1 - self._crowding) * standing_ms
        if self._recent.floor.in_doubt:
            wanted_ms = min(wanted_ms, _DRAINING_SHARE * group_ms)
        # Jitter looks like a queue, and is none.
        return wanted_ms * math.exp(-self._caution) + self._recent.jitter_ms


def _fair_rate(state: SenderState) -> float:
    """Less what makes up for the bytes that will still wait once the group is coded."""
    waiting = max(state.backlog / BYTES_PER_MS - state.fair_rate * state.coding_ms, 0)
    return state.fair_rate - waiting / max(state.group_ms, _SETTLING_MS)
