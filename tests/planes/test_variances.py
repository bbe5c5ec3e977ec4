import numpy as np
import pytest

from videocodec.planes.search.variances import packed, unpacked


def held(values):
    return unpacked(packed(np.resize(np.float32(values), (len(values), 1, 64)))).ravel()


def test_a_variance_is_held_within_seven_percent_and_without_bias():
    values = np.geomspace(2e-3, 3e6, 6400)
    ratios = held(values)[: len(values)] / values
    assert np.abs(ratios - 1).max() < 0.07
    assert ratios.mean() == pytest.approx(1, abs=0.002)


def test_next_to_nothing_is_zero_and_too_much_is_the_most():
    assert held([0, 1e-40, 9e-4, 1e9, np.inf])[:5].tolist() == [0, 0, 0, *[1.875 * 2**21] * 2]
