"""The sender's end of the protocol: it calls, keeps the receiver's clock, and tells the timing."""

import logging
import math
from collections.abc import Sequence

from videocodec.errors import StreamError
from videocodec.link.clocks import PeerClock
from videocodec.link.schedule import Schedule
from videocodec.link.sender import PacketCounts, Sender
from videocodec.live import messages
from videocodec.live.addresses import Address
from videocodec.live.messages import ANSWER, KEEP_ALIVE_MS, NOTICE, PIECE, REPORT, Stage, Timing
from videocodec.live.network import Outgoing
from videocodec.live.tunnel import SILENCE_MS, Caller, Connection, Dropped

_CALL_INTERVAL_MS = 250.0
_INSISTING_MS = 50.0  # between notices, until one with news is answered
_NOTABLE_SHIFT_MS = 5.0  # of the source's time
_NOTABLE_RISE, _RISE_INSISTING_MS = 1.1, 120.0  # of the latency; a full queue may drop the news
# The usual latency adds this to two groups and the round trip: time to send a lost piece again.
_MENDING_MS = 150.0
_LONGEST_USUAL_ROUND_TRIP_MS = 5000.0

_log = logging.getLogger(__name__)


class Audience:
    """All that is kept for one run of one receiver. It outlasts outages and new connections."""

    def __init__(
        self,
        identity: bytes,
        schedule: Schedule,
        ipv6: bool,
        counts: PacketCounts,
        follows_path: bool,
    ) -> None:
        self.identity = identity
        self.clock = PeerClock()
        self.sender = Sender(
            schedule,
            messages.framing(ipv6),
            self.clock,
            counts,
            follows_path=follows_path,
            competes=True,
        )
        self.first: int | None = None  # the first frame meant for it
        self.answered = Stage.WAITING

    @property
    def is_ready(self) -> bool:
        """Whether a first probe has come back."""
        return self.clock.offset_ms is not None


class SendingEnd:
    """A state machine for `Network`. Coded frames go to the `audience`'s sender."""

    def __init__(
        self,
        shared_key: bytes,
        addresses: Sequence[Address],
        frame_ms: float,
        group: int,
        latency_ms: float | None,
    ) -> None:
        self.addresses = addresses  # where to call; video goes to wherever the answers come from
        self.origin_ms = 0.0  # when frame 0 was captured
        self.end: int | None = None  # the frame after the last, once that is known
        self.audience: Audience | None = None
        self.dropped, self.packet_counts = Dropped(), PacketCounts()
        self.is_connected = False
        self.wake_ms = -math.inf
        self._caller = Caller(shared_key)
        self._frame_ms, self._group, self._latency_ms = frame_ms, group, latency_ms
        self._peer = addresses[0]
        self._calls = 0
        self._first_call_ms: float | None = None
        self._heard_ms = self._called_ms = self._noticed_ms = -math.inf
        self._noticed, self._noticed_origin_ms = Stage.WAITING, 0.0
        self._noticed_latency_ms, self._risen_ms = math.inf, -math.inf
        self._silence_told = False

    @property
    def schedule(self) -> Schedule:
        latency_ms = self._latency_ms
        if latency_ms is None:
            round_trip_ms = self.audience.clock.round_trip_ms if self.audience else 0.0
            round_trip_ms = min(round_trip_ms, _LONGEST_USUAL_ROUND_TRIP_MS)
            latency_ms = 2 * self._group * self._frame_ms + round_trip_ms + _MENDING_MS
        return Schedule(self._frame_ms, self._group, latency_ms, self.origin_ms)

    @property
    def playout(self) -> Schedule:
        """The schedule that the receiver is told."""
        headroom_ms = self.audience.sender.headroom_ms if self.audience else 0.0
        return self.schedule.later_by(headroom_ms)

    def receive(self, datagram: bytes, address: Address, now_ms: float) -> None:
        try:
            message = self._caller.open(datagram)
            assert self._caller.connection
            if not self._caller.connection.window.was_overtaken:
                self._peer = address
            if message == messages.BEACON:
                return
            self._handle(message[:1], message[1:], now_ms)
        except StreamError as error:
            self.dropped.count(error)
            return
        if self._silence_told:
            _log.warning("%s answers", address)
        self._heard_ms, self.is_connected, self._silence_told = now_ms, True, False

    def poll(self, now_ms: float) -> list[Outgoing]:
        self.is_connected = now_ms < self._heard_ms + SILENCE_MS
        self.wake_ms = self._heard_ms + SILENCE_MS
        outgoing = [] if self.is_connected else self._call(now_ms)
        if (connection := self._caller.connection) and self.audience:
            outgoing += self._speak(connection, self.audience, now_ms)
        return outgoing

    def _handle(self, kind: bytes, body: bytes, now_ms: float) -> None:
        assert self._caller.connection
        peer = self._caller.connection.peer
        if self.audience is None or self.audience.identity != peer:
            ipv6, follows_path = self._peer.is_ipv6, self._latency_ms is None
            self.audience = Audience(peer, self.schedule, ipv6, self.packet_counts, follows_path)
        if kind == REPORT:
            self.audience.sender.receive(body, now_ms)
        elif kind == ANSWER and len(body) == 1 and body[0] <= max(Stage):
            self.audience.answered = Stage(body[0])
        elif kind:
            raise StreamError("a message is of no known kind")

    def _call(self, now_ms: float) -> list[Outgoing]:
        """The receiver may have started again, and then knows no connection."""
        if self._first_call_ms is None:
            self._first_call_ms = now_ms
        if now_ms >= self._first_call_ms + SILENCE_MS and not self._silence_told:
            hint = "" if self.audience else "; is receive-video there, with the same key?"
            _log.warning("no answer from %s, still calling%s", self._peer, hint)
            self._silence_told = True
        outgoing = []
        if now_ms >= self._called_ms + _CALL_INTERVAL_MS:
            address = self.addresses[self._calls % len(self.addresses)]
            self._called_ms, self._calls = now_ms, self._calls + 1
            outgoing.append(Outgoing(self._caller.hello(), address))
        self.wake_ms = self._called_ms + _CALL_INTERVAL_MS
        return outgoing

    def _speak(self, connection: Connection, audience: Audience, now_ms: float) -> list[Outgoing]:
        audience.sender.schedule = self.schedule
        timing, latency_ms, said = self._timing(audience), self.playout.latency_ms, []
        stage = messages.stage_of(timing)
        has_moved = abs(self.origin_ms - self._noticed_origin_ms) > _NOTABLE_SHIFT_MS
        if is_later := latency_ms > _NOTABLE_RISE * self._noticed_latency_ms:
            self._risen_ms = now_ms
        insists = stage > audience.answered or now_ms < self._risen_ms + _RISE_INSISTING_MS
        interval_ms = _INSISTING_MS if insists and self.is_connected else KEEP_ALIVE_MS
        has_news = stage != self._noticed or has_moved or is_later
        if has_news or now_ms >= self._noticed_ms + interval_ms:
            said.append(NOTICE + messages.pack_notice(timing))
            self._noticed, self._noticed_ms = stage, now_ms
            self._noticed_origin_ms, self._noticed_latency_ms = self.origin_ms, latency_ms
        said += (PIECE + piece for piece in audience.sender.poll(now_ms))
        self.wake_ms = min(self.wake_ms, self._noticed_ms + interval_ms, audience.sender.wake_ms)
        return [Outgoing(connection.seal(message), self._peer) for message in said]

    def _timing(self, audience: Audience) -> Timing | None:
        first = self.end if audience.first is None else audience.first
        if first is None or audience.clock.offset_ms is None:
            return None
        schedule = self.playout._replace(origin_ms=self.origin_ms + audience.clock.offset_ms)
        return Timing(schedule, first, self.end)
