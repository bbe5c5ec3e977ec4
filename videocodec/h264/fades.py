"""Weighted prediction: the gain and offset that bring a reference to a frame's brightness."""

from collections.abc import Sequence
from functools import cached_property

import cv2
import numpy as np

from videocodec.h264.samples.inter import MOST_REFERENCES
from videocodec.h264.syntax.slice_header import UNIT_WEIGHT
from videocodec.kernels.arrays import Float32Grid, Float64Grid, Int16Stack
from videocodec.picture import Frame

_THUMBNAIL = (16, 12)  # so coarse that motion changes it little
_SPARSE_SIDE = 64  # it is made from at least so many samples each way
_LEAST_SHIFT = 0.6  # in levels: a smaller typical change of the thumbnail is no fade
_MOST_LEFT = 0.6  # weights must leave at most this share of that change
_FLAT = 1.0  # a deviation, under which a plane has no contrast to scale
_LOWEST, _HIGHEST = -128, 127  # of a factor or an offset
NO_WEIGHTS = np.tile(np.array([UNIT_WEIGHT, 0], np.int16), (MOST_REFERENCES, 3, 1))


class Brightness:
    """Of a source frame."""

    def __init__(self, frame: Frame) -> None:
        self._planes = frame.planes
        spacing = max(min(frame.format.height, frame.format.width) // _SPARSE_SIDE, 1)
        sparse = frame.planes[0][::spacing, ::spacing].astype(np.float32)
        thumbnail = cv2.resize(sparse, _THUMBNAIL, interpolation=cv2.INTER_AREA)
        self.thumbnail = np.asarray(thumbnail, np.float32)

    @cached_property
    def moments(self) -> Float64Grid:
        """The planes' means, and their deviations."""
        return np.reshape([cv2.meanStdDev(plane) for plane in self._planes], (3, 2)).T


def fade_weights(frame: Brightness, references: Sequence[Brightness]) -> Int16Stack | None:
    """By reference and plane: a factor and an offset. None if the newest needs none."""
    if (newest := _fit(frame, references[0])) is None:
        return None
    older = (_fit(frame, reference) for reference in references[1:])
    return np.array([newest, *(NO_WEIGHTS[0] if each is None else each for each in older)])


def _fit(frame: Brightness, reference: Brightness) -> Int16Stack | None:
    change = _typical(frame.thumbnail - reference.thumbnail)
    if change < _LEAST_SHIFT:
        return None
    (means, deviations), (old_means, old_deviations) = frame.moments, reference.moments
    gains = np.maximum(deviations, _FLAT) / np.maximum(old_deviations, _FLAT)
    factors = np.rint(gains * UNIT_WEIGHT).clip(0, _HIGHEST)
    offsets = np.rint(means - factors / UNIT_WEIGHT * old_means)
    offsets = offsets.clip(_LOWEST, _HIGHEST)
    weighted = (reference.thumbnail * (factors[0] / UNIT_WEIGHT) + offsets[0]).clip(0, 255)
    if _typical(frame.thumbnail - weighted) > _MOST_LEFT * change:
        return None
    return np.stack([factors, offsets], axis=1).astype(np.int16)


def _typical(changes: Float32Grid) -> float:
    """The median size, which moving objects do not sway."""
    sizes = np.abs(changes).ravel()
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2])
