"""Motion words: one for every 8x8 cell of a luma stack.

A motion is one *hypothesis*, or two that are averaged. A hypothesis names a reference picture and
a vector, in quarters or eighths of a pixel. Both are packed in integers, so that they compare in
one step.
"""

import numpy as np

from videocodec.kernels import brief_kernel, inline
from videocodec.kernels.arrays import Int16Stack, Int32Grid, Int32Row, Int64Grid
from videocodec.planes.samples.stack import stack_shape

MOST_REFERENCES = 4
QUARTER_BITS = 2
LONGEST = 8191
_BIAS = LONGEST + 1
STILL = 1 << 28 | _BIAS << 14 | _BIAS  # no displacement from the first reference
_STEEPEST_RATIO = 4096


def ratios_between(distances: Int32Row, others: Int32Row) -> Int32Grid:
    """In 256ths: from a vector over each of the `distances`, to one over each of the `others`."""
    ratios = np.empty((len(distances), len(others)), np.int32)
    _divide(distances, others, ratios)
    return ratios


@brief_kernel
def _divide(distances: Int32Row, others: Int32Row, ratios: Int32Grid) -> None:
    for one, other in np.ndindex(ratios.shape):
        ratio = int(512 * others[other] // distances[one] + 1) // 2
        ratios[one, other] = min(max(ratio, -_STEEPEST_RATIO), _STEEPEST_RATIO)


def new_motions(luma: Int16Stack) -> Int64Grid:
    return np.zeros((luma.shape[1] // 8, luma.shape[2] // 8), np.int64)


def still_motions(shape: tuple[int, int]) -> Int64Grid:
    """For a picture of this many rows and columns."""
    _, height, width = stack_shape(1, shape)
    return np.full((height // 8, width // 8), STILL, np.int64)


@inline
def hypothesis(reference: int, down: int, across: int) -> int:
    down, across = min(max(down, -LONGEST), LONGEST), min(max(across, -LONGEST), LONGEST)
    return (reference + 1) << 28 | (down + _BIAS) << 14 | (across + _BIAS)


@inline
def reference_of(one: int) -> int:
    return ((one >> 28) & 7) - 1


@inline
def vector_of(one: int) -> tuple[int, int]:
    return ((one >> 14) & 16383) - _BIAS, (one & 16383) - _BIAS


@inline
def pair(first: int, second: int) -> int:
    return first | second << 32


@inline
def first_of(motion: int) -> int:
    return motion & 0xFFFFFFFF


@inline
def second_of(motion: int) -> int:
    """Zero if there is only one hypothesis."""
    return motion >> 32


@inline
def moved(one: int, down: int, across: int) -> int:
    vector = vector_of(one)
    return hypothesis(reference_of(one), vector[0] + down, vector[1] + across)


@inline
def towards(one: int, reference: int, ratios: Int32Grid) -> int:
    """The same velocity, towards another reference."""
    (down, across), ratio = vector_of(one), ratios[reference_of(one), reference]
    return hypothesis(reference, (down * ratio + 128) >> 8, (across * ratio + 128) >> 8)


@inline
def expected(base: int, first: int, reference: int, ratios: Int32Grid) -> int:
    """Where a hypothesis is expected to point. `first` is zero unless this is the second."""
    return towards(second_of(base) or first if first else first_of(base), reference, ratios)
