"""Joins two new TUN devices with a delay and jitter, for kernels that lack netem.

    python -m tools.benchmarks.delay_line NAME NAME DELAY_MS JITTER_MS

It prints a line once the devices exist, and runs until it is stopped.
"""

import contextlib
import fcntl
import os
import select
import struct
import sys

from videocodec.link.channel import Channel, Jitter
from videocodec.live.network import clock_ms

TUNSETIFF, BARE_IP_PACKETS = 0x400454CA, 0x1001


def new_device(name: str) -> int:
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), BARE_IP_PACKETS))
    return device


def main() -> None:
    devices = list(map(new_device, sys.argv[1:3]))
    delay_ms, jitter_ms = map(float, sys.argv[3:])
    ways = {device: Channel(delay_ms, jitter=Jitter(jitter_ms, device)) for device in devices}
    print("ready", flush=True)
    while True:
        sleep_ms = min(way.wake_ms for way in ways.values()) - clock_ms()
        for device in select.select(devices, [], [], min(max(sleep_ms / 1000, 0), 1))[0]:
            ways[device].send(os.read(device, 1 << 16), clock_ms())
        for way, other in zip(ways.values(), reversed(devices), strict=True):
            for packet in way.deliver(clock_ms()):
                with contextlib.suppress(OSError):  # the device is not up yet
                    os.write(other, packet)


if __name__ == "__main__":
    main()
