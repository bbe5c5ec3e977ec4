"""A bad link in real time, between two UDP ports of this machine.

    receive-video --listen 127.0.0.1:7400 &
    tools/run python -m tools.benchmarks.relay 127.0.0.1:7401 127.0.0.1:7400 --bandwidth 1M
    send-video sequences/hallway.mp4 --to 127.0.0.1:7401

It is the simulator's channel, driven by the clock. The trace starts with the first video.
"""

import argparse
import contextlib
import math
import select
import socket
import threading
import time
from typing import Self

from videocodec import CodecError, Link
from videocodec.link.channel import Bottleneck, Channel
from videocodec.link.notation import parse_loss, parse_time
from videocodec.link.settings import capacity_of, queue_bytes
from videocodec.link.wire import size_on_link
from videocodec.live.addresses import parse_place
from videocodec.live.network import clock_ms

LONGEST_GREETING = 80  # bytes; handshakes, probes and notices are shorter
LONGEST_SLEEP_MS = 50


class Relay:
    """Send to `address`. `blackout_ms` is a span of the trace in which both ways lose everything.

    The first video meets the trace at `lead_ms`, as a simulation's first group does.
    """

    def __init__(
        self,
        link: Link,
        to: str,
        listen: str = "127.0.0.1:0",
        lead_ms: float = 0,
        blackout_ms: tuple[float, float] = (0, 0),
    ) -> None:
        near, far = (parse_place(each, loopback_only=True).resolve()[0] for each in (listen, to))
        self.trace = capacity_of(link)
        self.carried: list[tuple[float, int]] = []  # when each datagram left the link, and its size
        self.largest = 0
        self._link, self._lead_ms, self._blackout_ms = link, lead_ms, blackout_ms
        self._near = socket.socket(near.family, socket.SOCK_DGRAM)
        self._near.bind(near.location)
        self._far = socket.socket(far.family, socket.SOCK_DGRAM)
        self._far.bind((far.location[0], 0))
        self.address = str(near._replace(location=self._near.getsockname()))
        self._sender, self._receiver = None, far.location
        bottleneck = Bottleneck(self.trace, queue_bytes(link, self.trace, 0))
        self.forward = Channel.of(link, bottleneck)
        self._greetings, self._backward = Channel(link.delay_ms), Channel.of(link)
        self._origin_ms = math.inf
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._stopped = False

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self._thread.join()
        self._near.close()
        self._far.close()

    def capacity_used(self, duration_ms: float) -> float:
        """As the simulator counts it."""
        start_ms, end_ms = self._lead_ms, self._lead_ms + duration_ms
        carried = sum(size for left_ms, size in self.carried if left_ms <= end_ms)
        return carried / self.trace.bytes_between(start_ms, end_ms)

    def _run(self) -> None:
        while not self._stopped:
            video_ms = self._origin_ms + self.forward.wake_ms
            wake_ms = min(video_ms, self._greetings.wake_ms, self._backward.wake_ms)
            sleep_ms = min(max(wake_ms - clock_ms(), 0), LONGEST_SLEEP_MS)
            for port in select.select([self._near, self._far], [], [], sleep_ms / 1000)[0]:
                with contextlib.suppress(ConnectionError):
                    self._take(port, clock_ms())
            self._deliver(clock_ms())

    def _take(self, port: socket.socket, now_ms: float) -> None:
        datagram, source = port.recvfrom(1 << 16)
        self.largest = max(self.largest, len(datagram))
        if self._blackout_ms[0] <= now_ms - self._origin_ms < self._blackout_ms[1]:
            return
        if port is self._far:
            self._backward.send(datagram, now_ms)
            return
        self._sender = source
        if len(datagram) > LONGEST_GREETING:
            self._origin_ms = min(self._origin_ms, now_ms - self._lead_ms)
        if now_ms < self._origin_ms:
            self._greetings.send(datagram, now_ms)
        else:
            self.forward.send(datagram, now_ms - self._origin_ms)

    def _deliver(self, now_ms: float) -> None:
        video = self.forward.deliver(now_ms - self._origin_ms)
        left_ms = now_ms - self._origin_ms - self._link.delay_ms
        self.carried += ((left_ms, size_on_link(datagram)) for datagram in video)
        for datagram in self._greetings.deliver(now_ms) + video:
            self._far.sendto(datagram, self._receiver)
        for datagram in self._backward.deliver(now_ms):
            if self._sender:
                self._near.sendto(datagram, self._sender)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("listen", help="where send-video sends")
    parser.add_argument("to", help="where receive-video listens")
    capacity = parser.add_mutually_exclusive_group(required=True)
    capacity.add_argument("--bandwidth")
    capacity.add_argument("--trace")
    parser.add_argument("--delay", dest="delay_ms", type=parse_time, default="20ms")
    parser.add_argument("--jitter", dest="jitter_ms", type=parse_time, default="0")
    parser.add_argument("--loss", type=parse_loss, default="0")
    parser.add_argument("--time", type=parse_time, default="10min", help="then it stops")
    settings = vars(parser.parse_args())
    listen, to, time_ms = (settings.pop(name) for name in ("listen", "to", "time"))
    try:
        with Relay(Link(**settings), to, listen), contextlib.suppress(KeyboardInterrupt):
            time.sleep(time_ms / 1000)
    except (CodecError, OSError) as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
