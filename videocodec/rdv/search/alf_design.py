"""Fitting the ALF's taps to a picture, with their bits counted."""

import math
from functools import reduce

import numpy as np

from videocodec.kernels import brief_kernel, inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Float32Grid,
    Float32Row,
    Float32Stack,
    Int16Grid,
    Int16Row,
    Int16Stack,
    UInt8Stack,
)
from videocodec.planes.samples.stack import (
    MARGIN,
    bottom_of,
    by_strips,
    clip_samples,
    region_of,
    right_of,
)
from videocodec.rdv.samples.alf import (
    CHANGED,
    CLASSES,
    KEPT,
    LARGEST_TAP,
    OFF,
    TAP_BITS,
    TAPS,
    apply_filter,
    gather_inputs,
    rows_of,
)
from videocodec.rdv.samples.loop_filter import Deblocked
from videocodec.rdv.samples.transform import product
from videocodec.rdv.search.effort import LayerSearch
from videocodec.rdv.syntax.canvas import Canvas, typical_unit
from videocodec.runtime.buffers import new_like
from videocodec.runtime.threads import Threads

_MOST_SWEEPS = 12
_FADING = 0.85  # of the statistics, from one picture to the next
_CHANCE_BITS = 40.0  # what taps fitted to one cell in two seem to gain by chance alone
_TAP_UNIT = 2.0**-TAP_BITS
_IS_TAP = (np.arange(16) < TAPS).astype(np.float32)
_CHANGE_BITS = np.r_[1.2, 3 + 1.5 * np.log2(np.arange(1, 2 * LARGEST_TAP + 1))]


def gathered_moments(
    layer: Deblocked, search: LayerSearch, phase: int, threads: Threads
) -> Float32Stack:
    """This also prepares the layer for the ALF."""

    def gather(top: int, bottom: int) -> Float32Stack:
        moments = no_moments()
        layer.prepare(top, bottom)
        gather_moments(
            layer.canvas,
            layer.classes,
            search,
            search.effort.filter_stride,
            phase,
            moments,
            top,
            bottom,
        )
        return moments

    return reduce(np.add, by_strips(search.source, threads, gather))


def filtered_without_harm(
    layer: Deblocked, source: Int16Stack, earlier: Int16Grid, taps: Int16Grid, threads: Threads
) -> Int16Stack:
    """Turns off each class that does worse on the whole picture than a sample of it promised."""
    filtered = new_like(source)

    def filter_strip(top: int, bottom: int) -> Float32Row:
        harm = np.zeros(CLASSES, np.float32)
        _filter_and_measure(layer.canvas, layer.classes, source, taps, filtered, harm, top, bottom)
        return harm

    harm = reduce(np.add, by_strips(source, threads, filter_strip))
    _undo_harm(layer.canvas, layer.classes, harm, earlier, taps, filtered)
    return filtered


def no_moments() -> Float32Stack:
    return np.zeros((CLASSES, 16, 16), np.float32)


@kernel
def gather_moments(
    canvas: Canvas,
    classes: UInt8Stack,
    search: LayerSearch,
    stride: int,
    phase: int,
    moments: Float32Stack,
    top: int,
    bottom: int,
) -> None:
    """Add up, by class, the products of the filter's inputs and of the error, which comes last.

    They are scaled so that a squared error reads in bits. One cell in `stride` is looked at.
    """
    inputs = v.scratch((16, 16), np.int16)
    by_input, by_sample = v.scratch(256, np.float32), v.scratch(256, np.float32)
    products = v.scratch(256, np.float32)
    for plane in range(len(classes)):
        for y in range(top, bottom, 4):
            first = MARGIN + 4 * ((3 * (y >> 2) + phase) % stride)
            for x in range(first, right_of(search.source), 4 * stride):
                gather_inputs(canvas, plane, y, x, inputs, 4)
                wanted = rows_of(search.source, plane, y, x, 4)
                error = wanted - rows_of(canvas.samples, plane, y, x, 4)
                v.store(inputs, (TAPS, 0), error)
                together = v.load(inputs, (0, 0), 256)
                v.store(by_input, 0, v.convert(together, np.float32))
                v.store(by_sample, 0, v.convert(v.transpose(together, 16), np.float32))
                product(by_input, by_sample, products, 16, 16, 16, 16)
                unit = max(typical_unit(canvas, plane, y, x), 1)
                weight = stride * search.inverse_lambdas[region_of(y, x)] / (unit * unit)
                kind = classes[plane, y >> 2, x >> 2]
                for row in range(16):
                    so_far = v.load(moments, (kind, row, 0), 16)
                    more = v.multiply_add(v.load(products, 16 * row, 16), weight, so_far)
                    v.store(moments, (kind, row, 0), more)


@inline
def _pull(moments: Float32Grid, taps: Int16Row) -> v.Vector:
    """For each tap: half of how fast the error falls as it grows."""
    pull = v.load(moments, (TAPS, 0), 16)
    for tap in range(TAPS):
        pull = v.multiply_add(v.load(moments, (tap, 0), 16), -taps[tap] * _TAP_UNIT, pull)
    return pull * _TAP_UNIT


@subkernel
def _gain(moments: Float32Grid, taps: Int16Row) -> float:
    """The error, in bits, that these taps take away."""
    weights = v.convert(v.load(taps, 0, 16), np.float32) * v.load(_IS_TAP, 0, 16)
    return float(
        v.total(weights * (_pull(moments, taps) + v.load(moments, (TAPS, 0), 16) * _TAP_UNIT))
    )


@subkernel
def _descend(moments: Float32Grid, earlier: Int16Row, taps: Int16Row) -> float:
    """Move one tap at a time while error plus bits falls. Returns the bits of the changes."""
    pull = _pull(moments, taps)
    for _ in range(_MOST_SWEEPS):
        moved = False
        for tap in range(TAPS):
            curvature, start = moments[tap, tap] * _TAP_UNIT**2 + 1e-9, int(taps[tap])
            ideal = min(max(start + pull[tap] / curvature, -LARGEST_TAP), LARGEST_TAP)
            best = _CHANGE_BITS[abs(start - earlier[tap])] - 1e-3
            for value in (int(ideal + 256.5) - 256, int(earlier[tap])):
                move = value - start
                cost = move * (move * curvature - 2 * pull[tap])
                cost += _CHANGE_BITS[abs(value - earlier[tap])]
                if cost < best:
                    taps[tap], best, moved = value, cost, True
            if taps[tap] != start:
                pull -= v.load(moments, (tap, 0), 16) * ((taps[tap] - start) * _TAP_UNIT**2)
        if not moved:
            break
    bits = 4.0
    for tap in range(TAPS):
        bits += _CHANGE_BITS[abs(taps[tap] - earlier[tap])]
    return bits


@brief_kernel
def fit_taps(moments: Float32Stack, stride: int, history: Float32Stack, taps: Int16Grid) -> None:
    """Change a class's taps if that pays over `history`; use them if that pays in this picture."""
    new = v.scratch(16, np.int16)
    for kind in range(CLASSES):
        own, faded, old = moments[kind], history[kind], taps[kind]
        for row in range(16):
            at = row, 0
            # The constant keeps an unused class from fading into slow, subnormal floats.
            fresh = v.load(own, at, 16) + 1e-9
            v.store(faded, at, v.multiply_add(v.load(faded, at, 16), _FADING, fresh))
        v.store(new, 0, v.load(old, 0, 16))
        bits = _descend(faded, old, new) if own[TAPS, TAPS] > 0 else math.inf
        doubt = _CHANCE_BITS * (stride - 1)
        if _gain(faded, new) - _gain(faded, old) > bits + doubt and _gain(own, new) > 0:
            v.store(old, 0, v.load(new, 0, 16))
            old[TAPS] = CHANGED
        else:
            old[TAPS] = KEPT if _gain(own, old) > (2.0 if old[TAPS] == OFF else 0.0) else OFF


@kernel
def _filter_and_measure(
    canvas: Canvas,
    classes: UInt8Stack,
    source: Int16Stack,
    taps: Int16Grid,
    filtered: Int16Stack,
    harm: Float32Row,
    top: int,
    bottom: int,
) -> None:
    """Adds to `harm` how much each class's squared error grew."""
    for y in range(top, bottom, 4):
        apply_filter(canvas, classes, taps, filtered, y, y + 4)
        for plane in range(len(source)):
            for x in range(MARGIN, right_of(source), 32):
                growth = _error_growth(source, canvas.samples, filtered, plane, y, x)
                for cell in range(min(right_of(source) - x, 32) >> 2):
                    harm[classes[plane, y >> 2, (x >> 2) + cell]] += growth[4 * cell]


@brief_kernel
def _undo_harm(
    canvas: Canvas,
    classes: UInt8Stack,
    harm: Float32Row,
    earlier: Int16Grid,
    taps: Int16Grid,
    filtered: Int16Stack,
) -> None:
    if v.largest(v.load(harm, 0, 32)) <= 0:
        return
    for kind in range(CLASSES):
        if harm[kind] > 0:
            v.store(taps, (kind, 0), v.load(earlier, (kind, 0), 16))
            taps[kind, TAPS] = OFF
    for plane in range(len(filtered)):
        for y in range(MARGIN, bottom_of(filtered), 4):
            for x in range(MARGIN, right_of(filtered), 4):
                if harm[classes[plane, y >> 2, x >> 2]] > 0:
                    unfiltered = clip_samples(rows_of(canvas.samples, plane, y, x, 4))
                    v.store_block(filtered, (plane, y, x), 4, unfiltered)


@inline
def _error_growth(
    source: Int16Stack, before: Int16Stack, after: Int16Stack, plane: int, y: int, x: int
) -> v.Vector:
    """For a strip of eight cells: how much each cell's squared error grew, in all of its lanes."""
    growth = v.splat(0, np.float32, 32)
    for row in range(y, y + 4):
        wanted = v.load(source, (plane, row, x), 32)
        old = v.convert(wanted - v.load(before, (plane, row, x), 32), np.float32)
        new = v.convert(wanted - v.load(after, (plane, row, x), 32), np.float32)
        growth = v.multiply_add(new - old, new + old, growth)
    growth += v.swap(growth, 1)
    return growth + v.swap(growth, 2)
