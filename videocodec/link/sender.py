"""Paces frames onto the link, sends lost pieces again, and gives up on what is too late."""

import heapq
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from videocodec.link.clocks import PeerClock
from videocodec.link.feedback import Delivery, PathMeter, SenderState
from videocodec.link.flight import Flight
from videocodec.link.schedule import Schedule
from videocodec.link.sharing import Sharing
from videocodec.link.symptoms import Symptom
from videocodec.link.trace import BYTES_PER_MS
from videocodec.link.wire import (
    LARGEST_DATAGRAM,
    NO_FRAME,
    PROBE,
    REPORT_INTERVAL_MS,
    SIMULATED,
    CodedFrame,
    Framing,
    Piece,
    cut,
    pack_piece,
    unpack_report,
)

# Frames leave a little faster than they play. A queue is then on the link, where it is measured.
HEADWAY = 1.25

_METER_MEMORY_MS = 200.0
_PROBE_INTERVAL_MS = 200.0
# Sending stops once the link's queue is this long, and so many more bytes have gone into it.
_LONGEST_QUEUE_MS, _FEW_BYTES = 400.0, 10 * LARGEST_DATAGRAM
_GRACE_MS = 200.0  # catching up by this much is cheaper than a restart
_MOST_MADE_UP_MS, _SOUNDING_PAUSE_MS = 20.0, 16.0
_WORTH_A_SPARE_MS = 250.0  # a full queue may drop a piece again, and each try takes long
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
    first_sent_ms: float = math.inf
    is_spare: bool = False  # a second copy, whose loss does not matter


class Sender:
    """Call `put` for coded frames, `receive` for each report, and then, or at `wake_ms`, `poll`.

    Without a `clock`, the receiver is taken to have the sender's. A latency that `follows_path`
    grows while other flows keep a queue. A sender that `competes` looks for them from the start.
    Any other may have no room for probes, and waits until a piece is late.
    """

    def __init__(
        self,
        schedule: Schedule,
        framing: Framing = SIMULATED,
        clock: PeerClock | None = None,
        counts: PacketCounts | None = None,
        *,
        follows_path: bool = False,
        competes: bool = False,
    ) -> None:
        self.schedule, self.framing = schedule, framing
        self.wake_ms = 0.0
        self.needs_restart = False  # what follows the frames so far is of no use to the receiver
        self.held = NO_FRAME  # the newest frame that the receiver is known to hold
        self.counts = counts or PacketCounts()
        self._follows_path, self._may_sound = follows_path, competes
        self._slow_path = Symptom(
            f"the path cannot meet a latency of {schedule.latency_ms:g} ms, so frames are late; "
            "allow more, or keep the default",
            least_share=0.25,
        )
        self._coding_ms = 0.0
        self._backlog: list[_Waiting] = []  # a heap, so that a piece sent again goes first
        self._flight = Flight[_Waiting](clock)
        self._sent_overdue = 0  # the bytes sent in a row while the oldest in flight was overdue
        self._reported: deque[Delivery] = deque(maxlen=_MOST_REMEMBERED)  # since the last group
        self._meter, self._sharing = PathMeter(_METER_MEMORY_MS), Sharing()
        self._first_wanted = 0
        self._fresh_start = 0  # the last key frame or restart; no earlier fault matters
        self._refused = False  # whether a frame from there on was not decoded
        self._free_ms = 0.0  # when pacing allows the next burst
        self._burst_ms = 0.0  # that, or the end of a sounding's pause
        self._sounded_ms = -math.inf
        self._probe_ms = 0.0  # a first probe measures the delay

    @property
    def needs_key(self) -> bool:
        """Whether the receiver has refused a fresh start, and so holds nothing that we know."""
        return self._refused and self.held < self._fresh_start

    @property
    def first_wanted(self) -> int:
        """All frames before it have arrived, or are given up."""
        return self._first_wanted

    @property
    def headroom_ms(self) -> float:
        return self._sharing.headroom_ms if self._follows_path else 0.0

    @property
    def playout(self) -> Schedule:
        """The schedule by which frames are shown. Controllers still aim at the other."""
        return self.schedule.later_by(self.headroom_ms)

    def is_stalled(self, now_ms: float) -> bool:
        """Whether the link holds so much that new packets are better kept here."""
        return self._is_overdue(now_ms) and self._sent_overdue >= _FEW_BYTES

    def _is_overdue(self, now_ms: float) -> bool:
        delay_ms = min(self._meter.delay_ms, self.schedule.latency_ms)
        there_ms = max(delay_ms, self._sharing.peak_delay_ms)
        back_ms = max(delay_ms, self._flight.report_delay_ms) + REPORT_INTERVAL_MS
        queue_ms = max(_LONGEST_QUEUE_MS, self.schedule.group_ms)
        return now_ms > self._flight.oldest_sent_ms + there_ms + queue_ms + back_ms

    def give_up_if_behind(self, now_ms: float) -> None:
        """Drop the backlog if a frame that still waits in it should have been shown long ago."""
        if self._backlog:
            due_ms = self.playout.deadline_ms(self._backlog[0].piece.frame)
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
        reported, self._coding_ms = tuple(self._reported), coding_ms
        self._reported.clear()
        return SenderState(
            now_ms=now_ms,
            group_ms=max(len(frames) * self.schedule.frame_ms, coding_ms),
            deadline_ms=self.schedule.deadline_ms(frames[0]),
            key=key,
            reported=reported,
            unreported=self._flight.unreported,
            backlog=sum(waiting.size for waiting in self._backlog),
            coding_ms=coding_ms,
            fair_rate=self._sharing.fair_rate,
            known_until_ms=self._flight.known_until_ms(now_ms),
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
        self._flight.read(report, now_ms)
        self._settle(now_ms)
        while self._backlog and not self._is_wanted(self._backlog[0].piece):
            heapq.heappop(self._backlog)

    def poll(self, now_ms: float) -> list[bytes]:
        """The datagrams to send now."""
        self._settle(now_ms)
        may_send = not self.is_stalled(now_ms)
        bursts = may_send and bool(self._backlog) and now_ms >= self._burst_ms
        sounds = bursts and self._sounds_at(now_ms)
        # Were the last packets lost, only a later one would show it.
        awaits_news = self._flight or not self._flight.next_sequence
        datagrams = []
        if sounds or (awaits_news and now_ms >= self._probe_ms):
            datagrams.append(self._send(_Waiting(PROBE, self.framing.header_bytes, 0), now_ms))
            self._probe_ms = now_ms + _PROBE_INTERVAL_MS
        if bursts:
            datagrams += self._burst(now_ms)
            self._plan_after_burst(now_ms, sounds)
        self.wake_ms = min(
            self._burst_ms if may_send and self._backlog else math.inf,
            self._probe_ms if self._flight else math.inf,
            self._flight.wake_ms,
        )
        return datagrams

    def _give_up(self) -> None:
        self._backlog.clear()
        self.needs_restart = True

    def _settle(self, now_ms: float) -> None:
        for waiting, delivery in self._flight.settle(now_ms):
            self._reported.append(delivery)
            self._meter.add(delivery)
            self._sharing.add(delivery, self._meter, now_ms)
            if delivery.arrived_ms is None:
                self.counts.lost += 1
                self._send_again(waiting, min(waiting.first_sent_ms, delivery.sent_ms), now_ms)
            elif self._follows_path:
                is_late = delivery.arrived_ms > self.schedule.deadline_ms(waiting.piece.frame)
                self._may_sound |= is_late and waiting.piece is not PROBE
            else:
                left_ms = self.schedule.latency_ms - self.schedule.filling_ms - self._coding_ms
                self._slow_path.check(delivery.arrived_ms > delivery.sent_ms + left_ms, now_ms)

    def _send_again(self, lost: _Waiting, first_sent_ms: float, now_ms: float) -> None:
        if lost.is_spare or not self._is_wanted(lost.piece):
            return
        self.counts.resent += 1
        self._sharing.allow_for(now_ms - first_sent_ms)
        heapq.heappush(self._backlog, lost._replace(first_sent_ms=first_sent_ms))
        if self._sharing.is_shared and now_ms > first_sent_ms + _WORTH_A_SPARE_MS:
            heapq.heappush(self._backlog, lost._replace(is_spare=True))

    def _burst(self, now_ms: float) -> list[bytes]:
        """A full packet, and all that is due. The pace is the group's, or the link's if faster."""
        # A real clock wakes us late, and that time is made up. So is a sounding's pause.
        late_ms = now_ms - self._free_ms if self.wake_ms == self._burst_ms else 0.0
        datagrams, size, self._free_ms = [], 0, now_ms - min(late_ms, _MOST_MADE_UP_MS)
        capacity = max(self._meter.capacity() or 0.0, HEADWAY * self._sharing.fair_rate)
        room = self.framing.largest_datagram
        while self._backlog and (self._free_ms <= now_ms or size + self._backlog[0].size <= room):
            waiting = heapq.heappop(self._backlog)
            datagrams.append(self._send(waiting, now_ms))
            size += waiting.size
            self._free_ms += waiting.size / (max(waiting.pace, capacity) * BYTES_PER_MS)
        return datagrams

    def _sounds_at(self, time_ms: float) -> bool:
        return self._may_sound and time_ms > self._sounded_ms + self._sharing.sounding_interval_ms

    def _plan_after_burst(self, now_ms: float, has_sounded: bool) -> None:
        next_group_ms = now_ms + self.schedule.group_ms  # at the latest
        self._probe_ms = max(self._free_ms, next_group_ms) + REPORT_INTERVAL_MS
        self._burst_ms = self._free_ms
        # A probe tells of other flows only if it finds the packet before it still in the queue.
        queued_ms = now_ms + self._sharing.queue_ms / 2
        if has_sounded:
            self._sounded_ms, self._probe_ms = now_ms, min(self._probe_ms, queued_ms)
        elif self._sounds_at(self._free_ms):
            self._burst_ms = max(self._free_ms, min(queued_ms, now_ms + _SOUNDING_PAUSE_MS))

    def _send(self, waiting: _Waiting, now_ms: float) -> bytes:
        if len(self._flight) == _MOST_REMEMBERED:
            self._flight.forget_oldest()
            self._give_up()
        sequence = self._flight.add(waiting, waiting.size, now_ms)
        self.counts.sent += 1
        self._sent_overdue = self._sent_overdue + waiting.size if self._is_overdue(now_ms) else 0
        return pack_piece(sequence, waiting.piece)

    def _is_wanted(self, piece: Piece) -> bool:
        return piece is not PROBE and not self.needs_restart and piece.frame >= self._first_wanted
