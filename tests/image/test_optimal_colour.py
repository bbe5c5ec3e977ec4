import numpy as np
import pytest

from videocodec.image import colour_transforms
from videocodec.image.colour_transforms import DCT, YCBCR
from videocodec.image.optimal_colour import (
    component_weights,
    covariance,
    log_distortion,
    optimal_transform,
)
from videocodec.rate import paper_allocator
from videocodec.rate.allocator import allocate

COVARIANCE = np.array([[900.0, 700, 500], [700, 800, 620], [500, 620, 700]])


def test_unit_weights_give_back_the_squared_error_allocation():
    """Equation 18."""
    relative = DCT @ np.linalg.inv(YCBCR)
    plain = np.diag(np.linalg.inv(relative @ relative.T))[:, None]
    weighted = component_weights(DCT, np.ones((3, 64)))
    np.testing.assert_allclose(weighted, np.broadcast_to(plain, (3, 64)))
    variances = np.random.default_rng(0).exponential(50, (3, 64))
    ours, theirs = (allocate(variances, weights, 100, 9000).steps for weights in (weighted, plain))
    np.testing.assert_allclose(ours, theirs)
    ours, theirs = (
        paper_allocator.optimal_rates(variances, w, 100, 9000) for w in (weighted, plain)
    )
    np.testing.assert_allclose(ours, theirs)


def test_unit_weights_in_rgb_are_the_error_gains():
    weights = component_weights(YCBCR, np.full(3, 1 / 3), space=np.eye(3))
    np.testing.assert_allclose(weights, colour_transforms.error_gains(YCBCR))


def test_component_weights_predict_the_weighted_error():
    errors = np.random.default_rng(1).normal(size=(3, 200_000)) * [[1], [2], [3]]
    weights = np.array([1, 0.1, 0.3])
    measured = weights @ (YCBCR @ np.linalg.inv(DCT) @ errors).var(axis=1)
    assert component_weights(DCT, weights) @ [1, 4, 9] == pytest.approx(measured, rel=0.01)


def test_for_plain_squared_error_the_optimum_is_the_klt():
    found = optimal_transform(COVARIANCE[None], np.ones((3, 1)), 1, space=np.eye(3))
    cosines = np.abs(found @ np.linalg.eigh(COVARIANCE).eigenvectors)
    np.testing.assert_allclose(cosines.max(axis=1), 1, atol=1e-4)
    assert cosines[0].argmax() == 2


def test_the_optimum_beats_the_fixed_transforms_and_its_neighbours():
    covariances = np.array([COVARIANCE, COVARIANCE / 9 + np.diag([3, 1, 6])])
    problem = covariances, np.array([[1, 0.5], [0.4, 0.02], [0.7, 0.1]]), [0.25, 0.75]
    found = optimal_transform(*problem)
    nearby = found + np.random.default_rng(2).normal(0, 0.01, (50, 3, 3))
    rivals = [DCT, YCBCR, colour_transforms.klt(COVARIANCE), *nearby]
    assert log_distortion(found, *problem) < min(log_distortion(m, *problem) for m in rivals)


@pytest.mark.parametrize("colour", [(0, 0, 0), (1, 1, 1), (1, 0, 0), (0, 1, -1)])
def test_a_picture_of_one_hue_still_gets_a_sound_transform(colour):
    samples = np.outer(colour, np.arange(200))
    found = optimal_transform(covariance(samples)[None], np.array([[1], [1e-3], [1e-2]]), 1)
    assert np.linalg.cond(found) < 14
