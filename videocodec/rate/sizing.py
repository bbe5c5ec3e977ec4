"""A size limit: sharing a file's bytes among its groups at one lambda."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from videocodec.errors import BudgetError
from videocodec.kernels.arrays import Floats
from videocodec.rate.budget import group_budget
from videocodec.rate.frame_coder import AttemptT
from videocodec.rate.passes import CodedGroup

TRIAL_LAMBDA = 60.0
_OCTAVES = np.arange(-8.0, 28.0)
_FRAMING_BYTES = 6


class SizeCurve(NamedTuple):
    """The bytes that frames `first` to `end - 1` would take, at each octave of lambda."""

    first: int
    end: int
    sizes: Floats


def size_curve(first: int, coded: CodedGroup[AttemptT]) -> SizeCurve:
    """The model's curve, scaled through the real size of a group coded at `TRIAL_LAMBDA`."""
    plan, frames = coded.plan, len(coded.results)
    at_trial, *modelled = (plan.bits(lambda_).sum() for lambda_ in (TRIAL_LAMBDA, *2**_OCTAVES))
    real = sum(len(result.payload) + 1 for result in coded.results)
    sizes = np.array(modelled) * (real / at_trial) + _FRAMING_BYTES * frames
    return SizeCurve(first, first + frames, sizes)


def share_bytes(
    curves: Sequence[SizeCurve], size: int, fps: Fraction, lowest_bitrate: int
) -> list[int]:
    """A bit rate for each group, such that their budgets add up to at most `size`."""
    if not curves:
        return []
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
    for (first, end, _), total in zip(curves, totals, strict=True):
        rates.append(max(lowest_bitrate, (int(total) - given - 1) * 8 * fps // (end - first)))
        given += group_budget(rates[-1], fps, first, end)
    return rates
