"""The variances of a picture's 8x8 DCT subbands, region by region: the allocator's input."""

from functools import partial

import numpy as np

from videocodec.kernels import kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Stack, Int16Stack
from videocodec.planes.samples.stack import (
    MARGIN,
    REGION,
    SAMPLE_SCALE,
    bottom_of,
    by_strips,
    region_shape,
    right_of,
)
from videocodec.planes.search.spectra import by_lanes, transposed_spectrum
from videocodec.runtime.threads import ONE_THREAD, Threads

_COSINES = by_lanes(np.cos(np.pi * np.outer(range(8), range(1, 16, 2)) / 16), np.arange(64) // 8)


def subband_variances(
    layers: list[Int16Stack],
    predictions: list[Int16Stack] | None,
    shift: tuple[int, int],
    threads: Threads = ONE_THREAD,
) -> Float32Stack:
    """By luma region, plane and subband, in squared 8-bit levels.

    They are those of the prediction error. With no prediction, each block's mean is taken
    relative to that of the block before.
    """
    rows, columns = region_shape(layers[0])
    energies = np.zeros((rows * columns, sum(map(len, layers)), 64), np.float32)
    for index, samples in enumerate(layers):
        prediction = predictions[index] if predictions else samples
        layer = samples, prediction, bool(predictions), shift if index else (0, 0)
        by_strips(samples, threads, partial(_add_energies, *layer, columns, index, energies))
    return energies


def subband_counts(layers: list[Int16Stack], shift: tuple[int, int]) -> Float32Stack:
    """The samples of each subband in `subband_variances`, with one entry for all 64."""
    sides = [
        np.minimum(side - 2 * MARGIN - REGION * np.arange(count), REGION) / 8
        for side, count in zip(layers[0].shape[1:], region_shape(layers[0]), strict=True)
    ]
    shares = [1.0, *[0.5 ** sum(shift)] * 2][: sum(map(len, layers))]
    return np.outer(np.outer(*sides), shares).astype(np.float32)[..., None]


@kernel
def _add_energies(
    samples: Int16Stack,
    prediction: Int16Stack,
    predicted: bool,
    shift: tuple[int, int],
    columns: int,
    first_plane: int,
    energies: Float32Stack,
    first_row: int,
    end_row: int,
) -> None:
    coefficients = v.scratch(64, np.float32)
    height, width = REGION >> shift[0], REGION >> shift[1]
    for plane in range(len(samples)):
        for y in range(first_row, end_row, 8):
            top, mean = y - (y - MARGIN) % height, 0.0
            for x in range(MARGIN, right_of(samples), 8):
                error = v.load_block(samples, (plane, y, x), 8, 8)
                if predicted:
                    error -= v.load_block(prediction, (plane, y, x), 8, 8)
                levels = v.convert(error, np.float32) * (1 / SAMPLE_SCALE)
                v.store(coefficients, 0, transposed_spectrum(v.transpose(levels, 8), _COSINES))
                if not predicted:
                    before = mean if x > MARGIN else coefficients[0]
                    mean, coefficients[0] = coefficients[0], coefficients[0] - before
                left = x - (x - MARGIN) % width
                area = min(bottom_of(samples) - top, height) * min(right_of(samples) - left, width)
                region = (top - MARGIN) // height * columns + (left - MARGIN) // width
                at, some = (region, first_plane + plane, 0), v.load(coefficients, 0, 64)
                v.store(
                    energies, at, v.multiply_add(some * some, 64 / area, v.load(energies, at, 64))
                )
