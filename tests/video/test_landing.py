import math

import pytest

from videocodec.video.landing import land


def landed(size_at, limit, slope=100.0, tolerance=2):
    tried = []

    def attempt(slope, like, tilt):
        tried.append(slope)
        return size_at(slope), size_at(slope)

    return land(attempt, slope, 0.01, limit, tolerance), len(tried)


@pytest.mark.parametrize("power", [0.2, 0.7, 3])
@pytest.mark.parametrize("limit", [400, 5000, 8000])
def test_a_smooth_curve_is_landed_on(power, limit):
    size, tries = landed(lambda slope: round(4000 * (100 / slope) ** power), limit, tolerance=4)
    assert limit - 4 <= size <= limit
    assert tries <= 12


def test_a_cliff_gives_the_side_that_fits():
    assert landed(lambda slope: 900 if slope < 150 else 300, 500)[0] == 300


def test_the_finest_slope_ends_the_search():
    assert landed(lambda slope: round(50 - math.log2(slope)), 10_000)[0] == 57


def test_nothing_fits():
    assert landed(lambda slope: 7, 6)[0] is None
