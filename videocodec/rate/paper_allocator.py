"""The allocation of Gershikov and Porat's rate-control paper, which assumes high rates."""

import numpy as np
from numpy.typing import ArrayLike

from videocodec.kernels.arrays import Floats
from videocodec.rate.laplacian import steps_for_rates


def optimal_rates(variances: Floats, weights: ArrayLike, counts: ArrayLike, bits: float) -> Floats:
    """Bits per sample that minimise the weighted squared error (equation 9).

    `counts` are the subbands' samples, and `weights` what one sample's squared error costs. The
    active subbands are found by dropping those whose rate is negative until none is.
    """
    energy = variances * np.asarray(weights)
    samples = np.broadcast_to(counts, energy.shape)
    active = (energy > 0) & (samples > 0)
    high_rate = np.log2(np.where(active, energy, 1)) / 2
    while bits > 0 and active.any():
        geometric_mean = np.average(high_rate[active], weights=samples[active])
        rates = np.where(active, high_rate - geometric_mean + bits / samples[active].sum(), 0)
        if (rates[active] > 0).all():
            return rates
        active &= rates > 0
    return np.zeros(energy.shape)


def optimal_steps(variances: Floats, rates: Floats) -> Floats:
    """The step that gives each subband its rate; infinite where the subband is not active."""
    active = rates > 0
    steps = np.full(rates.shape, np.inf)
    steps[active] = steps_for_rates(np.sqrt(variances[active]), rates[active])
    return steps
