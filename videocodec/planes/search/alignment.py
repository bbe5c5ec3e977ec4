"""Lining frames up with each other, along the look-ahead's motion."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from videocodec.kernels import brief_kernel, kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Stack, Int64Grid
from videocodec.planes.samples.interpolate import (
    References,
    Sampling,
    as_references,
    average,
    read_hypothesis,
)
from videocodec.planes.samples.motion import QUARTER_BITS, STILL, first_of, second_of
from videocodec.planes.samples.stack import MARGIN, by_strips, right_of
from videocodec.runtime.buffers import new_like
from videocodec.runtime.threads import ONE_THREAD, Threads

FLOW_BLOCK = 16  # the side of a block that has one vector


def opposite(motions: Int64Grid) -> Int64Grid:
    """The same vectors, pointing the other way."""
    turned = np.empty_like(motions)
    _turn(motions, turned)
    return turned


@brief_kernel
def _turn(motions: Int64Grid, turned: Int64Grid) -> None:
    for row in range(len(motions)):
        for column in range(motions.shape[1]):
            turned[row, column] = 2 * STILL - motions[row, column] if motions[row, column] else 0


def follow_back(
    motions: Int64Grid,
    layers: Sequence[Int16Stack],
    shift: tuple[int, int],
    threads: Threads = ONE_THREAD,
) -> Int16Stack:
    """A layer whose blocks are fetched from where `motions` point, in other frames' layers."""
    moved, references = new_like(layers[0]), as_references(list(layers))
    by_strips(moved, threads, partial(_move_blocks, motions, references, shift, moved))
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
    both = v.scratch((2, 16, 32), np.int16)
    for plane in range(len(out)):
        for y in range(top, bottom, height):
            for x in range(MARGIN, right_of(out), width):
                down, across = (y - MARGIN) << shift[0], (x - MARGIN) << shift[1]
                motion = motions[(MARGIN + down) >> 3, (MARGIN + across) >> 3]
                other = 1 if second_of(motion) else 0
                for index in range(other + 1):
                    one, block = second_of(motion) if index else first_of(motion), both[index]
                    read_hypothesis(references, plane, one, y, x, sampling, height, width, block, 0)
                for row in range(height):
                    mean = average(v.load(both, (0, row, 0), 16), v.load(both, (other, row, 0), 16))
                    v.store(out, (plane, y + row, x), mean)
