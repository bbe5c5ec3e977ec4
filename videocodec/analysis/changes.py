"""Telling kinds of change apart: a scene cut, a flash, a sudden change, an old picture's return."""

from collections.abc import Sequence

import cv2
import numpy as np

from videocodec.kernels import brief_kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Stack
from videocodec.picture import Pixels
from videocodec.planes.search.match import rough_log2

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


@brief_kernel
def rough_bits(variances: Float32Stack) -> float:
    """Of one luma block in each region."""
    octaves = v.splat(0, np.float32, 64)
    for region in range(len(variances)):
        octaves += rough_log2(v.multiply_add(v.load(variances, (region, 0, 0), 64), 1 / _NOISE, 1))
    return float(v.total(octaves))


def cheaper_by_region(one: Float32Stack, other: Float32Stack) -> Float32Stack:
    """For each region, the variances that take fewer bits."""
    first, second = (
        np.log1p(each / _NOISE).sum(axis=(1, 2), keepdims=True) for each in (one, other)
    )
    return np.where(first < second, one, other)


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


def _change_of_light(thumbnail: Pixels, parent: Pixels) -> float:
    """The squared change of brightness, plus that of contrast."""
    return float(np.square(np.subtract(cv2.meanStdDev(thumbnail), cv2.meanStdDev(parent))).sum())


def is_fading(thumbnail: Pixels, parent: Pixels, errors: Float32Stack) -> bool:
    """Whether a change of brightness or contrast could explain much of the prediction's errors."""
    return bool(
        _change_of_light(thumbnail, parent)
        > max(_FADE_SHARE * errors[:, 0].mean(), _FAINTEST_FADE**2)
    )


def is_mostly_light(thumbnail: Pixels, parent: Pixels) -> bool:
    """Whether brightness and contrast changed by much, beside all that changed in place."""
    in_place = cv2.norm(thumbnail, parent, cv2.NORM_L2SQR) / thumbnail.size
    return bool(_change_of_light(thumbnail, parent) > _FADE_SHARE * in_place)


def is_abrupt(error_bits: float, recent_bits: Sequence[float], regions: int) -> bool:
    """Whether a frame changes far more than any of the recent ones did."""
    return (
        bool(recent_bits) and error_bits > _ABRUPT_RISE * max(recent_bits) + _LEAST_BITS * regions
    )


def likest(thumbnail: Pixels, earlier: Sequence[Pixels]) -> int:
    """The index of the most similar picture, which is 0 unless another is clearly more so."""
    distances = [cv2.norm(thumbnail, each, cv2.NORM_L1) for each in earlier]
    nearest = distances.index(min(distances))
    return nearest if distances[nearest] < _LIKER_SHARE * distances[0] else 0
