"""Overlapped block motion compensation (OBMC): each prediction fades into its neighbours'."""

from functools import partial

import numpy as np

from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Row, Int16Stack
from videocodec.planes.samples.interpolate import (
    References,
    Sampling,
    as_references,
    average,
    read_hypothesis,
)
from videocodec.planes.samples.motion import STILL, first_of, second_of
from videocodec.planes.samples.stack import MARGIN, REGION, by_strips, right_of
from videocodec.rdv.syntax.field import MAX_MOTION_LOG_SIZE, Field, is_in_field, vector_bits_of
from videocodec.rdv.syntax.tools import EXTENDED
from videocodec.runtime.buffers import new_like
from videocodec.runtime.threads import ONE_THREAD, Threads

OBMC_OVERLAP = 4  # luma samples on each side of a block's edge
# The later block's share across an edge, in 64ths, at full and at half resolution.
_FADES = ([1, 4, 10, 23, 41, 54, 60, 63], [2, 16, 48, 62])


def _windows() -> v.Vector:
    """Q15 weights along one axis: by halving, size, and whether each end is a picture's edge."""
    windows = np.zeros((2, MAX_MOTION_LOG_SIZE + 1, 2, 2, 64), np.int16)
    for shift, log_size, first, last in np.ndindex(windows.shape[:-1]):
        fade, size = _FADES[shift], (1 << log_size) >> shift
        rising = np.array(([64] * len(fade) if first else fade) + [64] * size)
        falling = np.array([0] * size + ([0] * len(fade) if last else fade))
        weights = np.minimum(512 * (rising - falling), 32767)
        windows[shift, log_size, first, last, : len(weights)] = weights
    return windows


OBMC_WINDOWS = _windows()


def predict(
    field: Field,
    references: list[Int16Stack],
    shift: tuple[int, int],
    threads: Threads = ONE_THREAD,
) -> Int16Stack:
    """Predict a layer that is halved by `shift`, from that layer of the references."""
    out = new_like(references[0])
    by_strips(out, threads, partial(_compensate, field, as_references(references), shift, out))
    return out


@inline
def _add_strip(
    both: Int16Stack,
    other: int,
    still: Int16Grid,
    at: tuple[int, int],
    height: int,
    down: Int16Row,
    across: Int16Row,
    out: Int16Grid,
    lanes: v.Lanes,
) -> None:
    (y, x), weights = at, v.load(across, 0, lanes)
    for row in range(height):
        line = average(v.load(both, (0, row, 0), lanes), v.load(both, (other, row, 0), lanes))
        change = v.scale_q15(
            line - v.load(still, (y + row, x), lanes), v.scale_q15(weights, down[row])
        )
        v.store(out, (y + row, x), v.load(out, (y + row, x), lanes) + change)


@subkernel
def _add_block(
    field: Field,
    references: References,
    y: int,
    x: int,
    shift: tuple[int, int],
    out: Int16Stack,
    top: int,
    bottom: int,
) -> None:
    motion, log_size = field.motions[y >> 3, x >> 3], field.blocks[y >> 3, x >> 3] & 7
    size, other = 1 << log_size, 1 if second_of(motion) else 0
    down = OBMC_WINDOWS[
        shift[0], log_size, int(y == MARGIN), int(not is_in_field(field, y + size, x))
    ]
    across = OBMC_WINDOWS[
        shift[1], log_size, int(x == MARGIN), int(not is_in_field(field, y, x + size))
    ]
    y = MARGIN + ((y - MARGIN - OBMC_OVERLAP) >> shift[0])
    x = MARGIN + ((x - MARGIN - OBMC_OVERLAP) >> shift[1])
    height, width = (size + 2 * OBMC_OVERLAP) >> shift[0], (size + 2 * OBMC_OVERLAP) >> shift[1]
    skipped = max(top - y, 0)  # the window's rows above the strip
    y, down, height = y + skipped, down[skipped:], min(height, bottom - y) - skipped
    if height <= 0:
        return
    bits, is_extended = vector_bits_of(field), (field.tools & EXTENDED) != 0
    sampling = Sampling(bits + shift[0], bits + shift[1], is_extended and shift == (0, 0))
    both = v.scratch((2, 48, 32), np.int16)
    for plane in range(len(out)):
        still, own = references[0][plane], out[plane]
        for left in range(0, width, 32):
            strip, at = min(width - left, 32), (y, x + left)
            for index in range(other + 1):
                one = second_of(motion) if index else first_of(motion)
                read_hypothesis(
                    references,
                    plane,
                    one,
                    y,
                    x + left,
                    sampling,
                    height,
                    strip,
                    both[index],
                    0,
                )
            if strip > 16:
                _add_strip(both, other, still, at, height, down, across[left:], own, 32)
            else:
                _add_strip(both, other, still, at, height, down, across[left:], own, 16)


@kernel
def _compensate(
    field: Field,
    references: References,
    shift: tuple[int, int],
    out: Int16Stack,
    top: int,
    bottom: int,
) -> None:
    # Blocks add how they differ from the last picture, so rounding leaves a still scene exact.
    for plane in range(len(out)):
        for y in range(top, bottom):
            for x in range(MARGIN, right_of(out), 32):
                v.store(out, (plane, y, x), v.load(references[0], (plane, y, x), 32))
    first = MARGIN + max(((top - MARGIN) << shift[0]) - REGION, 0)
    end = MARGIN + ((bottom - MARGIN) << shift[0]) + OBMC_OVERLAP
    for y in range(first, min(end, 8 * field.motions.shape[0] - MARGIN), 8):
        for x in range(MARGIN, 8 * field.motions.shape[1] - MARGIN, 8):
            size = 1 << (field.blocks[y >> 3, x >> 3] & 7)
            if ((y | x) & (size - 1)) == 0 and field.motions[y >> 3, x >> 3] != STILL:
                _add_block(field, references, y, x, shift, out, top, bottom)
