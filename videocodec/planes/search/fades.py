"""Fitting the terms of weighted prediction, by least squares."""

from collections.abc import Sequence

import numpy as np

from videocodec.kernels import inline, kernel, subkernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import (
    Float64Grid,
    Float64Row,
    Float64Stack,
    Int16Grid,
    Int16Stack,
    Int32Grid,
    Int64Grid,
)
from videocodec.planes.samples.stack import BRIGHTEST, DARKEST, MARGIN, SAMPLE_SCALE
from videocodec.planes.samples.weighting import (
    GAIN_BITS,
    GAIN_CHANGE,
    LARGEST_TERM,
    OFFSET,
    OFFSET_UNIT,
    SECOND_GAIN,
    TERMS,
    no_terms,
)
from videocodec.planes.search.alignment import follow_back

_SAMPLES_TO_FIT = 12_000
_RIDGE = (0.25 * SAMPLE_SCALE) ** 2  # a variance; it leaves a flat plane's gain as it is
_SECOND_SHARE = 0.8  # of the error, that the second picture must leave at most
_WEIGHTED_SHARE = 0.97  # ... and that any terms must leave
_LEAST_UNCLIPPED = 0.1  # of the samples, for the others to be left out
_FIRST, _SECOND, _CHANGE, _ONE = range(4)


def fade_terms(
    motion: Int64Grid,
    targets: Sequence[Int16Stack],
    references: Sequence[Sequence[Int16Stack]],
    shift: tuple[int, int],
) -> Int32Grid:
    """By plane and term, from each layer's target and references, and the look-ahead's motion."""
    terms = no_terms()
    for layer, (target, pictures) in enumerate(zip(targets, references, strict=True)):
        moved = follow_back(motion, [target], shift if layer else (0, 0))
        terms[layer : layer + len(moved)] = fitted_terms(moved, pictures)
    return terms


def fitted_terms(target: Int16Stack, references: Sequence[Int16Stack]) -> Int32Grid:
    """For each plane of a layer. `target` has been moved to where the references have things."""
    _, height, width = target.shape
    is_large = (height - 2 * MARGIN) * (width - 2 * MARGIN) > _SAMPLES_TO_FIT
    stride = round((height * width / _SAMPLES_TO_FIT) ** 0.5) | 1 if is_large else 1
    terms = np.empty((len(target), TERMS), np.int32)
    _fit(target, references[0], references[:2][-1], len(references) > 1, stride, terms)
    return terms


@inline
def _gather(
    target: Int16Grid, first: Int16Grid, second: Int16Grid, stride: int, moments: Float64Stack
) -> None:
    """Sums of products of `_FIRST`, `_SECOND`, `_CHANGE` and one: unclipped samples, and others."""
    values = v.scratch(4, np.float64)
    v.store(moments, (0, 0, 0), v.splat(0, np.float64, 32))
    for y in range(MARGIN, target.shape[0] - MARGIN, stride):
        for x in range(MARGIN, target.shape[1] - MARGIN, stride):
            values[_FIRST], values[_SECOND] = first[y, x], second[y, x]
            values[_CHANGE], values[_ONE] = target[y, x] - first[y, x], 1
            is_clipped = int(not DARKEST < target[y, x] < BRIGHTEST)
            for row in range(4):
                at = is_clipped, row, 0
                v.store(moments, at, v.load(moments, at, 4) + v.load(values, 0, 4) * values[row])


@inline
def _covariance(means: Float64Grid, one: int, other: int) -> float:
    return float(means[one, other] - means[one, _ONE] * means[other, _ONE])


@subkernel
def _least_squares(means: Float64Grid, with_second: bool, terms: Float64Row) -> float:
    """The whole terms that best explain the change. Returns the error that is left."""
    firsts, seconds = _covariance(means, _FIRST, _FIRST), _covariance(means, _SECOND, _SECOND)
    mixed = _covariance(means, _FIRST, _SECOND) * with_second
    pull = _covariance(means, _FIRST, _CHANGE)
    other_pull = _covariance(means, _SECOND, _CHANGE) * with_second
    scale = 2**GAIN_BITS / ((firsts + _RIDGE) * (seconds + _RIDGE) - mixed * mixed)
    terms[GAIN_CHANGE] = round(scale * (pull * (seconds + _RIDGE) - other_pull * mixed))
    terms[SECOND_GAIN] = round(scale * (other_pull * (firsts + _RIDGE) - pull * mixed))
    gain, other = terms[GAIN_CHANGE] / 2**GAIN_BITS, terms[SECOND_GAIN] / 2**GAIN_BITS
    rest = means[_CHANGE, _ONE] - gain * means[_FIRST, _ONE] - other * means[_SECOND, _ONE]
    terms[OFFSET] = round(rest / OFFSET_UNIT)
    error = _covariance(means, _CHANGE, _CHANGE) + 2 * gain * other * mixed
    error += gain * (gain * firsts - 2 * pull) + other * (other * seconds - 2 * other_pull)
    return float(max(error, 0.0))


@kernel
def _fit(
    target: Int16Stack,
    first: Int16Stack,
    second: Int16Stack,
    has_second: bool,
    stride: int,
    terms: Int32Grid,
) -> None:
    moments, means = v.scratch((2, 4, 4), np.float64), v.scratch((4, 4), np.float64)
    fits = v.scratch((2, TERMS), np.float64)
    for plane in range(len(target)):
        _gather(target[plane], first[plane], second[plane], stride, moments)
        sums, clipped = v.load(moments, (0, 0, 0), 16), v.load(moments, (1, 0, 0), 16)
        # A flash burns out the highlights, and so will the weights.
        if sums[15] <= _LEAST_UNCLIPPED * (sums[15] + clipped[15]):
            sums += clipped
        v.store(means, (0, 0), sums / sums[15])
        error, best = _least_squares(means, False, fits[0]), 0
        smaller = _least_squares(means, True, fits[1])
        if has_second and smaller < _SECOND_SHARE * error:
            error, best = smaller, 1
        pays = error < _WEIGHTED_SHARE * means[_CHANGE, _CHANGE]
        for term in range(TERMS):
            terms[plane, term] = min(max(fits[best, term], -LARGEST_TERM), LARGEST_TERM) * pays
