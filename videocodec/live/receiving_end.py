"""The receiver's end of the protocol: it answers calls, reports, and hands frames on to decode."""

import logging
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from videocodec.errors import StreamError
from videocodec.link.branches import BranchDecoder
from videocodec.link.receiver import Receiver
from videocodec.link.wire import CodedFrame
from videocodec.live import messages
from videocodec.live.addresses import Address
from videocodec.live.messages import ANSWER, BEACON, KEEP_ALIVE_MS, NOTICE, PIECE, REPORT
from videocodec.live.network import Outgoing
from videocodec.live.playout import Playout
from videocodec.live.tunnel import HELLO, SILENCE_MS, Dropped, Listener

_BEACON_MS = 60_000.0  # for so long into a silence, a sender is shown where we are now
_MOST_STREAMS = 16  # that wait to be shown

_log = logging.getLogger(__name__)


class Stream:
    """All that is kept for one run of one sender. It outlasts outages and new connections."""

    def __init__(self, identity: bytes) -> None:
        self.identity = identity
        self.receiver, self.playout, self.decoder = Receiver(), Playout(), BranchDecoder()


class Released(NamedTuple):
    """A frame to decode."""

    stream: Stream
    coded: CodedFrame
    released_ms: float


class ReceivingEnd:
    """A state machine for `Network`. It calls `decode`, which must not wait, for each frame."""

    def __init__(self, shared_key: bytes, decode: Callable[[Released], None]) -> None:
        self.streams: deque[Stream] = deque(maxlen=_MOST_STREAMS)  # the last is the current one
        self.dropped = Dropped()
        self.datagrams = 0  # that were not dropped
        self.peer: Address | None = None
        self.is_connected = False
        self.wake_ms = math.inf
        self._listener, self._decode = Listener(shared_key), decode
        self._welcomes: list[Outgoing] = []
        self._owes_answer = False
        self._newest_notice = b"", 0  # its connection's name, and its counter
        self._beacon_ms = math.inf

    def receive(self, datagram: bytes, address: Address, now_ms: float) -> None:
        try:
            if datagram.startswith(HELLO):
                self._welcomes.append(Outgoing(self._listener.welcome(datagram, now_ms), address))
                return
            message = self._listener.open(datagram, now_ms)
            self._handle(self._stream(address), message[:1], message[1:], now_ms)
        except StreamError as error:
            self.dropped.count(error)
            return
        self.datagrams += 1
        self._beacon_ms = now_ms + SILENCE_MS

    def poll(self, now_ms: float) -> list[Outgoing]:
        outgoing, self._welcomes = self._welcomes, []
        if (connection := self._listener.connection) and self.peer:
            stream = self.streams[-1]
            if stream.playout.timing:
                for coded in stream.receiver.release(stream.playout.next_due(now_ms)):
                    self._decode(Released(stream, coded, now_ms))
            said = [REPORT + report for report in stream.receiver.poll(now_ms)]
            if self._owes_answer:
                said.append(ANSWER + bytes([messages.stage_of(stream.playout.timing)]))
            self._owes_answer = False
            said += self._beacons(now_ms)
            outgoing += (Outgoing(connection.seal(message), self.peer) for message in said)
            self.wake_ms = min(stream.receiver.wake_ms, self._beacon_ms)
        return outgoing

    def _stream(self, address: Address) -> Stream:
        """That of the datagram that has just been opened."""
        assert self._listener.connection
        identity, window = self._listener.connection.peer, self._listener.connection.window
        if self.peer and not self.is_connected:
            _log.warning("%s is sending again", address)
        if not self.streams or self.streams[-1].identity != identity:
            self.streams.append(Stream(identity))
        if not window.was_overtaken:  # or it may be from an address that the sender has left
            self.peer = address
        self.is_connected = True
        return self.streams[-1]

    def _handle(self, stream: Stream, kind: bytes, body: bytes, now_ms: float) -> None:
        if kind == PIECE:
            if whole := stream.receiver.receive(body, now_ms):
                stream.playout.note_arrival(whole, now_ms)
        elif kind == NOTICE:
            timing = messages.unpack_notice(body)
            if timing and self._is_newest_notice():
                stream.playout.set_timing(timing, now_ms)
            self._owes_answer = True
        else:
            raise StreamError("a message is of no known kind")

    def _is_newest_notice(self) -> bool:
        """One that is overtaken by another would take back what that has told."""
        connection = self._listener.connection
        assert connection
        name, counter = self._newest_notice
        if name == connection.name and counter > connection.window.latest:
            return False
        self._newest_notice = connection.name, connection.window.latest
        return True

    def _beacons(self, now_ms: float) -> list[bytes]:
        if now_ms < self._beacon_ms:
            return []
        if self.is_connected:
            _log.warning("nothing comes from %s; still listening", self.peer)
        self.is_connected = False
        goes_on = now_ms < self._listener.heard_ms + _BEACON_MS
        self._beacon_ms = now_ms + KEEP_ALIVE_MS if goes_on else math.inf
        return [BEACON]
