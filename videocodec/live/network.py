"""The sockets, the clock and the thread that drive one end of a link."""

import contextlib
import selectors
import socket
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple, Protocol, Self

from videocodec.errors import CodecError
from videocodec.live.addresses import Address
from videocodec.live.messages import LARGEST_UDP_PAYLOAD

_LONGEST_SLEEP_MS = 100.0
_MOST_READ_AT_ONCE = 256  # so that a flood cannot keep an end from sending
_BUFFER_BYTES = 1 << 21


def clock_ms() -> float:
    """`time.monotonic` would move in steps of 16 ms on Windows, before Python 3.13."""
    return 1000 * time.perf_counter()


class Outgoing(NamedTuple):
    datagram: bytes
    address: Address


class End(Protocol):
    @property
    def wake_ms(self) -> float: ...

    def receive(self, datagram: bytes, address: Address, now_ms: float) -> None: ...

    def poll(self, now_ms: float) -> list[Outgoing]: ...


class Network:
    """Runs `end` on a thread of its own. Other threads touch the end only inside `locked`."""

    def __init__(self, end: End, listen: Address | None = None) -> None:
        self._end = end
        self._lock = threading.Lock()
        self._sockets: dict[socket.AddressFamily, socket.socket] = {}
        self._selector = selectors.DefaultSelector()
        self._bell, self._bell_push = socket.socketpair()
        self._bell_push.setblocking(False)
        self._selector.register(self._bell, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._run, name="network", daemon=True)
        self._failure: Exception | None = None
        self._stopped = False
        self.address = listen and self._listen(listen)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self.wake()
        self._thread.join()
        self._close()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        with self._lock:
            if self._failure:
                raise self._failure
            yield

    def wake(self) -> None:
        """Have the end polled at once."""
        with contextlib.suppress(BlockingIOError):
            self._bell_push.send(b"!")

    def _listen(self, address: Address) -> Address:
        try:
            return Address(address.family, self._open(address).getsockname())
        except OSError as error:
            self._close()
            raise CodecError(f"cannot listen on {address}: {error.strerror}") from None

    def _open(self, local: Address) -> socket.socket:
        with contextlib.ExitStack() as on_failure:
            port = on_failure.enter_context(socket.socket(local.family, socket.SOCK_DGRAM))
            port.setblocking(False)
            with contextlib.suppress(OSError):  # the system's limit may be lower
                port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            if local.is_ipv6:
                port.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, False)
            port.bind(local.location)
            on_failure.pop_all()
        self._selector.register(port, selectors.EVENT_READ)
        self._sockets[local.family] = port
        return port

    def _close(self) -> None:
        self._selector.close()
        for each in (self._bell, self._bell_push, *self._sockets.values()):
            each.close()

    def _run(self) -> None:
        try:
            while not self._stopped:
                with self._lock:
                    outgoing, wake_ms = self._end.poll(clock_ms()), self._end.wake_ms
                for datagram, address in outgoing:
                    self._send(datagram, address)
                self._listen_until(wake_ms)
        except Exception as error:
            self._failure = error

    def _send(self, datagram: bytes, address: Address) -> None:
        # An interface that is down or full loses the datagram, as any link may.
        with contextlib.suppress(OSError):
            port = self._sockets.get(address.family) or self._open(_local_side_for(address))
            port.sendto(datagram, address.location)

    def _listen_until(self, wake_ms: float) -> None:
        sleep_ms = min(max(wake_ms - clock_ms(), 0), _LONGEST_SLEEP_MS)
        for ready, _ in self._selector.select(sleep_ms / 1000):
            assert isinstance(ready.fileobj, socket.socket)
            if ready.fileobj is self._bell:
                self._bell.recv(_MOST_READ_AT_ONCE)
            else:
                self._read(ready.fileobj)

    def _read(self, port: socket.socket) -> None:
        for _ in range(_MOST_READ_AT_ONCE):
            try:
                datagram, location = port.recvfrom(LARGEST_UDP_PAYLOAD + 1)
            except OSError:  # nothing is left, or an earlier datagram has bounced
                return
            arrived_ms = clock_ms()
            with self._lock:
                self._end.receive(datagram, Address(port.family, location), arrived_ms)


def _local_side_for(peer: Address) -> Address:
    """Any port. A link within this machine cannot be reached from outside it."""
    loopback = "::1" if peer.is_ipv6 else "127.0.0.1"
    return Address(peer.family, (loopback if peer.is_loopback else "", 0))
