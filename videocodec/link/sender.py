"""Paces frames onto the link, sends lost pieces again, and gives up on what is too late."""

import heapq
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from videocodec.link.clocks import PeerClock
from videocodec.link.feedback import Delivery, PathMeter, SenderState
from videocodec.link.schedule import Schedule
from videocodec.link.trace import BYTES_PER_MS
from videocodec.link.wire import (
    LARGEST_DATAGRAM,
    NO_FRAME,
    PROBE,
    REPORT_INTERVAL_MS,
    SEQUENCES,
    SIMULATED,
    CodedFrame,
    Framing,
    Piece,
    Report,
    cut,
    pack_piece,
    unpack_report,
)

_METER_MEMORY_MS = 200.0
_PROBE_INTERVAL_MS = 200.0
# Sending stops once the link's queue is this long, and so many more bytes have gone into it.
_LONGEST_QUEUE_MS, _FEW_BYTES = 400.0, 10 * LARGEST_DATAGRAM
_GRACE_MS = 200.0  # catching up by this much is cheaper than a restart
_MOST_MADE_UP_MS = 20.0
_MOST_REMEMBERED = 1 << 16  # packets; only days of probing a dead link come to so many


@dataclass
class PacketCounts:
    sent: int = 0
    lost: int = 0  # as far as reports tell
    resent: int = 0
    restarts: int = 0


class _Waiting(NamedTuple):
    piece: Piece
    size: int  # on the link
    pace: float  # the rate that sends its group in the time that the group plays


class _Sent(NamedTuple):
    sequence: int
    waiting: _Waiting
    delivery: Delivery


class Sender:
    """Call `put` for coded frames, `receive` for each report, and then, or at `wake_ms`, `poll`.

    Without a `clock`, the receiver is taken to have the sender's.
    """

    def __init__(
        self,
        schedule: Schedule,
        framing: Framing = SIMULATED,
        clock: PeerClock | None = None,
        counts: PacketCounts | None = None,
    ) -> None:
        self.schedule, self.framing = schedule, framing
        self.wake_ms = 0.0
        self.needs_restart = False  # what follows the frames so far is of no use to the receiver
        self.held = NO_FRAME  # the newest frame that the receiver is known to hold
        self.counts = counts or PacketCounts()
        self._sequence = 0
        self._clock = clock
        self._backlog: list[_Waiting] = []  # a heap, so that a piece sent again goes first
        self._in_flight: deque[_Sent] = deque()
        self._sent_overdue = 0  # the bytes sent in a row while the oldest in flight was overdue
        self._reported: deque[Delivery] = deque(maxlen=_MOST_REMEMBERED)  # since the last group
        self._meter = PathMeter(_METER_MEMORY_MS)
        self._first_wanted = 0
        self._fresh_start = 0  # the last key frame or restart; no earlier fault matters
        self._refused = False  # whether a frame from there on was not decoded
        self._free_ms = 0.0  # when pacing allows the next burst
        self._probe_ms = 0.0  # a first probe measures the delay

    @property
    def needs_key(self) -> bool:
        """Whether the receiver has refused a fresh start, and so holds nothing that we know."""
        return self._refused and self.held < self._fresh_start

    @property
    def first_wanted(self) -> int:
        """All frames before it have arrived, or are given up."""
        return self._first_wanted

    def is_stalled(self, now_ms: float) -> bool:
        """Whether the link holds so much that new packets are better kept here."""
        return self._is_overdue(now_ms) and self._sent_overdue >= _FEW_BYTES

    def _is_overdue(self, now_ms: float) -> bool:
        if not self._in_flight:
            return False
        delay_ms = min(self._meter.delay_ms, self.schedule.latency_ms)
        queue_ms = max(_LONGEST_QUEUE_MS, self.schedule.group_ms)
        patience_ms = 2 * delay_ms + REPORT_INTERVAL_MS + queue_ms
        return now_ms > self._in_flight[0].delivery.sent_ms + patience_ms

    def give_up_if_behind(self, now_ms: float) -> None:
        """Drop the backlog if a frame that still waits in it should have been shown long ago."""
        if self._backlog:
            due_ms = self.schedule.deadline_ms(self._backlog[0].piece.frame)
            if now_ms > due_ms + _GRACE_MS:
                self._give_up()

    def restart(self, frame: int) -> None:
        """Go on from this frame, which is a key frame or follows one that the receiver holds."""
        self._first_wanted = self._fresh_start = frame
        self.needs_restart = self._refused = False
        self.counts.restarts += 1

    def state(
        self, frames: Sequence[int], key: bool, now_ms: float, coding_ms: float = 0.0
    ) -> SenderState:
        """What the controller is told. Each delivery is reported to it once."""
        reported = tuple(self._reported)
        self._reported.clear()
        return SenderState(
            now_ms=now_ms,
            group_ms=max(len(frames) * self.schedule.frame_ms, coding_ms),
            deadline_ms=self.schedule.deadline_ms(frames[0]),
            key=key,
            reported=reported,
            unreported=tuple(sent.delivery for sent in self._in_flight),
            backlog=sum(waiting.size for waiting in self._backlog),
            coding_ms=coding_ms,
        )

    def put(self, frames: Sequence[CodedFrame], pace: float | None = None) -> None:
        """Queue a whole group, or part of one with the `pace` to send it at."""
        pieces: list[Piece] = []
        for coded in frames:
            if coded.is_key and self.needs_restart:
                self.restart(coded.frame)
                coded = coded._replace(follows=NO_FRAME)
            elif coded.is_key:
                self._fresh_start = coded.frame
            if not self.needs_restart:
                pieces += cut(coded, self.framing.payload_bytes)
        sizes = [self.framing.header_bytes + len(piece.payload) for piece in pieces]
        pace = pace or sum(sizes) / (len(frames) * self.schedule.frame_ms) / BYTES_PER_MS
        for piece, size in zip(pieces, sizes, strict=True):
            heapq.heappush(self._backlog, _Waiting(piece, size, pace))

    def receive(self, datagram: bytes, now_ms: float) -> None:
        report = unpack_report(datagram)
        self._first_wanted = max(self._first_wanted, report.first_wanted)
        self.held = max(self.held, report.held)
        if report.undecodable >= self._fresh_start:
            self._refused = True
            self._give_up()
        for _ in range(self._packets_covered(report)):
            self._settle(self._in_flight.popleft(), report, now_ms)
        while self._backlog and not self._is_wanted(self._backlog[0].piece):
            heapq.heappop(self._backlog)

    def poll(self, now_ms: float) -> list[bytes]:
        """The datagrams to send now."""
        may_send = not self.is_stalled(now_ms)
        datagrams = []
        if now_ms >= self._probe_ms and (self._in_flight or not self._sequence):
            # Were the last packets lost, only a later one would show it.
            datagrams.append(self._send(_Waiting(PROBE, self.framing.header_bytes, 0), now_ms))
            self._probe_ms = now_ms + _PROBE_INTERVAL_MS
        if may_send and self._backlog and now_ms >= self._free_ms:
            datagrams += self._burst(now_ms)
            next_group_ms = now_ms + self.schedule.group_ms  # at the latest
            self._probe_ms = max(self._free_ms, next_group_ms) + REPORT_INTERVAL_MS
        self.wake_ms = min(
            self._free_ms if may_send and self._backlog else math.inf,
            self._probe_ms if self._in_flight else math.inf,
        )
        return datagrams

    def _give_up(self) -> None:
        self._backlog.clear()
        self.needs_restart = True

    def _packets_covered(self, report: Report) -> int:
        """How many of those in flight are no newer than the newest that has arrived."""
        oldest = self._sequence - len(self._in_flight)
        places = ((sequence - oldest) % SEQUENCES for sequence in report.arrivals)
        return max((place + 1 for place in places if place < len(self._in_flight)), default=0)

    def _settle(self, sent: _Sent, report: Report, now_ms: float) -> None:
        size, sent_ms = sent.delivery.size, sent.delivery.sent_ms
        arrived_ms = report.arrivals.get(sent.sequence % SEQUENCES)
        if arrived_ms is not None and self._clock:
            arrived_ms -= self._clock.observe(sent_ms, arrived_ms, report.sent_ms, now_ms)
        self._reported.append(Delivery(size, sent_ms, arrived_ms))
        self._meter.add(self._reported[-1])
        self.counts.lost += arrived_ms is None
        if arrived_ms is None and self._is_wanted(sent.waiting.piece):
            heapq.heappush(self._backlog, sent.waiting)
            self.counts.resent += 1

    def _burst(self, now_ms: float) -> list[bytes]:
        """Up to a full packet. More may follow at the group's pace, or the link's if faster."""
        # A real clock wakes us late, and that time is made up.
        late_ms = now_ms - self._free_ms if self.wake_ms == self._free_ms else 0.0
        datagrams, size, self._free_ms = [], 0, now_ms - min(late_ms, _MOST_MADE_UP_MS)
        capacity = self._meter.capacity() or 0.0
        while self._backlog and size + self._backlog[0].size <= self.framing.largest_datagram:
            waiting = heapq.heappop(self._backlog)
            datagrams.append(self._send(waiting, now_ms))
            size += waiting.size
            self._free_ms += waiting.size / (max(waiting.pace, capacity) * BYTES_PER_MS)
        return datagrams

    def _send(self, waiting: _Waiting, now_ms: float) -> bytes:
        if len(self._in_flight) == _MOST_REMEMBERED:
            self._in_flight.popleft()
            self._give_up()
        sequence, self._sequence = self._sequence, self._sequence + 1
        self.counts.sent += 1
        self._in_flight.append(_Sent(sequence, waiting, Delivery(waiting.size, now_ms)))
        self._sent_overdue = self._sent_overdue + waiting.size if self._is_overdue(now_ms) else 0
        return pack_piece(sequence, waiting.piece)

    def _is_wanted(self, piece: Piece) -> bool:
        return piece is not PROBE and not self.needs_restart and piece.frame >= self._first_wanted
