import math

import pytest

from videocodec.rate.landing import Sized, land


def landed(size_at, limit, lambda_=100.0, tolerance=2):
    tried = []

    def attempt(lambda_, like, tilt):
        tried.append(lambda_)
        return Sized(size_at(lambda_), size_at(lambda_))

    return land(attempt, lambda_, 0.01, limit, tolerance), len(tried)


@pytest.mark.parametrize("power", [0.2, 0.7, 3])
@pytest.mark.parametrize("limit", [400, 5000, 8000])
def test_a_smooth_curve_is_landed_on(power, limit):
    size, tries = landed(lambda lambda_: round(4000 * (100 / lambda_) ** power), limit, tolerance=4)
    assert limit - 4 <= size <= limit
    assert tries <= 12


def test_a_cliff_gives_the_side_that_fits():
    assert landed(lambda lambda_: 900 if lambda_ < 150 else 300, 500)[0] == 300


def test_the_finest_lambda_ends_the_search():
    assert landed(lambda lambda_: round(50 - math.log2(lambda_)), 10_000)[0] == 57


def test_nothing_fits():
    assert landed(lambda lambda_: 7, 6)[0] is None


def test_choices_are_not_kept_far_from_the_lambda_that_made_them():
    def attempt(lambda_, like, tilt):
        made_at = like or lambda_
        assert abs(math.log2(lambda_ / made_at)) <= 2.5
        return Sized(made_at, round(5000 / made_at**0.5 + 500 / lambda_**0.5))

    assert land(attempt, 100.0, 0.01, 450, 2, keep_within=0.3) > 140


def test_a_long_plateau_just_over_the_limit_is_crossed():
    """As when a format sends samples as they are, until lambda is high."""

    def attempt(lambda_, like, tilt):
        size = 1200 / max(lambda_ / 2**22, 1)
        return Sized(size, size)

    assert 990 <= land(attempt, 0.01, 0.01, 1000, 10, keep_within=0.3) <= 1000
