"""A link, as its user describes it."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from videocodec.errors import InputError
from videocodec.link.notation import parse_bandwidth, parse_queue, parse_spans
from videocodec.link.trace import BYTES_PER_MS, Trace
from videocodec.link.trace_file import read_trace
from videocodec.link.wire import LARGEST_DATAGRAM
from videocodec.media.outputs import FileName
from videocodec.units import MOST

LONGEST_DELAY_MS = 600_000
LONGEST_RUN_MS = 10**10

_USUAL_QUEUE_MS = 1000
_SHORTEST_USUAL_QUEUE = 10 * LARGEST_DATAGRAM


@dataclass(frozen=True, kw_only=True)
class Link:
    """Give either `bandwidth` or `trace`."""

    bandwidth: float | str | None = None  # bits a second, or text such as "1M,4s:300k,8s:1M"
    trace: FileName | None = None
    trace_start_ms: float = 0.0
    delay_ms: float = 20.0  # each way
    queue: int | str | None = None  # bytes, or text such as "200ms", "64kB" or "50p"
    loss: float = 0.0  # the share of packets, each way
    burst: float | None = None  # the mean length of a run of losses; None for independent ones
    seed: int = 0
    jitter_ms: float = 0.0  # the most that a packet is delayed further, each way
    tcp: str | None = None  # when downloads share the link, such as "5s-20s" or "0-,5s-"

    def __post_init__(self) -> None:
        if (self.bandwidth is None) == (self.trace is None):
            raise InputError("a link needs either a bandwidth or a trace")
        if not isinstance(self.bandwidth, str | None):
            check_between("the bandwidth", self.bandwidth, 1, MOST, " bit/s")
        check_between("the trace's start", self.trace_start_ms, 0, LONGEST_RUN_MS, " ms")
        check_between("the delay", self.delay_ms, 0, LONGEST_DELAY_MS, " ms")
        check_between("the jitter", self.jitter_ms, 0, LONGEST_DELAY_MS, " ms")
        if self.tcp is not None:
            parse_spans(str(self.tcp))
        check_between("the loss", self.loss, 0, 1)
        if self.burst is not None:
            check_between("the burst length", self.burst, 1, 10**6, " packets")
            if self.burst / (self.burst + 1) < self.loss < 1:
                least = math.ceil(round(100 * self.loss / (1 - self.loss), 6)) / 100
                raise InputError(
                    f"a loss of {100 * self.loss:g}% needs bursts of {least:g} or more"
                )
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"the seed must be a whole number from 0, not {self.seed!r}")


def capacity_of(link: Link) -> Trace:
    if link.trace is not None:
        trace = read_trace(link.trace)
    elif isinstance(link.bandwidth, str):
        trace = parse_bandwidth(link.bandwidth)
    else:
        trace = Trace.from_rates([(0, link.bandwidth or 0)], repeat=False)
    return trace.starting_at(link.trace_start_ms)


def queue_bytes(link: Link, trace: Trace, latency_ms: float) -> float:
    """A time is taken at the link's mean rate. By default: a second, or the latency if longer."""
    if link.queue is None:
        usual = max(_USUAL_QUEUE_MS, latency_ms) * trace.mean_rate() * BYTES_PER_MS
        return max(usual, _SHORTEST_USUAL_QUEUE)
    size = parse_queue(str(link.queue), trace.mean_rate())
    if size < LARGEST_DATAGRAM:
        raise InputError(
            f"a queue of {size} bytes cannot hold a packet of {LARGEST_DATAGRAM}; "
            "give it as 200ms, 64kB, or 50p for packets"
        )
    return size


def check_between(name: str, value: object, least: int, most: int, unit: str = "") -> None:
    if not (isinstance(value, Real) and least <= float(value) <= most):
        raise InputError(f"{name} must be from {least:,} to {most:,}{unit}, not {value!r}")
