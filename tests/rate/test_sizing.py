import numpy as np
import pytest

from videocodec.rate.sizing import Aim, SizeCurve, Steering, shares

LAMBDAS = 2 ** np.arange(-8.0, 30.0)


def curve(added_at_one, least=10):
    return SizeCurve(least, added_at_one / np.sqrt(LAMBDAS))


def test_shares_follow_need_and_add_up():
    assert shares([curve(100), curve(300, least=20)], 230, 0.1) == [60, 170]
    assert shares([curve(100), curve(300)], 5, 0.1) == [10, 10]


def test_a_curve_passes_through_all_its_real_sizes():
    bent = curve(1000).through(4, 910).through(64, 410)
    assert [bent.added_at(4), bent.added_at(64)] == pytest.approx([900, 400], rel=0.01)
    assert bent.lambda_for(610) == pytest.approx(16, rel=0.05)


def steered(real_gain, size):
    steering, spent, lambdas = Steering([curve(10_000)] * 20, size, 0.1), 0, []
    for _ in range(20):
        aim = steering.choose()
        taken = min(10 + round(real_gain * 10_000 / aim.lambda_**0.5), aim.size)
        lambdas.append((real_gain * 10_000 / (taken - 10)) ** 2)
        steering.update(taken, lambdas[-1])
        spent += taken
    return spent, np.array(lambdas)


@pytest.mark.parametrize("gain", [0.5, 1, 2])
def test_real_bytes_correct_a_wrong_forecast(gain):
    spent, lambdas = steered(gain, 20_200)
    assert spent == 20_200
    assert lambdas[8:] == pytest.approx(100 * gain**2, rel=0.5)


def test_a_group_that_is_coded_already_stands_if_it_is_near_its_aim():
    aim = Aim(size=1000, lambda_=100.0, lands=False, tolerance=1)
    assert aim.is_met_by(1000, 120.0, least_lambda=0.1)
    assert not aim.is_met_by(1001, 100.0, least_lambda=0.1)
    assert not aim.is_met_by(900, 140.0, least_lambda=0.1)
    assert not aim.is_met_by(900, 120.0, least_lambda=100.0)
    assert not aim._replace(lands=True).is_met_by(900, 100.0, least_lambda=0.1)


def test_no_group_is_finer_than_the_least_lambda():
    spent, lambdas = steered(1, 10**7)
    assert spent < 10**6
    assert lambdas == pytest.approx(0.1, rel=0.01)


def test_the_groups_that_were_sampled_do_not_slow_the_correction():
    def lambda_after_three(first):
        steering = Steering([first] * 2 + [curve(10_000)] * 8, 10_100, 0.1)
        for size in 1010, 1010, 510:
            steering.update(size, 100)
        return steering.choose().lambda_

    assert lambda_after_three(curve(10_000).through(100, 1010)) < 0.8 * lambda_after_three(
        curve(10_000)
    )
