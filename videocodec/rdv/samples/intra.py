"""Predicting a block from the samples above it and to its left."""

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Row, Int16Stack
from videocodec.planes.samples.stack import MARGIN, clip_samples
from videocodec.rdv.syntax.cells import (
    DIAGONAL,
    FLAT,
    HORIZONTAL,
    PLANAR,
    VERTICAL,
    comes_before,
    is_inside,
)

# An edge is a line that starts at the block's corner sample: TOP runs right, LEFT runs down.
TOP, LEFT = 0, 1
EDGE_LENGTH = 112
TINT_BITS = 7  # of a gain from luma that is sent
FITTED = 1 << 20  # in place of that gain

# How far a direction moves along the edge per line, in 32nds of a sample.
_SLOPES = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32])
_COUNTING = np.arange(1, 33, dtype=np.int32)
# How much of the nearer edge is blended into the first lines of a block, in Q15, by its size.
_PULL_REACH = np.array([0, 0, 0, 0, 1, 2])
_EDGE_PULL = ((16384 >> (2 * np.arange(32) >> _PULL_REACH[:, None])) & -1024).astype(np.int16)


def _interpolators() -> Int16Stack:
    """Four Q15 taps per 32nd of a sample: Catmull-Rom's sharp cubic, and a smoothing one."""
    t = np.arange(32)
    sharp = [-(t**3) + 64 * t**2 - 1024 * t, 3 * t**3 - 160 * t**2 + 65536,
             -3 * t**3 + 128 * t**2 + 1024 * t, t**3 - 32 * t**2]  # fmt: skip
    smooth = [512 * (32 - t), 512 * (64 - t), 512 * (32 + t), 512 * t]
    taps = np.minimum(np.array([sharp, smooth]) >> 1, 32767)
    return np.ascontiguousarray(taps.transpose(0, 2, 1), np.int16)


_TAPS = _interpolators()
# Directions further than this from horizontal and vertical are smoothed, by block size.
_SHARP_WITHIN = np.array([0, 0, 16, 14, 2, 0])


@subkernel
def gather_edges(
    samples: Int16Stack, plane: int, top: int, y: int, x: int, log_size: int, edges: Int16Grid
) -> None:
    """Copy twice the block's side along each edge. Samples not yet coded repeat the last one.

    `top` is the band's.
    """
    size = 1 << log_size
    above = left = 0
    if y > top:
        above = size
        while above < 2 * size and _is_known(samples, y - 1, x + above, y, x):
            above += 4
        v.store(edges, (TOP, 1), v.load(samples, (plane, y - 1, x), 64))
    if x > MARGIN:
        left = size
        while left < 2 * size and _is_known(samples, y + left, x - 1, y, x):
            left += 4
        for line in range(left):
            edges[LEFT, 1 + line] = samples[plane, y + line, x - 1]
    corner = samples[plane, y - (above > 0), x - (left > 0)] if above or left else 0
    edges[TOP, 0] = edges[LEFT, 0] = corner
    for edge, known in enumerate((above, left)):
        last = v.splat(edges[edge, known], np.int16, 32)
        for start in range(known + 1, 2 * size + 4, 32):
            v.store(edges, (edge, start), last)


@inline
def _is_known(samples: Int16Stack, y: int, x: int, block_y: int, block_x: int) -> bool:
    return is_inside(samples, y, x) and comes_before(y, x, block_y, block_x)


@subkernel
def predict(edges: Int16Grid, log_size: int, mode: int, block: Int16Grid) -> None:
    """Fill the top left of a 32x32 `block`, for PLANAR, FLAT or an angle."""
    if mode in (PLANAR, FLAT):
        _predict_smooth(edges, log_size, mode == FLAT, block)
    elif mode >= DIAGONAL:
        _predict_along(edges[TOP], edges[LEFT], log_size, mode - VERTICAL, block)
    else:
        turned = v.scratch((32, 32), np.int16)
        _predict_along(edges[LEFT], edges[TOP], log_size, HORIZONTAL - mode, turned)
        for y in range(0, 1 << log_size, 8):
            for x in range(0, 1 << log_size, 8):
                v.store_block(block, (x, y), 8, v.transpose(v.load_block(turned, (y, x), 8, 8), 8))


@subkernel
def _predict_smooth(edges: Int16Grid, log_size: int, flat: bool, block: Int16Grid) -> None:
    size = 1 << log_size
    mean = size
    for index in range(1, size + 1):
        mean += edges[TOP, index] + edges[LEFT, index]
    top, pull = v.load(edges, (TOP, 1), 32), v.load(_EDGE_PULL, (log_size, 0), 32)
    wide_top, columns = v.convert(top, np.int32), v.load(_COUNTING, 0, 32)
    for y in range(size):
        left = edges[LEFT, 1 + y]
        if flat:
            line = v.splat(mean >> (log_size + 1), np.int16, 32)
        else:
            down = wide_top * (size - 1 - y) + edges[LEFT, size + 1] * (y + 1)
            across = columns * (edges[TOP, size + 1] - left) + left * size
            line = v.convert((down + across + size) >> (log_size + 1), np.int16)
        from_top = v.scale_q15(top - line, _EDGE_PULL[log_size, y])
        v.store(block, (y, 0), clip_samples(line + from_top + v.scale_q15(left - line, pull)))


@subkernel
def _predict_along(
    main: Int16Row, side: Int16Row, log_size: int, turn: int, block: Int16Grid
) -> None:
    """Extend the `main` edge down the block, `turn` directions away from straight down."""
    size, slope = 1 << log_size, _SLOPES[abs(turn)]
    side_step = 8192 // max(slope, 1)  # along the side edge per column, in 256ths
    line = v.scratch(160, np.int16)
    corner = 40
    v.store(line, corner, v.load(main, 0, 64))
    v.store(line, corner + 64, v.load(main, 64, 8))
    line[corner - 1] = main[0]
    if turn < 0:
        slope = -slope
        for back in range(1, 2 - (size * slope >> 5)):
            line[corner - back] = side[min((back * side_step + 128) >> 8, size)]
    taps = _TAPS[1 if abs(turn) > _SHARP_WITHIN[log_size] else 0]
    for y in range(size):
        start, phase = corner + ((y + 1) * slope >> 5), (y + 1) * slope & 31
        row = v.scale_q15(v.load(line, start, 32), taps[phase, 0])
        for tap in range(1, 4):
            row += v.scale_q15(v.load(line, start + tap, 32), taps[phase, tap])
        if turn == 0:
            row += v.scale_q15(v.load(_EDGE_PULL, (log_size, 0), 32), side[1 + y] - side[0])
        v.store(block, (y, 0), clip_samples(row))
    if slope >= 8:
        _pull_to_side(side, log_size, side_step, block)


@inline
def _pull_to_side(side: Int16Row, log_size: int, side_step: int, block: Int16Grid) -> None:
    """Blend the first columns towards where their direction meets the other edge."""
    size = 1 << log_size
    for x in range(3 if log_size < 4 else 6):
        start = 1 + (((x + 1) * side_step + 128) >> 8)
        for y in range(size):
            gap = side[min(start + y, 2 * size)] - block[y, x]
            block[y, x] += (gap * _EDGE_PULL[log_size, x] + 16384) >> 15


@subkernel
def predict_from_luma(
    edges: Int16Grid,
    guide: Int16Stack,
    top: int,
    y: int,
    x: int,
    log_size: int,
    tint: int,
    block: Int16Grid,
) -> None:
    """Predict chroma as a linear function of luma. The block's edges give what `tint` does not."""
    size = 1 << log_size
    luma_sum = chroma_sum = squares = products = 0
    for index in range(size):
        above = guide[0, max(y - 1, top), x + index if y > top else max(x - 1, MARGIN)]
        left = guide[0, y + index if x > MARGIN else max(y - 1, top), max(x - 1, MARGIN)]
        luma_sum += above + left
        chroma_sum += edges[TOP, 1 + index] + edges[LEFT, 1 + index]
        squares += above * above + left * left
        products += above * edges[TOP, 1 + index] + left * edges[LEFT, 1 + index]
    # The constant keeps the noise of a flat edge from setting the gain.
    spread = squares - (luma_sum * luma_sum >> (log_size + 1)) + (size << 14)
    gain = ((products - (luma_sum * chroma_sum >> (log_size + 1))) << 10) // spread
    gain = min(max(gain, -4096), 4096) if tint == FITTED else tint << 10 - TINT_BITS
    for row in range(size):
        luma = v.convert(v.load(guide, (0, y + row, x), 32), np.int32) - (
            luma_sum >> (log_size + 1)
        )
        chroma = ((luma * gain + 512) >> 10) + (chroma_sum >> (log_size + 1))
        v.store(block, (row, 0), v.convert(clip_samples(chroma), np.int16))
