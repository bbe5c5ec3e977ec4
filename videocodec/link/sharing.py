"""Tells whether other flows keep a queue on the link, and what share of the link is ours then.

A probe that waits in the queue behind a packet of ours arrives right after it, however the capacity
swings, unless other packets have come between them. So the gap before it measures the others.
Packets that are sent together, as a train, have nothing between them, so their gaps measure the
whole link. A sounding is a pause, a probe and a train.
"""

import math

from videocodec.link.feedback import SMALL_BYTES, Delivery, PathMeter
from videocodec.link.trace import BYTES_PER_MS
from videocodec.link.wire import LARGEST_DATAGRAM

# These were set in simulation, on cellular traces and beside TCP, and checked on real hosts.
_LEAST_QUEUE_MS, _LEAST_WAIT_MS = 8.0, 2.0  # that are worth a sounding; that prove a packet queued
_CALM_INTERVAL_MS, _ALERT_INTERVAL_MS = 200.0, 80.0  # between soundings,
_CALM_BYTES, _ALERT_BYTES = 10_000, 3000  # ... or on a narrow link, the time that these take
_TRAIN_MEMORY_MS, _LEAST_TRAIN_MS = 1500.0, 8.0
# The load is the share of the link's time that others take.
_LOAD_STEP, _MOST_LOAD = 0.15, 1.3
_LOAD_MEMORY_MS, _UNQUEUED_LOAD_MEMORY_MS, _LULL_MS = 2000.0, 500.0, 300.0
_SLIGHT_LOAD, _SHARED_LOAD, _MOST_DOUBT = 0.1, 0.18, 0.2
_SLOWED_SHARE = 0.7  # of the whole link's capacity
_FAIR_SHARE = 0.48  # under half, so that two senders like this one let the queue drain
_BACK_OFF, _SLOWEST_REGAIN_MS = 0.8, 5000.0
_DELAY_MEMORY_MS, _UNSHARED_DELAY_MEMORY_MS, _LONGEST_DELAY_MS = 10_000.0, 1500.0, 5000.0


class TrainMeter:
    """The whole link's capacity, from the gaps in trains."""

    def __init__(self) -> None:
        self._bytes = self._gaps_ms = self._squared_errors = 0.0

    @property
    def capacity(self) -> float:
        """In bits a second. It errs low, by as much as it is in doubt."""
        gaps_ms = max(self._gaps_ms, 0) + math.sqrt(self._squared_errors)
        return self._bytes / max(gaps_ms, _LEAST_TRAIN_MS) / BYTES_PER_MS

    @property
    def doubt(self) -> float:
        """The standard error, as a share. Jitter and delivery in bursts raise it."""
        return math.sqrt(self._squared_errors) / self._gaps_ms if self._gaps_ms > 0 else math.inf

    def time_ms(self, size: int) -> float:
        return size * max(self._gaps_ms, 0) / max(self._bytes, 1)

    def add(self, size: int, gap_ms: float) -> None:
        self._bytes += size
        self._gaps_ms += gap_ms
        self._squared_errors += (gap_ms - self.time_ms(size)) ** 2

    def fade(self, passed_ms: float) -> None:
        kept = math.exp(-passed_ms / _TRAIN_MEMORY_MS)
        self._bytes, self._gaps_ms = kept * self._bytes, kept * self._gaps_ms
        self._squared_errors *= kept**2


class Sharing:
    """`add` every packet's fate, in the order sent."""

    def __init__(self) -> None:
        self.is_shared = False
        self.queue_ms = 0.0  # that the newest train met
        self.peak_delay_ms = 0.0  # one way, lately, behind other flows
        self.headroom_ms = 0.0  # the further latency that lost packets need there
        self._last = Delivery(0, 0.0)
        self._trains = TrainMeter()
        self._queued_ms = -math.inf  # when a packet last met a queue
        self._load = 0.0
        self._claim = 1.0  # what losses have left of the fair share
        self._recovered_ms = -math.inf  # a packet sent before this is lost to the same overflow

    @property
    def fair_rate(self) -> float:
        """In bits a second; 0 on a link that is ours alone."""
        return self._claim * _FAIR_SHARE * self._trains.capacity if self.is_shared else 0.0

    @property
    def sounding_interval_ms(self) -> float:
        if self.queue_ms < _LEAST_QUEUE_MS:
            return math.inf
        if self._load > _SLIGHT_LOAD or self._claim < 1:
            return max(_ALERT_INTERVAL_MS, self._trains.time_ms(_ALERT_BYTES))
        return max(_CALM_INTERVAL_MS, self._trains.time_ms(_CALM_BYTES))

    def add(self, delivery: Delivery, meter: PathMeter, now_ms: float) -> None:
        """The `meter` has had this packet already."""
        last, self._last, floor_ms = self._last, delivery, meter.delay_ms
        apart_ms = delivery.sent_ms - last.sent_ms
        self._fade(apart_ms, has_queue=delivery.sent_ms < self._queued_ms + _LULL_MS)
        # A floor that hides a queue hides some of the load too, but our packets still come slowly.
        is_slowed = (meter.capacity() or 0) < _SLOWED_SHARE * self._trains.capacity
        self.is_shared &= self._load > _SLIGHT_LOAD or is_slowed
        self._regain(apart_ms, round_trip_ms=max(now_ms - delivery.sent_ms, 1))
        if delivery.arrived_ms is None:
            self._back_off(delivery.sent_ms, now_ms)
            return
        delay_ms = delivery.arrived_ms - delivery.sent_ms
        own_ms = self._trains.time_ms(delivery.size)
        if apart_ms:
            self.queue_ms = delay_ms - floor_ms - own_ms
        if self.queue_ms >= _LEAST_QUEUE_MS:
            self._queued_ms = delivery.sent_ms
        if last.arrived_ms is None:
            return
        gap_ms = delivery.arrived_ms - last.arrived_ms
        has_waited = delivery.sent_ms + floor_ms + _LEAST_WAIT_MS < last.arrived_ms
        if not apart_ms:
            self._trains.add(delivery.size, gap_ms)
        elif has_waited and delivery.size < SMALL_BYTES:  # a probe, or a starved frame
            self._add_load(gap_ms - own_ms, apart_ms)
            if self.is_shared:
                self.peak_delay_ms = min(max(self.peak_delay_ms, delay_ms), _LONGEST_DELAY_MS)
                self.allow_for(0)

    def allow_for(self, age_ms: float) -> None:
        """Leave time for a piece that was first sent so long ago to be sent, and lost, again."""
        if self.is_shared:
            needed_ms = min(age_ms, _LONGEST_DELAY_MS) + 2 * self.peak_delay_ms
            self.headroom_ms = max(self.headroom_ms, needed_ms)

    def _add_load(self, others_ms: float, apart_ms: float) -> None:
        load = min(max(others_ms / apart_ms, -_MOST_LOAD), _MOST_LOAD)
        self._load += _LOAD_STEP * min(apart_ms / _LEAST_QUEUE_MS, 1) * (load - self._load)
        self.is_shared |= self._load > _SHARED_LOAD + min(self._trains.doubt, _MOST_DOUBT)

    def _fade(self, passed_ms: float, has_queue: bool) -> None:
        self._trains.fade(passed_ms)
        memory_ms = _LOAD_MEMORY_MS if has_queue else _UNQUEUED_LOAD_MEMORY_MS
        self._load *= math.exp(-passed_ms / memory_ms)
        memory_ms = _DELAY_MEMORY_MS if self.is_shared else _UNSHARED_DELAY_MEMORY_MS
        kept = math.exp(-passed_ms / memory_ms)
        self.peak_delay_ms, self.headroom_ms = kept * self.peak_delay_ms, kept * self.headroom_ms

    def _back_off(self, sent_ms: float, now_ms: float) -> None:
        """Once in a round trip, as TCP does. A loss without a queue is no sign of congestion."""
        if self.queue_ms >= _LEAST_QUEUE_MS and sent_ms > self._recovered_ms:
            self._claim, self._recovered_ms = _BACK_OFF * self._claim, now_ms

    def _regain(self, passed_ms: float, round_trip_ms: float) -> None:
        """A packet more in each round trip, as Reno; but on a long path faster, as CUBIC."""
        window = _FAIR_SHARE * self._trains.capacity * BYTES_PER_MS * round_trip_ms
        whole_ms = min(max(window / LARGEST_DATAGRAM, 1) * round_trip_ms, _SLOWEST_REGAIN_MS)
        self._claim = min(self._claim + passed_ms / whole_ms, 1)
