"""Reading a block from between the samples of a reference picture."""

import numpy as np

from videocodec.bitstream.planes import MARGIN, PADDING, bottom_of, right_of
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Stack

PHASE_BITS = 3


# A windowed sinc, in 256ths, for each eighth of a sample up to the half. It amplifies no frequency:
# a sharper one does, and after some frames of motion that grows into ripples.
_HALF_OF_TAPS = [
    [-2, 7, -21, 247, 32, -10, 3, 0],
    [-3, 12, -35, 227, 71, -21, 6, -1],
    [-3, 13, -40, 195, 113, -30, 10, -2],
    [-3, 12, -37, 156, 156, -37, 12, -3],
]
# In Q15. A whole position is copied, so its row is not used.
TAPS = 128 * np.array(
    [[0] * 8, *_HALF_OF_TAPS, *(row[::-1] for row in _HALF_OF_TAPS[2::-1])], np.int16
)


@inline
def _filter_across(
    source: Int16Grid,
    y: int,
    x: int,
    phase: int,
    rows: int,
    out: Int16Grid,
    left: int,
    lanes: v.Lanes,
) -> None:
    taps = v.load(TAPS, (phase, 0), 8)
    for row in range(rows):
        line = v.load(source, (y + row, x), lanes)
        if phase:
            line = v.scale_q15(line, taps[3])
            for tap in (0, 1, 2, 4, 5, 6, 7):
                line += v.scale_q15(v.load(source, (y + row, x + tap - 3), lanes), taps[tap])
        v.store(out, (row, left), line)


@inline
def _filter_both_ways(
    source: Int16Grid,
    y: int,
    x: int,
    down: int,
    across: int,
    rows: int,
    out: Int16Grid,
    left: int,
    lanes: v.Lanes,
) -> None:
    if not down:
        _filter_across(source, y, x, across, rows, out, left, lanes)
        return
    if across:
        lines = v.scratch((56, 32), np.int16)
        _filter_across(source, y - 3, x, across, rows + 7, lines, 0, lanes)
        source, y, x = lines, 3, 0
    taps = v.load(TAPS, (down, 0), 8)
    for row in range(rows):
        line = v.scale_q15(v.load(source, (y + row - 3, x), lanes), taps[0])
        for tap in range(1, 8):
            line += v.scale_q15(v.load(source, (y + row + tap - 3, x), lanes), taps[tap])
        v.store(out, (row, left), line)


@subkernel
def interpolate(
    reference: Int16Stack,
    plane: int,
    fine_y: int,
    fine_x: int,
    rows: int,
    width: int,
    out: Int16Grid,
    left: int,
) -> None:
    """Read up to 48 rows of up to 32 samples into `out`, from its column `left` on.

    The position is in eighths of a sample.
    """
    # Past these limits every tap would read the same edge sample, so clamping changes nothing.
    y = min(max(fine_y >> PHASE_BITS, MARGIN - PADDING + 3), bottom_of(reference) + 3)
    x = min(max(fine_x >> PHASE_BITS, MARGIN - PADDING + 3), right_of(reference) + 3)
    down, across = fine_y & 7, fine_x & 7
    if width <= 8:
        _filter_both_ways(reference[plane], y, x, down, across, rows, out, left, 8)
    elif width <= 16:
        _filter_both_ways(reference[plane], y, x, down, across, rows, out, left, 16)
    else:
        _filter_both_ways(reference[plane], y, x, down, across, rows, out, left, 32)
