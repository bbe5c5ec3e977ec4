"""The gated loop filter: a network that guesses what is wrong with a deblocked layer.

It shrinks, as a Wiener filter does. Linear filters find *signals* in the window about each quad of
2x2 samples. Small layers turn their sizes into *energies*, mix those with the neighbours', and set
a *gate* on each signal. The guess is a linear filter of the gated signals. Signals are measured in
units, so the same weights serve every step.
"""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Row, Int16Stack, Int32Grid
from videocodec.planes.samples.stack import MARGIN, REGION, bottom_of, right_of
from videocodec.rdv.samples.network import (
    QUAD_COLUMNS,
    WEIGHT_BITS,
    Sums,
    interleaved,
    is_filtered,
    weighed,
)
from videocodec.rdv.syntax.canvas import Canvas, typical_unit

WINDOW = 6  # the side of the square about a quad that a signal reads
SIGNALS, FACTS, ENERGIES, MIXINGS = 64, 6, 16, 2
ONE_BITS = 10
ONE = 1 << ONE_BITS  # a feature of 1
LOUDEST, MOST_ENERGY, WIDEST_GUESS = 2, 4, 4  # in ones

_REACH = (WINDOW - 2) // 2
_WINDOW_PAIRS = WINDOW * WINDOW // 2
_MOST_PAIRS = 5 * _WINDOW_PAIRS  # chroma has two planes, the guide, and two of the prediction
_SIGNAL_PAIRS, _ENERGY_PAIRS = SIGNALS // 2, ENERGIES // 2
_ENERGY_INPUT_PAIRS = (SIGNALS + FACTS) // 2
# Where each kind of feature starts among the pairs of a row of quads.
_SIGNAL, _GATED, _ENERGY = 0, _SIGNAL_PAIRS, 2 * _SIGNAL_PAIRS
_PAIRS = _ENERGY + (MIXINGS + 1) * _ENERGY_PAIRS
_KEPT_ROWS = MIXINGS + 3
_EACH_QUAD = tuple(quad // 2 for quad in range(16))


class GatedNetwork(NamedTuple):
    """Weights as in a `Network`. The mixings lie side by side, and the biases end to end."""

    signal: Int32Grid
    energy: Int32Grid
    mixing: Int32Grid
    gate: Int32Grid
    guess: Int32Grid
    biases: Int16Row


def new_features(samples: Int16Stack) -> Int16Stack:
    """Room for all features, in pairs, over the last rows of quads."""
    return np.zeros((_KEPT_ROWS, _PAIRS, samples.shape[2]), np.int16)


@inline
def _slot(y: int) -> int:
    return (y >> 1) % _KEPT_ROWS


@inline
def _biases(network: GatedNetwork, first: int) -> Sums:
    zero, biases = v.splat(0, np.int32, 16), network.biases[first:]
    return (
        zero + biases[0] * ONE,
        zero + biases[1] * ONE,
        zero + biases[2] * ONE,
        zero + biases[3] * ONE,
    )


@inline
def _dense(
    sums: Sums, inputs: Int16Grid, x: int, count: int, weights: Int32Grid, output: int
) -> Sums:
    for pair in range(count):
        sums = weighed(sums, v.load(inputs, (pair, x), 32), weights, pair, output)
    return sums


@inline
def _convolved(
    sums: Sums,
    features: Int16Stack,
    at: tuple[int, int, int],
    count: int,
    weights: Int32Grid,
    output: int,
) -> Sums:
    """Over 3x3 quads. `at` is the first pair, and the middle quad."""
    first, y, x = at
    for down in range(3):
        inputs = features[_slot(y + 2 * down - 2)][first:]
        for across in range(3):
            own = weights[(3 * down + across) * count :]
            sums = _dense(sums, inputs, x + 2 * across - 2, count, own, output)
    return sums


@inline
def _clipped(sums: v.Vector, lowest: int, highest: v.Vector | int) -> v.Vector:
    return v.minimum(v.maximum(sums >> WEIGHT_BITS, lowest), highest)


@inline
def _store_clipped(
    sums: Sums, lowest: int, highest: v.Vector, out: Int16Grid, pair: int, x: int
) -> None:
    first, second = _clipped(sums[0], lowest, highest), _clipped(sums[1], lowest, highest)
    third, fourth = _clipped(sums[2], lowest, highest), _clipped(sums[3], lowest, highest)
    v.store(out, (pair, x), interleaved(first, second))
    v.store(out, (pair + 1, x), interleaved(third, fourth))


@inline
def _if_inside(canvas: Canvas, x: int, value: int) -> v.Vector:
    """For sixteen quads. As a limit, it leaves those past the coded area without features."""
    inside = v.load(QUAD_COLUMNS, 0, 16) < right_of(canvas.samples) - x
    return v.where(inside, v.splat(value, np.int32, 16), 0)


@inline
def _copy_windows(planes: Int16Stack, y: int, x: int, out: Int16Grid, pair: int) -> int:
    for plane in range(len(planes)):
        for row in range(y - _REACH, y - _REACH + WINDOW):
            for column in range(x - _REACH, x - _REACH + WINDOW, 2):
                v.store(out, (pair, 0), v.load(planes, (plane, row, column), 32))
                pair += 1
    return pair


@inline
def _in_ones(sums: v.Vector, limits: v.Vector, reciprocal: int) -> v.Vector:
    """By way of 16ths of a sample."""
    signal: v.Vector = v.minimum(v.maximum(sums >> (WEIGHT_BITS - 4), -limits), limits) * reciprocal
    return signal >> 16


@subkernel
def _find_signals(canvas: Canvas, network: GatedNetwork, y: int, x: int, out: Int16Grid) -> None:
    windows, zero = v.scratch((_MOST_PAIRS, 32), np.int16), v.splat(0, np.int32, 16)
    count = _copy_windows(canvas.samples, y, x, windows, 0)
    if canvas.chroma:
        count = _copy_windows(canvas.guide, y, x, windows, count)
    count = _copy_windows(canvas.prediction, y, x, windows, count)
    unit = max(typical_unit(canvas, 0, y, x), 1)
    limits, reciprocal = _if_inside(canvas, x, 16 * LOUDEST * unit), (ONE << 12) // unit
    for pair in range(0, _SIGNAL_PAIRS, 2):
        a, b, c, d = _dense((zero, zero, zero, zero), windows, 0, count, network.signal, 2 * pair)
        a, b = _in_ones(a, limits, reciprocal), _in_ones(b, limits, reciprocal)
        c, d = _in_ones(c, limits, reciprocal), _in_ones(d, limits, reciprocal)
        v.store(out, (_SIGNAL + pair, x), interleaved(a, b))
        v.store(out, (_SIGNAL + pair + 1, x), interleaved(c, d))


@inline
def _note_facts(canvas: Canvas, y: int, x: int, out: Int16Grid) -> None:
    """What the syntax tells of each quad. docs/reference/format-layers.md lists them."""
    cells = v.permute(v.load(canvas.cells, (y >> 2, x >> 2), 8), _EACH_QUAD)
    one, octave = v.splat(ONE, np.int32, 16), 0
    within = (v.splat(1, np.int32, 16) << (cells & 7)) - 1
    borders = v.where(((v.load(QUAD_COLUMNS, 0, 16) + 2) & within) < 4, one, 0)
    borders += v.where((within & (y + 2)) < 4, one, 0)
    while typical_unit(canvas, 0, y, x) >> (octave + 1):
        octave += 1
    v.store(out, (0, 0), interleaved(borders >> 1, v.where(cells >> 16 > 0, one, 0)))
    is_intra, size = v.where(cells & 0xFF00 > 0, one, 0), ((cells & 7) - 2) * (ONE // 4)
    v.store(out, (1, 0), interleaved(is_intra, size))
    v.store(out, (2, 0), interleaved((one >> 2) * (octave - 8), one * int(canvas.inter)))


@subkernel
def _find_energies(canvas: Canvas, network: GatedNetwork, y: int, x: int, row: Int16Grid) -> None:
    inputs = v.scratch((_ENERGY_INPUT_PAIRS, 32), np.int16)
    for pair in range(_SIGNAL_PAIRS):
        v.store(inputs, (pair, 0), v.absolute(v.load(row, (_SIGNAL + pair, x), 32)))
    _note_facts(canvas, y, x, inputs[_SIGNAL_PAIRS:])
    limits = _if_inside(canvas, x, MOST_ENERGY * ONE)
    for output in range(0, ENERGIES, 4):
        sums = _dense(_biases(network, output), inputs, 0, len(inputs), network.energy, output)
        _store_clipped(sums, 0, limits, row, _ENERGY + output // 2, x)


@subkernel
def _mix(
    canvas: Canvas, network: GatedNetwork, features: Int16Stack, mixing: int, y: int, x: int
) -> None:
    row, limits = features[_slot(y)], _if_inside(canvas, x, MOST_ENERGY * ONE)
    old = _ENERGY + mixing * _ENERGY_PAIRS
    for pair in range(0, _ENERGY_PAIRS, 2):
        output = mixing * ENERGIES + 2 * pair
        sums = _biases(network, ENERGIES + output)
        sums = _convolved(sums, features, (old, y, x), _ENERGY_PAIRS, network.mixing, output)
        _store_clipped(sums, 0, limits, row, old + _ENERGY_PAIRS + pair, x)
    for pair in range(old, old + _ENERGY_PAIRS):
        at = pair + _ENERGY_PAIRS, x
        v.store(row, at, v.load(row, at, 32) + v.load(row, (pair, x), 32))


@subkernel
def _gate(network: GatedNetwork, row: Int16Grid, x: int) -> None:
    energies, limits = row[_PAIRS - _ENERGY_PAIRS :], v.splat(ONE, np.int32, 16)
    for output in range(0, SIGNALS, 4):
        sums = _biases(network, (MIXINGS + 1) * ENERGIES + output)
        sums = _dense(sums, energies, x, _ENERGY_PAIRS, network.gate, output)
        _store_clipped(sums, -ONE, limits, row, _GATED + output // 2, x)
    for pair in range(_SIGNAL_PAIRS):
        signals, gates = v.load(row, (_SIGNAL + pair, x), 32), v.load(row, (_GATED + pair, x), 32)
        v.store(row, (_GATED + pair, x), v.scale_q15(signals << 2, gates << (13 - ONE_BITS)))


@inline
def _in_samples(sums: v.Vector, unit: int) -> v.Vector:
    guess: v.Vector = _clipped(sums, -WIDEST_GUESS * ONE, WIDEST_GUESS * ONE) * unit + ONE // 2
    return guess >> ONE_BITS


@subkernel
def _guess(canvas: Canvas, network: GatedNetwork, features: Int16Stack, y: int, x: int) -> None:
    zero, unit = v.splat(0, np.int32, 16), typical_unit(canvas, 0, y, x)
    for plane in range(len(canvas.guess)):
        sums, at = (zero, zero, zero, zero), (_GATED, y, x)
        if is_filtered(canvas, y, x):
            sums = _convolved(sums, features, at, _SIGNAL_PAIRS, network.guess, 4 * plane)
        upper = interleaved(_in_samples(sums[0], unit), _in_samples(sums[1], unit))
        lower = interleaved(_in_samples(sums[2], unit), _in_samples(sums[3], unit))
        v.store(canvas.guess, (plane, y, x), upper)
        v.store(canvas.guess, (plane, y + 1, x), lower)


@inline
def _has_features(canvas: Canvas, y: int, x: int) -> bool:
    return MARGIN <= y < bottom_of(canvas.samples) and is_filtered(canvas, y, x)


@kernel
def guess_errors(
    canvas: Canvas, network: GatedNetwork, features: Int16Stack, top: int, bottom: int
) -> None:
    """For a strip, into the canvas's guess. Each convolution runs a row behind the one before."""
    lag, columns = 2 * (MIXINGS + 1), range(MARGIN, right_of(canvas.samples), REGION)
    for y in range(top - lag, bottom + lag, 2):
        row = features[_slot(y)]
        for x in columns:
            if _has_features(canvas, y, x):
                _find_signals(canvas, network, y, x, row)
                _find_energies(canvas, network, y, x, row)
            else:
                for pair in range(_PAIRS):
                    v.store(row, (pair, x), v.splat(0, np.int16, 32))
        for mixing in range(MIXINGS):
            behind = y - 2 * (mixing + 1)
            for x in columns:
                if behind > top - lag + 2 * mixing and _has_features(canvas, behind, x):
                    _mix(canvas, network, features, mixing, behind, x)
                    if mixing == MIXINGS - 1:
                        _gate(network, features[_slot(behind)], x)
        if y - lag >= top:
            for x in columns:
                _guess(canvas, network, features, y - lag, x)
