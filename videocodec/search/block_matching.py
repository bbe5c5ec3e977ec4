"""Finding what a block of a screen can be copied from: by hashes of coarsely quantised samples."""

import numpy as np

from videocodec.bitstream.bits import BitCoder, take_cost
from videocodec.bitstream.block_copy import can_copy, code_vector, neighbouring_vectors
from videocodec.bitstream.blocks import Canvas
from videocodec.bitstream.motion.field import hypothesis, vector_of
from videocodec.bitstream.planes import MARGIN, REGION, SAMPLE_SCALE, bottom_of, right_of
from videocodec.bitstream.transform import load_piece
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Stack, Int32Grid, Int32Stack
from videocodec.search.effort import LayerSearch
from videocodec.search.rounding import rough_log2

NO_LINKS = np.empty((0, 0, 0), np.int32)
_NOWHERE = 0
_HASH_BITS = 16
_COARSENESS = 12  # a hash keeps two bits of a sample, so that noise seldom changes it
_FACTORS = np.array([0x2545F491, 0x4F6CDD1D, 0x61C88647, 0x3C6EF35F], np.int32)
_OTHER_FACTORS = np.array([0x1B873593, 0x5BD1E995, 0x27D4EB2F, 0x165667B1], np.int32)
_MOST_LINKS = 24  # that are followed from one place
_MOST_CANDIDATES = 2 + 4 * _MOST_LINKS
_BITS_PER_OCTAVE = 1.6
# A block looks drawn if it has such an edge both ways, and so many samples of a plain ground.
_SHARP_EDGE, _GROUND_SAMPLES = 64 * SAMPLE_SCALE, 24
_DRAWN_SHARE = 0.3  # of the blocks with that contrast; camera footage had up to a quarter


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


def link_alike_places(source: Int16Stack, top: int, bottom: int, links: Int32Stack) -> None:
    """For 4x4 and 8x8 squares at each place of a band: the last place before it that is alike."""
    hashes = np.zeros((bottom - top + 8, source.shape[2]), np.int32)
    _link(source, top, bottom, hashes, np.full((2, 1 << _HASH_BITS), _NOWHERE, np.int32), links)


@inline
def _hashes_of_rows(source: Int16Stack, y: int, x: int) -> v.Vector:
    hashes = v.splat(0, np.int32, 16)
    for index in range(4):
        coarse = v.convert(v.load(source, (0, y, x + index), 16) >> _COARSENESS, np.int32)
        hashes += coarse * _FACTORS[index]
    return hashes


@inline
def _link_row(
    hashes: Int32Grid, row: int, y: int, latest: Int32Grid, links: Int32Stack, kind: int
) -> None:
    width = hashes.shape[1]
    for x in range(MARGIN, width - MARGIN):
        own, links[kind, y, x] = hashes[row, x], _NOWHERE
        # What is the same a sample further on is flat or a line, which intra prediction can draw.
        if own != hashes[row, x + 1] and own != hashes[row + 1, x]:
            slot = (own >> (32 - _HASH_BITS)) & ((1 << _HASH_BITS) - 1)
            links[kind, y, x], latest[kind, slot] = latest[kind, slot], y << 16 | x


@kernel
def _link(
    source: Int16Stack,
    top: int,
    bottom: int,
    hashes: Int32Grid,
    latest: Int32Grid,
    links: Int32Stack,
) -> None:
    for row in range(len(hashes)):
        for x in range(MARGIN, right_of(source) + 16, 16):
            square = v.splat(0, np.int32, 16)
            for index in range(4):
                square += _hashes_of_rows(source, top + row + index, x) * _OTHER_FACTORS[index]
            v.store(hashes, (row, x), square)
    for row in range(bottom - top):
        _link_row(hashes, row, top + row, latest, links, 0)
    for row in range(bottom - top + 1):
        for x in range(MARGIN, right_of(source) + 1, 16):
            square = v.splat(0, np.int32, 16)
            for index in range(4):
                quarter = v.load(hashes, (row + 4 * (index >> 1), x + 4 * (index & 1)), 16)
                square = (square + (square >> 15)) * _FACTORS[index] + quarter
            v.store(hashes, (row, x), square)
    for row in range(bottom - top):
        _link_row(hashes, row, top + row, latest, links, 1)


@inline
def _is_sure_to_be_done(y: int, x: int, size: int, vector: int, batch_top: int) -> bool:
    """Other threads may be at work above and to the right, beyond the wavefront's slope."""
    down, across = vector_of(vector)
    last_y, last_x = y + down + size - 1, x + across + size - 1
    return last_y < batch_top or last_x // REGION - x // REGION <= y // REGION - last_y // REGION


@subkernel
def _cost_of_copy(
    counter: BitCoder,
    canvas: Canvas,
    source: Int16Stack,
    y: int,
    x: int,
    log_size: int,
    weight: float,
    nearby: tuple[int, int],
    vector: int,
) -> float:
    (down, across), octaves = vector_of(vector), v.splat(0, np.float32, 16)
    for index in range(0, 1 << 2 * log_size, 16):
        copied = load_piece(canvas.samples, 0, y + down, x + across, log_size, index)
        error = v.convert(load_piece(source, 0, y, x, log_size, index) - copied, np.float32)
        octaves += rough_log2(v.multiply_add(error * error, weight / _BITS_PER_OCTAVE, 1))
    code_vector(counter, nearby, vector)
    return float(v.total(octaves) * _BITS_PER_OCTAVE + take_cost(counter))


@subkernel
def best_vector(
    counter: BitCoder,
    canvas: Canvas,
    search: LayerSearch,
    y: int,
    x: int,
    log_size: int,
    weight: float,
) -> int:
    """Zero if there is none. `weight` is the bits that a squared sample of error is worth."""
    size, vectors = 1 << log_size, v.scratch(_MOST_CANDIDATES, np.int64)
    nearby = neighbouring_vectors(canvas.cells, canvas.vectors, canvas.top, y, x)
    vectors[0], vectors[1], count = nearby[0], nearby[1], 2
    parts = 4 if size > 8 else 1
    for part in range(parts):
        own_y, own_x = y + (part >> 1) * (size >> 1), x + (part & 1) * (size >> 1)
        place = search.links[int(size > 4), own_y, own_x]
        for _ in range(_MOST_LINKS):
            if place != _NOWHERE:
                vectors[count] = hypothesis(0, (place >> 16) - own_y, (place & 0xFFFF) - own_x)
                place, count = search.links[int(size > 4), place >> 16, place & 0xFFFF], count + 1
    best, least, batch_top = 0, 1e30, y - (y - canvas.top) % (REGION * search.effort.batch_rows)
    for vector in vectors[:count]:
        if (
            vector not in (0, best)
            and can_copy(canvas.samples, canvas.top, y, x, size, vector)
            and _is_sure_to_be_done(y, x, size, vector, batch_top)
        ):
            cost = _cost_of_copy(
                counter, canvas, search.source, y, x, log_size, weight, nearby, vector
            )
            if cost < least:
                best, least = vector, cost
    return best
