"""From the allocator's steps to the QPs that the format can send. Lambda makes up the rest."""

import math
from typing import NamedTuple

import numpy as np

from videocodec.kernels import brief_kernel, inline, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Float32Grid,
    Float32Stack,
    Float64Grid,
    Int32Grid,
    Int32Stack,
)
from videocodec.rdv.samples.transform import MAX_LOG_SIZE, MIN_LOG_SIZE
from videocodec.rdv.search.effort import Effort
from videocodec.rdv.syntax.steps import (
    COARSEST_QP,
    FINEST_UNIT,
    QPS_PER_OCTAVE,
    QPS_PER_OFFSET,
    REGION_GAIN_BITS,
    REGION_GAINS,
    SUBBAND,
    UNIT_BITS,
    UNITS,
    WIDEST_OFFSET,
)

_LEAST_INVERSE_LAMBDA, _MOST_INVERSE_LAMBDA = 1e-9, 16.0
# An attempt that is like an earlier one keeps its QPs while the ideal ones are this near.
_HOLD_WITHIN = 4.5


class WantedSteps(NamedTuple):
    steps: Float64Grid  # by plane and subband, in 8-bit levels; infinite drops a subband
    regions: Float64Grid  # a factor on the steps
    keeps_qps: bool = False


@subkernel
def choose_qps(
    wanted_steps: WantedSteps, effort: Effort, alike: bool, qps: Int32Grid
) -> tuple[float, bool]:
    """Returns how far below the ideal ones they are on average, and whether they were held.

    If `alike`, `qps` come in as those of a similar attempt. Holding them, so that only
    lambda moves, makes the size a smooth function of the steps.
    """
    ideal, held, shortfall = v.scratch((2, 64), np.float64), alike and not effort.published, 0.0
    for plane, band in np.ndindex(qps.shape):
        octaves = math.log2(wanted_steps.steps[plane, band] * effort.unit / FINEST_UNIT)
        dropped = octaves == math.inf
        ideal[plane, band] = qps[plane, band] if dropped else QPS_PER_OCTAVE * octaves
        near = abs(ideal[plane, band] - qps[plane, band]) < _HOLD_WITHIN
        held = held and (near or wanted_steps.keeps_qps)
    for plane, band in np.ndindex(qps.shape):
        # Rounding the shape apart from the level keeps a table's shape as its level moves.
        level = 0.0 if effort.published else ideal[plane, 0]
        if not held:
            qp = _nearest(level) + _nearest(ideal[plane, band] - level)
            qps[plane, band] = min(max(qp, 0), COARSEST_QP)
        shortfall += (ideal[plane, band] - qps[plane, band]) / qps.size
    return 0.0 if effort.published else shortfall, held


@subkernel
def choose_qp_offsets(
    wanted_steps: WantedSteps,
    effort: Effort,
    shortfall: float,
    inertia: float,
    qp_offsets: Int32Grid,
    inverse_lambdas: Float32Grid,
) -> None:
    """Move only the offsets that are `inertia` or more from their ideal: a change costs bits."""
    for region in np.ndindex(qp_offsets.shape):
        qps = QPS_PER_OCTAVE * math.log2(wanted_steps.regions[region]) + shortfall
        ideal = qps / QPS_PER_OFFSET
        if abs(ideal - qp_offsets[region]) >= inertia:
            qp_offsets[region] = min(max(_nearest(ideal), -WIDEST_OFFSET), WIDEST_OFFSET)
        octaves = (qp_offsets[region] - ideal) * QPS_PER_OFFSET / QPS_PER_OCTAVE
        inverse_lambda = float(effort.inverse_lambda * 4.0**octaves)
        inverse_lambdas[region] = min(
            max(inverse_lambda, _LEAST_INVERSE_LAMBDA), _MOST_INVERSE_LAMBDA
        )


@inline
def _nearest(value: float) -> int:
    return math.floor(value + 0.5)


@subkernel
def fill_scales(wanted_steps: WantedSteps, units: Int32Stack, scales: Float32Stack) -> None:
    """What turns a coefficient into units, before its region's gain."""
    for plane in range(len(units)):
        for log_size in range(MIN_LOG_SIZE, MAX_LOG_SIZE + 1):
            for place in range(1 << 2 * log_size):
                kept = wanted_steps.steps[plane, SUBBAND[log_size, place]] < math.inf
                scale = (kept << (UNIT_BITS + REGION_GAIN_BITS)) / units[plane, log_size, place]
                scales[plane, log_size, place] = scale


@brief_kernel
def mean_step(qps: Int32Grid, qp_offsets: Int32Grid) -> float:
    """Over subbands and regions, in 8-bit levels. Either quantiser's step is two units."""
    unit = gain = 0.0
    for qp in qps.flat:
        unit += UNITS[qp] / qps.size
    for offset in qp_offsets.flat:
        gain += REGION_GAINS[offset + WIDEST_OFFSET] / qp_offsets.size
    return float(2 * FINEST_UNIT * unit / UNITS[0] * gain / 2**REGION_GAIN_BITS)
