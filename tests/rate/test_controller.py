import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.rate.toys import ToyCoder, ToyFraming, ToyPlan
from videocodec.rate.calibration import Calibration
from videocodec.rate.passes import GroupPasses, RateState

STEADY = [4e5] + [5e4] * 9


def coded(modelled, coder, budget, least_lambda=0.0, repeats=(), framing=None, once=False):
    """The attempts that were kept, in order."""
    passes = GroupPasses(
        coder,
        lambda _, least: ToyPlan(modelled, repeats, least or 30.0),
        [framing or ToyFraming()] * len(modelled),
        budget,
        RateState(Calibration(1, 1), least_lambda),
    )
    group = passes.code_once() if once else passes.code_evenly()
    attempts = [group.state.last]
    while attempts[0].previous:
        attempts.insert(0, attempts[0].previous)
    assert [each.result for each in attempts] == group.results
    return attempts


def octaves_between(attempts):
    return np.ptp(np.log2([attempt.lambda_ for attempt in attempts]))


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


@pytest.mark.parametrize("gain", [0.3, 1, 3])
def test_a_model_that_is_off_by_a_factor_still_fills_the_budget_at_one_lambda(gain):
    attempts = coded(STEADY, ToyCoder([gain * each for each in STEADY]), 20_000)
    assert 19_980 <= size_of(attempts) <= 20_000
    assert octaves_between(attempts[:-1]) < 2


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


@pytest.mark.parametrize("place", [1, 5, 9])
def test_a_frame_that_the_model_misjudges_gets_its_share_in_a_second_pass(place):
    real = list(STEADY)
    real[place] *= 20
    assert octaves_between(coded(STEADY, ToyCoder(real), 20_000, once=True)) > 1
    assert octaves_between(coded(STEADY, ToyCoder(real), 20_000)) < 0.5


def test_small_frames_teach_nothing_about_a_large_one():
    calibration = Calibration(2, 2)
    for _ in range(30):
        calibration = calibration.after_frame(False, modelled_bits=10, real_bits=150)
    small, large = calibration.gains(np.array([False, False]), np.array([10.0, 1e5]))
    assert (small, large) == (pytest.approx(15, rel=0.05), pytest.approx(2, rel=0.1))


def test_repeats_are_not_coded_and_their_picture_gets_the_bytes():
    attempts = coded(STEADY, ToyCoder(STEADY), 20_000, repeats=range(1, 10))
    assert [attempt.size for attempt in attempts[1:]] == [0] * 9
    assert size_of(attempts) >= 19_980


def test_a_frame_keeps_to_its_formats_own_limit():
    attempts = coded(STEADY, ToyCoder(STEADY), 20_000, framing=ToyFraming(most=4000))
    assert 3000 < attempts[0].size <= 3995
    assert size_of(attempts) >= 19_980
