"""Choosing the place that a block copies from."""

import math

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Stack
from videocodec.planes.samples.motion import hypothesis, vector_of
from videocodec.planes.samples.stack import REGION, SAMPLE_SCALE
from videocodec.planes.search.match import rough_log2
from videocodec.rdv.samples.block_copy import can_copy
from videocodec.rdv.samples.transform import load_piece
from videocodec.rdv.search.effort import LayerSearch
from videocodec.rdv.search.repeats import FIRST_SEEN, place_of
from videocodec.rdv.syntax.bits import BitCoder, take_cost
from videocodec.rdv.syntax.canvas import Canvas
from videocodec.rdv.syntax.cells import COPY
from videocodec.rdv.syntax.parameters import code_word, nearby_words

_MOST_LINKS = 24  # that are followed from one place
_MOST_CANDIDATES = 2 + 4 * _MOST_LINKS
_BITS_PER_OCTAVE = 1.6
# Sources show different things if they differ anywhere, visibly, by this share of their contrast.
_OTHER_SHAPE, _UNSEEN = 0.33, 6 * SAMPLE_SCALE
_SURELY_MENDED_BITS = 30.0  # an error in one sample that is worth so much gets a level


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
    for plane in range(len(source)):
        gaps = v.splat(0, np.int16, 16)
        lows = highs = load_piece(source, plane, y, x, log_size, 0)
        for index in range(0, 1 << 2 * log_size, 16):
            wanted = load_piece(source, plane, y, x, log_size, index)
            model = load_piece(source, plane, y + down, x + across, log_size, index)
            gaps = v.maximum(gaps, v.absolute(wanted - model))
            lows, highs = (
                v.minimum(lows, v.minimum(wanted, model)),
                v.maximum(highs, v.maximum(wanted, model)),
            )
            copied = load_piece(canvas.samples, plane, y + down, x + across, log_size, index)
            error = v.convert(wanted - copied, np.float32)
            octaves += rough_log2(v.multiply_add(error * error, weight / _BITS_PER_OCTAVE, 1))
        gap, contrast = float(v.largest(gaps)), v.largest(highs) - v.smallest(lows)
        is_other = gap > max(_OTHER_SHAPE * contrast, _UNSEEN)
        if is_other and weight * gap * gap < _SURELY_MENDED_BITS:
            return math.inf  # a sharp 8 in the place of a 6 is far worse than a blurred 6
    code_word(counter, COPY, nearby, vector)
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
    nearby = nearby_words(canvas, y, x, COPY)
    vectors[0], vectors[1], count = nearby[0], nearby[1], 2
    links = search.links[int(size > 4)]
    for part in range(4 if size > 8 else 1):
        own_y, own_x = y + (part >> 1) * (size >> 1), x + (part & 1) * (size >> 1)
        link = links[own_y, own_x]
        for _ in range(_MOST_LINKS):
            if link > FIRST_SEEN:
                other_y, other_x = place_of(links, link)
                vectors[count] = hypothesis(0, other_y - own_y, other_x - own_x)
                link, count = links[other_y, other_x], count + 1
    best, least, batch_top = 0, math.inf, y - (y - canvas.top) % (REGION * search.effort.batch_rows)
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
