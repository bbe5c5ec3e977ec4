"""Context coding of a subband's levels in raster order, for the lapped and jnd methods."""

from collections.abc import Iterable

import numpy as np

from videocodec.image.papers.subbands import TABLE_CONTEXTS, Integers, stretch
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels.arrays import Int32Grid
from videocodec.rdv.syntax import bits

KINDS = 64  # of subband, each of which learns apart from the others

_UNARY_LEVELS = 14
_LEVEL_CLASSES = 4
_GRADES = 16
# Where each table of contexts begins.
_ANY_LEVEL = TABLE_CONTEXTS
_ESCAPE = _ANY_LEVEL + 1
_SIGN = _ESCAPE + 8
_BY_TOTAL = _SIGN + 9 * KINDS
_BY_KIND = _BY_TOTAL + _GRADES * _UNARY_LEVELS
_BY_SIDES = _BY_KIND + KINDS * _LEVEL_CLASSES
_BY_RELATIVES = _BY_SIDES + _GRADES**2 * _LEVEL_CLASSES
_BY_COLOURS = _BY_RELATIVES + _GRADES**2 * _LEVEL_CLASSES
CONTEXTS = _BY_COLOURS + _GRADES**2 * _LEVEL_CLASSES

# Sizes from 0 to 255 on a scale that is nearly logarithmic.
_GRADE_STARTS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 60, 90, 140, 220)
_GRADE_OF = np.searchsorted(_GRADE_STARTS, np.arange(256), "right").astype(np.int32)
_LARGEST_HINT = 255


def writer(planes: Iterable[Integers]) -> bits.BitCoder:
    """A coder with room for these levels, and for a step table."""
    decisions = sum(plane.size + 70 * int(np.count_nonzero(plane)) for plane in planes)
    return bits.writer(bits.new_weights(CONTEXTS), decisions + 8192)


def reader(data: bytes) -> bits.BitCoder:
    return bits.reader(bits.new_weights(CONTEXTS), data)


def hints(bands: Iterable[Integers], shape: tuple[int, ...]) -> Integers:
    """How large some coded bands are at each place, and just past it, in another band's shape."""
    total = np.zeros(shape, np.int32)
    for band in bands:
        sizes = np.minimum(np.abs(band), _LARGEST_HINT)
        spread = 2 * sizes
        spread[:, :-1] += sizes[:, 1:]
        spread[:-1] += sizes[1:]
        total += stretch(spread, shape)
    return total


@inline
def grade(size: int) -> int:
    return int(_GRADE_OF[min(size, 255)])


@inline
def sign_class(level: int) -> int:
    return 0 if level == 0 else 1 if level > 0 else 2


@inline
def value_at(band: Int32Grid, row: int, column: int) -> int:
    return int(band[row, column]) if row >= 0 and 0 <= column < band.shape[1] else 0


@kernel
def code_band(
    coder: bits.BitCoder, band: Int32Grid, kind: int, relatives: Int32Grid, colours: Int32Grid
) -> None:
    """Write a band, or read it into zeros.

    `relatives` and `colours` are `hints`, from this plane's bands and from other planes'.
    """
    if not bits.code_bit(coder, (_ANY_LEVEL,), _has_levels(band)):
        return
    for y in range(band.shape[0]):
        for x in range(band.shape[1]):
            west, north = value_at(band, y, x - 1), value_at(band, y - 1, x)
            across = 2 * abs(west) + abs(value_at(band, y, x - 2))
            down = 2 * abs(north) + abs(value_at(band, y - 2, x))
            corners = abs(value_at(band, y - 1, x - 1)) + abs(value_at(band, y - 1, x + 1))
            near = across + down + corners
            total = grade(near + relatives[y, x])
            sides = grade(across) * _GRADES + grade(down)
            related = grade(near) * _GRADES + grade(relatives[y, x])
            coloured = total * _GRADES + grade(colours[y, x])
            size = _code_size(coder, total, (kind, sides, related, coloured), abs(band[y, x]))
            if size:
                signs = _SIGN + 9 * kind + 3 * sign_class(west) + sign_class(north)
                band[y, x] = -size if bits.code_bit(coder, (signs,), band[y, x] < 0) else size


@subkernel
def _has_levels(band: Int32Grid) -> int:
    combined = 0
    for y in range(band.shape[0]):
        for x in range(band.shape[1]):
            combined |= band[y, x]
    return combined


@inline
def _code_size(
    coder: bits.BitCoder, total: int, features: tuple[int, int, int, int], size: int
) -> int:
    kind, sides, related, coloured = features
    for count in range(_UNARY_LEVELS):
        group = min(count, _LEVEL_CLASSES - 1)
        contexts = (
            _BY_TOTAL + total * _UNARY_LEVELS + count,
            _BY_KIND + kind * _LEVEL_CLASSES + group,
            _BY_SIDES + sides * _LEVEL_CLASSES + group,
            _BY_RELATIVES + related * _LEVEL_CLASSES + group,
            _BY_COLOURS + coloured * _LEVEL_CLASSES + group,
        )
        if not bits.code_bit(coder, contexts, size > count):
            return count
    return _UNARY_LEVELS + bits.code_number(coder, _ESCAPE, 2, size - _UNARY_LEVELS)
