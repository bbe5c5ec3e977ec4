"""The exact coder: each pixel in turn, by context mixing, with no transform and no loss.

A screen repeats its letters and icons pixel for pixel. So *templates* of a pixel's neighbours, from
small to large, are hashed to *slots*, which remember the last two colours that followed. Those are
offered as *candidates*. Any other colour is *spelt*, one channel and one bit at a time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from videocodec.image.methods import Shape
from videocodec.image.rdi.mixing import Mixer, code_mixed, hashed
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int32Grid, Int32Row, Int64Row, UInt8Grid, UInt8Row, UInt8Stack
from videocodec.picture import Pixels
from videocodec.rdv.syntax import bits, varint
from videocodec.rdv.syntax.bits import BitCoder

_REACH, _KEPT_ROWS = 6, 8
_EARLIER_PLACES = [
    (up, x) for up in range(_REACH + 1) for x in range(-_REACH, _REACH + 1) if up or x < 0
]
# As rows up and columns across, the nearest first. A template is the first so many.
_NEIGHBOURS = np.array(sorted(_EARLIER_PLACES, key=lambda at: at[0] ** 2 + at[1] ** 2))
_WEST, _NORTH, _NORTH_WEST = range(3)
_TEMPLATE_SIZES = np.array([1, 2, 4, 6, 12, 24, 56])
_TEMPLATES, _RANKS = len(_TEMPLATE_SIZES), 2 * len(_TEMPLATE_SIZES)
_FACTORS = np.array([pow(0x2545F491, index + 1, 2**31 - 1) for index in range(len(_NEIGHBOURS))])
_CHECK, _LAST, _EARLIER, _HISTORY = range(4)  # a slot's fields
_NONE = -1
_CHANNEL_SHIFTS = np.array([8, 16, 0])  # green is spelt first
_EDGES = [1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 56, 80, 112, 160, 224, 320, 448]
_GRADES = np.searchsorted(_EDGES, np.arange(2048), "right")
_PIXELS_PER_MESSAGE = 1 << 20
_MOST_NOTES_PER_PIXEL = _RANKS + 24
# Screenshots and photographs take 7 or more. This lets the coder give up early on a photograph.
_LEAST_BITS_PER_PATTERN = 2
_SLACK = 1.05  # as the last few may be cheaper


class _Model(NamedTuple):
    """All that is learnt from the pixels so far."""

    rows: Int32Grid  # the last few, as colours, inside a black margin
    misses: UInt8Grid  # of the same pixels: 0 for the first candidate, 1 for another, 2 for none
    slots: Int32Grid
    partners: UInt8Grid  # the value that a channel last had, by those spelt before it
    offering: Mixer
    spelling: Mixer

    @classmethod
    def new(cls, shape: Shape) -> "_Model":
        hash_bits = min((shape[0] * shape[1]).bit_length() + 2, 20)
        rows = np.zeros((_KEPT_ROWS, shape[1] + 2 * _REACH), np.int32)
        return cls(
            rows,
            np.zeros(rows.shape, np.uint8),
            np.zeros((4 << hash_bits, 4), np.int32),
            np.zeros((3, 1 << 16), np.uint8),
            Mixer.new(12, 2 * _RANKS, hash_bits),
            Mixer.new(9, 24, hash_bits),
        )


def encode(pixels: Pixels, most: int) -> bytes | None:
    """None if it would take more than `most` bytes."""
    channels = np.ascontiguousarray(pixels).reshape(*pixels.shape[:2], -1)
    patterns = np.zeros(len(pixels), np.int64)
    _count_patterns(channels, np.zeros(min(4 * pixels.size, 1 << 26), np.uint8), patterns)
    # The fewest bits that the rows from each on could take.
    to_come = patterns[::-1].cumsum()[::-1] * _LEAST_BITS_PER_PATTERN
    model, data = _Model.new(pixels.shape), b""
    for rows in _messages(pixels.shape):
        room = len(rows) * pixels.shape[1] * _MOST_NOTES_PER_PIXEL
        writer = bits.writer(bits.new_weights(0), room)
        for y in rows:
            if len(data) + (bits.bits_spent(writer) + to_come[y]) / 8 > _SLACK * most + 8:
                return None
            _code_row(writer, model, y, channels[y])
        message = bits.to_bytes([bits.notes_of(writer)])
        data += varint.pack(len(message)) + message
    return data if len(data) <= most else None


def decode(reader: varint.Reader, shape: Shape) -> Pixels:
    model, pixels = _Model.new(shape), np.zeros(shape, np.uint8)
    channels = pixels.reshape(*shape[:2], -1)
    for rows in _messages(shape):
        coder = bits.reader(bits.new_weights(0), reader.take(reader.number()))
        for y in rows:
            _code_row(coder, model, y, channels[y])
    return pixels


def _messages(shape: Shape) -> Iterator[range]:
    """The rows of each. A writer holds all the notes of one."""
    height, count = shape[0], _PIXELS_PER_MESSAGE // shape[1]
    return (range(top, min(top + count, height)) for top in range(0, height, count))


@inline
def _colour_of(pixel: UInt8Row) -> int:
    """Grey counts as green."""
    if len(pixel) == 1:
        return int(pixel[0] << 8)
    return int(pixel[0] << 16 | pixel[1] << 8 | pixel[2])


@kernel
def _count_patterns(pixels: UInt8Stack, seen: UInt8Row, counts: Int64Row) -> None:
    """By row: the 2x2 squares that are like no earlier one, even with another brightness."""
    for y in range(1, len(pixels)):
        for x in range(1, pixels.shape[1]):
            own, key = _colour_of(pixels[y, x]), 0
            for index in range(3):
                other = _colour_of(pixels[y - _NEIGHBOURS[index, 0], x + _NEIGHBOURS[index, 1]])
                key += (own - other) * _FACTORS[index]
            place = hashed(key) * len(seen) >> 32
            counts[y] += 1 - seen[place]
            seen[place] = 1


@inline
def _near(grid: v.Vector, y: int, x: int, index: int) -> int:
    return int(grid[(y - _NEIGHBOURS[index, 0]) % _KEPT_ROWS, _REACH + x + _NEIGHBOURS[index, 1]])


@inline
def _find_slots(model: _Model, y: int, x: int, places: Int64Row) -> None:
    """A slot that holds another template is emptied."""
    key, start = 0, 0
    for template, size in enumerate(_TEMPLATE_SIZES):
        for index in range(start, size):
            key += (_near(model.rows, y, x, index) + 1) * _FACTORS[index]
        start, places[template] = size, hashed(key) * len(model.slots) >> 32
        slot, check = model.slots[places[template]], key & 0x3FFFFFFF | 0x40000000
        if slot[_CHECK] != check:
            slot[_CHECK], slot[_LAST], slot[_EARLIER], slot[_HISTORY] = check, _NONE, _NONE, 0


@inline
def _remember(slot: Int32Row, colour: int) -> None:
    outcome = 1 if colour == slot[_LAST] else 2 if colour == slot[_EARLIER] else 3
    slot[_HISTORY] = slot[_HISTORY] << 2 & 0x3FF | outcome
    if outcome > 1:
        slot[_LAST], slot[_EARLIER] = colour, slot[_LAST]


@subkernel
def _code_candidates(
    coder: BitCoder, model: _Model, y: int, x: int, places: Int64Row, colour: int
) -> tuple[int, int]:
    """The colour, or _NONE; and the pixel's entry in `misses`."""
    refused, votes = v.scratch(_RANKS, np.int64), v.scratch(_TEMPLATES, np.int64)
    count = misses = 0
    for index in range(6):
        misses = 3 * misses + _near(model.misses, y, x, index)
    for rank in range(_RANKS):
        place = places[_TEMPLATES - 1 - (rank >> 1)]
        candidate = model.slots[place, _LAST + (rank & 1)]
        is_new = candidate != _NONE
        for other in refused[:count]:
            is_new &= other != candidate
        if not is_new:
            continue
        late, agreement, shape = int(count > 0), 0, 0
        for template in range(_TEMPLATES):
            slot = model.slots[places[template]]
            vote = (slot[_LAST] == candidate) + 2 * (slot[_EARLIER] == candidate)
            votes[template] = (slot[_HISTORY] * 3 + vote) * 2 + late
            agreement = 3 * agreement + vote
        for index in range(6):
            shape = 2 * shape + (_near(model.rows, y, x, index) == candidate)
        keys = (
            votes[0],
            votes[1],
            votes[2],
            votes[3],
            votes[4],
            votes[5],
            votes[6],
            agreement * 4 + min(count, 3),
            (misses * 16 + rank) * 2 + late,
            shape * 16 + rank,
            (place << 24 | candidate) * 2 + late,
            (places[2] << 24 | candidate) * 2 + late,
        )
        if code_mixed(coder, model.offering, 2 * rank + late, keys, colour == candidate):
            return int(candidate), late
        refused[count] = candidate
        count += 1
    return _NONE, 2


@inline
def _signed_grade(value: int) -> int:
    return int(32 + _GRADES[value] if value >= 0 else 31 - _GRADES[-value])


@inline
def _on_the_line(own: Int64Row, before: Int64Row, known: int) -> int:
    """Twice the value of a blend of west and its most unlike neighbour, by the channel before."""
    far = _WEST
    for index in range(6):
        if abs(before[index] - before[_WEST]) > abs(before[far] - before[_WEST]):
            far = index
    if far == _WEST:
        return int(2 * (own[_WEST] + own[_NORTH] - own[_NORTH_WEST]))
    rise = 2 * (known - before[_WEST]) * (own[far] - own[_WEST])
    return int(min(max(2 * own[_WEST] + rise // (before[far] - before[_WEST]), 0), 510))


@subkernel
def _spell(coder: BitCoder, model: _Model, y: int, x: int, channels: int, colour: int) -> int:
    own, before, gaps = v.scratch(8, np.int64), v.scratch(8, np.int64), v.scratch(8, np.int64)
    spelt = known = value = surprise = 0
    for channel, shift in enumerate(_CHANNEL_SHIFTS[:channels]):
        for index in range(6):
            before[index] = own[index] if channel else 0
            own[index] = _near(model.rows, y, x, index) >> shift & 255
            gaps[index] = own[index] - before[index]
        w, n, nw, ne, ww, nn = gaps[0], gaps[1], gaps[2], gaps[3], gaps[4], gaps[5]
        busy = abs(w - nw) + abs(n - nw) + abs(n - ne) + (abs(w - ww) + abs(n - nn) >> 1)
        busy = _GRADES[min(busy + surprise, 2047)]
        # The predictions are in halves of a level.
        smooth = 2 * value + (10 * w + 8 * n - 4 * nw + 4 * ne - ww - nn >> 3)
        edge = 2 * (value + min(max(w + n - nw, min(w, n)), max(w, n)))
        blend, partner = _on_the_line(own, before, value), 2 * model.partners[channel, known]
        node = 1
        for place in range(7, -1, -1):
            middle, kind = ((2 * node + 1 << place) - 256) * 2 - 1, channel * 8 + place
            prefix = (known * 256 + node) * 4 + channel
            west, north = _signed_grade(2 * own[0] - middle), _signed_grade(2 * own[1] - middle)
            a, b = _signed_grade(smooth - middle), _signed_grade(edge - middle)
            c = _signed_grade(blend - middle)
            keys = (
                (kind * 32 + busy) * 64 + a,
                (kind * 32 + busy // 2) * 64 + b,
                (kind * 32 + busy // 2) * 64 + c,
                (kind * 32 + busy // 4) * 64 + _signed_grade(partner - middle),
                (kind * 32 + west // 2) * 64 + north // 2,
                ((kind * 32 + a // 2) * 32 + b // 2) * 32 + c // 2,
                prefix,
                prefix << 24 | _near(model.rows, y, x, _WEST),
                prefix << 24 | _near(model.rows, y, x, _NORTH),
            )
            node = 2 * node + code_mixed(
                coder, model.spelling, kind, keys, colour >> shift + place & 1
            )
        value = model.partners[channel, known] = node - 256
        spelt, known, surprise = spelt | value << shift, known << 8 | value, abs(2 * value - smooth)
    return spelt


@kernel
def _code_row(coder: BitCoder, model: _Model, y: int, pixels: UInt8Grid) -> None:
    """Write the pixels of row `y`, or read them."""
    places, channels = v.scratch(_TEMPLATES, np.int64), pixels.shape[1]
    for x in range(len(pixels)):
        wanted = _colour_of(pixels[x])
        _find_slots(model, y, x, places)
        colour, miss = _code_candidates(coder, model, y, x, places, wanted)
        if colour == _NONE:
            colour = _spell(coder, model, y, x, channels, wanted)
        for place in places:
            _remember(model.slots[place], colour)
        at = y % _KEPT_ROWS, _REACH + x
        model.rows[at], model.misses[at] = colour, miss
        if bits.is_reading(coder):
            for channel in range(channels):
                pixels[x, channel] = colour >> (16 - 8 * channel if channels > 1 else 8) & 255
