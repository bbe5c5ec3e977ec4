"""Weighted prediction: the gain and offset that bring a reference to a frame's brightness."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from videocodec.h264.syntax.slice_header import UNIT_WEIGHT
from videocodec.kernels.arrays import Float32Grid, Float64Row, Int16Stack
from videocodec.picture import Frame

_THUMBNAIL = (16, 12)  # so coarse that motion changes it little
_LEAST_SHIFT = 0.6  # in levels: a smaller typical change of the thumbnail is no fade
_MOST_LEFT = 0.6  # weights must leave at most this share of that change
_FLAT = 1.0  # a deviation, under which a plane has no contrast to scale
_LOWEST, _HIGHEST = -128, 127  # of a factor or an offset


class Brightness(NamedTuple):
    means: Float64Row  # by plane
    deviations: Float64Row
    thumbnail: Float32Grid  # of luma

    @classmethod
    def of(cls, frame: Frame) -> "Brightness":
        means, deviations = np.reshape([cv2.meanStdDev(plane) for plane in frame.planes], (3, 2)).T
        sparse = frame.planes[0][::2, ::2].astype(np.float32)
        thumbnail = cv2.resize(sparse, _THUMBNAIL, interpolation=cv2.INTER_AREA)
        return cls(means, deviations, np.asarray(thumbnail, np.float32))


def unit_weights(references: int) -> Int16Stack:
    return np.tile(np.array([UNIT_WEIGHT, 0], np.int16), (references, 3, 1))


def fade_weights(frame: Brightness, references: Sequence[Brightness]) -> Int16Stack | None:
    """By reference and plane: a factor and an offset. None if the newest needs none."""
    weights = unit_weights(len(references))
    for index, reference in enumerate(references):
        if (fitted := _fit(frame, reference)) is not None:
            weights[index] = fitted
        elif index == 0:
            return None
    return weights


def _fit(frame: Brightness, reference: Brightness) -> Int16Stack | None:
    change = _typical(frame.thumbnail - reference.thumbnail)
    if change < _LEAST_SHIFT:
        return None
    gains = np.maximum(frame.deviations, _FLAT) / np.maximum(reference.deviations, _FLAT)
    factors = np.rint(gains * UNIT_WEIGHT).clip(0, _HIGHEST)
    offsets = np.rint(frame.means - factors / UNIT_WEIGHT * reference.means)
    offsets = offsets.clip(_LOWEST, _HIGHEST)
    weighted = (reference.thumbnail * (factors[0] / UNIT_WEIGHT) + offsets[0]).clip(0, 255)
    if _typical(frame.thumbnail - weighted) > _MOST_LEFT * change:
        return None
    return np.stack([factors, offsets], axis=1).astype(np.int16)


def _typical(changes: Float32Grid) -> float:
    """The median size, which moving objects do not sway."""
    sizes = np.abs(changes).ravel()
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2])
