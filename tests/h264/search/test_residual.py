from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pytest

from tests.rdv.search.canvases import tiles
from videocodec.h264.samples.inter import Prediction
from videocodec.h264.samples.scaling import BASIS_8, TABLE_8X8
from videocodec.h264.search.current import Target
from videocodec.h264.search.residual import plain_uncoded_cost
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Float64Row


@kernel
def uncoded(
    targets: Annotated[Sequence[Target], 1],
    predictions: Annotated[Sequence[Prediction], 1],
    costs: Float64Row,
) -> None:
    costs[0], costs[1] = plain_uncoded_cost(targets[0], predictions[0])


def test_a_skip_costs_its_error_and_its_coarse_part_the_means_and_slopes():
    random, targets, predictions = np.random.default_rng(0), Target.row(), Prediction.row()
    targets[0].samples[:], predictions[0].tile[:] = random.integers(0, 256, (2, 24, 16))
    targets[0].inverse_lambdas[[TABLE_8X8, 1, 2], 0] = weights = 0.5, 0.8, 0.3
    costs = np.empty(2)
    uncoded(targets, predictions, costs)
    errors = targets[0].samples - predictions[0].tile
    planes = errors[:16], errors[16:, :8], errors[16:, 8:]
    basis = BASIS_8 / np.linalg.norm(BASIS_8, axis=1, keepdims=True)
    lowest = (basis @ tiles(planes[0], 8) @ basis.T)[..., [0, 0, 1], [0, 1, 0]]
    coarse = lowest, *(4 * tiles(plane, 4).mean(axis=(2, 3)) for plane in planes[1:])
    expected = [np.dot(weights, [np.sum(each**2) for each in parts]) for parts in (planes, coarse)]
    assert costs == pytest.approx(expected, rel=1e-4)
