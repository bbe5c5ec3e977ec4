"""The allocation of Gershikov and Porat's rate-control paper, sections 3 and 4.

Its "slope" is the water level: the weighted variance under which a subband gets no bits.
"""

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from videocodec.allocation.laplacian import Floats
from videocodec.allocation.paper import optimal_rates, optimal_steps
from videocodec.coding.layer_encoder import Steps
from videocodec.coding.planes import region_shape
from videocodec.coding.spectrum import subband_counts, subband_variances
from videocodec.kernels.arrays import Float32Grid, Float32Stack, Int16Stack
from videocodec.video.layout import PAPER_WEIGHTS, Layout
from videocodec.video.lookahead import Analysis
from videocodec.video.plan import EXACT_STEP, Outlook

_BITS_PER_STEP = 4  # about what an active subband's step costs to send
_SIDE_BITS_PER_REGION = 8  # motion, and the flags of empty blocks


class PaperPlan:
    """A `Plan` by equations 9, 15, 17 and 18 over the 3kB subbands of equations 23 and 24."""

    usual_gain = 1.0  # real bits over modelled bits: the paper takes its model at its word

    def __init__(
        self, group: Sequence[Analysis], layout: Layout, outlook: Outlook, worker: Executor
    ) -> None:
        self.group = group
        self._layers = [analysis.layers for analysis in group]
        counts = subband_counts(self._layers[0], layout.shift)
        self.side_bits = float(_SIDE_BITS_PER_REGION * len(counts))
        self.finest = EXACT_STEP**2 / 32
        self._counts = counts.sum(axis=0, dtype=np.float64)
        self._weights = PAPER_WEIGHTS[: len(self._counts), None]
        self._variances = np.array([_over_picture(each.variances, counts) for each in group])
        if outlook.reference_error is not None and not group[0].is_key:
            self._variances[0] += _over_picture(outlook.reference_error, counts)

    def slope_for(self, bits: float, gains: Floats) -> float:
        """Stages 3 and 4: find the active subbands, take their steps' bits off, and solve again."""
        counts = gains[:, None, None] * self._counts
        rates = optimal_rates(self._variances, self._weights, counts, bits)
        overhead = min(_BITS_PER_STEP * int(np.count_nonzero(rates)), bits / 2)
        rates = optimal_rates(self._variances, self._weights, counts, bits - overhead)
        levels = self._variances * self._weights * 4.0**-rates
        return float(levels[gains > 0].max())

    def bits(self, slope: float) -> Floats:
        rates = _rates_at(slope, self._variances * self._weights)
        bits: Floats = (rates * self._counts + _BITS_PER_STEP * (rates > 0)).sum(axis=(1, 2))
        return bits

    def target(self, index: int, layer: int) -> Int16Stack:
        return self._layers[index][layer]

    def region_slopes(self, slope: float, index: int) -> Float32Grid:
        return np.full(region_shape(self.target(index, 0)), slope, np.float32)

    def steps(self, slope: float, index: int, layer: int, prediction: Int16Stack | None) -> Steps:
        """From the variances of the real prediction error."""
        layers = [self.target(index, layer)]
        predictions = None if prediction is None else [prediction]
        regions = subband_variances(layers, predictions, (0, 0))
        variances = _over_picture(regions, subband_counts(layers, (0, 0)))
        weights = self._weights[1:] if layer else self._weights[:1]
        steps = optimal_steps(variances, _rates_at(slope, variances * weights))
        return Steps(np.maximum(steps, EXACT_STEP).reshape(-1, 8, 8))


def _over_picture(variances: Float32Stack, counts: Float32Stack) -> Floats:
    pooled: Floats = (variances * counts).sum(axis=0, dtype=np.float64) / counts.sum(axis=0)
    return pooled


def _rates_at(level: float, weighted_variances: Floats) -> Floats:
    """Equation 9, once its common part is known."""
    rates: Floats = np.log2(np.maximum(weighted_variances / level, 1)) / 2
    return rates
