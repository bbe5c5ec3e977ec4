"""A part of a large picture that stands for the whole while choices are made."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from videocodec.image.methods import Shape

Element = TypeVar("Element", bound=np.generic)

_BAND = 64


class Sample:
    """Where evenly spread bands of rows and of columns cross: about `most` pixels, or all."""

    def __init__(self, shape: Shape, most: int) -> None:
        height, width = shape[:2]
        share = min(most / (height * width), 1)
        # Bands are coarse, and a thin picture has few: each side makes up for the other.
        rows = _spread(height, math.sqrt(share))
        self._columns = _spread(width, share * height / len(rows))
        self._rows = _spread(height, share * width / len(self._columns))
        self.share = len(self._rows) * len(self._columns) / (height * width)

    def of(self, array: NDArray[Element], cell: int = 1) -> NDArray[Element]:
        """The sample of an array that has an element for each `cell` x `cell` pixels."""
        if self.share == 1:
            return array
        rows, columns = self._rows[::cell] // cell, self._columns[::cell] // cell
        part: NDArray[Element] = array.take(rows, axis=0).take(columns, axis=1)
        return part


def _spread(length: int, share: float) -> NDArray[Any]:
    whole = length // _BAND
    count = max(round(share * length / _BAND), 1)
    if share >= 1 or count >= whole:
        return np.arange(length)
    bands = (2 * np.arange(count) + 1) * whole // (2 * count)
    return (bands[:, None] * _BAND + np.arange(_BAND)).ravel()
