"""Smaller pictures: the sizes that people ask for, and the resampling of frames to them."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from videocodec.errors import InputError
from videocodec.picture import Frame, Pixels, VideoFormat

AUTO = "auto"  # in place of a scale: whatever looks best at the budget

_BOX = re.compile(r"([1-9][0-9]{0,8}) *[x\u00d7:] *([1-9][0-9]{0,8})")
_SHORT_SIDE = re.compile(r"([1-9][0-9]{0,8}) *p")
_PERCENTAGE = re.compile(r"([0-9]{1,9}(?:\.[0-9]{1,9})?) *%")


class Size(NamedTuple):
    width: int
    height: int


@dataclass(frozen=True)
class Scale:
    """A limit on a picture's size. It keeps the shape, and never enlarges."""

    box: Size | None = None
    short_side: int | None = None
    share: Fraction = Fraction(1)  # of each side

    def factor(self, width: int, height: int) -> Fraction:
        """What is asked of each side, which may be more than 1."""
        if self.box:
            return min(Fraction(self.box.width, width), Fraction(self.box.height, height))
        return Fraction(self.short_side, min(width, height)) if self.short_side else self.share

    def fit(self, width: int, height: int, multiple: int = 1) -> Size:
        """The new size. If it differs from the old, its sides are multiples of `multiple`."""
        factor = self.factor(width, height)
        if factor >= 1:
            return Size(width, height)

        def side(old: int, most: int) -> int:
            nearest = math.floor(old * factor / multiple + Fraction(1, 2))
            return min(max(min(nearest, most // multiple), 1) * multiple, old)

        box = self.box or Size(width, height)
        return Size(side(width, min(box.width, width)), side(height, min(box.height, height)))


ScaleLike = Scale | str | tuple[int, int]


def parse_scale(text: str) -> Scale:
    """From `640x360`, a box to fit; `720p`, the short side; or `50%`."""
    words = text.strip().lower()
    if match := _BOX.fullmatch(words):
        return Scale(box=Size(int(match[1]), int(match[2])))
    if match := _SHORT_SIDE.fullmatch(words):
        return Scale(short_side=int(match[1]))
    if (match := _PERCENTAGE.fullmatch(words)) and Fraction(match[1]):
        return Scale(share=Fraction(match[1]) / 100)
    if words == AUTO:
        raise InputError("only encode-video can choose a scale; give such as 640x360, 720p or 50%")
    raise InputError(f"{text!r} is not a scale such as 640x360, 720p or 50%")


def as_scale(scale: ScaleLike) -> Scale:
    """A pair is a box, as `640x360` is."""
    if isinstance(scale, Scale):
        return scale
    return parse_scale("x".join(map(str, scale)) if isinstance(scale, tuple) else str(scale))


def resized(frame: Frame, format: VideoFormat) -> Frame:
    """The picture at the size of `format`. Of interlaced video, the first field is taken."""
    old = frame.format
    field = {"top-first": 0, "mixed": 0, "bottom-first": 1}.get(old.interlacing)
    shifts = [(0, 0), old.chroma_shift, old.chroma_shift]
    planes = []
    for plane, shape, (down, across) in zip(
        frame.planes, format.plane_shapes, shifts, strict=False
    ):
        rows = _window(old.height, format.height, down, old.siting == "topleft")
        columns = _window(old.width, format.width, across, old.siting != "centre")
        if field is not None and len(plane) > 1:
            plane = plane[field::2]
            rows = _Window((rows.start + 0.5 - field) / 2, (rows.end + 0.5 - field) / 2)
        planes.append(_resample(plane, shape, rows, columns))
    return Frame(tuple(planes), format)


class _Window(NamedTuple):
    """The span of old samples that the new ones cover."""

    start: float
    end: float


def _window(old: int, new: int, shift: int, cosited: bool) -> _Window:
    """For a plane halved `shift` times, whose luma goes from `old` samples to `new`."""
    ratio = old / new
    # Cosited chroma lies a quarter of a sample before its cell's centre, at either size.
    start = (1 - ratio) / 4 if shift and cosited else 0.0
    return _Window(start, start + -(-new >> shift) * ratio)


def _resample(plane: Pixels, shape: tuple[int, int], rows: _Window, columns: _Window) -> Pixels:
    from PIL import Image

    height, width = plane.shape
    margin = math.ceil(max(-rows.start, -columns.start, rows.end - height, columns.end - width, 0))
    box = columns.start + margin, rows.start + margin, columns.end + margin, rows.end + margin
    padded = Image.fromarray(np.pad(plane, margin, "edge"))  # Pillow wants the box inside
    return np.array(padded.resize(shape[::-1], Image.Resampling.LANCZOS, box))


def letterboxed(frame: Frame, size: Size) -> Frame:
    """The picture squeezed to `size`, in the middle of a black frame of its old size."""
    format = frame.format
    inner = resized(frame, VideoFormat(*size, chroma=format.chroma, siting=format.siting))
    top, left = (format.height - size.height) // 4 * 2, (format.width - size.width) // 4 * 2
    black = (0 if format.full_range else 16), 128, 128
    shifts = [(0, 0), format.chroma_shift, format.chroma_shift]
    planes = tuple(
        np.full_like(plane, level) for plane, level in zip(frame.planes, black, strict=False)
    )
    for plane, picture, (down, across) in zip(planes, inner.planes, shifts, strict=False):
        plane[top >> down :, left >> across :][: len(picture), : picture.shape[1]] = picture
    return Frame(planes, format)
