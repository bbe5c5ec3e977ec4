"""Fitting the terms of weighted prediction, by least squares."""

from collections.abc import Sequence

import numpy as np

from videocodec.kernels.arrays import Floats, Int16Grid, Int16Stack, Int32Grid, Int64Grid
from videocodec.planes.samples.stack import BRIGHTEST, DARKEST, MARGIN, SAMPLE_SCALE
from videocodec.planes.samples.weighting import (
    GAIN_BITS,
    LARGEST_TERM,
    OFFSET,
    OFFSET_UNIT,
    TERMS,
    no_terms,
)
from videocodec.planes.search.alignment import follow_back

_SAMPLES_TO_FIT = 12_000
_RIDGE = (0.25 * SAMPLE_SCALE) ** 2  # a variance; it leaves a flat plane's gain as it is
_SECOND_SHARE = 0.8  # of the error, that the second picture must leave at most
_WEIGHTED_SHARE = 0.97  # ... and that any terms must leave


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
    stride = max(round((target[0].size / _SAMPLES_TO_FIT) ** 0.5) | 1, 1)

    def samples(plane: Int16Grid) -> Floats:
        area = plane[MARGIN:-MARGIN, MARGIN:-MARGIN]
        step = stride if area.size > _SAMPLES_TO_FIT else 1
        return area[::step, ::step].ravel().astype(np.float64)

    rows = [
        _plane_terms(
            samples(target[plane]), np.array([samples(each[plane]) for each in references[:2]])
        )
        for plane in range(len(target))
    ]
    return np.array(rows).clip(-LARGEST_TERM, LARGEST_TERM).astype(np.int32)


def _plane_terms(target: Floats, references: Floats) -> Floats:
    unclipped = (target > DARKEST) & (target < BRIGHTEST)
    if unclipped.mean() > 0.1:  # a flash burns out the highlights, and so will the weights
        target, references = target[unclipped], references[:, unclipped]
    change = target - references[0]
    terms, error = _least_squares(change, references[:1])
    if len(references) > 1:
        with_second, smaller = _least_squares(change, references)
        terms, error = (with_second, smaller) if smaller < _SECOND_SHARE * error else (terms, error)
    return terms if error < _WEIGHTED_SHARE * np.square(change).mean() else np.zeros(TERMS)


def _least_squares(change: Floats, references: Floats) -> tuple[Floats, float]:
    """The whole terms that best explain a change by the references, and the error that is left."""
    centred = references - references.mean(axis=1, keepdims=True)
    # Not matrix products: BLAS would start threads, and round by the number of them.
    covariance = np.einsum("as,bs->ab", centred, centred) / len(change)
    pull = np.einsum("as,s->a", centred, change) / len(change)
    gains = np.rint(np.linalg.solve(covariance + _RIDGE * np.eye(len(pull)), pull) * 2**GAIN_BITS)
    rest = change - np.einsum("a,as->s", gains / 2**GAIN_BITS, references)
    terms = np.zeros(TERMS)
    terms[: len(gains)], terms[OFFSET] = gains, np.rint(rest.mean() / OFFSET_UNIT)
    return terms, float(rest.var())
