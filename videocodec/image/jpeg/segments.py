"""The marker segments of a JFIF file."""

import struct
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from videocodec.image.jpeg.huffman import Table

START, END = b"\xff\xd8", b"\xff\xd9"
APPLICATION_0, APPLICATION_2 = 0xE0, 0xE2
QUANTISATION, BASELINE_FRAME, HUFFMAN, SCAN = 0xDB, 0xC0, 0xC4, 0xDA

_PROFILE_NAME = b"ICC_PROFILE\0"
_PROFILE_PIECE = 65535 - 2 - len(_PROFILE_NAME) - 2


def segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


# Version 1.01, square pixels, no thumbnail.
OPENING = START + segment(APPLICATION_0, b"JFIF\0" + struct.pack(">BBBHHBB", 1, 1, 0, 1, 1, 0, 0))


def with_profile(file: bytes, profile: bytes | None) -> bytes:
    """Put an ICC profile after a file's opening (ICC.1, annex B.4)."""
    if not profile:
        return file
    starts = range(0, len(profile), _PROFILE_PIECE)
    pieces = (
        _PROFILE_NAME + bytes([number, len(starts)]) + profile[start : start + _PROFILE_PIECE]
        for number, start in enumerate(starts, 1)
    )
    segments = b"".join(segment(APPLICATION_2, piece) for piece in pieces)
    return file[: len(OPENING)] + segments + file[len(OPENING) :]


def baseline_file(
    shape: tuple[int, ...], halved: bool, steps: NDArray[Any], tables: Sequence[Table], scan: bytes
) -> bytes:
    """A file of one scan. `steps` has a zigzag row for luma, and one for chroma unless grey."""
    height, width = shape[:2]
    planes = range(3 if len(shape) == 3 else 1)
    rows = steps.astype(int).tolist()
    quantisation = b"".join(bytes([number, *row]) for number, row in enumerate(rows))
    frame = struct.pack(">BHHB", 8, height, width, len(planes))
    selectors = bytes([len(planes)])
    for plane in planes:
        frame += bytes([plane + 1, 0x22 if halved and plane == 0 else 0x11, min(plane, 1)])
        selectors += bytes([plane + 1, 0x11 if plane else 0])
    names = (0x00, 0x10, 0x01, 0x11)  # DC or AC, then luma or chroma
    codes = b"".join(
        bytes([name]) + table.pack() for name, table in zip(names, tables, strict=False)
    )
    return b"".join(
        [
            OPENING,
            segment(QUANTISATION, quantisation),
            segment(BASELINE_FRAME, frame),
            segment(HUFFMAN, codes),
            segment(SCAN, selectors + bytes([0, 63, 0])),
            scan.replace(b"\xff", b"\xff\x00"),
            END,
        ]
    )
