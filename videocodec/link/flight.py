"""The packets that are on their way, until reports show each to have arrived or to be lost."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from videocodec.link.clocks import PeerClock
from videocodec.link.feedback import Delivery
from videocodec.link.wire import REPORT_INTERVAL_MS, SEQUENCES, Report

Cargo = TypeVar("Cargo")

_LEAST_PATIENCE_MS, _MOST_PATIENCE_MS = 1.5 * REPORT_INTERVAL_MS, 150.0
_PATIENCE_MARGIN, _PATIENCE_AFTER_LOSS = 1.5, 0.99
_MOST_GAPS = 1024


@dataclass(slots=True)
class _Packet(Generic[Cargo]):
    cargo: Cargo
    size: int
    sent_ms: float
    arrived_ms: float | None = None
    overtaken_ms: float = math.inf  # when a report first had a later one, and not this


class Flight(Generic[Cargo]):
    """Without a `clock`, the receiver is taken to have the sender's.

    A gap in the reports is a loss only after a wait. As in RACK (RFC 8985), the wait grows when an
    overtaken packet needs it.
    """

    def __init__(self, clock: PeerClock | None) -> None:
        self.next_sequence = 0
        self.report_delay_ms = 0.0  # of the newest report
        self._clock = clock
        self._packets: deque[_Packet[Cargo]] = deque()
        self._patience_ms = _LEAST_PATIENCE_MS
        self._gaps: dict[int, float] = {}  # when each was seen, by sequence number

    def __len__(self) -> int:
        return len(self._packets)

    @property
    def unreported(self) -> tuple[Delivery, ...]:
        return tuple(Delivery(packet.size, packet.sent_ms) for packet in self._packets)

    @property
    def oldest_sent_ms(self) -> float:
        return self._packets[0].sent_ms if self._packets else math.inf

    @property
    def wake_ms(self) -> float:
        """When the oldest counts as lost."""
        return self._gap_ms + self._patience_ms

    @property
    def _gap_ms(self) -> float:
        return self._packets[0].overtaken_ms if self._packets else math.inf

    def known_until_ms(self, now_ms: float) -> float:
        """Whatever arrived before this time has been settled."""
        return min(now_ms, self._gap_ms) - self.report_delay_ms - REPORT_INTERVAL_MS

    def add(self, cargo: Cargo, size: int, now_ms: float) -> int:
        """Returns its sequence number."""
        self._packets.append(_Packet(cargo, size, now_ms))
        self.next_sequence += 1
        return self.next_sequence - 1

    def forget_oldest(self) -> None:
        self._packets.popleft()

    def read(self, report: Report, now_ms: float) -> None:
        oldest, newest_place = self.next_sequence - len(self), 0
        for sequence, arrived_ms in report.arrivals.items():
            self._close_gap(sequence % SEQUENCES, now_ms)
            place = (sequence - oldest) % SEQUENCES
            if place < len(self) and (packet := self._packets[place]).arrived_ms is None:
                times = packet.sent_ms, arrived_ms, report.sent_ms, now_ms
                offset_ms = self._clock.observe(*times) if self._clock else 0.0
                packet.arrived_ms, newest_place = arrived_ms - offset_ms, max(newest_place, place)
                self.report_delay_ms = now_ms - report.sent_ms + offset_ms
        for sequence, packet in enumerate(itertools.islice(self._packets, newest_place), oldest):
            if packet.arrived_ms is None and packet.overtaken_ms > now_ms:
                packet.overtaken_ms = self._gaps[sequence % SEQUENCES] = now_ms
        while len(self._gaps) > _MOST_GAPS:
            del self._gaps[next(iter(self._gaps))]

    def settle(self, now_ms: float) -> Iterator[tuple[Cargo, Delivery]]:
        """Takes out the packets whose fate is known, in the order sent."""
        while self._packets and (self._packets[0].arrived_ms is not None or now_ms >= self.wake_ms):
            packet = self._packets.popleft()
            if packet.arrived_ms is None:
                shorter_ms = _PATIENCE_AFTER_LOSS * self._patience_ms
                self._patience_ms = max(shorter_ms, _LEAST_PATIENCE_MS)
            yield packet.cargo, Delivery(packet.size, packet.sent_ms, packet.arrived_ms)

    def _close_gap(self, sequence: int, now_ms: float) -> None:
        if sequence in self._gaps:
            needed_ms = _PATIENCE_MARGIN * (now_ms - self._gaps.pop(sequence))
            self._patience_ms = min(max(self._patience_ms, needed_ms), _MOST_PATIENCE_MS)
