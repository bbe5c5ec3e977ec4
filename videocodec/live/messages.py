"""What travels inside the tunnel: the link's pieces and reports, and notices of the timing."""

import math
import struct
from enum import IntEnum
from typing import NamedTuple

from videocodec.errors import StreamError
from videocodec.link.schedule import Schedule
from videocodec.link.settings import LONGEST_DELAY_MS
from videocodec.link.wire import IPV4_AND_UDP_BYTES, MOST_FRAMES, NO_FRAME, Framing
from videocodec.live.tunnel import OVERHEAD_BYTES

# A message's first byte. The first two are the sender's, and each draws one of the others.
PIECE, NOTICE, REPORT, ANSWER = b"P", b"N", b"R", b"A"
BEACON = b"B"  # from a receiver that hears nothing, in case its own address has changed

KEEP_ALIVE_MS = 500.0
SHORTEST_FRAME_MS = 1.0

_NARROWEST_PATH = 1280
_IPV6_AND_UDP_BYTES = 48
LARGEST_UDP_PAYLOAD = _NARROWEST_PATH - _IPV6_AND_UDP_BYTES

_TIMING = struct.Struct("!dIddIi")  # a Schedule, the first frame, the end


class Stage(IntEnum):
    """How much a notice tells. An answer repeats it, so that the sender can stop insisting."""

    WAITING = 0
    PLAYING = 1
    ENDED = 2


class Timing(NamedTuple):
    schedule: Schedule  # by the receiver's clock
    first: int  # the first frame that is meant for this receiver
    end: int | None = None  # once the source has ended, the frame after its last


def framing(ipv6: bool) -> Framing:
    """Pieces are of one size for both versions of IP, as an end may move between them."""
    ip_and_udp = _IPV6_AND_UDP_BYTES if ipv6 else IPV4_AND_UDP_BYTES
    return Framing(ip_and_udp + LARGEST_UDP_PAYLOAD, ip_and_udp + OVERHEAD_BYTES + len(PIECE))


def stage_of(timing: Timing | None) -> Stage:
    if timing is None:
        return Stage.WAITING
    return Stage.PLAYING if timing.end is None else Stage.ENDED


def pack_notice(timing: Timing | None) -> bytes:
    if timing is None:
        return b""
    schedule, first, end = timing
    return _TIMING.pack(*schedule, first, NO_FRAME if end is None else end)


def unpack_notice(body: bytes) -> Timing | None:
    if not body:
        return None
    if len(body) != _TIMING.size:
        raise StreamError("a notice has the wrong length")
    *fields, first, end = _TIMING.unpack(body)
    schedule = Schedule(*fields)
    if not (
        SHORTEST_FRAME_MS <= schedule.frame_ms <= LONGEST_DELAY_MS
        and 0 <= schedule.latency_ms <= 3 * LONGEST_DELAY_MS
        and math.isfinite(schedule.origin_ms)
        and first < MOST_FRAMES
        and end >= NO_FRAME
    ):
        raise StreamError("a notice gives a timing that cannot be")
    return Timing(schedule, first, None if end == NO_FRAME else end)
