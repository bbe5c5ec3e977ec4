"""Where the pictures of one of our H.264 streams lie, and the order in which they are shown."""

import mmap
import re
from collections.abc import Iterator
from typing import NamedTuple

_UNIT = re.compile(b"\0?\0\0\1(.)", re.DOTALL)
_SLICE, _KEY_SLICE, _SEQUENCE_PARAMETERS = 1, 5, 7
_LONGEST_HEADER = 1024  # bytes, of a sequence parameter set with its scaling lists
_SCALING_LIST_LENGTHS = 6 * (16,) + 2 * (64,)


class AccessUnit(NamedTuple):
    """A picture's one slice, with any parameter sets before it."""

    start: int
    end: int
    frame: int  # its place in display order


class _Bits:
    """The start of a NAL unit."""

    def __init__(self, escaped: bytes) -> None:
        content = escaped.replace(b"\0\0\3", b"\0\0")
        self._value, self._left = int.from_bytes(content), 8 * len(content)

    def fixed(self, bits: int) -> int:
        self._left -= bits
        value, self._value = divmod(self._value, 1 << self._left)
        return value

    def unsigned(self) -> int:
        return self.fixed(2 * (self._left - self._value.bit_length()) + 1) - 1


def access_units(stream: bytes | mmap.mmap) -> Iterator[AccessUnit]:
    """In coding order."""
    start = key_frame = reference_order = frame = number_bits = order_bits = count = 0
    after_slice = False
    for unit in _UNIT.finditer(stream):
        if after_slice:
            yield AccessUnit(start, unit.start(), frame)
            start, count = unit.start(), count + 1
        is_reference, kind = divmod(unit[1][0], 32)
        bits = _Bits(stream[unit.end() : unit.end() + _LONGEST_HEADER])
        after_slice, frame = kind in (_SLICE, _KEY_SLICE), count
        if kind == _SEQUENCE_PARAMETERS:
            number_bits, order_bits = _field_widths(bits)
        elif kind == _KEY_SLICE:
            key_frame, reference_order = count, 0
        elif kind == _SLICE and order_bits:
            for _ in ("first_mb_in_slice", "slice_type", "pic_parameter_set_id"):
                bits.unsigned()
            bits.fixed(number_bits)
            # Only its low bits are sent. It is the nearest to that of the reference before.
            half = 1 << order_bits - 1
            order = (
                reference_order
                + (bits.fixed(order_bits) - reference_order + half) % (2 * half)
                - half
            )
            frame, reference_order = (
                key_frame + order // 2,
                order if is_reference else reference_order,
            )
    if after_slice:
        yield AccessUnit(start, len(stream), frame)


def _field_widths(bits: _Bits) -> tuple[int, int]:
    """Of frame_num and of pic_order_cnt_lsb, if that is sent, in the High profile."""
    bits.fixed(24)  # the profile, its constraints and the level
    for _ in ("seq_parameter_set_id", "chroma_format_idc", "luma depth", "chroma depth"):
        bits.unsigned()
    bits.fixed(1)  # qpprime_y_zero_transform_bypass_flag
    for length in _SCALING_LIST_LENGTHS if bits.fixed(1) else ():
        for _ in range(length * bits.fixed(1)):
            bits.unsigned()
    number_bits = bits.unsigned() + 4
    return number_bits, 0 if bits.unsigned() else bits.unsigned() + 4
