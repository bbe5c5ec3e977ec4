"""A part of the picture: as it is asked for, or as it is found between black bars."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from videocodec.errors import InputError
from videocodec.picture import Frame, Pixels, VideoFormat

_CROP = re.compile(r"([1-9]\d{0,8})[x\u00d7]([1-9]\d{0,8})(?:\+(\d{1,9})\+(\d{1,9}))?", re.ASCII)
# A line of a bar is within so many levels of black: on average, and where coding has left ripples.
_BAR_MEAN, _BAR_PEAK = 8, 48


class Crop(NamedTuple):
    width: int
    height: int
    left: int | None = None  # by default, in the middle
    top: int | None = None

    def __str__(self) -> str:
        return f"{self.width}x{self.height}" + f"+{self.left}+{self.top}" * (self.left is not None)

    def placed_in(self, format: VideoFormat) -> "Crop":
        """In interlaced video it moves up to a line that keeps both fields as they are."""
        left = (format.width - self.width) // 4 * 2 if self.left is None else self.left
        top = (format.height - self.height) // 4 * 2 if self.top is None else self.top
        if not (0 <= left <= format.width - self.width and 0 <= top <= format.height - self.height):
            raise InputError(f"the crop {self} is not within its {format.width}x{format.height}")
        return Crop(self.width, self.height, left, top - top % _line_step(format))

    def of(self, frame: Frame) -> Frame:
        assert self.left is not None and self.top is not None
        format = replace(frame.format, width=self.width, height=self.height)
        shifts = [(0, 0), format.chroma_shift, format.chroma_shift]
        planes = (
            _part(_part(plane, self.top, down, rows, 0), self.left, across, columns, 1)
            for plane, (rows, columns), (down, across) in zip(
                frame.planes, format.plane_shapes, shifts, strict=False
            )
        )
        return Frame(tuple(planes), format)


def parse_crop(text: str) -> Crop:
    if not (match := _CROP.fullmatch(str(text).replace(" ", "").lower())):
        raise InputError(f"{text!r} is not a crop such as 1920x800+0+140, 1080x1080 or auto")
    return Crop(*(int(number) for number in match.groups() if number))


def between_bars(frames: Iterable[Frame], format: VideoFormat) -> Crop:
    """All that is not black in some of these frames; or if they are black, the whole picture."""
    black = 0 if format.full_range else 16
    rows, columns = np.zeros(format.height, bool), np.zeros(format.width, bool)
    for frame in frames:
        for lit, along in (rows, 1), (columns, 0):
            lit |= frame.planes[0].mean(along) > black + _BAR_MEAN
            lit |= frame.planes[0].max(along) > black + _BAR_PEAK
    top, bottom = _lit_range(rows, max(_line_step(format), 2))
    left, right = _lit_range(columns, 2)
    return Crop(right - left, bottom - top, left, top)


def _lit_range(lit: NDArray[np.bool_], step: int) -> tuple[int, int]:
    """Rounded inwards, where a bar ends."""
    if not lit.any():
        return 0, len(lit)
    first, end = int(lit.argmax()), len(lit) - int(lit[::-1].argmax())
    first, end = first + -first % step, end if end == len(lit) else end - end % 2
    return (first, end) if first < end else (0, len(lit))


def _line_step(format: VideoFormat) -> int:
    return 1 if format.interlacing == "progressive" else 2 << format.chroma_shift[0]


def _part(plane: Pixels, start: int, shift: int, count: int, axis: int) -> Pixels:
    """`start` counts luma samples. Chroma that it falls between is interpolated."""
    places = np.arange(count) + (start >> shift)
    part = plane.take(places, axis, mode="clip")
    if not start & shift:
        return part
    return ((part + plane.take(places + 1, axis, mode="clip").astype(np.uint16) + 1) // 2).astype(
        np.uint8
    )
