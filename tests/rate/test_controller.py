import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.rate.toys import ToyCoder, ToyFraming, ToyPlan
from videocodec.rate.calibration import Calibration
from videocodec.rate.controller import GroupController

STEADY = [4e5] + [5e4] * 9


def coded(modelled, coder, budget, least_lambda=0.0):
    """The attempts that were kept, in order."""
    framings = [ToyFraming()] * len(modelled)
    controller = GroupController(
        coder, ToyPlan(modelled), framings, budget, Calibration(1, 1), least_lambda
    )
    attempts = [controller.code(None)]
    while attempts[0].previous:
        attempts.insert(0, attempts[0].previous)
    assert [each.result.payload for each in attempts] == [r.payload for r in controller.results]
    return attempts


def size_of(attempts):
    return sum(attempt.size + ToyFraming.least_size for attempt in attempts)


complexities = st.floats(0, 7).map(lambda exponent: 10**exponent)


@given(
    st.lists(st.tuples(complexities, complexities), min_size=1, max_size=9),
    st.integers(45, 20_000),
    st.sampled_from([0, 400]),
)
def test_no_group_is_over_however_wrong_the_model(frames, budget, least):
    modelled, real = zip(*frames, strict=True)
    attempts = coded(modelled, ToyCoder(real, least), budget)
    assert [attempt.index for attempt in attempts] == list(range(len(frames)))
    assert size_of(attempts) <= budget


@pytest.mark.parametrize("gain", [1, 3])
def test_a_model_that_is_off_by_a_factor_still_fills_the_budget_at_one_lambda(gain):
    attempts = coded(STEADY, ToyCoder([gain * each for each in STEADY]), 20_000)
    assert 19_980 <= size_of(attempts) <= 20_000
    assert np.ptp(np.log2([attempt.lambda_ for attempt in attempts])) < 2.5


def test_a_right_model_codes_few_frames_twice():
    coder = ToyCoder(STEADY)
    coded(STEADY, coder, 20_000)
    assert coder.calls <= len(STEADY) + 3


def test_a_floor_under_lambda_leaves_bytes_unspent():
    attempts = coded(STEADY, ToyCoder(STEADY), 20_000, least_lambda=400)
    assert [attempt.lambda_ for attempt in attempts] == pytest.approx([400] * 10)
    assert size_of(attempts) < 6000


def test_frames_that_cannot_fit_are_repeated():
    attempts = coded(STEADY, ToyCoder(STEADY, least=10_000), 200)
    assert size_of(attempts) == 10 * ToyFraming.least_size
