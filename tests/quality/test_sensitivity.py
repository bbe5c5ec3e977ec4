import math

import numpy as np
import pytest

from videocodec.errors import InputError
from videocodec.quality.sensitivity import (
    pixels_per_degree,
    sensitivity,
    watson_step,
    wavelet_frequency,
)


def test_watsons_luma_steps_are_the_published_ones():
    steps = [watson_step(0, level, 1) for level in (1, 2, 3, 4)]
    assert steps == pytest.approx([23.04, 14.69, 12.71, 14.16], abs=0.011)


def test_chroma_and_diagonals_take_wider_steps():
    assert watson_step(1, 2, 1) > watson_step(2, 2, 1) > watson_step(0, 2, 1)
    assert watson_step(0, 1, 2) > 2 * watson_step(0, 1, 1)


def test_coming_closer_never_widens_a_step():
    steps = [watson_step(0, 4, 0, resolution) for resolution in (0.01, 1, 8, 32, 64)]
    assert steps == sorted(steps)


@pytest.mark.parametrize(
    ("channel", "level", "high_passes", "weight"),
    [(0, 1, 1, 0.2758), (0, 2, 2, 0.7018), (1, 1, 2, 0.0263), (2, 4, 1, 0.8254), (1, 5, 0, 1)],
)
def test_the_curves_pass_through_jpeg_2000s_weights(channel, level, high_passes, weight):
    assert sensitivity(channel, wavelet_frequency(level, high_passes)) == pytest.approx(weight)


@pytest.mark.parametrize("channel", range(3))
def test_sensitivity_falls_with_frequency_but_never_to_zero(channel):
    curve = sensitivity(channel, np.linspace(0, 5, 999))
    assert (np.diff(curve) <= 0).all()
    assert curve[-1] == pytest.approx(1 / 64)


def test_twice_the_distance_is_one_level_finer():
    assert sensitivity(0, wavelet_frequency(2, 1), 64) == pytest.approx(0.2758)


def test_resolution_follows_height_and_distance():
    assert pixels_per_degree(1080, 3) == pytest.approx(56.55, abs=0.01)
    assert pixels_per_degree(1080, None) == 32


@pytest.mark.parametrize("distance", [0, -1, math.nan, math.inf, 101])
def test_an_impossible_distance_is_refused(distance):
    with pytest.raises(InputError, match="viewing distance"):
        pixels_per_degree(288, distance)
