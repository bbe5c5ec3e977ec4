"""YUV4MPEG2: a line of tags, then each frame after a line that starts with FRAME."""

import re
from fractions import Fraction
from io import BufferedReader
from pathlib import Path
from typing import Any, get_args

from videocodec.errors import InputError
from videocodec.media import raw
from videocodec.media.notices import Notify
from videocodec.media.video import Frames, Source
from videocodec.picture import UNSPECIFIED, Matrix, VideoFormat, usual_matrix

SIGNATURE = b"YUV4MPEG2"
FRAME_LINE = b"FRAME\n"
LONGEST_LINE = 16 << 20
_LONGEST_FOR_FFMPEG = 96  # ffmpeg 7 refuses a longer header

_COLOUR = re.compile(r"(420|411|422|444|mono)(?:(jpeg|mpeg2|paldv)|(alpha)|p?(8|9|1[0-6]))?")
_SITINGS: dict[str, Any] = {"jpeg": "centre", "mpeg2": "left", "paldv": "topleft"}
_INTERLACINGS: dict[str, Any] = {
    "p": "progressive",
    "t": "top-first",
    "b": "bottom-first",
    "m": "mixed",
}
_CHROMAS: dict[str, Any] = {"420": "420", "411": "422", "422": "422", "444": "444", "mono": "grey"}


def y4m_source(file: BufferedReader, path: Path | None, notify: Notify) -> Source:
    layout = read_header(file, notify)
    size = raw.file_size(file)
    length = (
        None if size is None else (size - file.tell()) // (layout.frame_bytes + len(FRAME_LINE))
    )

    def read(file: BufferedReader, first: int) -> Frames:
        return read_frames(file, layout, first, notify)

    return raw.planar_source(file, path, layout, length, read)


def read_header(file: BufferedReader, notify: Notify) -> raw.RawFormat:
    line = file.readline(LONGEST_LINE)
    signature, *words = line.split() or [b""]
    if signature != SIGNATURE:
        raise InputError("it is not a y4m video")
    if not line.endswith(b"\n"):
        raise InputError("the y4m header has no end")
    tags = dict(map(_split_tag, words))
    colour = _COLOUR.fullmatch(tags.get("C", "420jpeg"))
    if not colour:
        raise InputError(f"the y4m colour space {tags['C'][:20]!r} is unknown")
    sampling, siting, alpha, depth = colour.groups()
    matrix: Any = tags.get("XMATRIX")
    size = _side(tags, "W", "width"), _side(tags, "H", "height")
    code_points = re.fullmatch(r"([1-9][0-9]?):([1-9][0-9]?)", tags.get("XCICP", ""))
    format = VideoFormat(
        *size,
        _ratio(tags, "F", "frame rate") or Fraction(25),
        chroma=_CHROMAS[sampling],
        pixel_aspect=_ratio(tags, "A", "pixel aspect"),
        full_range=tags.get("XCOLORRANGE", "").upper() == "FULL",
        matrix=matrix if matrix in get_args(Matrix) else usual_matrix(*size),
        siting=_SITINGS.get(siting, "centre"),
        interlacing=_INTERLACINGS.get(tags.get("I", "p"), "progressive"),
        primaries=int(code_points[1]) if code_points else None,
        transfer=int(code_points[2]) if code_points else None,
    )
    layout = raw.RawFormat(format, int(depth or 8), sampling == "411", bool(alpha))
    if layout.depth > 8:
        notify(f"{layout.depth}-bit samples are reduced to 8 bits")
    if layout.quarter_chroma:
        notify("4:1:1 is coded as 4:2:2")
    return layout


def read_frames(file: BufferedReader, layout: raw.RawFormat, first: int, notify: Notify) -> Frames:
    return raw.read_frames(file, layout, first, notify, _frame_follows)


def header(format: VideoFormat) -> bytes:
    siting = next(tag for tag, name in _SITINGS.items() if name == format.siting)
    interlacing = next(tag for tag, name in _INTERLACINGS.items() if name == format.interlacing)
    aspect = format.pixel_aspect.as_integer_ratio() if format.pixel_aspect else (0, 0)
    tags = [
        f"W{format.width} H{format.height}",
        "F{}:{}".format(*format.fps.as_integer_ratio()),
        f"I{interlacing}",
        "A{}:{}".format(*aspect),
        "C" + {"420": f"420{siting}", "grey": "mono"}.get(format.chroma, format.chroma),
        f"XCOLORRANGE={'FULL' if format.full_range else 'LIMITED'}",
    ]
    # Our own tags, which other readers skip.
    if format.matrix != "bt601" or usual_matrix(format.width, format.height) != "bt601":
        tags.append(f"XMATRIX={format.matrix}")
    line = b"%s %s" % (SIGNATURE, " ".join(tags).encode())
    if format.primaries or format.transfer:
        tag = b" XCICP=%d:%d" % (format.primaries or UNSPECIFIED, format.transfer or UNSPECIFIED)
        line += tag if len(line + tag) < _LONGEST_FOR_FFMPEG else b""
    return line + b"\n"


def _frame_follows(file: BufferedReader, number: int) -> bool:
    line = file.readline(LONGEST_LINE)
    if line == FRAME_LINE:
        return True
    if not line.strip() and not file.peek(1):
        return False
    cut_short = FRAME_LINE.startswith(line)  # which the reader of its planes will report
    if not (cut_short or re.match(rb"FRAME\s", line)):
        raise InputError(f"frame {number} is damaged: it does not start with FRAME")
    if len(line) == LONGEST_LINE:
        raise InputError(f"the header of frame {number} has no end")
    return True


def _split_tag(word: bytes) -> tuple[str, str]:
    text = word.decode("ascii", "replace")
    name, _, value = text.partition("=")
    return (name, value) if text.startswith("X") else (text[0], text[1:])


def _side(tags: dict[str, str], tag: str, name: str) -> int:
    if tag not in tags:
        raise InputError(f"the y4m header gives no {name}")
    if not re.fullmatch(r"[0-9]{1,20}", tags[tag]):
        raise InputError(f"the y4m {name} {tags[tag][:20]!r} is not a size")
    return int(tags[tag])


def _ratio(tags: dict[str, str], tag: str, name: str) -> Fraction | None:
    """None where the file does not know."""
    match = re.fullmatch(r"([0-9]{1,20})(?::([0-9]{1,20}))?", tags.get(tag, "0:0"))
    if not match:
        raise InputError(f"the y4m {name} {tags[tag][:20]!r} is not a ratio")
    above, below = int(match[1]), int(match[2] or 1)
    return Fraction(above, below) if above and below else None
