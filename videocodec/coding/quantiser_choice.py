"""From the allocator's steps to what the format can send, and the prices that make up the rest."""

import math
from typing import NamedTuple

import numpy as np

from videocodec.coding.effort import Effort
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
    Float32Stack,
    Float64Grid,
    Int32Grid,
    Int32Stack,
)

# A unit as a share of the allocator's step, and the bits that its square is worth. These were tuned
# on the training clips; at high rates theory gives 0.55 and 2.6 for the trellis.
_TRELLIS_UNIT, _THRIFTY_UNIT, _PRICE = 0.55, 0.65, 2.7
_LOWEST_PRICE, _HIGHEST_PRICE = 1e-9, 16.0
# An attempt that is like an earlier one keeps its indices while the ideal ones are this near.
_HOLD_WITHIN = 4.5


class Wish(NamedTuple):
    steps: Float64Grid  # by plane and subband, in 8-bit levels; infinite drops a subband
    regions: Float64Grid  # a factor on the steps


@subkernel
def choose_indices(
    wish: Wish, effort: Effort, alike: bool, indices: Int32Grid
) -> tuple[float, bool]:
    """Returns how far below the ideal ones they are on average, and whether they were held.

    If `alike`, `indices` come in as those of a similar attempt. Holding them, so that only the
    prices move, makes the size a smooth function of the steps.
    """
    unit = _TRELLIS_UNIT if effort.trellis else 0.5 if effort.published else _THRIFTY_UNIT
    ideal, held, shortfall = v.scratch((2, 64), np.float64), alike and not effort.published, 0.0
    for plane, band in np.ndindex(indices.shape):
        octaves = math.log2(wish.steps[plane, band] * unit / FINEST_UNIT)
        dropped = octaves == math.inf
        ideal[plane, band] = indices[plane, band] if dropped else INDICES_PER_OCTAVE * octaves
        held = held and abs(ideal[plane, band] - indices[plane, band]) < _HOLD_WITHIN
    for plane, band in np.ndindex(indices.shape):
        # Rounding the shape apart from the level keeps a table's shape as its level moves.
        level = 0.0 if effort.published else ideal[plane, 0]
        if not held:
            index = _nearest(level) + _nearest(ideal[plane, band] - level)
            indices[plane, band] = min(max(index, 0), COARSEST_INDEX)
        shortfall += (ideal[plane, band] - indices[plane, band]) / indices.size
    return 0.0 if effort.published else shortfall, held


@subkernel
def choose_offsets(
    wish: Wish, shortfall: float, inertia: float, offsets: Int32Grid, prices: Float32Grid
) -> None:
    """Move the offsets that are `inertia` or more from their ideal, since a change costs bits."""
    for region in np.ndindex(offsets.shape):
        indices = INDICES_PER_OCTAVE * math.log2(wish.regions[region]) + shortfall
        ideal = indices / INDICES_PER_OFFSET
        if abs(ideal - offsets[region]) >= inertia:
            offsets[region] = min(max(_nearest(ideal), -WIDEST_OFFSET), WIDEST_OFFSET)
        octaves = (offsets[region] - ideal) * INDICES_PER_OFFSET / INDICES_PER_OCTAVE
        price = float(_PRICE * 4.0**octaves)
        prices[region] = min(max(price, _LOWEST_PRICE), _HIGHEST_PRICE)


@inline
def _nearest(value: float) -> int:
    return math.floor(value + 0.5)


@subkernel
def fill_scales(wish: Wish, units: Int32Stack, scales: Float32Stack) -> None:
    """What turns a coefficient into units, before its region's gain."""
    for plane in range(len(units)):
        for log_size in range(SMALLEST, LARGEST + 1):
            for place in range(1 << 2 * log_size):
                kept = wish.steps[plane, SUBBAND[log_size, place]] < math.inf
                scale = (kept << (UNIT_BITS + REGION_GAIN_BITS)) / units[plane, log_size, place]
                scales[plane, log_size, place] = scale
