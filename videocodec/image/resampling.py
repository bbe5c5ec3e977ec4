"""Halving a plane both ways, and doubling it again. A new sample lies amid the four it replaces."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Plane = NDArray[np.float32]


class Filters(NamedTuple):
    doubling: tuple[int, ...]  # over 128, for the point a quarter of a sample before the third tap
    halving: tuple[float, ...]  # half of the doubling's least-squares inverse, ending at its centre


CATMULL_ROM = Filters((-3, 29, 111, -9), (-0.012, 0, 0.05, 0.003, -0.139, 0.044, 0.554))
LINEAR = Filters((0, 32, 96, 0), (-0.019, 0, 0.074, 0, -0.222, 0, 0.667))  # as libjpeg decodes


def halve(plane: Plane, filters: Filters = CATMULL_ROM) -> Plane:
    """The plane that `double` brings nearest to this one. Odd sides round up."""
    taps = filters.halving + filters.halving[::-1]
    return _halve_rows(_halve_rows(plane, taps).T.copy(), taps).T.copy()


def double(plane: NDArray[np.int32], filters: Filters = CATMULL_ROM) -> NDArray[np.int32]:
    """Interpolate across, then down."""
    return _double_rows(_double_rows(plane.T.copy(), filters.doubling).T.copy(), filters.doubling)


def _halve_rows(plane: Plane, taps: tuple[float, ...]) -> Plane:
    padded = np.pad(plane, [(len(taps) // 2 - 1, len(taps) // 2), (0, 0)], "symmetric")
    halved = np.zeros((-(-len(plane) // 2), plane.shape[1]), np.float32)
    for place, tap in enumerate(taps):
        if tap:
            halved += tap * padded[place::2][: len(halved)]
    return halved


def _double_rows(plane: NDArray[np.int32], taps: tuple[int, ...]) -> NDArray[np.int32]:
    padded = np.pad(plane, [(2, 2), (0, 0)], "edge")
    doubled = np.empty((2 * len(plane), plane.shape[1]), np.int32)
    for phase, ordered in enumerate((taps, taps[::-1])):
        terms = (tap * padded[phase + place :][: len(plane)] for place, tap in enumerate(ordered))
        doubled[phase::2] = sum(terms, np.int32(64)) >> 7
    return doubled
