"""Rates and sizes, read and written as people write them."""

import math
import re
from fractions import Fraction
from numbers import Number

from videocodec.errors import InputError

MOST = 2**42 - 1  # what a header's number can hold

_QUANTITY = re.compile(
    r"(?P<number>[1-9]\d{0,2}(?:,\d{3})+|(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:e\+?\d{1,2})?)"
    r"\s*(?:(?P<prefix>[kmg])(?P<binary>i)?)?(?P<unit>.*)",
    re.IGNORECASE | re.ASCII,
)
_BIT_RATE_UNITS = {"", "b", "bps", "b/s", "bit", "bits", "bit/s", "bits/s"}
_BYTE_RATE_UNITS = {"B", "Bps", "B/s"}  # a capital B means bytes, as in ffmpeg
_SIZE_UNITS = {"", "b", "byte", "bytes"}
_NTSC_RATES = {"23.976": 24, "23.98": 24, "29.97": 30, "59.94": 60}  # by their rounded names


def parse_rate(text: str) -> int:
    """Bits a second, from such as `800k`, `800kbps`, `1.055M`, `1.055Mi` or `1055000`."""
    amount, unit = _split(text)
    if amount is not None and unit in _BYTE_RATE_UNITS:
        return _whole(8 * amount, text, "bit/s")
    if amount is not None and unit.lower() in _BIT_RATE_UNITS:
        return _whole(amount, text, "bit/s")
    raise InputError(f"{text!r} is not a bit rate such as 800k, 1.055M or 1055000")


def parse_size(text: str) -> int:
    """Bytes, from such as `40k`, `40kB`, `40 KB`, `40KiB`, `1.5MB` or `40000`."""
    amount, unit = _split(text)
    if amount is None or unit.lower() not in _SIZE_UNITS:
        raise InputError(f"{text!r} is not a size such as 40kB, 1.5MB or 40000")
    return _whole(amount, text, "byte")


def parse_fps(text: str) -> Fraction:
    """Frames a second, from such as `25`, `29.97` or `30000/1001`."""
    if text in _NTSC_RATES:
        return Fraction(_NTSC_RATES[text] * 1000, 1001)
    try:
        fps = Fraction(0) if "e" in text.lower() else Fraction(text.replace(":", "/"))
    except (ValueError, ZeroDivisionError):
        fps = Fraction(0)
    if fps <= 0:
        raise InputError(f"{text!r} is not a frame rate such as 25, 29.97 or 30000/1001")
    return fps


def as_rate(rate: float | str) -> int:
    """Bits a second, from a number or from text such as `100k`."""
    return parse_rate(rate) if isinstance(rate, str) else _round_down(rate, "bit rate")


def as_size(size: float | str) -> int:
    """Bytes, from a number or from text such as `10kB`."""
    return parse_size(size) if isinstance(size, str) else _round_down(size, "size")


def format_rate(bits_per_second: float) -> str:
    return _with_prefix(bits_per_second, "bit/s", "b/s")


def format_size(size: float) -> str:
    return _with_prefix(size, "bytes", "B")


def _split(text: str) -> tuple[Fraction | None, str]:
    match = _QUANTITY.fullmatch(text.strip())
    if not match:
        return None, ""
    power = " kmg".index((match["prefix"] or " ").lower())
    scale = (1024 if match["binary"] else 1000) ** power
    return Fraction(match["number"].replace(",", "")) * scale, match["unit"]


def _whole(amount: Fraction, text: str, unit: str) -> int:
    if amount < 1:
        raise InputError(f"{text!r} is less than 1 {unit}")
    if amount > MOST:
        raise InputError(f"{text!r} is too large")
    return int(amount)  # a limit rounds down


def _round_down(amount: float, name: str) -> int:
    if not isinstance(amount, Number) or not -math.inf < amount < math.inf:
        raise InputError(f"the {name} must be a number, not {amount!r}")
    return int(amount)


def _with_prefix(amount: float, plain_unit: str, unit: str) -> str:
    for prefix, scale in ("G", 1e9), ("M", 1e6), ("k", 1e3):
        if amount >= scale:
            return f"{amount / scale:.5g} {prefix}{unit}"
    return f"{amount:.0f} {plain_unit}"
