"""NAL units in an Annex B stream, and the plain bits that headers are written in."""

import re
from enum import IntEnum

START_CODE = b"\0\0\1"
LONG_START_CODE = b"\0" + START_CODE  # before a parameter set, and a frame's first unit
_LOOKS_LIKE_START = re.compile(b"\0\0(?=[\0-\3])")
_IS_REFERENCE = 3 << 5  # nal_ref_idc


class UnitType(IntEnum):
    SLICE = 1
    IDR_SLICE = 5
    SEQUENCE_PARAMETERS = 7
    PICTURE_PARAMETERS = 8


def nal_unit(kind: UnitType, content: bytes, is_reference: bool = True) -> bytes:
    """With emulation prevention, and without a start code."""
    return bytes([_IS_REFERENCE * is_reference | kind]) + _LOOKS_LIKE_START.sub(b"\0\0\3", content)


class BitWriter:
    """The standard's u(n), ue(v) and se(v)."""

    def __init__(self) -> None:
        self._value = self._count = 0

    def fixed(self, value: int, bits: int) -> None:
        self._value, self._count = self._value << bits | value, self._count + bits

    def flag(self, value: object) -> bool:
        """Returns what it wrote, for what follows only if the flag is set."""
        self.fixed(bool(value), 1)
        return bool(value)

    def unsigned(self, value: int) -> None:
        self.fixed(value + 1, 2 * (value + 1).bit_length() - 1)

    def signed(self, value: int) -> None:
        self.unsigned(2 * value - 1 if value > 0 else -2 * value)

    def aligned_with_ones(self) -> bytes:
        """As before the macroblocks of a CABAC slice."""
        padding = -self._count % 8
        self.fixed((1 << padding) - 1, padding)
        return self._value.to_bytes(self._count // 8)

    def with_stop_bit(self) -> bytes:
        self.flag(True)
        self.fixed(0, -self._count % 8)
        return self._value.to_bytes(self._count // 8)
