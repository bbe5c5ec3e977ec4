from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.rate.toys import ToyCoder, ToyGroup, ToyOverhead, ToyPlan
from videocodec.rate.control import GroupTask, RateControl
from videocodec.rate.forecast import Calibration, Forecast, coded_types
from videocodec.rate.group_pass import GroupPass, PassState
from videocodec.rate.source import packet_contents
from videocodec.runtime.threads import ONE_THREAD

STEADY = [4e5] + [5e4] * 9
HIERARCHY = [0, 8, 4, 2, 1, 3, 6, 5, 7, 9]


def coded(modelled, coder, budget, least_lambda=0.0, most=10**15, once=False, **group):
    """The attempts that were kept, in coding order."""
    control = RateControl(coder, ToyPlan, ONE_THREAD, unused_share=0.001)
    overhead = ToyOverhead(len(modelled), most)
    task = GroupTask(ToyGroup(modelled, **group), overhead, budget, least_lambda)
    done = control.code(control.first_state, task, (lambda _: None) if once else None)
    attempts = [done.state.last]
    while attempts[0].previous:
        attempts.insert(0, attempts[0].previous)
    assert [each.result for each in attempts] == [frame.result for frame in done.frames]
    return attempts


def octaves_between(attempts):
    return np.ptp(np.log2([attempt.lambda_ for attempt in attempts]))


def size_of(attempts):
    return sum(attempt.size + ToyOverhead.FRAME_BYTES for attempt in attempts)


complexities = st.floats(0, 7).map(lambda exponent: 10**exponent)


@given(
    st.lists(st.tuples(complexities, complexities), min_size=1, max_size=9),
    st.integers(45, 20_000),
    st.sampled_from([0, 400]),
    st.randoms(use_true_random=False),
)
def test_no_group_is_over_however_wrong_the_model(frames, budget, least, random):
    modelled, real = zip(*frames, strict=True)
    order = [0, *random.sample(range(1, len(frames)), len(frames) - 1)]
    attempts = coded(modelled, ToyCoder(real, least, raggedness=0.05), budget, order=order)
    assert [attempt.number for attempt in attempts] == order
    assert size_of(attempts) <= budget


@pytest.mark.parametrize("gain", [0.3, 1, 3])
def test_a_model_that_is_off_by_a_factor_still_fills_the_budget_at_one_lambda(gain):
    attempts = coded(STEADY, ToyCoder([gain * each for each in STEADY]), 20_000)
    assert 19_980 <= size_of(attempts) <= 20_000
    assert octaves_between(attempts[:-1]) < 2


class StillCoder(ToyCoder):
    """Each octave by which lambda falls under that of all frames before costs 8,000 bytes."""

    def __init__(self, complexities):
        super().__init__(complexities)
        self.indices = []

    def code(self, request, previous, like=None):
        self.indices.append(request.index)
        attempt, finest = super().code(request, previous, like), np.inf
        while previous:
            finest, previous = min(finest, previous.lambda_), previous.previous
        octaves = max(np.log2(finest / request.lambda_), 0) if request.index else 0
        return replace(attempt, size=attempt.size + int(8000 * octaves))


def test_a_still_picture_is_refined_once_and_not_at_every_frame():
    modelled = [1e6] + [1e3] * 24
    coder = StillCoder([5e5] + [1e3] * 24)
    attempts = coded(modelled, coder, 20_000, once=True)
    assert 19_980 <= size_of(attempts) <= 20_000
    assert len([index for index in range(1, 24) if coder.indices.count(index) > 2]) == 1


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
    assert size_of(attempts) == 10 * ToyOverhead.FRAME_BYTES


@pytest.mark.parametrize("place", [1, 5, 9])
def test_a_frame_that_the_model_misjudges_gets_its_share_in_a_second_pass(place):
    real = list(STEADY)
    real[place] *= 20
    assert octaves_between(coded(STEADY, ToyCoder(real), 20_000, once=True)) > 1
    assert octaves_between(coded(STEADY, ToyCoder(real), 20_000)) < 0.5


def test_a_measured_forecast_holds_the_real_size_of_a_tiny_frame():
    plan = ToyPlan(ToyGroup([4e5, 60]), SimpleNamespace(least_lambda=0), ONE_THREAD)
    run = GroupPass(ToyCoder([4e5, 60], least=120), ToyOverhead(2), 10**9, 200, least_lambda=25)
    done = run.run(PassState(Forecast.of(plan, Calibration.of({})), 10**9, None, {}))
    assert done.measured().size(25, 1) == pytest.approx(16) == done.frames[1].size


def test_bytes_are_kept_for_an_abrupt_frame_that_is_forecast_as_free():
    plan = ToyPlan(ToyGroup([4e5, 1]), SimpleNamespace(least_lambda=0), ONE_THREAD)
    plan.group.frames[1].is_abrupt = True
    run = GroupPass(ToyCoder([4e5, 1], least=160), ToyOverhead(2), 1000, 2, least_lambda=0.01)
    done = run.run(PassState(Forecast.of(plan, Calibration.of({})), 1000, None, {}))
    assert done.frames[1].size >= 20


def test_small_frames_teach_nothing_about_a_large_one():
    calibration, types = Calibration.of({"P": 2}), coded_types(ToyGroup([1] * 3).frames[1:])
    for _ in range(30):
        calibration = calibration.after_frame(types[0], modelled_bits=10, real_bits=150)
    small, large = calibration.gains(types, np.array([10.0, 1e5]))
    assert (small, large) == (pytest.approx(15, rel=0.05), pytest.approx(2, rel=0.1))


def test_an_observation_counts_by_its_age_and_by_how_alike_the_sizes_are():
    calibration, types = (
        Calibration.of({"I": 9, "P": 2}),
        coded_types(ToyGroup([1] * 3, [2]).frames),
    )
    for modelled, real in (400, 1200), (50, 250):
        calibration = calibration.after_frame(types[1], modelled, real)
    expected = np.average([5, 3, 2], weights=[50 / 100, 0.8 * 100 / 400, 0.15])
    assert calibration.gains(types, np.full(3, 100.0)) == pytest.approx([9, expected, 0])


def test_repeats_are_not_coded_and_their_picture_gets_the_bytes():
    attempts = coded(STEADY, ToyCoder(STEADY), 20_000, repeats=range(1, 10))
    assert [attempt.size for attempt in attempts[1:]] == [0] * 9
    assert size_of(attempts) >= 19_980


def test_a_frame_keeps_to_its_formats_own_limit():
    attempts = coded(STEADY, ToyCoder(STEADY), 20_000, most=4000)
    assert 3000 < attempts[0].size <= 3995
    assert size_of(attempts) >= 19_980


def test_a_hierarchy_fills_its_budget_at_one_lambda():
    attempts = coded(STEADY, ToyCoder(STEADY), 20_000, order=HIERARCHY)
    assert 19_980 <= size_of(attempts) <= 20_000
    assert octaves_between(attempts) < 1


def test_a_frame_that_cannot_fit_shows_its_earlier_reference():
    real = [4e5, 5e4, 5e4, 1e12, *STEADY[4:]]
    pictures = coded(STEADY, ToyCoder(real), 20_000, order=HIERARCHY)[-1].pictures
    assert [pictures[number][0] for number in range(5)] == [0, 1, 0, 3, 4]


def test_a_packet_holds_what_is_still_needed_to_show_its_frame():
    frames = ToyGroup(STEADY[:5], order=[0, 4, 2, 1, 3]).frames
    numbers = [[frames[index].number for index in each] for each in packet_contents(frames)]
    assert numbers == [[0], [4, 2, 1], [], [3], []]


@pytest.mark.parametrize("budget", range(19_000, 20_000, 100))
def test_kept_choices_land_a_frame_whose_size_is_ragged(budget):
    coder = ToyCoder([4e5], raggedness=0.04)
    assert size_of(coded([4e5], coder, budget)) >= 0.999 * budget
    assert coder.calls <= 8


@pytest.mark.parametrize("budget", [3000, 4000, 4800])
def test_a_tilt_lands_a_frame_on_a_cliff(budget):
    """Its size falls from 5,000 bytes to 2,500 at one lambda."""
    assert size_of(coded([4e5], ToyCoder([4e5], cliff=100), budget)) >= 0.999 * budget


def test_a_last_frame_uses_the_few_bytes_left_though_the_group_could_spare_them():
    plan = ToyPlan(ToyGroup([1e4]), SimpleNamespace(least_lambda=0), ONE_THREAD)
    far_too_high = Forecast.of(plan, Calibration.of({"I": 1e3}))
    run = GroupPass(ToyCoder([1e4]), ToyOverhead(1), 100_000, tolerance=200, least_lambda=0.01)
    assert run.run(PassState(far_too_high, 150, None, {})).frames[0].size > 110
