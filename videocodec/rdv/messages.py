"""A frame's payload: one message of the binary coder for each band."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from videocodec.bitstream import varint
from videocodec.errors import StreamError


def join_messages(messages: Sequence[bytes]) -> bytes:
    """The last message needs no length."""
    return varint.pack(*map(len, messages[:-1])) + b"".join(messages)


def split_messages(payload: bytes, count: int) -> list[bytes]:
    """Any bytes give some messages."""
    reader = varint.Reader(payload)
    try:
        lengths = [reader.number() for _ in range(count - 1)]
    except StreamError:
        return [b""] * count
    starts = accumulate(lengths, initial=reader.position)
    return [payload[start:end] for start, end in pairwise([*starts, len(payload)])]
