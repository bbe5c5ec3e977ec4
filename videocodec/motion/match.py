"""How well a motion predicts a block, and the descent to a better one nearby."""

from typing import NamedTuple

import numpy as np

from videocodec.coding.trellis import rough_log2
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Int16Grid, Int16Stack, Int64Row
from videocodec.motion.compensate import read_hypothesis
from videocodec.motion.field import References, first_of, moved, pair, second_of
from videocodec.motion.syntax import rough_bits

_SIGNS = np.array([1 - 2 * (np.arange(64) >> stage & 1) for stage in range(6)], np.float32)
_CROSS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])


class Block(NamedTuple):
    """A square of the source that is being matched."""

    source: Int16Stack
    references: References
    distances: Int64Row
    y: int
    x: int
    size: int
    price: float  # the bits that a squared sample of error is worth
    knobs: Float32Row


@inline
def _butterflies(values: v.Vector, stage: int, distance: v.Lanes) -> v.Vector:
    return v.multiply_add(values, v.load(_SIGNS, (stage, 0), 64), v.swap(values, distance))


@inline
def hadamard(values: v.Vector) -> v.Vector:
    """The 8x8 Hadamard transform, eight times too large to be orthonormal."""
    values = _butterflies(_butterflies(_butterflies(values, 0, 1), 1, 2), 2, 4)
    return _butterflies(_butterflies(_butterflies(values, 3, 8), 4, 16), 5, 32)


@subkernel
def _error_bits(block: Block, first: Int16Grid, second: Int16Grid) -> float:
    """About what the error of the two predictions' mean would cost, in bits and priced error."""
    bits_per_octave = block.knobs[32]
    octaves, weight = v.splat(0, np.float32, 64), block.price / (64 * bits_per_octave)
    for y in range(0, block.size, 8):
        for x in range(0, block.size, 8):
            mean = v.load_block(first, (y, x), 8, 8) + v.load_block(second, (y, x), 8, 8) >> 1
            error = v.load_block(block.source, (0, block.y + y, block.x + x), 8, 8) - mean
            spectrum = hadamard(v.convert(error, np.float32))
            octaves += rough_log2(v.multiply_add(spectrum * spectrum, weight, 1))
    return float(v.total(octaves) * bits_per_octave)


@inline
def _read(block: Block, one: int, out: Int16Grid) -> None:
    read_hypothesis(block.references, 0, one, block.y, block.x, (0, 0), block.size, block.size, out)


@subkernel
def mismatch(block: Block, motion: int) -> float:
    both = v.scratch((2, 32, 32), np.int16)
    _read(block, first_of(motion), both[0])
    if second_of(motion):
        _read(block, second_of(motion), both[1])
    return _error_bits(block, both[0], both[1 if second_of(motion) else 0])


@subkernel
def descend(
    block: Block, motion: int, error: float, base: int, second: bool, step: int, moves: int
) -> tuple[int, float]:
    """Move one hypothesis by `step` quarter pixels while that pays for its bits against `base`.

    `error` is the motion's mismatch. Returns the motion reached, and its mismatch.
    """
    both = v.scratch((2, 32, 32), np.int16)
    moving, held = first_of(motion), second_of(motion)
    if second:
        moving, held = held, moving
    if held:
        _read(block, held, both[1])
    cost, came_from = error + rough_bits(motion, base, block.distances) * block.knobs[33], -1
    for _ in range(moves):
        centre, went = moving, -1
        for direction in range(4):
            if direction == came_from:
                continue
            one = moved(centre, step * _CROSS[direction, 0], step * _CROSS[direction, 1])
            other = pair(held, one) if second else pair(one, held)
            bits = rough_bits(other, base, block.distances) * block.knobs[33]
            if bits < cost:
                _read(block, one, both[0])
                other_error = _error_bits(block, both[0], both[1 if held else 0])
                if other_error + bits < cost:
                    motion, error, cost = other, other_error, other_error + bits
                    moving, went = one, direction
        if went < 0:
            break
        came_from = went ^ 2
    return motion, error
