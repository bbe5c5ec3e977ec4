"""The marker segments of a JFIF file."""

import struct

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
