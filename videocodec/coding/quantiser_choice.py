"""From the allocator's steps to what the format can send, and the prices that make up the rest."""

import math
from typing import NamedTuple

import numpy as np

from videocodec.coding.steps import (
    COARSEST_INDEX,
    FINEST_UNIT,
    INDICES_PER_OCTAVE,
    INDICES_PER_OFFSET,
    REGION_GAIN_BITS,
    SUBBAND,
    UNIT_BITS,
    WIDEST_OFFSET,
)
from videocodec.coding.transform import LARGEST, SMALLEST
from videocodec.kernels import inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Float32Grid,
    Float32Row,
    Float32Stack,
    Float64Grid,
    Int32Grid,
    Int32Stack,
)

_LOWEST_PRICE, _HIGHEST_PRICE = 1e-9, 16.0
# An attempt that is like an earlier one keeps its indices while the ideal ones are this near.
_HOLD_WITHIN = 4.5


class Wish(NamedTuple):
    steps: Float64Grid  # by plane and subband, in 8-bit levels; infinite drops a subband
    regions: Float64Grid  # a factor on the steps
    thrift: Float64Grid  # a factor on what a bit costs


@inline
def _ideal_index(step: float, trellis: bool, knobs: Float32Row) -> float:
    return INDICES_PER_OCTAVE * math.log2(step * (knobs[28] if trellis else 0.5) / FINEST_UNIT)


@subkernel
def choose_indices(
    wish: Wish, trellis: bool, alike: bool, indices: Int32Grid, knobs: Float32Row
) -> tuple[float, bool]:
    """Returns how far below the ideal ones they are on average, and whether they were held.

    If `alike`, `indices` come in as those of a similar attempt. Holding them, so that only the
    prices move, makes the size a smooth function of the steps.
    """
    ideal, held, shortfall = v.scratch((2, 64), np.float64), alike and trellis, 0.0
    for plane in range(len(indices)):
        for band in range(64):
            step = wish.steps[plane, band]
            wanted = (
                _ideal_index(step, trellis, knobs)
                if step < math.inf
                else indices[plane, band] * 1.0
            )
            ideal[plane, band], held = (
                wanted,
                held and abs(wanted - indices[plane, band]) < _HOLD_WITHIN,
            )
    for plane in range(len(indices)):
        # Rounding the shape apart from the level keeps a table's shape as its level moves.
        level = ideal[plane, 0] if trellis else 0.0
        for band in range(64):
            if not held:
                index = math.floor(level + 0.5) + math.floor(ideal[plane, band] - level + 0.5)
                indices[plane, band] = min(max(index, 0), COARSEST_INDEX)
            shortfall += (ideal[plane, band] - indices[plane, band]) / indices.size
    return shortfall, held


@subkernel
def choose_offsets(
    wish: Wish,
    shortfall: float,
    inertia: float,
    offsets: Int32Grid,
    prices: Float32Grid,
    knobs: Float32Row,
) -> None:
    """Move the offsets that are `inertia` or more from their ideal, since a change costs bits."""
    for row in range(offsets.shape[0]):
        for column in range(offsets.shape[1]):
            ideal = INDICES_PER_OCTAVE * math.log2(wish.regions[row, column]) + shortfall
            ideal /= INDICES_PER_OFFSET
            if abs(ideal - offsets[row, column]) >= inertia:
                offsets[row, column] = min(
                    max(math.floor(ideal + 0.5), -WIDEST_OFFSET), WIDEST_OFFSET
                )
            octaves = (offsets[row, column] - ideal) * INDICES_PER_OFFSET / INDICES_PER_OCTAVE
            price = knobs[27] * 4.0**octaves / wish.thrift[row, column]
            prices[row, column] = min(max(price, _LOWEST_PRICE), _HIGHEST_PRICE)


@subkernel
def fill_scales(wish: Wish, units: Int32Stack, scales: Float32Stack) -> None:
    """What turns a coefficient into units, before its region's gain."""
    for plane in range(len(units)):
        for log_size in range(SMALLEST, LARGEST + 1):
            for place in range(1 << 2 * log_size):
                kept = wish.steps[plane, SUBBAND[log_size, place]] < math.inf
                scale = (kept << UNIT_BITS + REGION_GAIN_BITS) / units[plane, log_size, place]
                scales[plane, log_size, place] = scale
