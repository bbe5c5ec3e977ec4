"""The loop filter whose taps are sent in the stream.

Each 4x4 cell falls in a class by its texture. The class's taps weigh fifteen clipped differences:
twelve from a diamond of neighbours, one towards the prediction, and two from a guide picture.
"""

import numpy as np

from videocodec.coding import contexts
from videocodec.coding.bits import BitCoder, code_bit, code_signed
from videocodec.coding.blocks import Canvas
from videocodec.coding.cells import INTER, cell_at, extent_of, mode_of
from videocodec.coding.deblock import typical_unit
from videocodec.coding.planes import MARGIN, bottom_of, clip_samples, right_of
from videocodec.kernels import inline, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row, Int16Grid, Int16Stack, UInt8Stack

TAPS = 15
TAP_BITS = 7
LARGEST_TAP = 127
CLASSES = 32
OFF, KEPT, CHANGED = range(3)  # what a picture does with a class's taps

_DIAMOND = np.array(
    [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0)]
)  # fmt: skip


@inline
def cell_of(samples: Int16Stack, plane: int, y: int, x: int) -> v.Vector:
    return v.load_block(samples, (plane, y, x), 4, 4)


@inline
def _clipped(difference: v.Vector, limit: int) -> v.Vector:
    return v.minimum(v.maximum(difference, -limit), limit)


@inline
def _bend(
    samples: Int16Stack, plane: int, y: int, x: int, down: int, across: int, limit: int
) -> v.Vector:
    centre = cell_of(samples, plane, y, x)
    before = cell_of(samples, plane, y - down, x - across) - centre
    after = cell_of(samples, plane, y + down, x + across) - centre
    return _clipped(before, limit) + _clipped(after, limit)


@inline
def gather_differences(
    canvas: Canvas, plane: int, y: int, x: int, out: Int16Grid, knobs: Float32Row
) -> None:
    """The fifteen inputs of the filter, for each sample of a cell."""
    unit = typical_unit(canvas, plane, y, x)
    for tap in range(len(_DIAMOND)):
        limit = min(int(unit * (knobs[17] if tap < 2 else knobs[18])) + 1, 8191)
        bend = _bend(canvas.samples, plane, y, x, _DIAMOND[tap, 0], _DIAMOND[tap, 1], limit)
        v.store(out, (tap, 0), bend)
    gap = cell_of(canvas.prediction, plane, y, x) - cell_of(canvas.samples, plane, y, x)
    v.store(out, (12, 0), _clipped(gap, min(int(unit * knobs[19]), 8191)))
    limit = min(int(unit * knobs[20]), 8191)
    v.store(out, (13, 0), _bend(canvas.guide, 0, y, x, 0, 1, limit))
    v.store(out, (14, 0), _bend(canvas.guide, 0, y, x, 1, 0, limit))


@inline
def _roughness(samples: Int16Stack, plane: int, y: int, x: int, down: int, across: int) -> int:
    """The second differences in one direction, over the cell and two samples around it."""
    before = v.load_block(samples, (plane, y - 2 - down, x - 2 - across), 8, 8)
    after = v.load_block(samples, (plane, y - 2 + down, x - 2 + across), 8, 8)
    centre = v.load_block(samples, (plane, y - 2, x - 2), 8, 8)
    return int(v.total(v.absolute(before + after - (centre << 1)) >> 6))


@kernel
def classify(canvas: Canvas, classes: UInt8Stack, knobs: Float32Row) -> None:
    samples = canvas.samples
    for plane in range(len(samples)):
        for y in range(MARGIN, bottom_of(samples), 4):
            for x in range(MARGIN, right_of(samples), 4):
                cell = cell_at(canvas.cells, y, x)
                changed = mode_of(cell) != INTER or extent_of(cell, plane) > 0
                across = _roughness(samples, plane, y, x, 0, 1)
                down = _roughness(samples, plane, y, x, 1, 0)
                unit, busy = typical_unit(canvas, plane, y, x), across + down
                level = (
                    (busy > unit * knobs[21])
                    + (busy > unit * knobs[22])
                    + (busy > unit * knobs[23])
                )
                kind = level
                if level and not canvas.chroma:
                    falling = _roughness(samples, plane, y, x, 1, 1)
                    rising = _roughness(samples, plane, y, x, 1, -1)
                    kind += 3 * _direction(across, down, falling, rising, knobs)
                classes[plane, y - MARGIN >> 2, x - MARGIN >> 2] = 16 * changed + kind + 4 * plane


@inline
def _direction(across: int, down: int, falling: int, rising: int, knobs: Float32Row) -> int:
    """0 for no clear direction, else which of the four is roughest against its opposite."""
    most, least, direction = max(across, down), min(across, down), 1 + (down > across)
    if max(falling, rising) * least > most * min(falling, rising):
        most, least, direction = max(falling, rising), min(falling, rising), 3 + (rising > falling)
    return direction if most > least * knobs[24] else 0


@kernel
def apply_filter(
    canvas: Canvas, classes: UInt8Stack, taps: Int16Grid, out: Int16Stack, knobs: Float32Row
) -> None:
    """Filter into `out`. The last column of `taps` is the class's use."""
    differences = v.scratch((16, 16), np.int16)
    for plane in range(len(out)):
        for y in range(MARGIN, bottom_of(out), 4):
            for x in range(MARGIN, right_of(out), 4):
                kind = classes[plane, y - MARGIN >> 2, x - MARGIN >> 2]
                result = cell_of(canvas.samples, plane, y, x)
                if taps[kind, TAPS] != OFF:
                    gather_differences(canvas, plane, y, x, differences, knobs)
                    for tap in range(TAPS):
                        weight = taps[kind, tap] << 15 - TAP_BITS
                        result += v.scale_q15(v.load(differences, (tap, 0), 16), weight)
                v.store_block(out, (plane, y, x), 4, clip_samples(result))


@kernel
def code_taps(coder: BitCoder, earlier: Int16Grid, taps: Int16Grid) -> None:
    """Code each class's use, and the change of its taps if they change."""
    any_on = False
    for kind in range(CLASSES):
        any_on |= taps[kind, TAPS] != OFF
    any_on = code_bit(coder, (contexts.FILTER_USE + 6,), any_on) != 0
    use = OFF
    for kind in range(CLASSES):
        on = (
            contexts.FILTER_USE + (use != OFF) + 2 * (earlier[kind, TAPS] != OFF),
            contexts.FILTER_CLASS + kind,
        )
        wanted, use = taps[kind, TAPS], OFF
        if any_on and code_bit(coder, on, wanted != OFF):
            use = KEPT + code_bit(coder, (contexts.FILTER_USE + 4,), wanted == CHANGED)
        taps[kind, TAPS] = use
        for tap in range(TAPS):
            value = earlier[kind, tap] + 0
            if use == CHANGED:
                value += code_signed(coder, contexts.FILTER_TAP + 8 * tap, taps[kind, tap] - value)
            taps[kind, tap] = min(max(value, -LARGEST_TAP), LARGEST_TAP)
