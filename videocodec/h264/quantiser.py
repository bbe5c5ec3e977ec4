"""From the allocator's weights and lambdas to scaling lists, QPs and inverse lambdas."""

import math
from typing import NamedTuple

import numpy as np

from videocodec.h264.samples.scaling import TABLE_8X8, Scaling
from videocodec.h264.syntax.parameter_sets import FLAT_SCALE, StreamParameters
from videocodec.kernels import brief_kernel
from videocodec.kernels.arrays import Float32Grid, Float64Grid, Int64Grid
from videocodec.rate.frame_coder import FrameRequest

CHROMA_QP_OFFSET = -1
# These were tuned on the training clips and recordings.
# By type of frame. Lambda doubles every three QPs. A B frame has few levels, and fares better with
# a coarser step and fewer of them dropped.
_LAMBDAS_AT_QP_0 = {"I": 0.038, "P": 0.038, "B": 0.02}
# By tune. The second keeps chroma's PSNR where the first has it.
CHROMA_WEIGHTS = {"psnr": 1.6, "visual": 1.3}

_FINEST_SCALE, _COARSEST_SCALE = 4, 255
_UNUSABLE_STEP = 1e6
_MACROBLOCKS_PER_REGION = 2
_NO_TILTS = np.empty((0, 0))


class Quantisers(NamedTuple):
    """For each macroblock."""

    qps: Float32Grid  # the ideal ones, which need not be whole
    inverse_lambdas: Float32Grid  # the bits that a squared error of one is worth


def scaling_lists(weights: Float64Grid, tune: str) -> Int64Grid:
    """Steps go as the inverse root of the weights."""
    scales = FLAT_SCALE / np.sqrt(np.ones_like(weights) if tune == "psnr" else weights)
    lists: Int64Grid = np.rint(scales).clip(_FINEST_SCALE, _COARSEST_SCALE).astype(np.int64)
    return lists


def usable_scaling(stream: StreamParameters) -> Scaling:
    """With scaling lists, OpenH264 lacks the last QP and holds a 4x4 block's factors in 16 bits.

    So that QP is left out, and a place with a larger factor gets a step that no level is worth.
    """
    factors, steps = Scaling.of(stream.scaling_lists, stream.chroma_qp_offset)
    if (stream.scaling_lists == FLAT_SCALE).all():
        return Scaling(factors, steps)
    steps[:TABLE_8X8][factors[:TABLE_8X8] > np.iinfo(np.uint16).max] = _UNUSABLE_STEP
    return Scaling(factors[:, :-1].copy(), steps[:, :-1].copy())


def quantisers_for(request: FrameRequest, stream: StreamParameters, qp_count: int) -> Quantisers:
    shape = stream.rows, stream.columns
    quantisers = Quantisers(np.empty(shape, np.float32), np.empty(shape, np.float32))
    lambdas = request.plan.region_lambdas(request.lambda_, request.index)
    tilts = request.tilt_factors(shape) if request.tilt else _NO_TILTS
    _fill_quantisers(lambdas, tilts, _LAMBDAS_AT_QP_0[request.source.type], qp_count, quantisers)
    return quantisers


@brief_kernel
def _fill_quantisers(
    lambdas: Float32Grid, tilts: Float64Grid, at_qp_0: float, qp_count: int, quantisers: Quantisers
) -> None:
    for row, column in np.ndindex(quantisers.qps.shape):
        region = row // _MACROBLOCKS_PER_REGION, column // _MACROBLOCKS_PER_REGION
        lambda_ = lambdas[region] * (tilts[row, column] if len(tilts) else 1.0)
        quantisers.qps[row, column] = min(max(3 * math.log2(lambda_ / at_qp_0), 0), qp_count - 1)
        # Past QP 0 only PCM is finer, and it must win before the plan's lambda reaches its floor.
        quantisers.inverse_lambdas[row, column] = max(at_qp_0 / lambda_, 1) / lambda_
