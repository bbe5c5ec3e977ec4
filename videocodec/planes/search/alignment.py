"""Lining a frame up with the one before it, along the look-ahead's motion."""

from functools import partial

import numpy as np

from videocodec.kernels import kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Stack, Int64Grid
from videocodec.planes.samples.interpolate import (
    References,
    Sampling,
    as_references,
    read_hypothesis,
)
from videocodec.planes.samples.motion import QUARTER_BITS, STILL
from videocodec.planes.samples.stack import MARGIN, by_strips, clip_samples, right_of
from videocodec.runtime.threads import ONE_THREAD, Threads

FLOW_BLOCK = 16  # the side of a block that has one vector


def opposite(motions: Int64Grid) -> Int64Grid:
    """The same vectors, pointing the other way."""
    return np.where(motions, 2 * STILL - motions, 0)


def follow_back(
    motions: Int64Grid, layer: Int16Stack, shift: tuple[int, int], threads: Threads = ONE_THREAD
) -> Int16Stack:
    """A layer of the next frame, moved block by block to where the look-ahead saw it come from."""
    moved = np.empty_like(layer)
    by_strips(layer, threads, partial(_move_blocks, motions, as_references([layer]), shift, moved))
    return moved


@kernel
def _move_blocks(
    motions: Int64Grid,
    references: References,
    shift: tuple[int, int],
    out: Int16Stack,
    top: int,
    bottom: int,
) -> None:
    height, width = FLOW_BLOCK >> shift[0], FLOW_BLOCK >> shift[1]
    sampling = Sampling(QUARTER_BITS + shift[0], QUARTER_BITS + shift[1], False)
    block = v.scratch((16, 32), np.int16)
    for plane in range(len(out)):
        for y in range(top, bottom, height):
            for x in range(MARGIN, right_of(out), width):
                down, across = (y - MARGIN) << shift[0], (x - MARGIN) << shift[1]
                one = motions[(MARGIN + down) >> 3, (MARGIN + across) >> 3]
                read_hypothesis(references, plane, one, y, x, sampling, height, width, block, 0)
                for row in range(height):
                    v.store(out, (plane, y + row, x), clip_samples(v.load(block, (row, 0), 16)))
