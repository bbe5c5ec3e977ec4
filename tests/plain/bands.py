"""The bands of docs/format.md."""

import io
from itertools import pairwise

import numpy as np

from tests.plain.filters import smooth_piece

PIXELS_PER_PAIR = 2**19


def tops(width, height):
    rows, pixels = (height + 31) // 32, width * height
    count = min(2 + 2 * (pixels // PIXELS_PER_PAIR), rows) if pixels >= PIXELS_PER_PAIR else 1
    return [32 * (rows * band // count) for band in range(count)]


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


def joined(bands):
    picture, seam = np.concatenate([band.planes for band in bands], axis=1), 0
    for upper, lower in pairwise(bands):
        height = upper.planes.shape[1]
        seam += height
        for p, plane in enumerate(picture if upper.filtered and lower.filtered else ()):
            units = lower.units(p)
            for x in range(0, plane.shape[1], 4):
                pair = upper.blocks.at(height - 1, x), lower.blocks.at(0, x)
                if any(block.changes(p) for block in pair):
                    smooth_piece(plane.T[x : x + 4], seam, pair, int(units[0, x]))
    return picture
