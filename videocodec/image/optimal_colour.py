"""The colour transform that leaves the least weighted error.

Equation numbers are those of Gershikov and Porat, "On a Perceptual Rate-Distortion Model for
Color Image Coding". A transform is a 3x3 matrix whose rows make components out of R, G and B.
"""

import numpy as np
from numpy.typing import ArrayLike

from videocodec.image.colour_transforms import YCBCR
from videocodec.kernels.arrays import Floats

# Rounding to 8 bits leaves this variance in R, G and B, so no component is ever quite empty.
_ROUNDING_VARIANCE = 1 / 12
# Past this ratio of its singular values, a transform would magnify the rounding of its components.
_WORST_CONDITION = 12.0


def component_weights(transform: Floats, weights: Floats, space: Floats = YCBCR) -> Floats:
    """What an error in each component costs, given the costs in another space (equation 16).

    The first axis of `weights` is the colour, and the others list the subbands.
    """
    to_space = space @ np.linalg.inv(transform)
    costs: Floats = np.einsum("i...,ik->k...", weights, to_space**2)
    return costs


def covariance(samples: ArrayLike) -> Floats:
    """The 3x3 covariance of one subband, whose first axis is R, G and B (equation 24)."""
    return np.cov(np.reshape(samples, (3, -1)), bias=True)


def log_distortion(
    transform: Floats,
    covariances: Floats,
    weights: Floats,
    shares: ArrayLike,
    space: Floats = YCBCR,
) -> float:
    """The logarithm of equation 25, with the subbands' energy gains folded into their weights."""
    noisy = covariances + _ROUNDING_VARIANCE * np.eye(3)
    variances = np.einsum("ki,bij,kj->kb", transform, noisy, transform)
    return float((np.log(variances * component_weights(transform, weights, space)) * shares).sum())


def optimal_transform(
    covariances: Floats, weights: Floats, shares: ArrayLike, space: Floats = YCBCR
) -> Floats:
    """The transform that minimises equation 25. Its rows have length 1, and the first is luma's.

    `covariances` are (subbands, 3, 3) in RGB, `weights` are (3, subbands) in `space`, and `shares`
    are the subbands' parts of all samples.
    """
    from scipy.optimize import minimize

    # Equation 25 ignores the length of a row, so each row mixes the two others into one of YCbCr.
    def transform(mixture: Floats) -> Floats:
        mixing = np.eye(3)
        mixing[~np.eye(3, dtype=bool)] = mixture
        rows = mixing @ YCBCR
        unit_rows: Floats = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        return unit_rows

    def cost(mixture: Floats) -> float:
        candidate = transform(mixture)
        excess = max(np.log(np.linalg.cond(candidate) / _WORST_CONDITION), 0)
        return (
            log_distortion(candidate, covariances, weights, shares, space)
            + 100 * float(excess) ** 2
        )

    return transform(minimize(cost, np.zeros(6), method="BFGS").x)
