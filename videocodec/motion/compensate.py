"""Overlapped motion compensation: each block's prediction fades into its neighbours'."""

import numpy as np

from videocodec.coding.knobs import KNOBS
from videocodec.coding.planes import MARGIN, bottom_of, clip_samples, extended, right_of
from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Stack, Int32Grid, Int32Row
from videocodec.motion.field import Field, References, first_of, reference_of, second_of, vector_of
from videocodec.motion.interpolate import interpolate

OVERLAP = 8  # luma samples on each side of a block's edge
WINDOW_BITS = 6


def _fades():
    out = np.full((2, 16), 64, np.int32)
    for s in range(2):
        n = 16 >> s
        x = (np.arange(n) + 0.5 - n / 2) * (1 << s)
        out[s, :n] = np.rint(64 / (1 + np.exp(-x / (KNOBS[31] or 2.0))))
    return out


# The share of the later block across an edge, at full and at half resolution.
FADES = _fades()


def predict(field: Field, references: list[Int16Stack], shift: tuple[int, int]) -> Int16Stack:
    """Predict a layer that is halved by `shift` from the same layer of the references."""
    prediction = np.empty_like(references[0])
    sums = np.empty(prediction.shape[1:], np.int32)
    _compensate(field, as_references(references), *shift, sums, prediction)
    return extended(prediction)


def as_references(pictures: list[Int16Stack]) -> References:
    first, second, third, fourth, *_ = pictures * 4
    return first, second, third, fourth


@inline
def read_hypothesis(
    references: References, plane: int, one: int, y: int, x: int, shift: tuple[int, int],
    rows: int, width: int, out: Int16Grid,
) -> None:  # fmt: skip
    down, across = vector_of(one)
    fine_y, fine_x = 8 * y + (2 * down >> shift[0]), 8 * x + (2 * across >> shift[1])
    interpolate(references[reference_of(one)], plane, fine_y, fine_x, rows, width, out)


@inline
def average(first: v.Vector, second: v.Vector) -> v.Vector:
    return clip_samples(first) + clip_samples(second) + 1 >> 1


@subkernel
def fill_window(start: int, size: int, end: int, shift: int, window: Int32Row) -> None:
    """A block's weights along one axis. They do not fade at the picture's edges."""
    span, whole = 2 * OVERLAP >> shift, 1 << WINDOW_BITS
    v.store(window, 0, v.splat(0, np.int32, 64))
    for index in range(size + span):
        rising = FADES[shift, index] if index < span and start > MARGIN else whole
        falling = FADES[shift, index - size] if index >= size and start + size < end else 0
        window[index] = rising - falling


@subkernel
def _add_block(
    references: References, plane: int, motion: int, y: int, x: int, log_size: int,
    shift: tuple[int, int], ends: tuple[int, int], sums: Int32Grid,
) -> None:  # fmt: skip
    height, width = 1 << log_size - shift[0], 1 << log_size - shift[1]
    y, x = MARGIN + (y - MARGIN >> shift[0]), MARGIN + (x - MARGIN >> shift[1])
    down, across = v.scratch(64, np.int32), v.scratch(64, np.int32)
    fill_window(y, height, ends[0], shift[0], down)
    fill_window(x, width, ends[1], shift[1], across)
    y, x = y - (OVERLAP >> shift[0]), x - (OVERLAP >> shift[1])
    height, width = height + (2 * OVERLAP >> shift[0]), width + (2 * OVERLAP >> shift[1])
    both = v.scratch((2, 48, 32), np.int16)
    other = 1 if second_of(motion) else 0
    for left in range(0, width, 32):
        strip = min(width - left, 32)
        for index in range(other + 1):
            one = second_of(motion) if index else first_of(motion)
            read_hypothesis(references, plane, one, y, x + left, shift, height, strip, both[index])
        for column in range(0, strip, 16):
            weights = v.load(across, left + column, 16)
            for row in range(height):
                line = average(
                    v.load(both, (0, row, column), 16), v.load(both, (other, row, column), 16)
                )
                at = y + row, x + left + column
                weighted = v.convert(line, np.int32) * (weights * down[row])
                v.store(sums, at, v.load(sums, at, 16) + weighted)


@kernel
def _compensate(
    field: Field, references: References, down: int, across: int, sums: Int32Grid, out: Int16Stack
) -> None:
    bottom, right = (8 * field.motions.shape[0] - MARGIN, 8 * field.motions.shape[1] - MARGIN)
    ends = MARGIN + (bottom - MARGIN >> down), MARGIN + (right - MARGIN >> across)
    for plane in range(len(out)):
        for y in range(MARGIN, bottom_of(out)):
            sums[y, MARGIN : right_of(out)] = 0
        for y in range(MARGIN, bottom, 8):
            for x in range(MARGIN, right, 8):
                log_size = field.blocks[y >> 3, x >> 3] & 7
                if (y | x) & (1 << log_size) - 1 == 0:
                    motion = field.motions[y >> 3, x >> 3]
                    _add_block(
                        references, plane, motion, y, x, log_size, (down, across), ends, sums
                    )
        for y in range(MARGIN, bottom_of(out)):
            for x in range(MARGIN, right_of(out), 16):
                total = v.load(sums, (y, x), 16) + (1 << 2 * WINDOW_BITS - 1) >> 2 * WINDOW_BITS
                v.store(out, (plane, y, x), v.convert(total, np.int16))
