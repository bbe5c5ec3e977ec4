"""A quick look at a P frame's region: what each node of its quadtree would cost, whole or split.

The cost is a logarithmic SATD. The Hadamard transform of a block is one more round of butterflies
on those of its quarters, so all four block sizes cost little more than one.
"""

import numpy as np

from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Grid, Float32Stack, Int32Stack
from videocodec.planes.samples.stack import quadrant, region_of
from videocodec.rdv.samples.transform import MAX_LOG_SIZE, MIN_LOG_SIZE
from videocodec.rdv.search.effort import LayerSearch
from videocodec.rdv.syntax.canvas import Canvas, region_gain
from videocodec.rdv.syntax.cells import z_order
from videocodec.rdv.syntax.steps import MIDDLE_SUBBAND

WHOLE, SPLIT = 0, 1
NEVER = 1e20
_SIGNS = np.array([1 - 2 * ((np.arange(32) >> stage) & 1) for stage in range(5)], np.float32)
_EACH_CELL = tuple(range(0, 32, 4))
_ONE = 127 << 13  # the bits of a float 1.0, shifted as below
_SURVEY_BITS_PER_OCTAVE, _SPLIT_BITS = 2.0, 5.0  # tuned on the training clips


@inline
def _double(block: Float32Grid, log_size: int, half: v.Lanes) -> None:
    """From the transforms of blocks of side `half` to those of twice that side."""
    signs = v.load(_SIGNS, (log_size - 1, 0), 32)
    for top in range(0, 32, 2 * half):
        for y in range(top, top + half):
            upper, lower = v.load(block, (y, 0), 32), v.load(block, (y + half, 0), 32)
            upper, lower = upper + lower, upper - lower
            v.store(block, (y, 0), v.multiply_add(upper, signs, v.swap(upper, half)))
            v.store(block, (y + half, 0), v.multiply_add(lower, signs, v.swap(lower, half)))


@subkernel
def _add_octaves(block: Float32Grid, log_size: int, weight: float, octaves: Int32Stack) -> None:
    """Add about log2(1 + weight * coefficient**2), in 8192ths, to each 4x4 cell."""
    weight /= 1 << 2 * log_size
    for row in range(8):
        sums = v.splat(-4 * _ONE, np.int32, 32)
        for y in range(4 * row, 4 * row + 4):
            values = v.load(block, (y, 0), 32)
            sums += v.reinterpret(v.multiply_add(values * values, weight, 1), np.int32) >> 10
        sums += v.swap(sums, 1)
        at = log_size, row, 0
        v.store(octaves, at, v.load(octaves, at, 8) + v.permute(sums + v.swap(sums, 2), _EACH_CELL))


@subkernel
def survey(canvas: Canvas, search: LayerSearch, y: int, x: int, node_costs: Float32Stack) -> None:
    """Fill `node_costs`, by log2 of the size, coding order, and WHOLE or SPLIT.

    Nodes that reach past the coded area get figures that mean nothing.
    """
    block, octaves = v.scratch((32, 32), np.float32), v.scratch((6, 8, 8), np.int32)
    v.store(octaves, (MIN_LOG_SIZE, 0, 0), v.splat(0, np.int32, 256))
    for plane in range(len(search.source)):
        scale = search.scales[plane][MIDDLE_SUBBAND] / region_gain(canvas.qp_offsets, y, x)
        weight = search.inverse_lambdas[region_of(y, x)] * scale * scale / _SURVEY_BITS_PER_OCTAVE
        for row in range(32):
            at = plane, y + row, x
            error = v.load(search.source, at, 32) - v.load(canvas.prediction, at, 32)
            v.store(block, (row, 0), v.convert(error, np.float32))
        _double(block, 1, 1)
        _double(block, 2, 2)
        _add_octaves(block, 2, weight, octaves)
        _double(block, 3, 4)
        _add_octaves(block, 3, weight, octaves)
        _double(block, 4, 8)
        _add_octaves(block, 4, weight, octaves)
        _double(block, 5, 16)
        _add_octaves(block, 5, weight, octaves)
    _weigh_nodes(octaves, node_costs)


@inline
def _weigh_nodes(octaves: Int32Stack, node_costs: Float32Stack) -> None:
    for log_size in range(MIN_LOG_SIZE, MAX_LOG_SIZE + 1):
        size = 1 << log_size
        for y in range(0, 32, size):
            for x in range(0, 32, size):
                whole, split = 0, NEVER
                for row in range(y >> 2, (y + size) >> 2):
                    for column in range(x >> 2, (x + size) >> 2):
                        whole += octaves[log_size, row, column]
                if log_size > MIN_LOG_SIZE:
                    split = _SPLIT_BITS
                    for index in range(4):
                        part = z_order(*quadrant(y, x, log_size, index))
                        split += min(
                            node_costs[log_size - 1, part, WHOLE],
                            node_costs[log_size - 1, part, SPLIT],
                        )
                node_costs[log_size, z_order(y, x), WHOLE] = whole * _SURVEY_BITS_PER_OCTAVE / 8192
                node_costs[log_size, z_order(y, x), SPLIT] = split
