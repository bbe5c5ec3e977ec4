"""Weighted prediction: reference 0 is replaced by a weighted sum of the last two pictures.

A gain and an offset follow a fade or a flash. With the second picture's gain, the sum carries a
dissolve one step further.
"""

import numpy as np

from videocodec.kernels import kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Stack, Int32Grid
from videocodec.planes.samples.stack import (
    MARGIN,
    PADDING,
    bottom_of,
    clip_samples,
    fill_margin,
    right_of,
)
from videocodec.runtime.buffers import new_like

GAIN_BITS = 8
OFFSET_UNIT = 8  # samples
LARGEST_TERM = 4095
# A plane's terms. All zero leave it as it is.
TERMS = 3
GAIN_CHANGE, SECOND_GAIN, OFFSET = range(TERMS)


def no_terms() -> Int32Grid:
    """By plane and term."""
    return np.zeros((3, TERMS), np.int32)


def weighted(references: list[Int16Stack], terms: Int32Grid) -> list[Int16Stack]:
    """The references of one layer, the first one weighted by its planes' `terms`."""
    if not np.count_nonzero(terms):
        return references
    first = new_like(references[0])
    _weigh(references[0], references[:2][-1], terms, first)
    return [first, *references[1:]]


@kernel
def _weigh(first: Int16Stack, second: Int16Stack, terms: Int32Grid, out: Int16Stack) -> None:
    for plane in range(len(out)):
        gain, second_gain = terms[plane, GAIN_CHANGE] + (1 << GAIN_BITS), terms[plane, SECOND_GAIN]
        for y in range(MARGIN, bottom_of(out)):
            for x in range(MARGIN, right_of(out), 8):
                total = v.convert(v.load(first, (plane, y, x), 8), np.int32) * gain
                total += v.convert(v.load(second, (plane, y, x), 8), np.int32) * second_gain
                scaled = (total + (1 << (GAIN_BITS - 1))) >> GAIN_BITS
                samples = clip_samples(scaled + terms[plane, OFFSET] * OFFSET_UNIT)
                v.store(out, (plane, y, x), v.convert(samples, np.int16))
    fill_margin(out, PADDING)
