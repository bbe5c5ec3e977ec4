"""A size limit: sharing a file's bytes among its groups at one lambda."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from videocodec.errors import BudgetError
from videocodec.kernels.arrays import Floats
from videocodec.rate.budget import group_budget
from videocodec.rate.control import CodedGroup
from videocodec.rate.frame_coder import AttemptT

FIRST_TRIAL_LAMBDA = 60.0
_OCTAVES = np.arange(-8.0, 28.0, 0.5)
_TOLERABLE_DOUBT = 0.3  # octaves of lambda from the trial, times the octaves that gains spread


class SizeCurve(NamedTuple):
    """The bytes that frames `first` to `end - 1` would take, at each of `_OCTAVES` of lambda."""

    first: int
    end: int
    sizes: Floats
    trial_size: int
    gain: float  # that size over the model's


class Shares(NamedTuple):
    bitrates: list[int]
    lambda_: float


def size_curve(trial: CodedGroup[AttemptT], least_size: int, lambda_: float) -> SizeCurve:
    """The model's curve for each frame, scaled through its real size at `lambda_`."""
    plan, frames = trial.plan, trial.plan.group.frames
    real, modelled = np.array([max(each.size, 0) for each in trial.frames]), plan.bits(lambda_) / 8
    scaling = np.array([plan.bits(at) for at in 2**_OCTAVES]) / 8 / modelled
    # At a finer lambda the model would refine a repeat, but its picture would be finer already.
    scaling[:, [frame.is_repeat for frame in frames]] = 1
    sizes = (real * scaling).sum(axis=1) + least_size + len(frames)
    gain = (real.sum() + 1) / modelled.sum()
    return SizeCurve(frames[0].number, frames[0].number + len(frames), sizes, int(real.sum()), gain)


def is_far_fetched(curves: Sequence[SizeCurve], trial_lambda: float, lambda_: float) -> bool:
    """The model errs alike for like groups, which leaves their shares right, but not for unlike."""
    if len(curves) < 2:
        return False
    gains, weights = (
        np.log2([each.gain for each in curves]),
        [each.trial_size + 1 for each in curves],
    )
    spread = math.sqrt(np.cov(gains, aweights=weights, ddof=0))
    return abs(math.log2(lambda_ / trial_lambda)) * spread > _TOLERABLE_DOUBT


def share_bytes(
    curves: Sequence[SizeCurve], size: int, fps: Fraction, lowest_bitrate: int
) -> Shares:
    """A bit rate for each group, such that their budgets add up to at most `size`."""
    if not curves:
        return Shares([], FIRST_TRIAL_LAMBDA)
    least = np.array([group_budget(lowest_bitrate, fps, each.first, each.end) for each in curves])
    if least.sum() > size:
        message = f"{size} bytes is too small; the least that works is {least.sum()} bytes"
        raise BudgetError(message, int(least.sum()))
    sizes = np.maximum([curve.sizes for curve in curves], least[:, None] + 1e-3)
    octaves = np.interp(-math.log(size), -np.log(sizes.sum(axis=0)), _OCTAVES)
    wanted = np.exp([np.interp(octaves, _OCTAVES, np.log(row)) for row in sizes]) - least
    # Running totals hand each group what rounding took from those before it.
    totals = least.cumsum() + (size - least.sum()) * (wanted.cumsum() / wanted.sum())
    rates, given = [], 0
    for (first, end, *_), total in zip(curves, totals, strict=True):
        rates.append(max(lowest_bitrate, (int(total) - given - 1) * 8 * fps // (end - first)))
        given += group_budget(rates[-1], fps, first, end)
    return Shares(rates, float(2**octaves))
