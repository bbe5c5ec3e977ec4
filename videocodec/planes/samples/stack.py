"""How the coder holds planes: centred on zero, in 64ths of a level, inside a margin.

Planes of one size form a stack: luma alone, or both chroma planes. Kernels take coordinates in
the padded stack, so the picture starts at (MARGIN, MARGIN) and neighbours need no bounds checks.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from videocodec.kernels import brief_kernel, inline
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Int16Stack,
    UInt8Grid,
)
from videocodec.picture import Pixels
from videocodec.runtime.buffers import new_array, new_like
from videocodec.runtime.threads import ONE_THREAD, Threads, Value

FRACTION_BITS = 6
SAMPLE_SCALE = 1 << FRACTION_BITS
DARKEST, BRIGHTEST = -128 * SAMPLE_SCALE, 127 * SAMPLE_SCALE
MARGIN = 96  # whole regions, and keeps the row stride of common widths off powers of two
PADDING = 64  # the part of the margin that repeats the picture's edge
REGION = 32  # the side of the largest block, which has one step
_ALIGNMENT = 8
_SAMPLES_PER_STRIP = 300_000  # margins included; a CIF picture is one strip

Cuts = tuple[tuple[int, ...], tuple[int, ...]]  # the parts' tops, and their bottoms


def coded_length(side: int) -> int:
    return side + -side % _ALIGNMENT


@lru_cache
def stack_shape(planes: int, shape: tuple[int, ...]) -> tuple[int, int, int]:
    """For planes of this many rows and columns."""
    height, width = shape
    return planes, coded_length(height) + 2 * MARGIN, coded_length(width) + 2 * MARGIN


def new_stack(planes: int, shape: tuple[int, ...]) -> Int16Stack:
    return new_array(stack_shape(planes, shape), np.int16)


def region_shape(samples: Int16Stack) -> tuple[int, int]:
    _, height, width = samples.shape
    return -((2 * MARGIN - height) // REGION), -((2 * MARGIN - width) // REGION)


def cut_across(samples: Int16Stack, count: int) -> Cuts:
    """Into so many parts, each of whole rows of regions."""
    return _cuts(samples.shape[1], count)


def strips_of(samples: Int16Stack) -> Cuts:
    """Parts that are each worth a thread's while. They depend on the size alone."""
    return _cuts(samples.shape[1], 1 + samples.size // _SAMPLES_PER_STRIP)


@lru_cache
def _cuts(height: int, count: int) -> Cuts:
    rows = -((2 * MARGIN - height) // REGION)
    count = min(count, rows)
    tops = tuple(MARGIN + REGION * (rows * part // count) for part in range(count))
    return tops, (*tops[1:], height - MARGIN)


def by_strips(
    samples: Int16Stack, threads: Threads, work: Callable[[int, int], Value]
) -> list[Value]:
    """Call `work(top, bottom)` for each strip."""
    if samples.size < _SAMPLES_PER_STRIP:
        return [work(MARGIN, samples.shape[1] - MARGIN)]
    return threads.map(work, *strips_of(samples))


def picture_area(samples: Int16Stack, shape: tuple[int, ...]) -> Int16Stack:
    """A view of the samples that are shown."""
    return samples[:, MARGIN : MARGIN + shape[0], MARGIN : MARGIN + shape[1]]


def from_pixels(planes: Sequence[Pixels], threads: Threads = ONE_THREAD) -> Int16Stack:
    samples = new_stack(len(planes), planes[0].shape)
    for index, plane in enumerate(planes):
        by_strips(samples, threads, partial(_widen, np.ascontiguousarray(plane), samples, index))
    repeat_edges(samples, planes[0].shape, PADDING)
    return samples


def from_values(values: Int16Stack) -> Int16Stack:
    """Pad planes that are already on the coder's scale."""
    samples = new_stack(len(values), values.shape[1:])
    picture_area(samples, values.shape[1:])[:] = values
    repeat_edges(samples, values.shape[1:], PADDING)
    return samples


def to_pixels(
    samples: Int16Stack, shape: tuple[int, ...], threads: Threads = ONE_THREAD
) -> list[Pixels]:
    planes = [np.empty(shape, np.uint8) for _ in range(len(samples))]
    for index, plane in enumerate(planes):
        by_strips(samples, threads, partial(_narrow, samples, index, plane))
    return planes


def shrunk_like(
    luma: Int16Stack, chroma: Int16Stack, shift: tuple[int, int], threads: Threads = ONE_THREAD
) -> Int16Stack:
    """Luma at the chroma planes' size, to guide their prediction and filtering."""
    if shift == (0, 0):
        return luma
    guide = new_like(chroma[:1])
    by_strips(chroma, threads, partial(_shrink, luma, shift[0], guide))
    return guide


@inline
def bottom_of(samples: Int16Stack) -> int:
    return int(samples.shape[1] - MARGIN)


@inline
def right_of(samples: Int16Stack) -> int:
    return int(samples.shape[2] - MARGIN)


@inline
def clip_samples(vector: v.Vector) -> v.Vector:
    return v.minimum(v.maximum(vector, DARKEST), BRIGHTEST)


@inline
def repeat_ends(samples: Int16Stack, plane: int, y: int, width: int, reach: int) -> None:
    """Repeat the first and the last of a row's `width` samples."""
    first = v.splat(samples[plane, y, MARGIN], np.int16, 32)
    last = v.splat(samples[plane, y, MARGIN + width - 1], np.int16, 32)
    for x in range(MARGIN, MARGIN - reach, -32):
        v.store(samples, (plane, y, x - 32), first)
    for x in range(MARGIN + width, right_of(samples) + reach, 32):
        v.store(samples, (plane, y, x), last)


@brief_kernel
def repeat_edges(samples: Int16Stack, shape: tuple[int, int], reach: int) -> None:
    """Repeat the edges of a picture of this shape, out to `reach` past the coded area."""
    height, width = shape
    for plane in range(len(samples)):
        for y in range(MARGIN, MARGIN + height):
            repeat_ends(samples, plane, y, width, reach)
        for y in range(MARGIN - reach, bottom_of(samples) + reach):
            nearest = min(max(y, MARGIN), MARGIN + height - 1)
            if y != nearest:
                for x in range((MARGIN - reach) & -32, right_of(samples) + reach, 32):
                    v.store(samples, (plane, y, x), v.load(samples, (plane, nearest, x), 32))


@brief_kernel
def fill_margin(samples: Int16Stack, reach: int) -> None:
    """For a stack whose coded area is complete."""
    repeat_edges(samples, (bottom_of(samples) - MARGIN, right_of(samples) - MARGIN), reach)


@brief_kernel
def _widen(pixels: UInt8Grid, samples: Int16Stack, plane: int, top: int, bottom: int) -> None:
    for y in range(top, min(bottom, MARGIN + len(pixels))):
        for x in range(pixels.shape[1]):
            samples[plane, y, MARGIN + x] = pixels[y - MARGIN, x] * SAMPLE_SCALE + DARKEST


@brief_kernel
def _narrow(samples: Int16Stack, plane: int, pixels: UInt8Grid, top: int, bottom: int) -> None:
    for y in range(top, min(bottom, MARGIN + len(pixels))):
        for x in range(pixels.shape[1]):
            sample = samples[plane, y, MARGIN + x]
            pixels[y - MARGIN, x] = (sample - DARKEST + SAMPLE_SCALE // 2) >> FRACTION_BITS


@brief_kernel
def _shrink(luma: Int16Stack, down: int, guide: Int16Stack, top: int, bottom: int) -> None:
    for y in range(top - 2 * (top == MARGIN), bottom + 2 * (bottom == bottom_of(guide))):
        row = MARGIN + ((y - MARGIN) << down)
        for x in range(MARGIN - 8, right_of(guide) + 8, 16):
            column = 2 * x - MARGIN
            pairs = v.load(luma, (0, row, column), 32) + v.load(luma, (0, row + down, column), 32)
            packed = v.reinterpret(pairs, np.int32)
            sums = ((packed << 16) >> 16) + (packed >> 16)
            v.store(guide, (0, y, x), v.convert((sums + 2) >> 2, np.int16))


@inline
def quadrant(y: int, x: int, log_size: int, index: int) -> tuple[int, int]:
    return y + ((index >> 1) << (log_size - 1)), x + ((index & 1) << (log_size - 1))


@inline
def region_of(y: int, x: int) -> tuple[int, int]:
    return (y - MARGIN) // REGION, (x - MARGIN) // REGION
