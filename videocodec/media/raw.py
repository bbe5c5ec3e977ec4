"""Uncompressed planes, one after another: the frames of .yuv and .y4m files."""

import os
import re
import stat
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from io import BufferedReader
from pathlib import Path

import numpy as np

from videocodec import colour
from videocodec.errors import InputError
from videocodec.media.notices import Notify
from videocodec.media.video import Frames, Source
from videocodec.picture import Frame, Pixels, VideoFormat, usual_matrix
from videocodec.wording import option

_OPAQUE = 255

RESOLUTIONS = {
    "sqcif": (128, 96),
    "qcif": (176, 144),
    "sif": (352, 240),
    "cif": (352, 288),
    "4sif": (704, 480),
    "4cif": (704, 576),
    "qvga": (320, 240),
    "vga": (640, 480),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "2160p": (3840, 2160),
}


def parse_resolution(text: str) -> tuple[int, int]:
    """Width and height, from such as `cif` or `352x288`."""
    text = text.strip().lower()
    if match := re.fullmatch(r"([0-9]{1,9})[x\u00d7:]([0-9]{1,9})", text):
        return int(match[1]), int(match[2])
    if text not in RESOLUTIONS:
        raise InputError(f"{text!r} is neither WIDTHxHEIGHT nor one of {', '.join(RESOLUTIONS)}")
    return RESOLUTIONS[text]


@dataclass(frozen=True)
class RawFormat:
    """How a frame is stored, which may be more than the codec takes."""

    format: VideoFormat
    depth: int = 8
    quarter_chroma: bool = False  # 4:1:1, which is read as 4:2:2
    alpha: bool = False

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        luma, *chroma = self.format.plane_shapes
        if self.quarter_chroma:
            chroma = [(rows, -(-columns // 2)) for rows, columns in chroma]
        return [luma, *chroma] + [luma] * self.alpha

    @cached_property
    def frame_bytes(self) -> int:
        return sum(rows * columns for rows, columns in self.shapes) * (1 + (self.depth > 8))

    def frame(self, data: Pixels, notify: Notify) -> Frame:
        if self.depth > 8:
            data = self._to_eight_bits(data)
        planes, start = [], 0
        for (rows, stored), (_, wanted) in zip(self.shapes, self.format.plane_shapes, strict=False):
            plane = data[start : start + rows * stored].reshape(rows, stored)
            planes.append(plane if stored == wanted else plane.take(np.arange(wanted) // 2, axis=1))
            start += plane.size
        frame = Frame(tuple(planes), self.format)
        if self.alpha and (opacity := data[start:].reshape(planes[0].shape)).min() < _OPAQUE:
            notify("transparency is laid on white")
            return _on_white(frame, opacity)
        return frame

    def _to_eight_bits(self, data: Pixels) -> Pixels:
        # Limited range keeps its levels by a shift; full range keeps its white by a ratio.
        full = self.format.full_range
        scale = 255 / (2**self.depth - 1) if full else 2.0 ** (8 - self.depth)
        samples = data.view("<u2") * np.float32(scale) + np.float32(0.5)
        return np.asarray(samples.clip(0, 255), np.uint8)


def _on_white(frame: Frame, opacity: Pixels) -> Frame:
    format = frame.format
    whites = (255 if format.full_range else 235), 128, 128
    opacities = [opacity] + [colour.decimate(opacity, format.chroma_shift)] * 2
    planes = (
        (plane * share.astype(np.uint16) + white * (~share).astype(np.uint16) + 127) // _OPAQUE
        for plane, share, white in zip(frame.planes, opacities, whites, strict=True)
    )
    return Frame(tuple(plane.astype(np.uint8) for plane in planes), format)


def file_size(file: BufferedReader) -> int | None:
    """None for a pipe or a device."""
    status = os.fstat(file.fileno())
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def read_frames(
    file: BufferedReader,
    layout: RawFormat,
    first: int,
    notify: Notify,
    frame_follows: Callable[[BufferedReader, int], bool],
) -> Frames:
    """The whole frames from number `first` on. `frame_follows` steps over what lies between."""
    number, size = 0, file_size(file) if file.seekable() and first else None
    while frame_follows(file, number):
        if number < first and size is not None:
            whole = file.seek(layout.frame_bytes, os.SEEK_CUR) <= size
        else:
            data = np.empty(layout.frame_bytes, np.uint8)
            whole = file.readinto(data.data) == len(data)
        if not whole:
            if number:
                notify(f"the last frame is cut short; the {number} whole frames are kept")
            return
        if number >= first:
            yield layout.frame(data, notify)
        number += 1


def read_planes(file: BufferedReader, layout: RawFormat, first: int, notify: Notify) -> Frames:
    """Frames with nothing between them."""
    return read_frames(file, layout, first, notify, lambda file, _: bool(file.peek(1)))


def planar_source(
    file: BufferedReader,
    path: Path | None,
    layout: RawFormat,
    length: int | None,
    read: Callable[[BufferedReader, int], Frames],
) -> Source:
    """A source that reads on from where `file` stands: again and again if it has a `path`."""
    if path is None:
        return Source(layout.format, length, lambda first: read(file, first), repeatable=False)
    offset = file.tell()

    def frames_from(first: int) -> Frames:
        with path.open("rb") as reopened:
            reopened.seek(offset)
            yield from read(reopened, first)

    return Source(layout.format, length, frames_from)


def raw_source(
    file: BufferedReader, path: Path | None, resolution: tuple[int, int], notify: Notify
) -> Source:
    """8-bit 4:2:0 with no header."""
    layout = RawFormat(VideoFormat(*resolution, matrix=usual_matrix(*resolution)))
    length = None
    if (size := file_size(file)) is not None:
        length, rest = divmod(size, layout.frame_bytes)
        if rest:
            raise InputError(
                f"its {size} bytes are no whole number of {resolution[0]}x{resolution[1]} 4:2:0"
                f" frames ({layout.frame_bytes} bytes each); check {option('--resolution')}"
            )

    def read(file: BufferedReader, first: int) -> Frames:
        return read_planes(file, layout, first, notify)

    return planar_source(file, path, layout, length, read)._replace(has_rate=False)


def plane_bytes(frame: Frame) -> list[memoryview]:
    return [np.ascontiguousarray(plane).data for plane in frame.planes]
