"""How the receiver's clock stands to the sender's."""

import math
from collections import deque

_ROUTE_MEMORY_MS = 10_000.0  # a delay that has not been seen for so long belongs to an old route
_DRIFT_FOLLOWED = 0.002  # without any lag; a faster drift lags by the link's queue at most


class RecentMinimum:
    """The least of the values given over the last `memory_ms`, up to the newest of them."""

    def __init__(self, memory_ms: float) -> None:
        self.value = math.inf
        self._memory_ms = memory_ms
        self._candidates: deque[tuple[float, float]] = deque()  # (time, value), both ascending

    def add(self, value: float, now_ms: float) -> None:
        while self._candidates and self._candidates[-1][1] >= value:
            self._candidates.pop()
        self._candidates.append((now_ms, value))
        while self._candidates[0][0] < now_ms - self._memory_ms:
            self._candidates.popleft()
        self.value = self._candidates[0][1]


class PeerClock:
    """Follows a clock of any offset and drift, from the four times of each round trip.

    As in NTP, the least round trip is taken to be half each way. No datagram can be faster than
    that, so each trip bounds the offset from both sides. The estimate leans on the bound from the
    way back, where no video queues. A queue that stands on the way there lengthens the least round
    trip, but not the way back.
    """

    def __init__(self) -> None:
        self.offset_ms: float | None = None  # the peer's time less ours
        self._round_trip = RecentMinimum(_ROUTE_MEMORY_MS)
        self._way_back = RecentMinimum(_ROUTE_MEMORY_MS)
        self._updated_ms = 0.0

    @property
    def round_trip_ms(self) -> float:
        return self._round_trip.value

    def observe(
        self, sent_ms: float, arrived_ms: float, answered_ms: float, now_ms: float
    ) -> float:
        """Returns the offset. `arrived_ms` and `answered_ms` are by the peer's clock."""
        there_ms, back_ms = arrived_ms - sent_ms, now_ms - answered_ms
        self._round_trip.add(max(there_ms + back_ms, 0.0), now_ms)
        one_way_ms = min(self.round_trip_ms / 2, self._way_back.value)
        offset_ms = one_way_ms - back_ms
        if self.offset_ms is not None:
            drifted_ms = self.offset_ms - _DRIFT_FOLLOWED * (now_ms - self._updated_ms)
            offset_ms = max(offset_ms, drifted_ms)
        self.offset_ms, self._updated_ms = min(offset_ms, there_ms - one_way_ms), now_ms
        self._way_back.add(max(back_ms + self.offset_ms, one_way_ms), now_ms)
        return self.offset_ms
