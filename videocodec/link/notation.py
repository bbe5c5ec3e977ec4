"""Times, losses, queue sizes and steps of bandwidth, as people write them."""

import math
import re

from videocodec.errors import InputError
from videocodec.link.trace import BYTES_PER_MS, Trace
from videocodec.link.wire import LARGEST_DATAGRAM
from videocodec.units import parse_rate, parse_size

_NUMBER = r"(\d{1,12}\.?\d{0,12}|\.\d{1,12})\s*"
_MILLISECONDS = {"us": 0.001, "ms": 1, "s": 1000, "sec": 1000, "min": 60_000, "h": 3_600_000}
_TIME = re.compile(f"{_NUMBER}({'|'.join(_MILLISECONDS)})", re.ASCII)
_PACKETS = re.compile(r"(\d{1,9})\s*(p|packets?)", re.ASCII)
_SHARE = re.compile(f"{_NUMBER}(%?)", re.ASCII)
_ZERO = re.compile(r"0+(\.0*)?\s*([kmg]|[kmg]?(bps|b/s|bit/s))?", re.IGNORECASE)
# A comma that is not one of those in 1,000,000.
_BETWEEN_STEPS = re.compile(r";|,(?=[^,;]*:)|,(?!\d{3})")


def parse_time(text: str) -> float:
    """Milliseconds, from such as `40ms`, `1.5s` or `2min`."""
    if text.strip() == "0":
        return 0.0
    if match := _TIME.fullmatch(text.strip().lower()):
        return float(match[1]) * _MILLISECONDS[match[2]]
    raise InputError(f"{text!r} is not a time with its unit, such as 40ms, 1.5s or 2min")


def parse_spans(text: str) -> list[tuple[float, float]]:
    """Starts and ends in milliseconds, from such as `5s-20s,10s-`. The end may be left out."""
    spans = []
    for span in text.split(","):
        start, _, end = span.partition("-")
        try:
            start_ms, end_ms = parse_time(start), parse_time(end) if end.strip() else math.inf
        except InputError:
            raise InputError(f"{span!r} is not a span of time such as 5s-20s, or 5s-") from None
        if end_ms <= start_ms:
            raise InputError(f"the span {span!r} ends no later than it starts")
        spans.append((start_ms, end_ms))
    return spans


def parse_loss(text: str) -> float:
    """A share, from such as `2%` or `0.02`. A bare 1 might mean either, and is refused."""
    if match := _SHARE.fullmatch(text.strip()):
        number = float(match[1])
        if match[2] and number <= 100:
            return number / 100
        if number < 1:
            return number
    raise InputError(f"{text!r} is not a loss such as 2% or 0.02")


def parse_queue(text: str, rate: float) -> float:
    """Bytes, from such as `64kB`, `50p` for full packets, or `200ms` at `rate` bits a second."""
    plain = text.strip().lower()
    if _TIME.fullmatch(plain):
        return max(parse_time(plain) * rate * BYTES_PER_MS, 2 * LARGEST_DATAGRAM)
    if match := _PACKETS.fullmatch(plain):
        return int(match[1]) * LARGEST_DATAGRAM
    try:
        return parse_size(text)
    except InputError:
        raise InputError(f"{text!r} is not a queue such as 200ms, 64kB or 50p") from None


def parse_bandwidth(text: str) -> Trace:
    """A constant, or steps such as `1M,4s:300k,8s:1M`. A rate of 0 is an outage."""
    steps: list[tuple[float, float]] = []
    for step in _BETWEEN_STEPS.split(text):
        time, colon, rate = step.rpartition(":")
        start_ms = parse_time(time) if colon else 0.0
        if steps and not colon:
            raise InputError(f"the step {step!r} needs its time, as in 1M,4s:300k")
        if steps and start_ms <= steps[-1][0]:
            raise InputError(f"the step {step!r} is no later than the one before it")
        if start_ms and not steps:
            raise InputError(f"the first step, {step!r}, must start at 0, as in 1M,4s:300k")
        steps.append((start_ms, 0 if _ZERO.fullmatch(rate.strip()) else parse_rate(rate)))
    return Trace.from_rates(steps, repeat=False)
