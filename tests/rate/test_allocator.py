import numpy as np
import pytest
from scipy.optimize import minimize

from videocodec.rate import laplacian, paper_allocator
from videocodec.rate.allocator import RateCurves, allocate, tally

VARIANCES = np.array([4000.0, 900, 300, 120, 60, 20, 6, 1])
WEIGHTS = np.array([1.0, 2, 1, 0.5, 3, 1, 1, 2])
COUNTS = np.array([100.0, 100, 200, 200, 50, 400, 400, 400])


def measured(samples, step, rounding):
    levels = np.sign(samples) * np.floor(np.abs(samples) / step + rounding)
    shares = np.unique(levels, return_counts=True)[1] / len(levels)
    return -(shares * np.log2(shares)).sum(), np.mean((samples - levels * step) ** 2)


@pytest.mark.parametrize("step", [2.0, 10.0, 40.0])
def test_the_closed_forms_agree_with_quantised_samples(step):
    samples = np.random.default_rng(0).laplace(0, 10 / np.sqrt(2), 1_000_000)
    assert laplacian.entropy(10.0, step) == pytest.approx(measured(samples, step, 0.5)[0], rel=0.01)
    expected = measured(samples, step, 0.3)
    assert laplacian.dead_zone(10.0, step, 0.3) == pytest.approx(expected, rel=0.02)


def test_the_papers_rates_are_scipys_optimum():
    def error(rates):
        return np.log((COUNTS * WEIGHTS * VARIANCES * 4.0**-rates).sum())

    budget = {"type": "eq", "fun": lambda rates: COUNTS @ rates / 1500 - 1}
    best = minimize(error, np.ones(8), bounds=[(0, None)] * 8, constraints=budget, tol=1e-14)
    rates = paper_allocator.optimal_rates(VARIANCES, WEIGHTS, COUNTS, 1500)
    assert (rates == 0).sum() == 2
    np.testing.assert_allclose(rates, best.x, atol=1e-4)


def test_the_papers_steps_reach_their_rates():
    rates = paper_allocator.optimal_rates(VARIANCES, WEIGHTS, COUNTS, 1500)
    steps, active = paper_allocator.optimal_steps(VARIANCES, rates), rates > 0
    reached = laplacian.entropy(np.sqrt(VARIANCES[active]), steps[active])
    np.testing.assert_allclose(reached, rates[active], atol=1e-3)
    assert np.isinf(steps[~active]).all()


@pytest.mark.parametrize("bits", [600, 2000, 6000])
def test_the_allocator_comes_within_a_percent_of_scipys_optimum(bits):
    def totals(log_steps, rounding):
        rates, errors = laplacian.dead_zone(np.sqrt(VARIANCES), np.exp(log_steps), rounding)
        return COUNTS @ rates, (COUNTS * WEIGHTS) @ errors

    def least_error(start, bounds):
        budget = {"type": "eq", "fun": lambda x: totals(x[:8], x[8:])[0] / bits - 1}
        best = minimize(
            lambda x: np.log(totals(x[:8], x[8:])[1]),
            np.r_[start, np.full(8, 0.3)],
            bounds=[*bounds, *[(0, 0.5)] * 8],
            constraints=budget,
            tol=1e-10,
        )
        assert best.success
        return np.exp(best.fun)

    allocation = allocate(VARIANCES, WEIGHTS, COUNTS, bits)
    assert COUNTS @ allocation.rates == pytest.approx(bits, rel=0.03)
    ours = np.log(allocation.steps)
    with_our_steps = least_error(ours, zip(ours, ours, strict=True))
    assert with_our_steps <= 1.01 * least_error(np.full(8, 2.0), [(-3, 7)] * 8)


def test_a_picture_that_costs_more_than_modelled_raises_the_lambda():
    curves = RateCurves(np.array([tally(each, 1.0, COUNTS) for each in (VARIANCES, VARIANCES / 4)]))
    lambda_ = curves.lambda_for(3000, np.array([1.0, 2.0]))
    assert lambda_ > curves.lambda_for(3000, np.ones(2))
    assert curves.bits(lambda_) @ [1, 2] == pytest.approx(3000)
