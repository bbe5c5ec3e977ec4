"""The neural loop filter: three small layers guess what is wrong with the deblocked luma.

It works on *quads* of 2x2 samples. The layers have no biases, and their features are clipped to the
unit, so the same weights serve every step. The guess is one of the ALF's inputs, whose taps say how
far each class trusts it.
"""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Stack, Int32Grid
from videocodec.planes.samples.stack import MARGIN, REGION, bottom_of, right_of
from videocodec.rdv.syntax.canvas import Canvas, typical_unit
from videocodec.rdv.syntax.tree import is_region_coded

WINDOW = 4  # the side of the square about a quad that the first layer reads
WIDE, NARROW = 64, 8  # features of the first and the second layer
WEIGHT_BITS = 12
_REACH = (WINDOW - 2) // 2
_FIRST_PAIRS, _WIDE_PAIRS = WINDOW * WINDOW // 2, WIDE // 2
QUAD_COLUMNS = np.arange(0, REGION, 2, dtype=np.int32)

Sums = tuple[v.Vector, v.Vector, v.Vector, v.Vector]


class Network(NamedTuple):
    """Each layer's weights by pair of inputs, and then by output. A word holds both of a pair."""

    first: Int32Grid
    second: Int32Grid
    last: Int32Grid


def in_pairs(weights: Int16Grid) -> Int32Grid:
    """A layer of a `Network`, from its weights by output and input."""
    return np.ascontiguousarray(np.ascontiguousarray(weights).view(np.int32).T)


def new_features(samples: Int16Stack) -> Int16Stack:
    """Room for the second layer's features, in pairs, over three rows of quads."""
    return np.zeros((3, NARROW // 2, samples.shape[2]), np.int16)


@inline
def _zeros() -> Sums:
    zero = v.splat(0, np.int32, 16)
    return zero, zero, zero, zero


@inline
def weighed(sums: Sums, pairs: v.Vector, weights: Int32Grid, row: int, output: int) -> Sums:
    """Add a pair of inputs of sixteen quads to four outputs."""
    return (
        sums[0] + v.dot_pairs(pairs, weights[row, output]),
        sums[1] + v.dot_pairs(pairs, weights[row, output + 1]),
        sums[2] + v.dot_pairs(pairs, weights[row, output + 2]),
        sums[3] + v.dot_pairs(pairs, weights[row, output + 3]),
    )


@inline
def interleaved(first: v.Vector, second: v.Vector) -> v.Vector:
    """Two features of sixteen quads, as pairs of int16."""
    return v.reinterpret((first & 0xFFFF) | (second << 16), np.int16)


@inline
def _paired(first: v.Vector, second: v.Vector, limits: v.Vector) -> v.Vector:
    """Scale and clip two sums, and interleave them."""
    first = v.minimum(v.maximum(first >> WEIGHT_BITS, -limits), limits)
    second = v.minimum(v.maximum(second >> WEIGHT_BITS, -limits), limits)
    return interleaved(first, second)


@inline
def _dense(
    inputs: Int16Grid,
    count: int,
    weights: Int32Grid,
    outputs: int,
    limits: v.Vector,
    out: Int16Grid,
    left: int,
) -> None:
    for output in range(0, outputs, 4):
        sums = _zeros()
        for row in range(count):
            sums = weighed(sums, v.load(inputs, (row, 0), 32), weights, row, output)
        v.store(out, (output >> 1, left), _paired(sums[0], sums[1], limits))
        v.store(out, ((output >> 1) + 1, left), _paired(sums[2], sums[3], limits))


@inline
def is_filtered(canvas: Canvas, y: int, x: int) -> bool:
    """A region that is only its prediction was filtered in the pictures before."""
    return is_region_coded(canvas.cells, y & -REGION, x)


@subkernel
def _find_features(canvas: Canvas, network: Network, y: int, out: Int16Grid) -> None:
    """For one row of quads. Those outside the coded area have none."""
    window, wide = v.scratch((_FIRST_PAIRS, 32), np.int16), v.scratch((_WIDE_PAIRS, 32), np.int16)
    for x in range(MARGIN, right_of(canvas.samples), REGION):
        if not is_filtered(canvas, y, x):
            for pair in range(NARROW // 2):
                v.store(out, (pair, x), v.splat(0, np.int16, 32))
            continue
        inside = v.load(QUAD_COLUMNS, 0, 16) < right_of(canvas.samples) - x
        limits = v.where(inside, v.splat(typical_unit(canvas, 0, y, x), np.int32, 16), 0)
        for row in range(WINDOW):
            for pair in range(WINDOW // 2):
                line = v.load(canvas.samples, (0, y - _REACH + row, x - _REACH + 2 * pair), 32)
                v.store(window, (row * (WINDOW // 2) + pair, 0), line)
        _dense(window, _FIRST_PAIRS, network.first, WIDE, limits, wide, 0)
        _dense(wide, _WIDE_PAIRS, network.second, NARROW, limits, out, x)


@subkernel
def _guess_row(
    canvas: Canvas, weights: Int32Grid, features: Int16Stack, y: int, out: Int16Stack
) -> None:
    """From the features of the 3x3 quads about each quad."""
    for x in range(MARGIN, right_of(out), REGION):
        sums, has_guess = _zeros(), is_filtered(canvas, y, x)
        for down in range(3):
            if has_guess and MARGIN <= y + 2 * down - 2 < bottom_of(out):
                own = features[((y >> 1) + down - 1) % 3]
                for across in range(3):
                    for pair in range(NARROW // 2):
                        pairs = v.load(own, (pair, x + 2 * across - 2), 32)
                        row = (3 * down + across) * (NARROW // 2) + pair
                        sums = weighed(sums, pairs, weights, row, 0)
        limits = v.splat(4 * typical_unit(canvas, 0, y, x), np.int32, 16)
        v.store(out, (0, y, x), _paired(sums[0], sums[1], limits))
        v.store(out, (0, y + 1, x), _paired(sums[2], sums[3], limits))


@kernel
def guess_errors(
    canvas: Canvas, network: Network, features: Int16Stack, top: int, bottom: int
) -> None:
    """For a strip, into the canvas's guess."""
    for y in range(max(top - 2, MARGIN), bottom + 2, 2):
        if y < bottom_of(canvas.guess):
            _find_features(canvas, network, y, features[(y >> 1) % 3])
        if y > top:
            _guess_row(canvas, network.last, features, y - 2, canvas.guess)
