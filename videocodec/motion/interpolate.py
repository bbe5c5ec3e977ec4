"""Reading a block from between the samples of a reference picture."""

import numpy as np

from videocodec.coding.knobs import KNOBS
from videocodec.coding.planes import MARGIN, REACH, bottom_of, right_of
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Int16Grid, Int16Stack

MOST_ROWS = 48
PHASE_BITS = 3


def _taps():
    x = np.arange(-3, 5)[None, :] - np.arange(8)[:, None] / 8
    t = np.sinc(x) * np.i0((KNOBS[30] or 3.5) * np.sqrt(np.maximum(0, 1 - (x / 4.5) ** 2)))
    t = np.rint(t / t.sum(1, keepdims=True) * 256)
    t[np.arange(8), 3 + (np.arange(8) > 4)] += 256 - t.sum(1)
    t[0] = 0
    return (t * 128).astype(np.int16)


TAPS = _taps()


@inline
def _filter_across(
    source: Int16Grid, y: int, x: int, phase: int, rows: int, out: Int16Grid, lanes: v.Lanes
) -> None:
    taps = v.load(TAPS, (phase, 0), 8)
    for row in range(rows):
        line = v.load(source, (y + row, x), lanes)
        if phase:
            line = v.scale_q15(line, taps[3])
            for tap in (0, 1, 2, 4, 5, 6, 7):
                line += v.scale_q15(v.load(source, (y + row, x + tap - 3), lanes), taps[tap])
        v.store(out, (row, 0), line)


@inline
def _filter_both_ways(
    source: Int16Grid, y: int, x: int, down: int, across: int, rows: int, out: Int16Grid,
    lanes: v.Lanes,
) -> None:  # fmt: skip
    if not down:
        _filter_across(source, y, x, across, rows, out, lanes)
        return
    if across:
        lines = v.scratch((56, 32), np.int16)
        _filter_across(source, y - 3, x, across, rows + 7, lines, lanes)
        source, y, x = lines, 3, 0
    taps = v.load(TAPS, (down, 0), 8)
    for row in range(rows):
        line = v.scale_q15(v.load(source, (y + row - 3, x), lanes), taps[0])
        for tap in range(1, 8):
            line += v.scale_q15(v.load(source, (y + row + tap - 3, x), lanes), taps[tap])
        v.store(out, (row, 0), line)


@subkernel
def interpolate(
    reference: Int16Stack, plane: int, fine_y: int, fine_x: int, rows: int, width: int,
    out: Int16Grid,
) -> None:  # fmt: skip
    """Read up to 48 rows of up to 32 samples, from a position in eighths of a sample."""
    # Past these limits every tap would read the same edge sample, so clamping changes nothing.
    y = min(max(fine_y >> PHASE_BITS, MARGIN - REACH + 3), bottom_of(reference) + 3)
    x = min(max(fine_x >> PHASE_BITS, MARGIN - REACH + 3), right_of(reference) + 3)
    down, across = fine_y & 7, fine_x & 7
    if width <= 8:
        _filter_both_ways(reference[plane], y, x, down, across, rows, out, 8)
    elif width <= 16:
        _filter_both_ways(reference[plane], y, x, down, across, rows, out, 16)
    else:
        _filter_both_ways(reference[plane], y, x, down, across, rows, out, 32)
