"""Reading a block from between the samples of a reference picture."""

from typing import NamedTuple

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Int16Grid,
    Int16Stack,
)
from videocodec.planes.samples.motion import (
    reference_of,
    vector_of,
)
from videocodec.planes.samples.stack import (
    MARGIN,
    PADDING,
    bottom_of,
    clip_samples,
    right_of,
)

PHASE_BITS = 4

# Windowed sincs, for the phases up to a half. They amplify no frequency: a sharper one does, and
# after some frames of motion that grows into ripples. These are in 256ths, by 16ths of a sample.
_HALF_OF_TAPS = [
    [-1, 4, -12, 253, 15, -5, 2, 0],
    [-2, 7, -21, 247, 32, -10, 3, 0],
    [-2, 10, -29, 238, 51, -16, 4, 0],
    [-3, 12, -35, 227, 71, -21, 6, -1],
    [-3, 13, -39, 212, 92, -26, 8, -1],
    [-3, 13, -40, 195, 113, -30, 10, -2],
    [-3, 13, -39, 176, 134, -34, 11, -2],
    [-3, 12, -37, 156, 156, -37, 12, -3],
]
# In 4096ths, by eighths. They keep finer texture alive from picture to picture.
_HALF_OF_LONG_TAPS = [
    [-9, 30, -75, 167, -404, 3989, 539, -205, 92, -38, 13, -3],
    [-14, 49, -125, 280, -658, 3674, 1180, -420, 188, -80, 28, -6],
    [-16, 56, -146, 332, -763, 3182, 1874, -610, 272, -117, 42, -10],
    [-14, 53, -142, 325, -737, 2563, 2563, -737, 325, -142, 53, -14],
]
_SHORT, _LONG = len(_HALF_OF_TAPS[0]), len(_HALF_OF_LONG_TAPS[0])
_ROUGH, _ROUGH_WINDOW = 6, 3.3  # a filter for searches alone


def _by_phase(half: list[list[int]]) -> Int16Grid:
    """In Q15, in rows of 16. A whole position is copied, so its row is not used."""
    taps = np.array([*half, *(row[::-1] for row in half[-2::-1])]) * (2**15 // sum(half[0]))
    by_phase = np.zeros((1 << PHASE_BITS, 16), np.int16)
    step = len(by_phase) // (len(taps) + 1)
    by_phase[step::step, : taps.shape[1]] = taps
    return by_phase


def _lanczos(length: int) -> list[list[int]]:
    distances = np.arange(length) - (length // 2 - 1) - np.arange(1, 9)[:, None] / 16
    taps = np.sinc(distances) * np.sinc(distances / _ROUGH_WINDOW)
    running = np.rint(256 * taps.cumsum(axis=1) / taps.sum(axis=1, keepdims=True)).astype(int)
    half: list[list[int]] = np.diff(running, prepend=0).tolist()
    return half


# By length, from the shortest.
_TAPS = np.array(list(map(_by_phase, [_lanczos(_ROUGH), _HALF_OF_TAPS, _HALF_OF_LONG_TAPS])))


@inline
def _filter_across(
    source: Int16Grid,
    at: tuple[int, int],
    phase: int,
    rows: int,
    out: Int16Grid,
    left: int,
    length: v.Lanes,
    lanes: v.Lanes,
) -> None:
    (y, x), taps, before = at, v.load(_TAPS, (length // 4 - 1, phase, 0), 16), length // 2 - 1
    for row in range(rows):
        line = v.load(source, (y + row, x), lanes)
        if phase:
            line = v.scale_q15(v.load(source, (y + row, x - before), lanes), taps[0])
            for tap in range(1, length):
                line += v.scale_q15(v.load(source, (y + row, x + tap - before), lanes), taps[tap])
        v.store(out, (row, left), line)


@inline
def _filter_both_ways(
    source: Int16Grid,
    at: tuple[int, int],
    phases: tuple[int, int],
    rows: int,
    out: Int16Grid,
    left: int,
    length: v.Lanes,
    lanes: v.Lanes,
) -> None:
    down, across = phases
    if not down:
        _filter_across(source, at, across, rows, out, left, length, lanes)
        return
    y, x = at[0] - (length // 2 - 1), at[1]
    if across:
        lines = v.scratch((60, 32), np.int16)
        _filter_across(source, (y, x), across, rows + length - 1, lines, 0, length, lanes)
        source, y, x = lines, 0, 0
    taps = v.load(_TAPS, (length // 4 - 1, down, 0), 16)
    for row in range(rows):
        line = v.scale_q15(v.load(source, (y + row, x), lanes), taps[0])
        for tap in range(1, length):
            line += v.scale_q15(v.load(source, (y + row + tap, x), lanes), taps[tap])
        v.store(out, (row, left), line)


@inline
def _filter_strip(
    source: Int16Grid,
    at: tuple[int, int],
    phases: tuple[int, int],
    rows: int,
    width: int,
    out: Int16Grid,
    left: int,
    length: v.Lanes,
) -> None:
    if width <= 8:
        _filter_both_ways(source, at, phases, rows, out, left, length, 8)
    elif width <= 16:
        _filter_both_ways(source, at, phases, rows, out, left, length, 16)
    else:
        _filter_both_ways(source, at, phases, rows, out, left, length, 32)


@inline
def _corner(reference: Int16Stack, fine_y: int, fine_x: int) -> tuple[int, int]:
    # Past these limits every tap would read the same edge sample, so clamping changes nothing.
    least, past = MARGIN - PADDING + _LONG // 2, _LONG // 2
    y = min(max(fine_y >> PHASE_BITS, least), bottom_of(reference) + past)
    return y, min(max(fine_x >> PHASE_BITS, least), right_of(reference) + past)


@subkernel
def interpolate(
    reference: Int16Stack,
    plane: int,
    fine_y: int,
    fine_x: int,
    long_filter: bool,
    rows: int,
    width: int,
    out: Int16Grid,
    left: int,
) -> None:
    """Read up to 48 rows of up to 32 samples into `out`, from its column `left` on.

    The position is in 16ths of a sample. For the long filter it must be in whole eighths.
    """
    (y, x), phases = _corner(reference, fine_y, fine_x), (fine_y & 15, fine_x & 15)
    if long_filter:
        _filter_strip(reference[plane], (y, x), phases, rows, width, out, left, _LONG)
    else:
        _filter_strip(reference[plane], (y, x), phases, rows, width, out, left, _SHORT)


References = tuple[Int16Stack, Int16Stack, Int16Stack, Int16Stack]


class Sampling(NamedTuple):
    """How a plane is read at a vector."""

    down_bits: int  # of the vector, that are a fraction of this plane's sample
    across_bits: int
    long_filter: bool


def as_references(pictures: list[Int16Stack]) -> References:
    first, second, third, fourth, *_ = pictures * 4
    return first, second, third, fourth


@inline
def _displaced(one: int, y: int, x: int, sampling: Sampling) -> tuple[int, int]:
    down, across = vector_of(one)
    fine_y = (y << PHASE_BITS) + (down << (PHASE_BITS - sampling.down_bits))
    return fine_y, (x << PHASE_BITS) + (across << (PHASE_BITS - sampling.across_bits))


@inline
def read_for_search(
    references: References, one: int, y: int, x: int, sampling: Sampling, size: int, out: Int16Grid
) -> None:
    """A square of luma, into its place in its region. Unless the filter is long, it is rough."""
    reference, (fine_y, fine_x) = references[reference_of(one)], _displaced(one, y, x, sampling)
    at, phases = _corner(reference, fine_y, fine_x), (fine_y & 15, fine_x & 15)
    if sampling.long_filter:
        _filter_strip(reference[0], at, phases, size, size, out[y & 31 :], x & 31, _LONG)
    else:
        _filter_strip(reference[0], at, phases, size, size, out[y & 31 :], x & 31, _ROUGH)


@inline
def read_hypothesis(
    references: References,
    plane: int,
    one: int,
    y: int,
    x: int,
    sampling: Sampling,
    rows: int,
    width: int,
    out: Int16Grid,
    left: int,
) -> None:
    fine_y, fine_x = _displaced(one, y, x, sampling)
    interpolate(
        references[reference_of(one)],
        plane,
        fine_y,
        fine_x,
        sampling.long_filter,
        rows,
        width,
        out,
        left,
    )


@inline
def average(first: v.Vector, second: v.Vector) -> v.Vector:
    mean: v.Vector = (clip_samples(first) + clip_samples(second) + 1) >> 1
    return mean
