import math
from dataclasses import replace

import pytest

from videocodec.errors import BudgetError
from videocodec.image.search import Estimate, PreparedImage, aim, land_on_psnr, land_on_size
from videocodec.image.settings import Settings


def plan_of(size_at, start=10.0, steps=None):
    def code(step):
        assert 0.01 <= step <= 1e5
        if steps is not None:
            steps.append(step)
        return bytes(round(size_at(step)))

    return PreparedImage(code, 0.01, 1e5, start)


@pytest.mark.parametrize("power", [0.3, 1, 1.5])
@pytest.mark.parametrize("start", [1e-9, 10, 1e9])
def test_a_smooth_curve_lands_in_a_few_trials(power, start):
    steps = []
    data = land_on_size(plan_of(lambda step: 20 + 9000 * step**-power, start, steps), 5000)
    assert 4960 <= len(data) <= 5000
    assert len(steps) <= 9


def test_a_jump_over_the_size_gives_the_side_under_it():
    assert len(land_on_size(plan_of(lambda step: 900 if step < 77 else 400), 500)) == 400


def test_a_ragged_plan_is_soon_left_for_the_one_that_tops_it_up():
    steps = []

    def topped_up(step):
        assert step in steps
        return plan_of(lambda finer: 9000 / finer, step)

    plan = replace(plan_of(lambda step: 9000 / step // 60 * 60, steps=steps), topped_up=topped_up)
    assert 496 <= len(land_on_size(plan, 500)) <= 500
    assert len(steps) <= 4


def test_a_jump_is_bridged_by_thinning_the_side_over_it():
    def thinned(step):
        assert 76 < step < 77
        return plan_of(lambda thrift: 900 / (1 + thrift))

    plan = replace(plan_of(lambda step: 900 if step < 77 else 400), thinned=thinned)
    assert 496 <= len(land_on_size(plan.wrapped(lambda data: data + b"check"), 500)) <= 500


def test_a_ragged_curve_lands_beside_its_jump():
    def size_at(step):
        return 500 if 10.1 < step < 10.2 else 520 if step < 10 else 470

    assert len(land_on_size(plan_of(size_at, start=3), 500, trials=60)) == 500


def test_the_ends_of_the_range():
    plan = plan_of(lambda step: 20 + 100 / step)
    assert len(land_on_size(plan, 10**9)) == 10_020
    with pytest.raises(BudgetError) as refusal:
        land_on_size(plan, 19)
    assert refusal.value.minimum == 20


def test_running_out_of_trials_still_keeps_the_promise():
    assert len(land_on_size(plan_of(lambda step: 20 + 1e5 / step), 100, trials=1)) == 21


def test_psnr_lands_just_above_or_as_near_as_it_can():
    plan = plan_of(lambda step: 1 + 1000 / step)

    def measure(data):
        return 10 * math.log10(len(data))

    assert 1000 <= len(land_on_psnr(plan, 30, measure)) <= 1007
    assert len(land_on_psnr(plan, 90, measure)) == 100_001


def test_an_exact_picture_is_found_at_its_smallest():
    plan = plan_of(lambda step: 1 + 1000 / step)
    assert len(land_on_psnr(plan, 99, lambda data: math.inf if len(data) >= 700 else 40)) == 700


@pytest.mark.parametrize(
    ("size", "psnr", "step"),
    [(2000, None, 50), (None, 28.13, 10), (2000, 28.13, 50), (10**5, 28.13, 10)],
)
def test_aim_follows_the_target_that_binds(size, psnr, step):
    aimed = aim(lambda step: Estimate(1e5 / step, step**2), Settings(size, psnr), 10**5, 0.1, 1e4)
    assert aimed == pytest.approx(step, rel=0.05)
