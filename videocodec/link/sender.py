"""Paces frames onto the link, sends lost pieces again, and gives up on what is too late."""

import heapq
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from videocodec.link.feedback import Delivery, PathMeter, SenderState
from videocodec.link.schedule import Schedule
from videocodec.link.trace import BYTES_PER_MS
from videocodec.link.wire import (
    LARGEST_DATAGRAM,
    PROBE,
    REPORT_INTERVAL_MS,
    Piece,
    cut,
    is_key,
    pack_piece,
    unpack_report,
)

_METER_MEMORY_MS = 200.0
_PROBE_INTERVAL_MS = 200.0
# Sending stops when the link's queue is this long, or for a few bytes when that is an outage.
_LONGEST_QUEUE_MS, _OUTAGE_MS = 400.0, 2000.0
_FEW_BYTES = 4 * LARGEST_DATAGRAM
_GRACE_MS = 300.0  # catching up by this much is cheaper than a key frame


class _Waiting(NamedTuple):
    piece: Piece
    pace: float  # the rate that sends its group in the time that the group plays


class _Sent(NamedTuple):
    sequence: int
    waiting: _Waiting
    delivery: Delivery


class Sender:
    """Call `put` for each group, `receive` for each report, and then, or at `wake_ms`, `poll`."""

    def __init__(self, schedule: Schedule) -> None:
        self.wake_ms = 0.0
        self.needs_key = False  # nothing else is of use to the receiver
        self.resent = self.restarts = 0
        self._schedule = schedule
        self._backlog: list[_Waiting] = []  # a heap, so that a piece sent again goes first
        self._in_flight: deque[_Sent] = deque()
        self._bytes_in_flight = 0
        self._reported: list[Delivery] = []  # since the last group
        self._meter = PathMeter(_METER_MEMORY_MS)
        self._sequence = 0
        self._first_wanted = 0
        self._last_key = 0
        self._free_ms = 0.0  # when pacing allows the next burst
        self._probe_ms = 0.0  # a first probe measures the delay

    def is_stalled(self, now_ms: float) -> bool:
        """Whether the link holds so much that new packets are better kept here."""
        if not self._in_flight:
            return False
        delay_ms = min(self._meter.delay_ms, self._schedule.latency_ms)
        queue_ms = _OUTAGE_MS if self._bytes_in_flight < _FEW_BYTES else _LONGEST_QUEUE_MS
        patience_ms = 2 * delay_ms + REPORT_INTERVAL_MS + max(queue_ms, self._schedule.group_ms)
        return now_ms > self._in_flight[0].delivery.sent_ms + patience_ms

    def is_behind(self, now_ms: float) -> bool:
        """Whether a frame that still waits here should have been shown long ago."""
        if not self._backlog:
            return False
        return now_ms > self._schedule.deadline_ms(self._backlog[0].piece.frame) + _GRACE_MS

    def drop_backlog(self, next_frame: int) -> None:
        """Give up all frames before `next_frame`, and any more until a key frame."""
        self._backlog.clear()
        self._first_wanted, self.needs_key = next_frame, True

    def state(self, frames: range, key: bool, now_ms: float) -> SenderState:
        return SenderState(
            now_ms=now_ms,
            group_ms=len(frames) * self._schedule.frame_ms,
            deadline_ms=self._schedule.deadline_ms(frames[0]),
            key=key,
            reported=tuple(self._reported),
            unreported=tuple(sent.delivery for sent in self._in_flight),
            backlog=sum(waiting.piece.size for waiting in self._backlog),
        )

    def put(self, frames: range, coded: Sequence[bytes]) -> None:
        self._reported.clear()
        pieces: list[Piece] = []
        for frame, data in zip(frames, coded, strict=True):
            if is_key(data):
                self.restarts += self.needs_key
                self._last_key, self.needs_key = frame, False
            if not self.needs_key:
                pieces += cut(frame, data)
        group_ms = len(frames) * self._schedule.frame_ms
        pace = sum(piece.size for piece in pieces) / group_ms / BYTES_PER_MS
        for piece in pieces:
            heapq.heappush(self._backlog, _Waiting(piece, pace))

    def receive(self, datagram: bytes) -> None:
        report = unpack_report(datagram)
        self._first_wanted = max(self._first_wanted, report.first_wanted)
        self.needs_key |= report.undecodable >= self._last_key
        newest = max(report.arrivals, default=-1)
        while self._in_flight and self._in_flight[0].sequence <= newest:
            sequence, waiting, sent = self._in_flight.popleft()
            delivery = Delivery(sent.size, sent.sent_ms, report.arrivals.get(sequence))
            self._bytes_in_flight -= sent.size
            self._reported.append(delivery)
            self._meter.add(delivery)
            if delivery.arrived_ms is None and self._is_wanted(waiting.piece):
                heapq.heappush(self._backlog, waiting)
                self.resent += 1
        while self._backlog and not self._is_wanted(self._backlog[0].piece):
            heapq.heappop(self._backlog)

    def poll(self, now_ms: float) -> list[bytes]:
        """The datagrams to send now."""
        may_send = not self.is_stalled(now_ms)
        datagrams = []
        if now_ms >= self._probe_ms and (self._in_flight or not self._sequence):
            # Were the last packets lost, only a later one would show it.
            datagrams.append(self._send(_Waiting(PROBE, 0), now_ms))
            self._probe_ms = now_ms + _PROBE_INTERVAL_MS
        if may_send and self._backlog and now_ms >= self._free_ms:
            datagrams += self._burst(now_ms)
            next_group_ms = now_ms + self._schedule.group_ms  # at the latest
            self._probe_ms = max(self._free_ms, next_group_ms) + REPORT_INTERVAL_MS
        self.wake_ms = min(
            self._free_ms if may_send and self._backlog else math.inf,
            self._probe_ms if self._in_flight else math.inf,
        )
        return datagrams

    def _burst(self, now_ms: float) -> list[bytes]:
        """Up to a full packet. More may follow at the group's pace, or the link's if faster."""
        datagrams, size, self._free_ms = [], 0, now_ms
        capacity = self._meter.capacity() or 0.0
        while self._backlog and size + self._backlog[0].piece.size <= LARGEST_DATAGRAM:
            waiting = heapq.heappop(self._backlog)
            datagrams.append(self._send(waiting, now_ms))
            size += waiting.piece.size
            self._free_ms += waiting.piece.size / (max(waiting.pace, capacity) * BYTES_PER_MS)
        return datagrams

    def _send(self, waiting: _Waiting, now_ms: float) -> bytes:
        sequence, self._sequence = self._sequence, self._sequence + 1
        self._in_flight.append(_Sent(sequence, waiting, Delivery(waiting.piece.size, now_ms)))
        self._bytes_in_flight += waiting.piece.size
        return pack_piece(sequence, waiting.piece)

    def _is_wanted(self, piece: Piece) -> bool:
        return piece is not PROBE and piece.frame >= self._first_wanted
