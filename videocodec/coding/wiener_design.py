"""Fitting the loop filter's taps to a picture, with their bits counted."""

import numpy as np

from videocodec.coding.block_choice import Goal
from videocodec.coding.blocks import Canvas, region_of
from videocodec.coding.deblock import typical_unit
from videocodec.coding.planes import MARGIN, bottom_of, right_of
from videocodec.coding.transform import product
from videocodec.coding.wiener import (
    CHANGED,
    CLASSES,
    KEPT,
    LARGEST_TAP,
    OFF,
    TAP_BITS,
    TAPS,
    gather_inputs,
    rows_of,
)
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Float32Grid,
    Float32Row,
    Float32Stack,
    Int16Grid,
    Int16Row,
    UInt8Stack,
)

_MOST_SWEEPS = 24


@kernel
def gather_moments(
    canvas: Canvas, goal: Goal, classes: UInt8Stack, stride: int, phase: int, moments: Float32Stack
) -> None:
    """Add up, by class, the products of the filter's inputs and of the error, which comes last.

    They are scaled so that a squared error reads in bits. One cell in `stride` is looked at.
    """
    inputs = v.scratch((16, 16), np.int16)
    by_input, by_sample = v.scratch(256, np.float32), v.scratch(256, np.float32)
    products = v.scratch(256, np.float32)
    for plane in range(len(classes)):
        for y in range(MARGIN, bottom_of(goal.source), 4):
            for x in range(
                MARGIN + 4 * ((3 * (y >> 2) + phase) % stride), right_of(goal.source), 4 * stride
            ):
                gather_inputs(canvas, plane, y, x, inputs, goal.knobs, 4)
                error = rows_of(goal.source, plane, y, x, 4) - rows_of(
                    canvas.samples, plane, y, x, 4
                )
                v.store(inputs, (TAPS, 0), error)
                together = v.load(inputs, (0, 0), 256)
                v.store(by_input, 0, v.convert(together, np.float32))
                v.store(by_sample, 0, v.convert(v.transpose(together, 16), np.float32))
                product(by_input, by_sample, products, 16, 16, 16)
                unit = max(typical_unit(canvas, plane, y, x), 1)
                weight = stride * goal.prices[region_of(y, x)] / (unit * unit)
                kind = classes[plane, y >> 2, x >> 2]
                for row in range(16):
                    so_far = v.load(moments, (kind, row, 0), 16)
                    more = v.multiply_add(v.load(products, 16 * row, 16), weight, so_far)
                    v.store(moments, (kind, row, 0), more)


@inline
def _error_change(moments: Float32Grid, taps: Int16Row) -> float:
    change = 0.0
    for row in range(TAPS):
        inner = -2.0 * moments[row, TAPS]
        for column in range(TAPS):
            inner += moments[row, column] * taps[column] * 2.0**-TAP_BITS
        change += inner * taps[row] * 2.0**-TAP_BITS
    return change


@inline
def _change_bits(change: int) -> float:
    return 1.2 if change == 0 else 3.0 + 1.5 * np.log2(abs(change))  # type: ignore[no-any-return]


@subkernel
def _descend(moments: Float32Grid, earlier: Int16Row, taps: Int16Row) -> float:
    """Move one tap at a time while error plus bits falls. Returns the bits of the changes."""
    for _ in range(_MOST_SWEEPS):
        moved = False
        for tap in range(TAPS):
            curvature = moments[tap, tap] * 4.0**-TAP_BITS
            pull = moments[tap, TAPS] * 2.0**-TAP_BITS
            for other in range(TAPS):
                pull -= moments[tap, other] * taps[other] * 4.0**-TAP_BITS
            if curvature > 1e-9:
                ideal = round(min(max(taps[tap] + pull / curvature, -LARGEST_TAP), LARGEST_TAP))
                start, best = taps[tap] + 0, _change_bits(taps[tap] - earlier[tap])
                for value in (ideal, earlier[tap] + 0):
                    move = value - start
                    cost = move * (move * curvature - 2 * pull) + _change_bits(value - earlier[tap])
                    if cost < best - 1e-3:
                        taps[tap], best, moved = value, cost, True
        if not moved:
            break
    bits = 4.0
    for tap in range(TAPS):
        bits += _change_bits(taps[tap] - earlier[tap])
    return bits


@kernel
def choose_taps(
    moments: Float32Stack,
    history: Float32Stack,
    earlier: Int16Grid,
    taps: Int16Grid,
    knobs: Float32Row,
) -> None:
    """Change a class's taps if that pays over `history`; use them if that pays in this picture."""
    for kind in range(CLASSES):
        old, new = earlier[kind], taps[kind]
        v.store(new, 0, v.load(old, 0, 16))
        bits = _descend(history[kind], old, new)
        gain = _error_change(history[kind], old) - _error_change(history[kind], new)
        if gain > bits * knobs[25] and _error_change(moments[kind], new) < 0:
            new[TAPS] = CHANGED
        else:
            v.store(new, 0, v.load(old, 0, 16))
            reluctance = -1.0 if old[TAPS] == OFF else 0.0
            new[TAPS] = KEPT if _error_change(moments[kind], old) < reluctance * 2 else OFF
