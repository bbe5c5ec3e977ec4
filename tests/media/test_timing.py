from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videocodec.media.timing import constant_rate


def edges_of(durations):
    return np.cumsum([0.0, *durations])


def shown(edges, declared=None):
    """The timing, and the number of the picture in each frame."""
    timing = constant_rate(edges, declared)
    return timing, list(timing.show(zip(edges[:-1], range(len(edges) - 1), strict=True)))


def test_jitter_costs_no_frame():
    edges = np.arange(301) / 29.5 + np.random.default_rng(0).uniform(0, 0.01, 301)
    timing, pictures = shown(edges, Fraction(600))
    assert (float(timing.fps), pictures) == (pytest.approx(29.5, abs=0.05), list(range(300)))


@pytest.mark.parametrize("durations", [[1, 2, 3], [3, 2, 1], [0.7, 1.3, 2.1], [2, 2, 2, 0.5]])
def test_slides_keep_their_durations(durations):
    timing, pictures = shown(edges_of(durations), Fraction(1, 2))
    assert np.bincount(pictures) / float(timing.fps) == pytest.approx(durations, abs=0.05)


@pytest.mark.parametrize("ordinary", [30, 300])
def test_slow_motion_keeps_its_pictures(ordinary):
    durations = [1 / 30] * ordinary + [1 / 240] * 120 + [1 / 30] * 10
    timing, pictures = shown(edges_of(durations).round(3), Fraction(30))
    assert (timing.fps, len(set(pictures))) == (pytest.approx(240, rel=0.05), len(durations))


def test_a_burst_does_not_raise_the_rate():
    timing, _ = shown(edges_of([0.001] * 4 + [1 / 30] * 300 + [2] + [1 / 30] * 9), Fraction(30))
    assert (timing.fps, timing.dropped) == (30, 3)


def test_a_token_last_duration_is_ignored():
    assert constant_rate(edges_of([2, 2, 2, 0.001]), None)[:3] == (Fraction(1, 2), False, 4)


@given(st.lists(st.sampled_from([0, 0.001, 0.004, 0.033, 0.04, 0.5, 7]), min_size=2, max_size=30))
def test_pictures_come_on_time_and_losses_are_counted(durations):
    edges = edges_of([0.1, *durations])
    timing, pictures = shown(edges)
    kept, firsts = np.unique(pictures, return_index=True)
    assert (len(pictures), len(kept) + timing.dropped) == (timing.length, len(edges) - 1)
    assert np.abs(firsts / float(timing.fps) - edges[kept]).max() <= 1 / 24
    assert pictures[-1] == len(edges) - 2
