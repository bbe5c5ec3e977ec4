"""The choice of levels, against a plain count of their bins."""

from collections.abc import Sequence
from itertools import product
from typing import Annotated

import numpy as np
import pytest

from videocodec.h264.search.current import Target
from videocodec.h264.search.rdoq import quantise
from videocodec.h264.syntax import cabac, residual
from videocodec.h264.syntax.cabac import Cabac
from videocodec.h264.syntax.macroblock import Macroblock, Macroblocks
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Float32Row

PRICE = 6.0  # bits for a squared step
CODERS = Cabac.row()
CODERS[0].states[:] = cabac.starting_states(1, 28)


@kernel
def quantise_block(
    targets: Annotated[Sequence[Target], 1],
    coders: Annotated[Sequence[Cabac], 1],
    spectrum: Float32Row,
    category: int,
    drafts: Macroblocks,
) -> float:
    return quantise(targets[0], coders[0], spectrum, category, 0, 0.0, drafts[0], 0).coded


def chosen(spectrum, category):
    """The levels at a step of one, and what they are said to cost."""
    targets, drafts = Target.row(), Macroblock.row()
    targets[0].inverse_lambdas[:] = targets[0].step_inverse_lambdas[:] = PRICE
    targets[0].inverse_steps[:] = 1
    cost = quantise_block(targets, CODERS, spectrum, category, drafts)
    return drafts[0].levels[: len(spectrum)] * (drafts[0].coded & 1), cost


def plain_cost(spectrum, levels, category):
    places, bins, bypassed = np.flatnonzero(levels), [], 0
    for place in range(places[-1] + 1 if len(places) else 0):
        bins.append((residual.SIGNIFICANT[category, place], levels[place] != 0))
        if levels[place]:
            bins.append((residual.LAST[category, place], place == places[-1]))
    ones = larger = 0
    first = {residual.LUMA_4X4: 247, residual.LUMA_8X8: 426}[category]
    for size in np.abs(levels[places[::-1]]).tolist():
        bins.append((first + (0 if larger else min(4, 1 + ones)), size > 1))
        bins += [(first + 5 + min(4, larger), size > n) for n in range(2, min(size, 14) + 1)]
        bypassed += 1 + (2 * (size - 14).bit_length() - 1 if size > 14 else 0)
        ones, larger = ones + (size == 1), larger + (size > 1)
    bits = bypassed + sum(cabac.bits_of(CODERS[0], context, int(bit)) for context, bit in bins)
    return bits + PRICE * ((spectrum - levels) ** 2).sum()


def spectra(count, scale):
    random = np.random.default_rng(count)
    decay = scale / (1 + np.arange(count) / 4)
    return (random.laplace(size=(25, count)) * decay).astype(np.float32)


@pytest.mark.parametrize(("category", "count"), [(residual.LUMA_4X4, 16), (residual.LUMA_8X8, 64)])
@pytest.mark.parametrize("scale", [0.4, 2, 20])
def test_the_cost_is_that_of_the_levels_and_beats_rounding(category, count, scale):
    ours = rounded = 0
    for spectrum in spectra(count, scale):
        levels, cost = chosen(spectrum, category)
        assert cost == pytest.approx(plain_cost(spectrum, levels, category), abs=0.1)
        ours += cost
        rounded += plain_cost(spectrum, np.rint(spectrum).astype(int), category)
    assert ours < rounded


def test_it_comes_within_a_percent_of_trying_everything():
    ours = best = 0
    for spectrum in spectra(16, 1.0):
        spectrum[5:] = 0
        options = [{0, int(value), round(float(value))} for value in spectrum]
        costs = (plain_cost(spectrum, np.array(o), residual.LUMA_4X4) for o in product(*options))
        ours, best = ours + chosen(spectrum, residual.LUMA_4X4)[1], best + min(costs)
    assert best - 0.1 <= ours <= 1.01 * best
