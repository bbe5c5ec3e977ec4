"""Opens a video, choosing its reader by its content."""

import io
import os
import re
import shutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, cast, get_args

from videocodec.errors import InputError
from videocodec.media import raw, y4m
from videocodec.media.excerpt import Excerpt, MomentLike, Window
from videocodec.media.notices import Notify, blaming, notifier
from videocodec.media.outputs import PIPE, FileName
from videocodec.media.scaling import ScaleLike
from videocodec.media.video import Source, Video
from videocodec.picture import Matrix, check_choice
from videocodec.runtime.scratch import Scratch
from videocodec.wording import option

# Given the open file, and its path unless it is a pipe.
Reader = Callable[[io.BufferedReader, Path | None, Notify], Source]

_RAW_SUFFIXES = (".yuv", ".raw", ".i420", ".iyuv", ".cif", ".qcif", ".sif")
_SIGNATURE_BYTES = 9
_URL = re.compile(r"(?i)[a-z][a-z0-9+.-]+://|https?:[/\\]")  # a Path has lost one slash


def is_raw(name: FileName) -> bool:
    return Path(name).suffix.lower() in _RAW_SUFFIXES


def input_name(name: FileName) -> str:
    if name == "":
        raise InputError("the input's name is empty")
    if _URL.match(os.fspath(name)) and not os.path.lexists(name):
        raise InputError(f"{name} is a URL, and only files are read; download it first")
    return "standard input" if name == PIPE else os.fspath(name)


def open_input(name: FileName) -> io.BufferedReader:
    if name != PIPE:
        return Path(name).open("rb")
    if os.isatty(0):
        raise InputError("it is a terminal; name a file, or add a pipe")
    return open(0, "rb", closefd=False)


def open_video(
    name: FileName,
    *,
    fps: Fraction | float | None = None,
    resolution: str | tuple[int, int] | None = None,
    start: MomentLike = 0,
    end: MomentLike | None = None,
    frames: int | None = None,
    crop: str | None = None,
    matrix: Matrix | None = None,
    scale: ScaleLike | None = None,
    max_fps: Fraction | float | None = None,
    readers: Mapping[bytes, Reader] | None = None,
) -> Video:
    """`readers` adds formats, by the bytes that they start with."""
    shown = input_name(name)
    size = raw.parse_resolution(resolution) if isinstance(resolution, str) else resolution
    known = {y4m.SIGNATURE: y4m.y4m_source, **(readers or {})}
    if matrix is not None:
        check_choice("matrix", matrix, get_args(Matrix))
    window = Excerpt.of(start, end, frames).window if fps is None else Window()
    notify = notifier(shown)
    recording = partial(_recording, every_frame=fps is not None, matrix=matrix, window=window)
    with blaming(shown):
        source = _open(name, size, known, recording, notify, matrix)
        found = source.format.width, source.format.height
        if size and size != found:
            raise InputError(
                f"it is {found[0]}x{found[1]}; {option('--resolution')} is only for raw .yuv,"
                f" and {option('--scale')} makes pictures smaller"
            )
    reductions: dict[str, Any] = {"crop": crop, "scale": scale, "max_fps": max_fps}
    return Video(source, shown, [name], fps, start, frames, end=end, **reductions)


def _open(
    name: FileName,
    size: tuple[int, int] | None,
    readers: Mapping[bytes, Reader],
    recording: Reader,
    notify: Notify,
    matrix: Matrix | None,
) -> Source:
    if name != PIPE and not Path(name).is_file():
        from videocodec.media import numbered

        if Path(name).is_dir() or (numbered.is_pattern(Path(name)) and not Path(name).exists()):
            return numbered.numbered_source(Path(name), notify, matrix)
    file = open_input(name)
    path = Path(name).absolute() if name != PIPE and Path(name).is_file() else None
    suffix = Path(name).suffix.lower()
    try:
        signature, file = _look_ahead(file)
        if not signature:
            raise InputError("it is empty")
        for mark, reader in readers.items():
            if signature.startswith(mark):
                return _declaring(reader(file, path, notify), matrix)
        if size and (is_raw(name) or not suffix):
            return _declaring(raw.raw_source(file, path, size, notify), matrix)
        if is_raw(name):
            raise InputError(
                f"raw video needs its size to be read, as with {option('--resolution', 'cif')}"
            )
        if suffix in (".y4m", ".rdv"):
            raise InputError(f"it is not a {suffix} video")
        return recording(file, path, notify)
    finally:
        if path:
            file.close()


def _declaring(source: Source, matrix: Matrix | None) -> Source:
    return source._replace(format=replace(source.format, matrix=matrix)) if matrix else source


def _recording(
    file: io.BufferedReader,
    path: Path | None,
    notify: Notify,
    every_frame: bool,
    matrix: Matrix | None,
    window: Window,
) -> Source:
    from videocodec.media.images import tiff
    from videocodec.media.recordings import recording_source

    scratch = None if path else Scratch()  # which lasts as long as the function that opens it

    def open_file() -> io.BufferedReader:
        return (scratch.path / "input" if scratch else cast(Path, path)).open("rb")

    if scratch:
        notify("it is not y4m, so it is read to its end first")
        with (scratch.path / "input").open("wb") as copy:
            shutil.copyfileobj(file, copy)
    with open_file() as opened:
        tiff.refuse_raw_photograph(opened)
    return recording_source(open_file, notify, every_frame, matrix, window)


def _look_ahead(file: io.BufferedReader) -> tuple[bytes, io.BufferedReader]:
    """A file's first bytes, and a file that still starts with them."""
    if len(start := file.peek(_SIGNATURE_BYTES)) >= _SIGNATURE_BYTES or file.seekable():
        return start, file
    start = file.read(_SIGNATURE_BYTES)  # a pipe may deliver them one by one
    return start, io.BufferedReader(_Rewound(start, file))


class _Rewound(io.RawIOBase):
    def __init__(self, taken: bytes, file: io.BufferedReader) -> None:
        self._taken, self._file = io.BytesIO(taken), file

    def readable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

    def readinto(self, buffer: Any) -> int:
        return self._taken.readinto(buffer) or self._file.readinto1(buffer)
