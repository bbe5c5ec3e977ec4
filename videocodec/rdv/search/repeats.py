"""Finding the shapes that a screen repeats, by hashes of coarsely quantised samples."""

import numpy as np

from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float64Grid, Floats, Int16Stack, Int32Grid, Int32Stack
from videocodec.kernels.masks import LANE_BITS, LOWEST_BIT
from videocodec.planes.samples.stack import (
    MARGIN,
    SAMPLE_SCALE,
    bottom_of,
    region_of,
    region_shape,
    right_of,
)
from videocodec.runtime.buffers import new_array

NO_LINKS = np.empty((0, 0, 0), np.int32)
_PLAIN, FIRST_SEEN = -1, 0  # in place of a link
_HEIR_POWER, _FEW_ORIGINALS = 0.4, 64  # tuned on three screen recordings
_LIKENESS = 2  # an heir differs from its original by less than its contrast over this
_SLOT_BITS = 17
# The low bits of a sample that a hash leaves out. Noise seldom changes the two that are left.
# A screenshot is cleaner, and four bits find its faint text too.
COARSE, FINE = 12, 10
_FACTORS = np.array([0x2545F491, 0x4F6CDD1D, 0x61C88647, 0x3C6EF35F], np.int32)
_OTHER_FACTORS = np.array([0x1B873593, 0x5BD1E995, 0x27D4EB2F, 0x165667B1], np.int32)
# A block looks drawn if it has such an edge both ways, and so many samples of a plain ground.
_SHARP_EDGE, _GROUND_SAMPLES = 64 * SAMPLE_SCALE, 24
_DRAWN_SHARE = 0.3  # of the blocks with that contrast; no camera clip tried reaches it


@kernel
def looks_like_a_screen(source: Int16Stack) -> bool:
    """It judges by one 8x8 block in three."""
    drawn, contrasted, one = 0, 0, v.splat(1, np.int16, 64)
    for y in range(MARGIN, bottom_of(source), 8):
        for x in range(MARGIN + 8 * (y % 3), right_of(source), 24):
            block = v.load_block(source, (0, y, x), 8, 8)
            least, most = v.smallest(block), v.largest(block)
            if most - least >= _SHARP_EDGE:
                across = v.largest(v.absolute(block - v.load_block(source, (0, y, x + 1), 8, 8)))
                down = v.largest(v.absolute(block - v.load_block(source, (0, y + 1, x), 8, 8)))
                dark = v.total(v.where(block < least + (most - least) // 8, one, 0))
                light = v.total(v.where(block > most - (most - least) // 8, one, 0))
                drawn += min(across, down) >= _SHARP_EDGE and max(dark, light) >= _GROUND_SAMPLES
                contrasted += 1
    return drawn > _DRAWN_SHARE * contrasted + 1


def new_links(source: Int16Stack) -> Int32Stack:
    """For 4x4 and 8x8 squares at each place: the last place before it in its band that is alike."""
    return new_array((2, *source.shape[1:]), np.int32)


def link_band(
    source: Int16Stack, top: int, bottom: int, coarseness: int, links: Int32Stack
) -> None:
    if bottom > top:
        hashes = np.zeros((bottom - top + 8, source.shape[2]), np.int32)
        latest = np.zeros((2, 1 << _SLOT_BITS, 2), np.int32)
        _link(source, top, bottom, coarseness, hashes, latest, links)


def step_factors(source: Int16Stack, links: Int32Stack) -> Floats:
    """By region. A shape deserves finer steps where it is first seen: copies inherit its error."""
    originals, heirs = np.zeros((2, *region_shape(source)))
    _count_heirs(source, links[0], np.zeros(links.shape[1:], np.int32), originals, heirs)
    factors: Floats = (1 + heirs / (originals + _FEW_ORIGINALS)) ** -_HEIR_POWER
    return factors


@inline
def place_of(links: Int32Grid, link: int) -> tuple[int, int]:
    return link // links.shape[1], link % links.shape[1]


@subkernel
def _is_heir(source: Int16Stack, links: Int32Grid, y: int, x: int) -> bool:
    """In a photograph, hashes are often alike by chance."""
    other_y, other_x = place_of(links, links[y, x])
    own = v.load_block(source, (0, y, x), 4, 4)
    other = v.load_block(source, (0, other_y, other_x), 4, 4)
    return bool(v.largest(v.absolute(own - other)) * _LIKENESS < v.largest(own) - v.smallest(own))


@kernel
def _count_heirs(
    source: Int16Stack,
    links: Int32Grid,
    later: Int32Grid,
    originals: Float64Grid,
    heirs: Float64Grid,
) -> None:
    for y in range(len(later) - MARGIN - 1, MARGIN - 1, -1):
        for x in range(later.shape[1] - MARGIN - 1, MARGIN - 1, -1):
            link = links[y, x]
            if link > FIRST_SEEN and _is_heir(source, links, y, x):
                later[place_of(links, link)] = later[y, x] + 1
            elif link != _PLAIN:
                originals[region_of(y, x)] += 1
                heirs[region_of(y, x)] += later[y, x]


@inline
def _hashes_of_rows(source: Int16Stack, y: int, x: int, coarseness: int) -> v.Vector:
    hashes = v.splat(0, np.int32, 16)
    for index in range(4):
        coarse = v.convert(v.load(source, (0, y, x + index), 16) >> coarseness, np.int32)
        hashes += coarse * _FACTORS[index]
    return hashes


@inline
def _shaped_places(hashes: Int32Grid, row: int, left: int) -> int:
    """A bit for each of eight. What is the same a sample further on is flat or a line."""
    own, bits = v.load(hashes, (row, left), 8), v.load(LANE_BITS, 0, 8)
    for other in (v.load(hashes, (row, left + 1), 8), v.load(hashes, (row + 1, left), 8)):
        bits = v.where(own < other, bits, 0) | v.where(own > other, bits, 0)
    return int(v.total(bits))


@inline
def _link_rows(
    hashes: Int32Grid, top: int, bottom: int, latest: Int32Grid, links: Int32Grid
) -> None:
    """Each slot of `latest` has a hash, and a link to where it was last seen."""
    for y in range(top, bottom):
        for left in range(MARGIN, hashes.shape[1] - MARGIN, 8):
            v.store(links, (y, left), v.splat(_PLAIN, np.int32, 8))
            shaped = _shaped_places(hashes, y - top, left)
            while shaped:
                x, shaped = left + LOWEST_BIT[shaped], shaped & (shaped - 1)
                own = hashes[y - top, x]
                slot = latest[(own >> (32 - _SLOT_BITS)) & ((1 << _SLOT_BITS) - 1)]
                links[y, x] = slot[1] if slot[0] == own else FIRST_SEEN
                slot[0], slot[1] = own, y * links.shape[1] + x


@kernel
def _link(
    source: Int16Stack,
    top: int,
    bottom: int,
    coarseness: int,
    hashes: Int32Grid,
    latest: Int32Stack,
    links: Int32Stack,
) -> None:
    for row in range(len(hashes)):
        for x in range(MARGIN, right_of(source) + 16, 16):
            square = v.splat(0, np.int32, 16)
            for index in range(4):
                rows = _hashes_of_rows(source, top + row + index, x, coarseness)
                square += rows * _OTHER_FACTORS[index]
            v.store(hashes, (row, x), square)
    _link_rows(hashes, top, bottom, latest[0], links[0])
    for row in range(bottom - top + 1):  # an 8x8 square is four of those
        for x in range(MARGIN, right_of(source) + 1, 16):
            square = v.splat(0, np.int32, 16)
            for index in range(4):
                quarter = v.load(hashes, (row + 4 * (index >> 1), x + 4 * (index & 1)), 16)
                square = (square + (square >> 15)) * _FACTORS[index] + quarter
            v.store(hashes, (row, x), square)
    _link_rows(hashes, top, bottom, latest[1], links[1])
