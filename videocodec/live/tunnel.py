"""Encrypted connections over datagrams. Only what is authentic and new comes out of one.

Every datagram starts with its kind and its connection's name.
docs/reference/live-protocol.md gives the layouts.
"""

import math
import secrets
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from videocodec.errors import StreamError
from videocodec.live.noise import TAG_BYTES, Agreement, ForgeryError, Initiation, Invitation

HELLO, WELCOME, SEALED = b"\x01", b"\x02", b"\x03"
SILENCE_MS = 1000.0  # two keep-alives

_PROLOGUE = b"videocodec live 1"
_NAME_BYTES, _COUNTER_BYTES, _IDENTITY_BYTES = 4, 5, 8
_NAMED = len(SEALED) + _NAME_BYTES
_HEADER_BYTES = _NAMED + _COUNTER_BYTES
OVERHEAD_BYTES = _HEADER_BYTES + TAG_BYTES
_OPEN_HANDSHAKES = 16
_HELLOS_REMEMBERED = 4096
_REPLAY_WINDOW = 2048  # datagrams


class StaleError(StreamError):
    def __init__(self) -> None:
        super().__init__("a datagram has come before, or is too old to tell")


@dataclass
class Dropped:
    """Counts of datagrams."""

    invalid: int = 0  # damaged or foreign
    stale: int = 0  # doubled or replayed

    def count(self, error: StreamError) -> None:
        if isinstance(error, StaleError):
            self.stale += 1
        else:
            self.invalid += 1


class ReplayWindow:
    """Admits each counter once, in any order, unless it is far behind the highest (RFC 4303)."""

    def __init__(self) -> None:
        self.highest = self.latest = -1  # of the counters admitted
        self._seen = 0  # bit n stands for `highest - n`

    def admit(self, counter: int) -> None:
        if counter > self.highest:
            self._seen <<= min(counter - self.highest, _REPLAY_WINDOW)
            self._seen &= (1 << _REPLAY_WINDOW) - 1
            self.highest = counter
        behind = self.highest - counter
        if behind >= _REPLAY_WINDOW or self._seen >> behind & 1:
            raise StaleError
        self._seen |= 1 << behind
        self.latest = counter

    @property
    def was_overtaken(self) -> bool:
        """Whether the latest datagram was sent before one that came earlier."""
        return self.latest < self.highest


class Connection:
    """The keys of one handshake. `peer` is a random name that the other end keeps while it runs."""

    def __init__(self, name: bytes, agreement: Agreement) -> None:
        self.name = name
        self._outgoing, self._incoming, self.peer = agreement
        self.window = ReplayWindow()
        self._sent = 0

    def seal(self, message: bytes) -> bytes:
        counter, self._sent = self._sent, self._sent + 1
        header = SEALED + self.name + counter.to_bytes(_COUNTER_BYTES)  # raises rather than wraps
        return header + self._outgoing.encrypt(counter, message, header)

    def open(self, datagram: bytes) -> bytes:
        header, sealed = datagram[:_HEADER_BYTES], datagram[_HEADER_BYTES:]
        counter = int.from_bytes(header[_NAMED:])
        message = self._incoming.decrypt(counter, sealed, header)
        self.window.admit(counter)
        return message


class Parts(NamedTuple):
    kind: bytes
    name: bytes
    body: bytes


def parts_of(datagram: bytes) -> Parts:
    return Parts(datagram[:1], datagram[1:_NAMED], datagram[_NAMED:])


class Caller:
    """The sender's side. It may call again at any time, and keeps its connection meanwhile."""

    def __init__(self, shared_key: bytes) -> None:
        self.connection: Connection | None = None
        self._shared_key, self._identity = shared_key, secrets.token_bytes(_IDENTITY_BYTES)
        self._calls: dict[bytes, Initiation] = {}  # by name, the oldest first

    def hello(self) -> bytes:
        """Each is a new handshake, since the other side answers none twice."""
        name = secrets.token_bytes(_NAME_BYTES)
        self._calls[name] = call = Initiation(self._shared_key, _PROLOGUE + name, self._identity)
        _keep_newest(self._calls)
        return HELLO + name + call.message

    def open(self, datagram: bytes) -> bytes:
        """The message, which is empty for a welcome. Raises `StreamError` for anything else."""
        kind, name, body = parts_of(datagram)
        if kind == WELCOME and name in self._calls:
            self.connection, message = Connection(name, self._calls[name].complete(body)), b""
        elif kind == SEALED and self.connection and name == self.connection.name:
            message = self.connection.open(datagram)
        else:
            raise ForgeryError
        self._calls.clear()
        return message


class Listener:
    """The receiver's side. It has one sender at a time, and takes another once that is silent.

    A hello changes nothing by itself. A connection counts from its first sealed datagram, which
    no recording of an earlier one can supply.
    """

    def __init__(self, shared_key: bytes) -> None:
        self.connection: Connection | None = None
        self.heard_ms = -math.inf
        self._shared_key, self._identity = shared_key, secrets.token_bytes(_IDENTITY_BYTES)
        self._offered: dict[bytes, Connection] = {}  # by name, the oldest first
        self._hellos: deque[bytes] = deque(maxlen=_HELLOS_REMEMBERED)

    def welcome(self, hello: bytes, now_ms: float) -> bytes:
        """The answer to a hello. Raises `StreamError` if it deserves none."""
        kind, name, body = parts_of(hello)
        if kind != HELLO:
            raise ForgeryError
        invitation = Invitation(self._shared_key, _PROLOGUE + name, body)
        if invitation.ephemeral in self._hellos:
            raise StaleError
        self._hellos.append(invitation.ephemeral)
        self._check_free_for(invitation.payload, now_ms)
        message, agreement = invitation.respond(self._identity)
        self._offered[name] = Connection(name, agreement)
        _keep_newest(self._offered)
        return WELCOME + name + message

    def open(self, datagram: bytes, now_ms: float) -> bytes:
        """The message in a sealed datagram. Raises `StreamError` for anything else."""
        kind, name, _ = parts_of(datagram)
        current = self.connection
        connection = current if current and name == current.name else self._offered.get(name)
        if kind != SEALED or connection is None:
            raise ForgeryError
        message = connection.open(datagram)
        if connection is not current:
            self._check_free_for(connection.peer, now_ms)
            self._offered.clear()
        self.connection, self.heard_ms = connection, now_ms
        return message

    def _check_free_for(self, peer: bytes, now_ms: float) -> None:
        if self.connection and peer != self.connection.peer and now_ms < self.heard_ms + SILENCE_MS:
            raise StreamError("another sender is connected")


def _keep_newest(handshakes: dict[bytes, Initiation] | dict[bytes, Connection]) -> None:
    if len(handshakes) > _OPEN_HANDSHAKES:
        del handshakes[next(iter(handshakes))]
