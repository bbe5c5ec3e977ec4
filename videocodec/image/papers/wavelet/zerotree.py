"""Shapiro's embedded zerotree coding of quantised wavelet planes.

Each bit plane has a dominant pass, which finds the levels that become significant and skips the
trees where none does, and a subordinate pass, which refines those found before. The two passes
have separate models. A tree that was once entered stays open in the later bit planes.
"""

from typing import NamedTuple

import numpy as np

from videocodec.errors import StreamError
from videocodec.image.papers.levels import grade, sign_class
from videocodec.image.papers.subbands import TABLE_CONTEXTS, Integers
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels.arrays import Int32Grid, UInt8Grid
from videocodec.planes.samples import wavelet
from videocodec.rdv.syntax import bits

MOST_BIT_PLANES = 20
_MARGIN = 2  # of zeros around every array, so that all places have neighbours

# What is known of a place's descendants.
_CLOSED, _OPEN, _JUST_OPENED = range(3)  # the last: until a child shows why

# Each feature of each decision has a table of contexts.
_TABLE, _FEATURES = 256, 7
_SIGNIFICANT = TABLE_CONTEXTS
_DESCENDANTS = _SIGNIFICANT + _FEATURES * _TABLE
_SIGN = _DESCENDANTS + _FEATURES * _TABLE
_SUBORDINATE = _SIGN + 3 * _TABLE
CONTEXTS = _SUBORDINATE + _TABLE

Features = tuple[int, int, int, int, int, int, int]


class Trees(NamedTuple):
    levels: Int32Grid  # zeros, when reading
    descendants: Int32Grid  # the bits set in any level below each place; zeros, when reading
    known: Int32Grid  # the levels, as far as they have been coded
    states: UInt8Grid
    guide: Int32Grid  # the levels of the plane coded before


class Branch(NamedTuple):
    """A band, and the band of its parents."""

    top: int
    left: int
    rows: int
    columns: int
    level: int
    orientation: int  # 0 for the low-pass band, which has no parents
    has_children: bool
    parent_top: int
    parent_left: int
    parent_rows: int
    parent_columns: int
    halving: int


def writer(planes: list[Integers]) -> bits.BitCoder:
    """A coder with room for two decisions at every place that a bit plane can visit."""
    room = sum(
        (2 * int(np.abs(plane).max()).bit_length() + 1) * plane.size + 2048 for plane in planes
    )
    return bits.writer(bits.new_weights(CONTEXTS), room)


def reader(data: bytes) -> bits.BitCoder:
    return bits.reader(bits.new_weights(CONTEXTS), data)


def code_planes(coder: bits.BitCoder, planes: list[Integers], depth: int) -> list[Integers]:
    """Write planes of levels, or be given zeros and read them."""
    coded = [np.zeros_like(planes[0])]
    for levels in planes:
        coded.append(_code_plane(coder, levels, depth, guide=coded[-1]))
    return coded[1:]


def _code_plane(coder: bits.BitCoder, levels: Integers, depth: int, guide: Integers) -> Integers:
    branches = _branches(levels.shape, depth)
    padded = np.pad(levels, _MARGIN)
    trees = Trees(
        padded,
        np.zeros_like(padded),
        np.zeros_like(padded),
        np.zeros(padded.shape, np.uint8),
        np.pad(guide, _MARGIN),
    )
    for branch in reversed(branches[1:]):
        _pass_up(trees, branch)
    bit_planes = _code_count(coder, int(np.abs(levels).max()).bit_length())
    if bit_planes > MOST_BIT_PLANES:
        raise StreamError(f"the image is damaged: it claims {bit_planes} bit planes")
    for bit in reversed(range(bit_planes)):
        for branch in branches:
            _dominant_pass(coder, trees, branch, bit)
        for branch in branches:
            _subordinate_pass(coder, trees, branch, bit)
    return trees.known[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]


def _branches(shape: tuple[int, ...], depth: int) -> list[Branch]:
    def place(band: wavelet.Subband) -> tuple[int, int, int, int]:
        return band.top + _MARGIN, band.left + _MARGIN, band.rows, band.columns

    bands = wavelet.bands(shape, depth)
    return [
        Branch(
            *place(band),
            band.level,
            2 * band.high_down + band.high_across,
            band.level > (number > 0),
            *place(bands[max(number - 3, 0)]),
            int(number > 3),
        )
        for number, band in enumerate(bands)
    ]


@kernel
def _code_count(coder: bits.BitCoder, count: int) -> int:
    return bits.code_raw(coder, 5, count)


@inline
def _parent(branch: Branch, row: int, column: int) -> tuple[int, int]:
    return (
        branch.parent_top + min(row >> branch.halving, branch.parent_rows - 1),
        branch.parent_left + min(column >> branch.halving, branch.parent_columns - 1),
    )


@kernel
def _pass_up(trees: Trees, branch: Branch) -> None:
    for row in range(branch.rows):
        for column in range(branch.columns):
            place = branch.top + row, branch.left + column
            below = abs(trees.levels[place]) | trees.descendants[place]
            trees.descendants[_parent(branch, row, column)] |= below


@kernel
def _dominant_pass(coder: bits.BitCoder, trees: Trees, branch: Branch, bit: int) -> None:
    for row in range(branch.rows):
        for column in range(branch.columns):
            parent = _parent(branch, row, column)
            if branch.orientation and trees.states[parent] == _CLOSED:
                continue
            place = branch.top + row, branch.left + column
            closed = branch.has_children and trees.states[place] == _CLOSED
            if trees.known[place] == 0 or closed:
                _visit(coder, trees, branch, row, column, bit)


@subkernel
def _visit(
    coder: bits.BitCoder, trees: Trees, branch: Branch, row: int, column: int, bit: int
) -> None:
    """Code one of Shapiro's symbols as decisions: significant, its sign, and not a zerotree."""
    place, parent = (branch.top + row, branch.left + column), _parent(branch, row, column)
    features = _features(trees, branch, row, column, bit)
    news = False
    if trees.known[place] == 0:
        level = trees.levels[place]
        if _decide(coder, _SIGNIFICANT, features, trees.states[place], abs(level) >> bit):
            negative = bits.code_bit(coder, _sign_contexts(trees, branch, place, parent), level < 0)
            trees.known[place] = -1 << bit if negative else 1 << bit
            news = True
    if branch.has_children and trees.states[place] == _CLOSED:
        own = min(abs(trees.known[place]) >> bit, 2)
        if _decide(coder, _DESCENDANTS, features, own, trees.descendants[place] >> bit):
            trees.states[place] = _JUST_OPENED
            news = True
    if news and branch.orientation:
        trees.states[parent] = _OPEN


@inline
def _decide(coder: bits.BitCoder, first: int, features: Features, own: int, value: int) -> int:
    contexts = (
        first + features[0] * 3 + own,
        first + _TABLE + features[1],
        first + 2 * _TABLE + features[2],
        first + 3 * _TABLE + features[3],
        first + 4 * _TABLE + features[4],
        first + 5 * _TABLE + features[5] * 3 + own,
        first + 6 * _TABLE + features[6] * 3 + own,
    )
    return bits.code_bit(coder, contexts, value)


@inline
def _cross(levels: Int32Grid, y: int, x: int, distance: int) -> int:
    across = abs(levels[y, x - distance]) + abs(levels[y, x + distance])
    return int(across + abs(levels[y - distance, x]) + abs(levels[y + distance, x]))


@inline
def _corners(levels: Int32Grid, y: int, x: int) -> int:
    above = abs(levels[y - 1, x - 1]) + abs(levels[y - 1, x + 1])
    return int(above + abs(levels[y + 1, x - 1]) + abs(levels[y + 1, x + 1]))


@inline
def _features(trees: Trees, branch: Branch, row: int, column: int, bit: int) -> Features:
    known, states = trees.known, trees.states
    y, x = branch.top + row, branch.left + column
    parent_y, parent_x = _parent(branch, row, column)
    across = abs(known[y, x - 1]) + abs(known[y, x + 1]) >> bit
    down = abs(known[y - 1, x]) + abs(known[y + 1, x]) >> bit
    farther = _corners(known, y, x) + _cross(known, y, x, 2) >> bit
    above = 3 * abs(known[parent_y, parent_x]) + _cross(known, parent_y, parent_x, 1) >> bit
    guide = 3 * abs(trees.guide[y, x]) + _cross(trees.guide, y, x, 1) >> bit
    siblings = 0
    if branch.orientation > 1:
        siblings = _sibling(known, branch, row, column) >> bit
    opened = min(states[y, x - 1], 1) + min(states[y - 1, x], 1)
    opened += min(states[y, x + 1], 1) + min(states[y + 1, x], 1)
    position = 2 * (row & 1) + (column & 1)
    owed = 1 + position if states[parent_y, parent_x] == _JUST_OPENED else 0
    late = min(bit, 2)
    return (
        grade(2 * (across + down) + farther) * 3 + late,
        (min(across, 5) * 6 + min(down, 5)) * 4 + branch.orientation,
        grade(above) * 16 + grade(farther),
        grade(guide) * 3 + late,
        grade(siblings) * 8 + branch.level,
        owed * 2 + branch.has_children,
        opened * 8 + branch.level,
    )


@inline
def _sibling(known: Int32Grid, branch: Branch, row: int, column: int) -> int:
    """How large this level's earlier bands are here."""
    y, x = _MARGIN + row, _MARGIN + column
    if branch.orientation == 2:
        x = min(x + branch.columns, known.shape[1] - _MARGIN - 1)
        return int(3 * abs(known[y, x]) + _cross(known, y, x, 1))
    return int(3 * (abs(known[y, branch.left + column]) + abs(known[branch.top + row, x])))


@inline
def _sign_contexts(
    trees: Trees, branch: Branch, place: tuple[int, int], parent: tuple[int, int]
) -> tuple[int, int, int]:
    known, (y, x) = trees.known, place
    across = sign_class(known[y, x - 1] + known[y, x + 1])
    down = sign_class(known[y - 1, x] + known[y + 1, x])
    far_across = sign_class(known[y, x - 2] + known[y, x + 2])
    far_down = sign_class(known[y - 2, x] + known[y + 2, x])
    slant = known[y - 1, x - 1] + known[y + 1, x + 1] + known[y - 1, x + 1] + known[y + 1, x - 1]
    kind = branch.orientation * 3 + min(max(branch.level - 1, 0), 2)
    return (
        _SIGN + kind * 9 + across * 3 + down,
        _SIGN
        + _TABLE
        + branch.orientation * 27
        + far_across * 9
        + far_down * 3
        + sign_class(slant),
        _SIGN + 2 * _TABLE + sign_class(trees.guide[place]) * 3 + sign_class(known[parent]),
    )


@kernel
def _subordinate_pass(coder: bits.BitCoder, trees: Trees, branch: Branch, bit: int) -> None:
    known = trees.known
    for y in range(branch.top, branch.top + branch.rows):
        for x in range(branch.left, branch.left + branch.columns):
            size = abs(known[y, x]) >> bit + 1
            if size:
                around = grade(_cross(known, y, x, 1) + _corners(known, y, x) >> bit)
                context = _SUBORDINATE + (around * 3 + min(size, 3) - 1) * 2 + min(bit, 1)
                if bits.code_bit(coder, (context,), abs(trees.levels[y, x]) >> bit & 1):
                    known[y, x] += -1 << bit if known[y, x] < 0 else 1 << bit
