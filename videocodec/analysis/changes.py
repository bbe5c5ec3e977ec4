"""Telling kinds of change apart: a scene cut, a flash, a sudden change, an old picture's return."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from videocodec.kernels import brief_kernel, inline
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Row
from videocodec.picture import Pixels
from videocodec.planes.search.match import rough_log2
from videocodec.planes.search.variances import Variances, variances_at

_NOISE = 30.0  # bits are judged at this squared error
_LEAST_BITS = 0.5  # for each region, so that a flicker on a blank screen counts for little
# A frame whose prediction error would take this share of the picture's own bits is a new scene,
_CUT_SHARE = 0.9
_CUT_RISE = 1.5  # ... if that is also this many times the share of the frame before.
_WASHED_OUT_SHARE = 0.05
_RELIT_LEVELS, _RELIT_CORRELATION = 12.0, 0.6
_FADE_SHARE, _FAINTEST_FADE = 0.08, 0.3  # the second is in levels
_ABRUPT_RISE = 3.0
_LIKER_SHARE = 0.7
_STEADY_WITHIN = 1.25


class Light(NamedTuple):
    """Of a picture, in levels."""

    brightness: float
    contrast: float

    @classmethod
    def of(cls, thumbnail: Pixels) -> "Light":
        mean, deviation = cv2.meanStdDev(thumbnail)
        return cls(mean.item(), deviation.item())

    def squared_change(self, other: "Light") -> float:
        return math.dist(self, other) ** 2


@inline
def _octaves(variances: Variances, region: int, plane: int) -> v.Vector:
    return rough_log2(v.multiply_add(variances_at(variances, region, plane), 1 / _NOISE, 1))


@brief_kernel
def rough_bits(variances: Variances) -> float:
    """Of one luma block in each region."""
    octaves = v.splat(0, np.float32, 64)
    for region in range(len(variances)):
        octaves += _octaves(variances, region, 0)
    return float(v.total(octaves))


@brief_kernel
def _region_means(variances: Variances, plane: int, means: Float32Row) -> None:
    for region in range(len(variances)):
        means[region] = v.total(variances_at(variances, region, plane)) / 64


def sorted_means(variances: Variances, plane: int) -> Float32Row:
    """Each region's variance over all the subbands of a plane, the least first."""
    means = np.empty(len(variances), np.float32)
    _region_means(variances, plane, means)
    means.sort()
    return means


def cheaper_by_region(one: Variances, other: Variances) -> Variances:
    """For each region, the variances that take fewer bits."""
    cheaper = other.copy()
    _take_cheaper(one, cheaper)
    return cheaper


@brief_kernel
def _take_cheaper(rival: Variances, variances: Variances) -> None:
    for region in range(len(variances)):
        saving = v.splat(0, np.float32, 64)
        for plane in range(variances.shape[1]):
            saving += _octaves(variances, region, plane) - _octaves(rival, region, plane)
        for plane in range(variances.shape[1] if v.total(saving) > 0 else 0):
            v.store(variances, (region, plane, 0), v.load(rival, (region, plane, 0), 64))


def share_of_bits(error_bits: float, own_bits: float, parent_bits: float, regions: int) -> float:
    # A calm picture matches the calm parts of any other, hence the minimum.
    return error_bits / (min(own_bits, parent_bits) + _LEAST_BITS * regions)


def is_cut(share: float, share_before: float) -> bool:
    return share > max(_CUT_SHARE, _CUT_RISE * share_before)


def is_washed_out(own_bits: float, parent_bits: float) -> bool:
    """A blank frame costs next to nothing as a P frame, and what it hides may come back."""
    return own_bits < _WASHED_OUT_SHARE * parent_bits


def is_relit(thumbnail: Pixels, parent: Pixels) -> bool:
    """Whether it is the same scene, brighter or darker."""
    if abs(float(thumbnail.mean()) - float(parent.mean())) < _RELIT_LEVELS:
        return False
    own, other = (each - each.mean() for each in (thumbnail, parent))
    spread = np.sqrt(np.square(own).sum() * np.square(other).sum())
    return bool((own * other).sum() > _RELIT_CORRELATION * spread)


def is_fading(change_of_light: float, errors: Variances) -> bool:
    """Whether a squared change of light could explain much of the prediction's errors."""
    if change_of_light <= _FAINTEST_FADE**2:
        return False
    return bool(change_of_light > _FADE_SHARE * sorted_means(errors, 0).mean())


def is_mostly_light(change_of_light: float, thumbnail: Pixels, parent: Pixels) -> bool:
    """Whether a squared change of light is large, beside all that changed in place."""
    in_place = cv2.norm(thumbnail, parent, cv2.NORM_L2SQR) / thumbnail.size
    return change_of_light > _FADE_SHARE * in_place


def is_abrupt(error_bits: float, recent_bits: Sequence[float], regions: int) -> bool:
    """Whether a frame changes far more than any of the recent ones did."""
    return (
        bool(recent_bits) and error_bits > _ABRUPT_RISE * max(recent_bits) + _LEAST_BITS * regions
    )


def distance(thumbnail: Pixels, other: Pixels) -> float:
    return cv2.norm(thumbnail, other, cv2.NORM_L1)


def is_steady(distance: float, distance_before: float) -> bool:
    """Whether a picture has moved about as much as the one before it did."""
    return max(distance, distance_before) <= _STEADY_WITHIN * min(distance, distance_before)


def likest(distances: Sequence[float]) -> int:
    """The index of the most similar picture, which is 0 unless another is clearly more so."""
    nearest = distances.index(min(distances))
    return nearest if distances[nearest] < _LIKER_SHARE * distances[0] else 0
