"""The adaptive loop filter (ALF): a Wiener filter whose taps are sent in the stream.

Each 4x4 cell falls in a class by its texture. The class's taps weigh fifteen differences: twelve
from the sample's neighbours, one towards the prediction, and two from a guide picture. Format 1
clips them all near one unit. An extended stream takes fewer neighbours, both clipped and whole, so
that the filter can smooth ripples and sharpen edges at once. It also weighs the guess of a
neural loop filter.
"""

import numpy as np

from videocodec.kernels import brief_kernel, inline, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Stack, UInt8Stack
from videocodec.planes.samples.stack import MARGIN, clip_samples, right_of
from videocodec.rdv.syntax import contexts
from videocodec.rdv.syntax.bits import BitCoder, code_bit, code_signed
from videocodec.rdv.syntax.canvas import Canvas, typical_unit
from videocodec.rdv.syntax.cells import change_mask
from videocodec.rdv.syntax.tools import EXTENDED

TAPS = 15
TAP_BITS = 7
_GAP_TAP, _GUIDE_TAPS = 12, 13
GUESS_TAP = _GUIDE_TAPS  # in extended luma, and wherever there is a guess
RADIUS = 3
LARGEST_TAP = 127
CLASSES = 32
OFF, KEPT, CHANGED = range(3)  # what a picture does with a class's taps

# What a picture with the gated network starts from: full trust in its guess, and nothing else.
GATED_TAPS = np.zeros((CLASSES, TAPS + 1), np.int16)
GATED_TAPS[:, GUESS_TAP], GATED_TAPS[:, TAPS] = 64, KEPT

_DIAMOND = np.array(
    [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0),
     (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0)]
)  # fmt: skip
_NEAR, _SLANT, _MID, _FAR = 0, 2, 4, 10  # where each pair of directions lies in it
_WHOLE = -1
_ROUGHNESS_STEPS = (3, 10, 24)  # in eighths of a unit
_EACH_CELL = tuple(range(0, 32, 4))
_EACH_SAMPLE = tuple(lane % 16 // 4 for lane in range(64))


@inline
def rows_of(samples: Int16Stack, plane: int, y: int, x: int, width: v.Lanes) -> v.Vector:
    """One cell, or a strip of cells side by side."""
    return v.load_block(samples, (plane, y, x), 4, width)


@inline
def _clipped(difference: v.Vector, limit: int) -> v.Vector:
    return v.minimum(v.maximum(difference, -limit), limit)


@inline
def _bend(
    samples: Int16Stack, plane: int, y: int, x: int, tap: int, limit: int, width: v.Lanes
) -> v.Vector:
    """The second difference towards a place of the diamond; a `limit` clips each half of it."""
    centre, down, across = rows_of(samples, plane, y, x, width), _DIAMOND[tap, 0], _DIAMOND[tap, 1]
    before = rows_of(samples, plane, y - down, x - across, width) - centre
    after = rows_of(samples, plane, y + down, x + across, width) - centre
    if limit == _WHOLE:
        halved: v.Vector = (before + after) >> 1
        return halved
    return _clipped(before, limit) + _clipped(after, limit)


@inline
def gather_inputs(
    canvas: Canvas, plane: int, y: int, x: int, out: Int16Grid, width: v.Lanes
) -> None:
    """The filter's fifteen inputs, for each sample of four rows."""
    samples, unit = canvas.samples, typical_unit(canvas, plane, y, x)
    gap = rows_of(canvas.prediction, plane, y, x, width) - rows_of(samples, plane, y, x, width)
    v.store(out, (_GAP_TAP, 0), _clipped(gap, 2 * unit))
    if canvas.tools & EXTENDED:
        for axis in range(2):
            v.store(out, (axis, 0), _bend(samples, plane, y, x, _NEAR + axis, unit >> 1, width))
            v.store(out, (2 + axis, 0), _bend(samples, plane, y, x, _SLANT + axis, 4 * unit, width))
            v.store(out, (4 + axis, 0), _bend(samples, plane, y, x, _MID + axis, unit >> 2, width))
            v.store(out, (6 + axis, 0), _bend(samples, plane, y, x, _NEAR + axis, _WHOLE, width))
            v.store(out, (8 + axis, 0), _bend(samples, plane, y, x, _MID + axis, _WHOLE, width))
            v.store(out, (10 + axis, 0), _bend(samples, plane, y, x, _FAR + axis, _WHOLE, width))
        across = _bend(canvas.guide, 0, y, x, _NEAR, _WHOLE, width)
        down = _bend(canvas.guide, 0, y, x, _NEAR + 1, _WHOLE, width)
        if len(canvas.guess) or not canvas.chroma:
            down = (across >> 1) + (down >> 1)
            across = rows_of(canvas.guess, plane, y, x, width) if len(canvas.guess) else gap & 0
        v.store(out, (_GUIDE_TAPS, 0), across)
        v.store(out, (_GUIDE_TAPS + 1, 0), down)
        return
    for tap in range(len(_DIAMOND)):
        limit = 2 * unit if tap < 2 else unit
        v.store(out, (tap, 0), _bend(samples, plane, y, x, tap, limit, width))
    for tap in range(2):
        v.store(out, (_GUIDE_TAPS + tap, 0), _bend(canvas.guide, 0, y, x, tap, 2 * unit, width))


@inline
def _roughness(samples: Int16Stack, plane: int, y: int, x: int, tap: int) -> v.Vector:
    """For eight cells: the second differences in one direction, over the 8x8 samples around."""
    down, across, sums = _DIAMOND[tap, 0], _DIAMOND[tap, 1], v.splat(0, np.int16, 32)
    for row in range(y - 2, y + 6):
        column = x + 4 * (row & 1) - 2  # every other row takes the other half of the window
        before = v.load(samples, (plane, row - down, column - across), 32)
        after = v.load(samples, (plane, row + down, column + across), 32)
        sums += v.absolute(before + after - (v.load(samples, (plane, row, column), 32) << 1)) >> 5
    sums += v.swap(sums, 1)
    return v.convert(v.permute(sums + v.swap(sums, 2), _EACH_CELL), np.int32)


@inline
def _directions(samples: Int16Stack, y: int, x: int, across: v.Vector, down: v.Vector) -> v.Vector:
    """0 for no clear direction, else which of four is roughest against the one square to it."""
    falling, rising = _roughness(samples, 0, y, x, 2), _roughness(samples, 0, y, x, 3)
    one = v.splat(1, np.int32, 8)
    most, least = v.maximum(across, down), v.minimum(across, down)
    slant_most, slant_least = v.maximum(falling, rising), v.minimum(falling, rising)
    slanted = slant_most * least > most * slant_least
    direction = v.where(
        slanted, v.where(rising > falling, one, 0) + 3, v.where(down > across, one, 0) + 1
    )
    most, least = v.where(slanted, slant_most, most), v.where(slanted, slant_least, least)
    return v.where(2 * most > 3 * least, direction, 0)


@kernel
def classify(canvas: Canvas, classes: UInt8Stack, top: int, bottom: int) -> None:
    """`classes` has a place for each of the canvas's cells."""
    samples, one = canvas.samples, v.splat(1, np.int32, 8)
    for plane in range(len(samples)):
        for y in range(top, bottom, 4):
            for x in range(MARGIN, right_of(samples), 32):
                across = _roughness(samples, plane, y, x, 0)
                down = _roughness(samples, plane, y, x, 1)
                unit, kind = typical_unit(canvas, plane, y, x), one * 0
                unit *= 2 if canvas.tools & EXTENDED else 1
                for threshold in _ROUGHNESS_STEPS:
                    kind += v.where(across + down > unit * threshold >> 3, one, 0)
                if canvas.chroma:
                    kind += 4 * plane
                else:
                    kind += v.where(kind > 0, _directions(samples, y, x, across, down) * 3, 0)
                changed = (v.load(canvas.cells, (y >> 2, x >> 2), 8) & change_mask(plane)) > 0
                kind += v.where(changed, one * 16, 0)
                v.store(classes, (plane, y >> 2, x >> 2), v.convert(kind, np.uint8))


@kernel
def apply_filter(
    canvas: Canvas, classes: UInt8Stack, taps: Int16Grid, out: Int16Stack, top: int, bottom: int
) -> None:
    """Filter into `out`. The last column of `taps` is the class's use."""
    inputs, weights = v.scratch((16, 64), np.int16), v.scratch(64, np.int16)
    for plane in range(len(out)):
        for y in range(top, bottom, 4):
            for x in range(MARGIN, right_of(out), 16):
                result, used = rows_of(canvas.samples, plane, y, x, 16), False
                for cell in range(4):
                    kind = classes[plane, y >> 2, (x >> 2) + cell]
                    gain = (taps[kind, TAPS] != OFF) << (15 - TAP_BITS)
                    v.store(weights, 16 * cell, v.load(taps, (kind, 0), 16) * gain)
                    used |= gain != 0
                if used:
                    v.store(weights, 0, v.transpose(v.load(weights, 0, 64), 4))
                    gather_inputs(canvas, plane, y, x, inputs, 16)
                    for tap in range(TAPS):
                        weight = v.permute(v.load(weights, 4 * tap, 4), _EACH_SAMPLE)
                        result += v.scale_q15(v.load(inputs, (tap, 0), 64), weight)
                v.store_block(out, (plane, y, x), 4, clip_samples(result))


@brief_kernel
def code_taps(coder: BitCoder, earlier: Int16Grid, taps: Int16Grid) -> None:
    """Code each class's use, and the change of its taps if they change."""
    any_on = False
    for kind in range(CLASSES):
        any_on |= taps[kind, TAPS] != OFF
    any_on = code_bit(coder, (contexts.ANY_CLASS_ON,), any_on) != 0
    use = OFF
    for kind in range(CLASSES):
        on = (
            contexts.CLASS_ON_BY_OTHERS + (use != OFF) + 2 * (earlier[kind, TAPS] != OFF),
            contexts.CLASS_ON_BY_CLASS + kind,
        )
        wanted, use = taps[kind, TAPS], OFF
        if any_on and code_bit(coder, on, wanted != OFF):
            use = KEPT + code_bit(coder, (contexts.TAPS_CHANGED,), wanted == CHANGED)
        taps[kind, TAPS] = use
        for tap in range(TAPS):
            value = earlier[kind, tap]
            if use == CHANGED:
                value += code_signed(coder, contexts.TAP_CHANGE + 8 * tap, taps[kind, tap] - value)
            taps[kind, tap] = min(max(value, -LARGEST_TAP), LARGEST_TAP)
