"""The allocation of Gershikov and Porat's rate-control paper, sections 3 and 4.

Its "lambda" is the water level: the weighted variance under which a subband gets no bits.
"""

from collections.abc import Mapping

import numpy as np

from videocodec.kernels.arrays import Float32Grid, Float32Stack, Floats, Int16Stack
from videocodec.planes.search.variances import unpacked
from videocodec.rate.paper_allocator import optimal_rates, optimal_steps
from videocodec.rate.plan import EXACT_STEP, Outlook, Steps
from videocodec.rate.source import SourceGroup, frames_to_code
from videocodec.runtime.threads import Threads

# What each component's squared error adds to that of R, G and B, per sample after decimation.
_RGB_WEIGHTS = np.array([27, 18, 24]) / 27 * (1, 4, 4)
_BITS_PER_STEP = 4  # about what an active subband's step costs to send
_SIDE_BITS_PER_REGION = 8  # motion, and the flags of empty blocks


class PaperPlan:
    """A `Plan` by equations 9, 15, 17 and 18 over the 3kB subbands of equations 23 and 24."""

    usual_gains: Mapping[str, float] = {"I": 1, "P": 1}  # the paper takes its model at its word

    def __init__(self, group: SourceGroup, outlook: Outlook, threads: Threads) -> None:
        self.group = group
        frames, counts = group.frames, group.counts
        self._side_bits = float(_SIDE_BITS_PER_REGION * len(counts))
        self.exact_lambda = EXACT_STEP**2 / 32
        self._counts = counts.sum(axis=0, dtype=np.float64)
        self._weights = _RGB_WEIGHTS[: counts.shape[1], None]
        self._variances = np.array(
            [_over_picture(unpacked(each.variances), counts) for each in frames]
        )
        if outlook.reference_error is not None and not frames[0].is_key:
            self._variances[0] += _over_picture(outlook.reference_error, counts)
        gains = frames_to_code(frames).astype(np.float64)
        self.lambda_ = max(
            self.lambda_for(outlook.bits, gains), outlook.least_lambda, self.exact_lambda
        )

    def lambda_for(self, bits: float, gains: Floats) -> float:
        """Stages 3 and 4: find the active subbands, take their steps' bits off, and solve again."""
        bits -= min(self._side_bits * gains.sum(), bits / 2)
        counts = gains[:, None, None] * self._counts
        rates = optimal_rates(self._variances, self._weights, counts, bits)
        overhead = min(_BITS_PER_STEP * int(np.count_nonzero(rates)), bits / 2)
        rates = optimal_rates(self._variances, self._weights, counts, bits - overhead)
        levels = self._variances * self._weights * 4.0**-rates
        return float(levels[gains > 0].max())

    def bits(self, lambda_: float) -> Floats:
        rates = _rates_at(lambda_, self._variances * self._weights)
        bits: Floats = (rates * self._counts + _BITS_PER_STEP * (rates > 0)).sum(axis=(1, 2))
        return bits + self._side_bits

    def target(self, index: int, layer: int) -> Int16Stack:
        return self.group.frames[index].layer(layer)

    def region_lambdas(self, lambda_: float, index: int) -> Float32Grid:
        return np.full(self.group.region_shape, lambda_, np.float32)

    def steps(self, lambda_: float, index: int, layer: int, prediction: Int16Stack | None) -> Steps:
        """From the variances of the real prediction error."""
        variances = self.group.plane_variances(index, layer, prediction)
        weights = self._weights[1:] if layer else self._weights[:1]
        steps = optimal_steps(variances, _rates_at(lambda_, variances * weights))
        return Steps(np.maximum(steps, EXACT_STEP).reshape(-1, 8, 8))


def _over_picture(variances: Float32Stack, counts: Float32Stack) -> Floats:
    pooled: Floats = (variances * counts).sum(axis=0, dtype=np.float64) / counts.sum(axis=0)
    return pooled


def _rates_at(level: float, weighted_variances: Floats) -> Floats:
    """Equation 9, once its common part is known."""
    rates: Floats = np.log2(np.maximum(weighted_variances / level, 1)) / 2
    return rates
