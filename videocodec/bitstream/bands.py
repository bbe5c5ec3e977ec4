"""Bands: a large picture's layers are cut across, and each strip is coded as a layer of its own.

They share only the motion field and the references, so they can be coded side by side.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from videocodec.bitstream import varint
from videocodec.bitstream.deblock import deblock_seam
from videocodec.bitstream.layer import Layer
from videocodec.bitstream.planes import MARGIN, PADDING
from videocodec.errors import StreamError
from videocodec.kernels.arrays import Int16Stack
from videocodec.runtime.threads import Threads


def band_of(stack: Int16Stack, rows: range) -> Int16Stack:
    """These rows of the coded area as a stack. Its margins hold the rows around them."""
    return np.ascontiguousarray(stack[:, rows.start : rows.stop + 2 * MARGIN])


def joined(bands: Sequence[Layer], rows: Sequence[range], threads: Threads) -> Int16Stack:
    """The whole picture, with the seams deblocked."""
    if len(bands) == 1:
        return bands[0].samples
    planes, _, width = bands[0].samples.shape
    picture = np.empty((planes, rows[-1].stop + 2 * MARGIN, width), np.int16)

    def paste(index: int) -> None:
        """With the margins that the band has at the picture's edges."""
        above = MARGIN if index else MARGIN - PADDING
        below = MARGIN if index < len(bands) - 1 else MARGIN - PADDING
        own = slice(rows[index].start + above, rows[index].stop + 2 * MARGIN - below)
        picture[:, own] = bands[index].samples[:, above:-below]

    threads.map(paste, range(len(bands)))
    for (upper, lower), own in zip(pairwise(bands), rows[1:], strict=True):
        if upper.filtered and lower.filtered:
            y = MARGIN + own.start
            deblock_seam(picture, y, upper.cells, lower.cells, lower.qps, lower.qp_offsets)
    return picture


def join_messages(messages: Sequence[bytes]) -> bytes:
    """A frame's payload. The last message needs no length."""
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
