"""A picture as the blocks of a JPEG scan, with what an error in each coefficient costs."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from videocodec.image import blocks, resampling
from videocodec.image.components import Components
from videocodec.image.resampling import LINEAR, Plane
from videocodec.image.weighting import Weighting, weighted_energy
from videocodec.kernels.arrays import Floats
from videocodec.picture import Pixels
from videocodec.quality.visual import REGION_SIZE

# Blocks' weights are spread over this range, so that equal blocks do not all change at one lambda.
_SPREAD = 0.2
_FINE = 256  # interpolation is in integers; this keeps its rounding out of the halving loss


class Scan:
    """Blocks in the order of the file: for each unit its luma blocks, then Cb, then Cr."""

    def __init__(self, pixels: Pixels, regions: Floats, weighting: Weighting, halved: bool) -> None:
        self._pixels, self._regions = pixels, regions
        self._whole = Components.named(pixels, "ycbcr")
        self.halved = halved
        span = 2 if halved else 1
        self._unit = np.array([0] * span**2 + ([1, 2] if pixels.ndim == 3 else []), np.uint8)
        units = _transform(self._whole.split(pixels), span)
        rows, columns = units.shape[:2]
        self.coefficients = units.reshape(-1, 64)
        self.planes = np.tile(self._unit, rows * columns)

        across = REGION_SIZE // (8 * span)
        factors = regions.repeat(across, axis=0).repeat(across, axis=1)[:rows, :columns]
        spread = 1 + _SPREAD * blocks.scatter(len(self.planes))
        self.block_weights = (factors.repeat(len(self._unit)) * spread).astype(np.float32)

        coded_as = replace(self._whole, halved=self.halved)
        self._whole_weights = blocks.in_zigzag(weighting.subbands(self._whole))
        self.weights = self._seen(weighting.subbands(coded_as))  # (planes, 64)
        self._plain_weights = self._seen(np.ones((8, 8)) * coded_as.weights[:, None, None])

    def errors(self, decoded: blocks.Blocks) -> tuple[float, float]:
        """The picture's squared error with these coefficients: weighted, and plain."""
        errors = np.square(self.coefficients - decoded)
        weighted = self._by_plane(errors * self.block_weights[:, None]) * self.weights
        plain = self._by_plane(errors) * self._plain_weights
        return weighted.sum() + self._halving_loss[0], plain.sum() + self._halving_loss[1]

    def _by_plane(self, values: blocks.Blocks) -> Floats:
        """Sum (blocks, 64) into (planes, 64)."""
        by_place = values.reshape(-1, len(self._unit), 64).sum(axis=0, dtype=np.float64)
        return np.array(
            [by_place[self._unit == plane].sum(axis=0) for plane in np.unique(self._unit)]
        )

    @cached_property
    def _halving_loss(self) -> tuple[float, float]:
        """The squared error that no step can win back: weighted, and plain."""
        weighted = plain = 0.0
        chroma = self._whole.split(self._pixels)[1:] if self.halved else []
        for index, plane in enumerate(chroma, 1):
            halved = (_FINE * _halve(plane)).astype(np.int32)
            seen = resampling.double(halved, LINEAR)[: len(plane), : plane.shape[1]]
            error = plane - np.divide(seen, _FINE, dtype=np.float32)
            weighted += weighted_energy(self._regions, error, self._whole_weights[index])
            plain += np.square(error).sum(dtype=np.float64) * self._whole.weights[index]
        return weighted, plain

    def _seen(self, weights: Floats) -> Floats:
        """A decoder's interpolation weakens the high frequencies of a halved plane's error."""
        seen = blocks.in_zigzag(weights)
        if self.halved:
            seen[1:] *= blocks.INTERPOLATION_GAINS
        return seen


def _halve(plane: Plane) -> Plane:
    return resampling.halve(plane, LINEAR).clip(-128, 127)


def _transform(planes: list[Plane], span: int) -> blocks.Blocks:
    """The blocks by row, column and place in their unit. Planes are let go as they are used."""
    rows, columns = (-(-side // (8 * span)) for side in planes[0].shape)
    units = np.empty((rows, columns, span**2 + len(planes) - 1, 64), np.float32)
    units[:, :, : span**2] = _in_units(planes.pop(0), rows, columns, span)
    for place in range(span**2, units.shape[2]):
        plane = _halve(planes.pop(0)) if span == 2 else planes.pop(0)
        units[:, :, place : place + 1] = _in_units(plane, rows, columns, 1)
    return units


def _in_units(plane: Plane, rows: int, columns: int, span: int) -> blocks.Blocks:
    """The blocks of each unit of `span` x `span`. Those wholly outside the picture are flat."""
    inside = blocks.transform(plane)
    margins = [(0, span * rows - len(inside)), (0, span * columns - inside.shape[1]), (0, 0)]
    grid = np.pad(inside, margins, "edge")
    grid[len(inside) :, :, 1:] = grid[:, inside.shape[1] :, 1:] = 0
    return grid.reshape(rows, span, columns, span, 64).swapaxes(1, 2).reshape(rows, columns, -1, 64)
