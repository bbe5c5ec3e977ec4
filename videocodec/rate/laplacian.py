"""Rate and distortion of a quantised Laplacian source.

Equation numbers are those of Gershikov and Porat, "On a Probabilistic Approach to Rate Control
for Optimal Color Image Compression and Video Transmission".
"""

import math

import numpy as np

from videocodec.kernels.arrays import Floats

# Past this many mean magnitudes a step leaves nothing but zeros; it also keeps exp() in range.
_WIDEST_STEP = 600.0
_STEP_ITERATIONS = 200
_RATE_TOLERANCE = 1e-4


def _relative_step(deviation: Floats, step: Floats) -> Floats:
    return np.minimum(math.sqrt(2) * step / np.maximum(deviation, 1e-12), _WIDEST_STEP)


def entropy(deviation: Floats, step: Floats) -> Floats:
    """Bits per sample after plain rounding (equation 15)."""
    width = _relative_step(deviation, step)
    nonzero, spread = np.exp(-width / 2), 2 * np.sinh(width / 2)
    bits: Floats = (
        -(1 - nonzero) * np.log2(1 - nonzero)
        - nonzero * (np.log2(spread) - 1)
        + width / spread * math.log2(math.e)
    )
    return bits


def steps_for_rates(deviation: Floats, rates: Floats) -> Floats:
    """The steps whose entropies are these positive rates (equations 17 and 18)."""
    steps: Floats = math.sqrt(2) * math.e * deviation * 2.0**-rates
    for _ in range(_STEP_ITERATIONS):
        shortfall = rates - entropy(deviation, steps)
        if not shortfall.size or np.abs(shortfall).mean() < _RATE_TOLERANCE:
            break
        steps = steps * 2.0**-shortfall
    return steps


def dead_zone(deviation: Floats, step: Floats, rounding: Floats) -> tuple[Floats, Floats]:
    """Bits and squared error per sample when magnitudes become `floor(x / step + rounding)`."""
    width = _relative_step(deviation, step)
    threshold = (1 - rounding) * width
    nonzero, larger = np.exp(-threshold), np.exp(-width)
    bits = _binary_entropy(nonzero) + nonzero * (1 + _binary_entropy(larger) / (1 - larger))
    zero_bin = _squared_error(threshold, 0 * width)
    other_bins = nonzero / (1 - larger) * _squared_error(width, rounding * width)
    return bits, (zero_bin + other_bins) * deviation**2 / 2


def _binary_entropy(share: Floats) -> Floats:
    bits: Floats = -share * np.log2(share) - (1 - share) * np.log2(1 - share)
    return bits


def _squared_error(width: Floats, centre: Floats) -> Floats:
    """The integral of `(x - centre)**2 * exp(-x)` from 0 to `width`."""
    start, end = -centre, width - centre
    error: Floats = (start**2 + 2 * start + 2) - (end**2 + 2 * end + 2) * np.exp(-width)
    return error
