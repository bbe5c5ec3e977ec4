"""A decoded picture as later ones predict from it: in a border, with its half-pixel positions.

It is one stack of bytes. Four planes hold luma at whole pixels, and half a pixel across, down, and
both. The fifth holds Cb above Cr.
"""

import numpy as np

from videocodec.h264.syntax.macroblock import SIDE
from videocodec.kernels import brief_kernel, inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Row, UInt8Stack
from videocodec.picture import Frame, VideoFormat
from videocodec.runtime.buffers import new_array

WHOLE, HALF_ACROSS, HALF_DOWN, HALF_BOTH, CHROMA = range(5)
GREY = 128
BORDER = 32
CHROMA_BORDER = BORDER // 2
_TAPS_BEFORE, _TAPS_AFTER = 2, 3

Picture = UInt8Stack


def new_picture(rows: int, columns: int) -> Picture:
    """For so many macroblocks."""
    return new_array((CHROMA + 1, SIDE * rows + 2 * BORDER, SIDE * columns + 2 * BORDER), np.uint8)


def shown_frame(picture: Picture, format: VideoFormat) -> Frame:
    """A copy, cropped to the format's size."""
    height, width = format.height, format.width
    planes = [picture[WHOLE, BORDER : BORDER + height, BORDER : BORDER + width]]
    for plane in (1, 2):
        top = chroma_top(picture, plane)
        planes.append(picture[CHROMA, top : top + height // 2, CHROMA_BORDER:][:, : width // 2])
    return Frame(tuple(plane.copy() for plane in planes), format)


def blank_line_above(picture: Picture, row: int) -> None:
    """Give a value to the pixels just above a row of macroblocks."""
    picture[WHOLE, BORDER + SIDE * row - 1] = GREY
    for plane in (1, 2):
        picture[CHROMA, chroma_top(picture, plane) + SIDE // 2 * row - 1] = GREY


@inline
def chroma_top(picture: Picture, plane: int) -> int:
    """The first row of plane 1, which is Cb, or of plane 2."""
    return int(CHROMA_BORDER + (plane - 1) * (picture.shape[1] >> 1))


@inline
def height_of(picture: Picture) -> int:
    return int(picture.shape[1] - 2 * BORDER)


@inline
def width_of(picture: Picture) -> int:
    return int(picture.shape[2] - 2 * BORDER)


@inline
def widen(pixels: v.Vector) -> v.Vector:
    return v.convert(pixels, np.int16)


@inline
def clip(samples: v.Vector) -> v.Vector:
    return v.minimum(v.maximum(samples, 0), 255)


@inline
def to_pixels(samples: v.Vector) -> v.Vector:
    return v.convert(clip(samples), np.uint8)


@subkernel
def _repeat_edges(
    picture: Picture, plane: int, top: int, border: int, height: int, width: int
) -> None:
    for y in range(top, top + height):
        first = v.splat(picture[plane, y, border], np.uint8, 16)
        last = v.splat(picture[plane, y, border + width - 1], np.uint8, 16)
        for x in range(0, border, 16):
            v.store(picture, (plane, y, x), first)
            v.store(picture, (plane, y, border + width + x), last)
    bottom = top + height - 1
    for away in range(1, border + 1):
        for x in range(0, width + 2 * border, 8):
            v.store(picture, (plane, top - away, x), v.load(picture, (plane, top, x), 8))
            v.store(picture, (plane, bottom + away, x), v.load(picture, (plane, bottom, x), 8))


@inline
def _six_taps(outer: v.Vector, middle: v.Vector, inner: v.Vector) -> v.Vector:
    """Each argument is the sum of two samples that lie equally far away."""
    sums: v.Vector = outer - 5 * middle + 20 * inner
    return sums


@inline
def _pair(picture: Picture, y: int, x: int, down: int, across: int, reach: int) -> v.Vector:
    """The two whole pixels that lie `reach` places either side of a half position."""
    before = v.load(picture, (WHOLE, y + down * (1 - reach), x + across * (1 - reach)), 32)
    after = v.load(picture, (WHOLE, y + down * reach, x + across * reach), 32)
    return widen(before) + widen(after)


@inline
def _filtered(picture: Picture, y: int, x: int, down: int, across: int) -> v.Vector:
    outer, middle = _pair(picture, y, x, down, across, 3), _pair(picture, y, x, down, across, 2)
    return _six_taps(outer, middle, _pair(picture, y, x, down, across, 1))


@inline
def _pair_of_sums(sums: Int16Row, x: int, reach: int) -> v.Vector:
    return v.convert(v.load(sums, x + 1 - reach, 32) + v.load(sums, x + reach, 32), np.int32)


@subkernel
def _interpolate_row(picture: Picture, y: int, sums: Int16Row) -> None:
    """Clause 8.4.2.2.1. The row's outermost samples, which lack taps, are never read."""
    width = picture.shape[2]
    for start in range(0, width, 32):
        x = min(start, width - 32)
        v.store(sums, x, _filtered(picture, y, x, 1, 0))
        v.store(picture, (HALF_DOWN, y, x), to_pixels((v.load(sums, x, 32) + 16) >> 5))
    for start in range(_TAPS_BEFORE, width - _TAPS_AFTER, 32):
        x = min(start, width - _TAPS_AFTER - 32)
        v.store(picture, (HALF_ACROSS, y, x), to_pixels((_filtered(picture, y, x, 0, 1) + 16) >> 5))
        outer, middle = _pair_of_sums(sums, x, 3), _pair_of_sums(sums, x, 2)
        both = _six_taps(outer, middle, _pair_of_sums(sums, x, 1))
        v.store(picture, (HALF_BOTH, y, x), to_pixels(widen((both + 512) >> 10)))


@brief_kernel
def _complete(picture: Picture, sums: Int16Row) -> None:
    height, width = height_of(picture), width_of(picture)
    _repeat_edges(picture, WHOLE, BORDER, BORDER, height, width)
    for plane in range(1, 3):
        top = chroma_top(picture, plane)
        _repeat_edges(picture, CHROMA, top, CHROMA_BORDER, height >> 1, width >> 1)
    for y in range(_TAPS_BEFORE, picture.shape[1] - _TAPS_AFTER):
        _interpolate_row(picture, y, sums)


def complete(picture: Picture) -> None:
    """Fill the border and the half-pixel planes of a picture whose whole pixels are final."""
    _complete(picture, np.empty(picture.shape[2], np.int16))
