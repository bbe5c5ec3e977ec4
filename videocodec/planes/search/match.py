"""How well a motion predicts a block, and the way to a better one nearby."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Int16Stack,
    Int32Grid,
    Int32Row,
    Int64Grid,
)
from videocodec.planes.samples.interpolate import (
    References,
    Sampling,
    read_for_search,
)
from videocodec.planes.samples.motion import (
    expected,
    first_of,
    moved,
    pair,
    reference_of,
    second_of,
    vector_of,
)
from videocodec.planes.samples.stack import (
    REGION,
)
from videocodec.planes.search.hadamard import OCTAVE, Rows, tile_octaves, two_tiles_octaves

_SLOTS = 32
_KEY, _FILLED = range(2)
_KEY_WORDS = 2 * _SLOTS
_TILES = np.array([0x1, 0x33, 0xFFFF])  # that a block of 8, 16 or 32 covers, from the top left
# The same as masks, by size and first tile.
_COVERS = -((_TILES[:, None] << np.arange(16))[..., None] >> np.arange(16) & 1).astype(np.int32)
_LARGEST_SCALE = 1 / 17  # on an error, so that its transform cannot overflow
_GRADIENT_SCALE = 2**15 // 8  # so that a region's sums of products fit in a word
_CROSS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
# These were tuned on the training clips.
_SATD_BITS_PER_OCTAVE = 1.3
_DAMPING_BITS = 2.0
_LONGEST_MOVE = 3.0  # pixels, that a gradient is trusted for
_STEP_GAIN = 1.7  # 2 undoes the central difference, which overshoots on fine texture
_PAIR_GAIN = 1.7  # 2 undoes the halving of each hypothesis in a pair


class MatchCache(NamedTuple):
    """What is known of one region. Its blocks, and their parts, try many of the same motions.

    Each slot has a key, and a bit for each 8x8 tile of the region that is filled in.
    """

    hypotheses: Annotated[Int64Grid, (_SLOTS, 2)]
    predictions: Annotated[Int16Stack, (_SLOTS + 1, REGION, REGION)]  # of those, and a spare
    motions: Annotated[Int64Grid, (_SLOTS, 2)]
    octaves: Annotated[Int32Grid, (_SLOTS, 16)]  # of their errors, by tile

    @classmethod
    def new(cls) -> "MatchCache":
        return cls(
            hypotheses=np.zeros((_SLOTS, 2), np.int64),
            predictions=np.empty((_SLOTS + 1, REGION, REGION), np.int16),
            motions=np.zeros((_SLOTS, 2), np.int64),
            octaves=np.empty((_SLOTS, 16), np.int32),
        )


class Block(NamedTuple):
    """A square of the source that is being matched."""

    source: Int16Stack
    references: References
    ratios: Int32Grid  # between their distances
    y: int
    x: int
    size: int
    inverse_lambda: float  # the bits that a squared sample of error is worth
    scaling: tuple[int, float]  # see `scaling_for`
    sampling: Sampling
    cache: MatchCache


class Match(NamedTuple):
    motion: int
    error: float  # about what coding it would cost, in bits


@inline
def scaling_for(inverse_lambda: float) -> tuple[int, float]:
    """A Q15 factor on errors, and the `hadamard` floor that then needs no other weight."""
    weight = inverse_lambda / (64 * _SATD_BITS_PER_OCTAVE)
    most = v.reinterpret(v.splat(_LARGEST_SCALE**2 / weight, np.float32, 1), np.int32)
    floor = np.float64(v.reinterpret(most & -1 << 23, np.float32)[0])
    return round(2**15 * math.sqrt(floor * weight)), floor


@inline
def forget(cache: MatchCache) -> None:
    """On moving to another region."""
    v.store(cache.hypotheses, (0, 0), v.splat(0, np.int64, _KEY_WORDS))
    v.store(cache.motions, (0, 0), v.splat(0, np.int64, _KEY_WORDS))


@inline
def _tile_at(y: int, x: int) -> int:
    return (y & 24) >> 1 | (x & 24) >> 3


@inline
def _slot_of(key: int) -> int:
    return ((key + (key >> 29)) * 0x9E3779B1 >> 27) & (_SLOTS - 1)


@inline
def _claim(slots: Int64Grid, slot: int, key: int, block: Block) -> bool:
    """Mark the block's tiles as filled in. Returns whether they already were."""
    tiles = _TILES[block.size >> 4] << _tile_at(block.y, block.x)
    filled = slots[slot, _FILLED] if slots[slot, _KEY] == key else 0
    slots[slot, _KEY], slots[slot, _FILLED] = key, filled | tiles
    return bool(filled & tiles == tiles)


@subkernel
def _fetch(block: Block, one: int, held: int) -> int:
    """Where a hypothesis's prediction is. The one at `held` stays."""
    slot, y, x, size, cache = _slot_of(one), block.y, block.x, block.size, block.cache
    if slot == held and cache.hypotheses[slot, _KEY] != one:
        slot = _SLOTS
    elif _claim(cache.hypotheses, slot, one, block):
        return slot
    read_for_search(block.references, one, y, x, block.sampling, size, cache.predictions[slot])
    return slot


@inline
def _fetch_both(block: Block, motion: int) -> tuple[int, int]:
    first = _fetch(block, first_of(motion), -1)
    return first, _fetch(block, second_of(motion), first) if second_of(motion) else first


@inline
def _error(
    block: Block, slots: tuple[int, int], y: int, x: int, rows: v.Lanes, width: v.Lanes
) -> v.Vector:
    top, left, predictions = (block.y & 31) + y, (block.x & 31) + x, block.cache.predictions
    first = v.load_block(predictions, (slots[0], top, left), rows, width)
    second = v.load_block(predictions, (slots[1], top, left), rows, width)
    wanted = v.load_block(block.source, (0, block.y + y, block.x + x), rows, width)
    error: v.Vector = wanted - ((first + second) >> 1)
    return error


@inline
def _scaled_errors(
    block: Block, slots: tuple[int, int], y: int, x: int, rows: v.Lanes, width: v.Lanes
) -> Rows:
    """Four vectors, one below the other, of so many rows each."""
    scale = block.scaling[0]
    return (
        v.scale_q15(_error(block, slots, y, x, rows, width), scale),
        v.scale_q15(_error(block, slots, y + rows, x, rows, width), scale),
        v.scale_q15(_error(block, slots, y + 2 * rows, x, rows, width), scale),
        v.scale_q15(_error(block, slots, y + 3 * rows, x, rows, width), scale),
    )


@subkernel
def _measure_tiles(block: Block, motion: int, octaves: Int32Row) -> int:
    """Returns their sum."""
    slots, floor, first = _fetch_both(block, motion), block.scaling[1], _tile_at(block.y, block.x)
    if block.size == 8:
        octaves[first] = v.total(tile_octaves(_scaled_errors(block, slots, 0, 0, 2, 8), 1.0, floor))
        return int(octaves[first])
    sums, log_across = v.splat(0, np.int32, 8), block.size >> 5
    for index in range(2 << 2 * log_across):
        row, column = index >> log_across, 2 * (index & log_across)
        upper = _scaled_errors(block, slots, 8 * row, 8 * column, 1, 16)
        lower = _scaled_errors(block, slots, 8 * row + 4, 8 * column, 1, 16)
        both = two_tiles_octaves(upper, lower, 1.0, floor)
        sums += both
        both += v.swap(both, 1)
        v.store(octaves, first + 4 * row + column, v.permute(both + v.swap(both, 2), (0, 4)))
    return int(v.total(sums))


@inline
def _summed(octaves: Int32Row, top: int, left: int, size: int) -> int:
    covered = v.load(_COVERS, (size >> 4, _tile_at(top, left), 0), 16)
    return int(v.total(v.load(octaves, 0, 16) & covered))


@inline
def _in_bits(octaves: int) -> float:
    return octaves * (_SATD_BITS_PER_OCTAVE / OCTAVE)


@subkernel
def match(block: Block, motion: int) -> Match:
    """A motion's error as a logarithmic SATD: the octaves of its 8x8 Hadamard spectrum."""
    slot = _slot_of(motion)
    octaves = block.cache.octaves[slot]
    if _claim(block.cache.motions, slot, motion, block):
        return Match(motion, _in_bits(_summed(octaves, block.y, block.x, block.size)))
    return Match(motion, _in_bits(_measure_tiles(block, motion, octaves)))


@subkernel
def quarters_gain(block: Block, found: Match) -> float:
    """The error that each quarter would save with the best motion tried on the whole block."""
    half, tiles = block.size >> 1, _TILES[block.size >> 4] << _tile_at(block.y, block.x)
    least = 0
    for quarter in range(4):
        top, left, best = block.y + half * (quarter >> 1), block.x + half * (quarter & 1), 1 << 62
        for slot in range(_SLOTS):
            if block.cache.motions[slot, _FILLED] & tiles == tiles:
                best = min(best, _summed(block.cache.octaves[slot], top, left, half))
        least += best
    return found.error - _in_bits(least)


@inline
def cost_of(block: Block, found: Match, base: int) -> float:
    """A match's error, and the bits to describe its motion by way of `base`."""
    return found.error + rough_bits(found.motion, base, block.ratios)


@subkernel
def better(block: Block, one: Match, other: Match, base: int) -> Match:
    return other if cost_of(block, other, base) < cost_of(block, one, base) else one


@inline
def _with_move(motion: int, second: bool, down: int, across: int) -> int:
    if second:
        return pair(first_of(motion), moved(second_of(motion), down, across))
    return pair(moved(first_of(motion), down, across), second_of(motion))


@inline
def _gradient(block: Block, y: int, x: int, down: int, across: int) -> v.Vector:
    after = v.load_block(block.source, (0, block.y + y + down, block.x + x + across), 2, 8)
    before = v.load_block(block.source, (0, block.y + y - down, block.x + x - across), 2, 8)
    return v.scale_q15(after - before, _GRADIENT_SCALE)


@inline
def _products(one: v.Vector, other: v.Vector) -> v.Vector:
    return v.dot_pairs(one, v.reinterpret(other, np.int32))


@inline
def _unscaled(products: v.Vector) -> float:
    return float(v.total(v.convert(products, np.float32)) * (2**15 / _GRADIENT_SCALE) ** 2)


@subkernel
def _lucas_kanade(block: Block, motion: int) -> tuple[float, float]:
    """The shift, in samples, that best explains a motion's error by the source's gradients."""
    slots = _fetch_both(block, motion)
    downs = acrosses = mixed = pull_down = pull_across = v.splat(0, np.int32, 8)
    for x in range(0, block.size, 8):
        for y in range(0, block.size, 2):
            down, across = _gradient(block, y, x, 1, 0), _gradient(block, y, x, 0, 1)
            error = v.scale_q15(_error(block, slots, y, x, 2, 8), _GRADIENT_SCALE)
            downs += _products(down, down)
            acrosses += _products(across, across)
            mixed += _products(down, across)
            pull_down += _products(error, down)
            pull_across += _products(error, across)
    a, b, c = _unscaled(downs), _unscaled(mixed), _unscaled(acrosses)
    # Damping holds a block still along an edge, or where a move could not pay for its bits.
    damping = _DAMPING_BITS / block.inverse_lambda + 1e-3 * (a + c)
    a, c = a + damping, c + damping
    gain = _STEP_GAIN / (a * c - b * b)
    first, second = _unscaled(pull_down), _unscaled(pull_across)
    return gain * (c * first - b * second), gain * (a * second - b * first)


@inline
def _whole_move(pixels: float, per_pixel: int) -> int:
    return math.floor(min(max(pixels, -_LONGEST_MOVE), _LONGEST_MOVE) * per_pixel + 0.5)


@subkernel
def follow_gradient(block: Block, best: Match, base: int, second: bool, moves: int) -> Match:
    """Move one hypothesis as the error's gradient suggests, for as long as that pays."""
    gain, per_pixel = _PAIR_GAIN if second_of(best.motion) else 1.0, 1 << block.sampling.down_bits
    for _ in range(moves):
        down, across = _lucas_kanade(block, best.motion)
        move = _whole_move(down * gain, per_pixel), _whole_move(across * gain, per_pixel)
        motion = _with_move(best.motion, second, move[0], move[1])
        if motion == best.motion:
            break
        found = match(block, motion)
        best = better(block, best, found, base)
        if best.motion != motion:
            break
    return best


@subkernel
def descend(block: Block, best: Match, base: int, second: bool, step: int, moves: int) -> Match:
    """Move one hypothesis by `step` at a time, for as long as that pays."""
    cost, came_from = cost_of(block, best, base) if moves else 0.0, -1
    for _ in range(moves):
        centre, went = best.motion, -1
        for direction in range(4):
            if direction != came_from:
                down, across = step * _CROSS[direction, 0], step * _CROSS[direction, 1]
                found = match(block, _with_move(centre, second, down, across))
                if found.error < cost and cost_of(block, found, base) < cost:
                    best, cost, went = found, cost_of(block, found, base), direction
        if went < 0:
            break
        came_from = went ^ 2
    return best


@inline
def _difference_bits(one: int, guess: int) -> float:
    (down, across), (guessed_down, guessed_across) = vector_of(one), vector_of(guess)
    spread = (2 * abs(down - guessed_down) + 1) * (2 * abs(across - guessed_across) + 1)
    octaves = v.reinterpret(v.splat(spread, np.float32, 1), np.int32)[0] * 2.0**-23 - 127
    return float(2 + 1.5 * octaves)


@subkernel
def rough_bits(motion: int, base: int, ratios: Int32Grid) -> float:
    """About what it takes to describe a motion by its differences from `base`."""
    first, second = first_of(motion), second_of(motion)
    bits = _difference_bits(first, expected(base, 0, reference_of(first), ratios))
    bits += reference_of(first) != reference_of(first_of(base))
    if second:
        bits += 1 + _difference_bits(second, expected(base, first, reference_of(second), ratios))
    return bits


@inline
def rough_log2(vector: v.Vector) -> v.Vector:
    """Exact at powers of two, and a straight line between them."""
    return v.convert(v.reinterpret(vector, np.int32) - (127 << 23), np.float32) * 2.0**-23
