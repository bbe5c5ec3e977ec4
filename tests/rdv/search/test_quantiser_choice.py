import math

import numpy as np
import pytest

from videocodec.kernels import kernel
from videocodec.kernels.arrays import Float64Row, Int32Grid
from videocodec.rdv.search import quantiser_choice as choice
from videocodec.rdv.search.effort import Effort
from videocodec.rdv.search.quantiser_choice import WantedSteps
from videocodec.rdv.syntax.steps import COARSEST_QP, SUBBAND, UNITS, WIDEST_OFFSET

choose_qp_offsets = kernel(choice.choose_qp_offsets.function)
fill_scales = kernel(choice.fill_scales.function)

STEPS = np.random.default_rng(0).uniform(2, 60, (2, 64))
ONES = np.ones((5, 7))
PUBLISHED = Effort(trellis=False, unit=0.5, published=True)


@kernel
def choose_qps(
    wanted_steps: WantedSteps, effort: Effort, alike: bool, qps: Int32Grid, shortfall: Float64Row
) -> bool:
    shortfall[0], held = choice.choose_qps(wanted_steps, effort, alike, qps)
    return held


def chosen(steps, effort=None, like=None):
    qps, shortfall = (
        np.full((2, 64), 56, np.int32) if like is None else like.copy(),
        np.empty(1),
    )
    wanted_steps = WantedSteps(steps, ONES)
    held = choose_qps(wanted_steps, effort or Effort(), like is not None, qps, shortfall)
    return qps, shortfall[0], held


def ideal_qps(units):
    return 8 * np.log2(16 * units)


@pytest.mark.parametrize("share", [0.55, 0.72])
def test_a_tables_level_and_shape_are_rounded_apart(share):
    ideal = ideal_qps(share * STEPS)
    qps, shortfall, held = chosen(STEPS, Effort(unit=share))
    assert np.array_equal(qps, np.rint(ideal[:, :1]) + np.rint(ideal - ideal[:, :1]))
    assert (shortfall, held) == (pytest.approx(np.mean(ideal - qps)), False)


def test_the_papers_unit_is_the_nearest_to_half_its_step():
    qps, shortfall, held = chosen(STEPS, PUBLISHED, like=chosen(STEPS * 1.1, PUBLISHED)[0])
    assert np.array_equal(qps, np.rint(ideal_qps(STEPS / 2)))
    assert UNITS[qps] / 64**2 == pytest.approx(STEPS / 2, rel=0.05)
    assert (shortfall, held) == (0, False)


def test_qps_are_held_while_the_steps_move_little():
    first, shortfall, _ = chosen(STEPS)
    near, more, held = chosen(STEPS * 2 ** (3 / 8), like=first)
    assert np.array_equal(near, first)
    assert (more, held) == (pytest.approx(shortfall + 3), True)
    far, _, held = chosen(STEPS * 2, like=first)
    assert np.array_equal(far, first + 8)
    assert not held


@pytest.mark.parametrize(("step", "qp"), [(1e-6, 0), (1e9, COARSEST_QP), (math.inf, 56)])
def test_extreme_steps_get_a_qp_that_can_be_sent(step, qp):
    assert np.all(chosen(np.full((2, 64), step))[0] == qp)


@pytest.mark.parametrize("inertia", [0.0, 1.0, math.inf])
def test_lambdas_make_up_for_what_the_offsets_miss(inertia):
    random = np.random.default_rng(1)
    regions = 2 ** random.normal(0, 2, ONES.shape)
    earlier = random.integers(-2, 3, ONES.shape, np.int32)
    qp_offsets, inverse_lambdas = earlier.copy(), np.empty(ONES.shape, np.float32)
    choose_qp_offsets(
        WantedSteps(STEPS, regions),
        Effort(inverse_lambda=3.0),
        0.6,
        inertia,
        qp_offsets,
        inverse_lambdas,
    )
    ideal = 4 * np.log2(regions) + 0.3
    nearest = np.rint(ideal).clip(-WIDEST_OFFSET, WIDEST_OFFSET)
    assert np.array_equal(qp_offsets, np.where(np.abs(ideal - earlier) < inertia, earlier, nearest))
    too_coarse = 2 ** ((qp_offsets - ideal) / 4)
    expected = np.minimum(3 * too_coarse**2, choice._MOST_INVERSE_LAMBDA)
    assert inverse_lambdas == pytest.approx(expected, rel=1e-5)


def test_scales_undo_the_units_and_silence_dropped_subbands():
    steps = np.where(STEPS > 40, math.inf, STEPS)
    units = np.ascontiguousarray(UNITS[chosen(steps)[0]][:, SUBBAND])
    scales = np.zeros(units.shape, np.float32)
    fill_scales(WantedSteps(steps, ONES), units, scales)
    expected = np.isfinite(steps)[:, SUBBAND] * 2**17 / units
    for log_size in range(2, 6):
        used = np.s_[:, log_size, : 4**log_size]
        assert scales[used] == pytest.approx(expected[used])
