"""The bands of docs/reference/format.md."""

import io

PIXELS_PER_BAND = 2**19


def count(width, height):
    return min(1 + width * height // PIXELS_PER_BAND, (height + 31) // 32)


def rows_of_each(height, count):
    rows = (height + 31) // 32
    return [range(32 * (rows * i // count), 32 * (rows * (i + 1) // count)) for i in range(count)]


def varint(file, room=6):
    """None if it cannot be read."""
    byte = file.read(1) if room else b""
    if not byte or byte[0] < 128:
        return byte[0] if byte else None
    rest = varint(file, room - 1)
    return None if rest is None else byte[0] - 128 + 128 * rest


def messages(payload, count):
    file = io.BytesIO(payload)
    lengths = [varint(file) for _ in range(count - 1)]
    if None in lengths:
        return [b""] * count
    return [*(file.read(min(length, len(payload))) for length in lengths), file.read()]
