"""What a column holds, and in which unit, as its title tells."""

import re
from typing import NamedTuple

MS_PER_SECOND = 1000
RATE_NAME = r"rate|bandwidth|throughput|goodput|capacity|speed|\bbw\b"

_TIME_UNITS = {  # in milliseconds
    r"ns|nsecs?|nano\w*": 1e-6,
    r"[uµμ]s|usecs?|micro\w*": 1e-3,
    r"ms|msecs?|milli\w*": 1,
    r"mins?|minute[ns]?": 60_000,
    r"h|hrs?|hours?": 3_600_000,
    r"s|secs?|seconds?": MS_PER_SECOND,
}
_POWERS = {"k": 1, "m": 2, "g": 3}
_DATA_UNIT = re.compile(
    r"(?<![a-z])(?P<prefix>kilo|mega|giga|[kmg]ibi|mebi|[kmg]i?)? ?(?P<unit>bit|byte|octet|b|o)s?"
    rf"(?P<per>ps|(?: ?/ ?| per | )(?P<count>\d{{1,6}})? ?(?P<time>{'|'.join(_TIME_UNITS)}))?"
    r"(?![a-z])",
    re.IGNORECASE,
)
_BETWEEN_WORDS = re.compile(r"_|(?<=[a-z]{2})(?=[A-Z])")
_QUANTITY = re.compile(r"(?<![\w/.])(?<!per )(?<!/ )\d[\d.]* ?[a-z/]+", re.IGNORECASE)


class Title(NamedTuple):
    text: str
    milliseconds: float | None = None  # in its unit of time
    bits: float | None = None  # in its unit of data; for a rate, in a second
    is_rate: bool = False

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, _BETWEEN_WORDS.sub(" ", self.text), re.IGNORECASE))

    @property
    def is_amount(self) -> bool:
        return self.bits is not None and not self.is_rate

    @property
    def is_about_data(self) -> bool:
        return self.bits is not None or self.is_rate


def read_title(text: str) -> Title:
    # "A link of 5 Mbps" names no unit.
    words = _QUANTITY.sub("", _BETWEEN_WORDS.sub(" ", text))
    plain = Title(text)
    is_rate = plain.says(RATE_NAME)
    units = [unit for unit in _DATA_UNIT.finditer(words) if len(unit[0]) > 1 or "(B)" in words]
    if not units:
        is_bytes = not is_rate and plain.says(r"\b(length|len|size)\b")
        return Title(text, _milliseconds(words), 8 if is_bytes else None, is_rate)
    unit = max(units, key=lambda unit: bool(unit["per"]))
    rest = words.replace(unit[0], " ")
    return Title(text, _milliseconds(rest), _bits(unit), is_rate or bool(unit["per"]))


def _milliseconds(words: str) -> float | None:
    for names, milliseconds in _TIME_UNITS.items():
        if re.search(rf"(?<![\w'])({names})\b", words, re.IGNORECASE):
            return milliseconds
    return None


def _bits(unit: re.Match[str]) -> float:
    """A capital B means bytes, but MBPS is only Mbps in capitals."""
    prefix = (unit["prefix"] or "").lower()
    scale = (1024 if prefix.endswith("i") else 1000) ** _POWERS.get(prefix[:1], 0)
    in_bytes = unit["unit"].lower() in ("byte", "octet", "o")
    in_bytes |= unit["unit"] == "B" and unit["per"] != "PS"
    period_ms = (int(unit["count"] or 1) or 1) * (
        _milliseconds(unit["time"] or "") or MS_PER_SECOND
    )
    return float(scale * (8 if in_bytes else 1) * MS_PER_SECOND / period_ms)
