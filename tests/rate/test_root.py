import math

import pytest

from videocodec.rate.root import RootFinder


def positions(function, start, count):
    finder, tried = RootFinder(1.0, -50, 50), [start]
    while len(tried) < count and tried[-1] is not None:
        tried.append(finder.after(tried[-1], function(tried[-1])))
    return tried


@pytest.mark.parametrize("slope", [0.05, 1, 20])
@pytest.mark.parametrize("start", [-40, 2.5, 9])
def test_a_curve_of_any_slope_is_solved_in_a_few_tries(slope, start):
    tried = positions(lambda at: slope * math.asinh(3 - at), start, 12)
    assert min(abs(at - 3) for at in tried) < 0.01


def test_a_step_is_closed_in_on_from_both_sides():
    finder, at = RootFinder(1.0, -50, 50), 0.0
    for _ in range(25):
        at = finder.after(at, 0.01 if at < 3 else -5)
    assert finder.bracket.over.position < 3 <= finder.bracket.under.position
    assert finder.bracket.width < 0.01


@pytest.mark.parametrize("miss", [-0.1, 0.1])
def test_a_zero_outside_the_range_ends_the_search_at_that_end(miss):
    assert positions(lambda _: miss, 0, 12)[-2:] == [math.copysign(50, miss), None]
