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
    by_strips,
    coded_length,
    region_shape,
    right_of,
)
from videocodec.planes.search.spectra import by_lanes, transposed_spectrum
from videocodec.runtime.threads import ONE_THREAD, Threads

_COSINES = by_lanes(np.cos(np.pi * np.outer(range(8), range(1, 16, 2)) / 16), range(8))
_DC_ONLY = (np.arange(64) == 0).astype(np.float32)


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
    energies = np.empty((rows * columns, sum(map(len, layers)), 64), np.float32)
    for index, samples in enumerate(layers):
        prediction = predictions[index] if predictions else samples
        layer = samples, prediction, bool(predictions), shift if index else (0, 0)
        by_strips(samples, threads, partial(_find_energies, *layer, columns, index, energies))
    return energies


def subband_counts(
    shape: tuple[int, ...], planes: int, shift: tuple[int, int] = (0, 0)
) -> Float32Stack:
    """The samples of each subband in `subband_variances`, with one entry for all 64."""
    sides = [np.minimum(np.arange(coded_length(side), 0, -REGION), REGION) / 8 for side in shape]
    shares = [1.0, *[0.5 ** sum(shift)] * 2][:planes]
    return np.outer(np.outer(*sides), shares).astype(np.float32)[..., None]


@kernel
def _find_energies(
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
    height, width = REGION >> shift[0], REGION >> shift[1]
    sums = v.scratch(64, np.float32)
    means = v.scratch(4, np.float32)  # of the last block, in each row of the region
    for plane in range(len(samples)):
        for top in range(first_row, end_row, height):
            bottom, region = min(top + height, end_row), (top - MARGIN) // height * columns
            for left in range(MARGIN, right_of(samples), width):
                right, blocks = min(left + width, right_of(samples)), 0
                v.store(sums, 0, v.splat(0, np.float32, 64))
                for y in range(top, bottom, 8):
                    for x in range(left, right, 8):
                        error = v.load_block(samples, (plane, y, x), 8, 8)
                        if predicted:
                            error -= v.load_block(prediction, (plane, y, x), 8, 8)
                        blocks += 1
                        if predicted and not v.largest(v.absolute(error)):  # as on a still screen
                            continue
                        spectrum = transposed_spectrum(v.convert(error, np.float32), _COSINES)
                        if not predicted:
                            row, mean = (y - top) >> 3, spectrum[0]
                            before, means[row] = means[row] if x > MARGIN else mean, mean
                            spectrum -= v.load(_DC_ONLY, 0, 64) * before
                        v.store(sums, 0, v.multiply_add(spectrum, spectrum, v.load(sums, 0, 64)))
                mean_squares = v.load(sums, 0, 64) * (1 / (blocks * SAMPLE_SCALE**2))
                v.store(energies, (region, first_plane + plane, 0), v.transpose(mean_squares, 8))
                region += 1
