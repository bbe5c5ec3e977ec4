import numpy as np
from scipy.fft import dct

from videocodec.image.colour_transforms import DCT, YCBCR, error_gains, klt


def test_dct_is_the_three_point_dct():
    np.testing.assert_allclose(DCT * 3**0.5, dct(np.eye(3), axis=0, norm="ortho"), atol=1e-12)


def test_klt_decorrelates_strongest_first():
    covariance = np.cov(np.random.default_rng(0).normal(size=(3, 5)))
    transformed = klt(covariance) @ covariance @ klt(covariance).T
    np.testing.assert_allclose(
        3 * transformed, np.diag(np.linalg.eigvalsh(covariance)[::-1]), atol=1e-12
    )


def test_gains_are_what_a_unit_error_does_to_rgb():
    np.testing.assert_allclose(error_gains(YCBCR), (np.linalg.inv(YCBCR) ** 2).mean(axis=0))
    np.testing.assert_allclose(error_gains(DCT), 1)
