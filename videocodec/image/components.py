"""From pixels to the planes that a method codes, and back in integers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from videocodec import colour
from videocodec.errors import StreamError
from videocodec.image import colour_transforms
from videocodec.image.methods import Shape
from videocodec.image.resampling import Plane, double, halve
from videocodec.kernels.arrays import Floats
from videocodec.picture import Pixels
from videocodec.rdv.syntax import varint

FRACTION_BITS = 4  # of the integer planes that `merge` takes
_LARGEST_SAMPLE = 511 << FRACTION_BITS
_SENT_BITS = 6  # a transform that the file spells out has entries of one signed byte
_KINDS = ("dct", "ycbcr", "sent")
_INVERSES = {
    "dct": ((16384, 20066, 11585), (16384, 0, -23170), (16384, -20066, 11585)),
    "ycbcr": ((16384, 0, 22970), (16384, -5638, -11700), (16384, 29032, 0)),
}
_STRIP_ROWS = 64  # large pictures are converted a cache-sized piece at a time


@dataclass(frozen=True)
class Components:
    """A picture's colour transform, and whether its two weak components are halved both ways."""

    shape: Shape
    kind: str = "dct"
    halved: bool = False
    inverse: tuple[tuple[int, ...], ...] = _INVERSES["dct"]  # scaled by 2**colour.MATRIX_BITS

    @classmethod
    def named(cls, pixels: Pixels, color: str, halved: bool = False) -> "Components":
        """`color` is dct, ycbcr or klt. Grey has one component whatever is asked."""
        if pixels.ndim == 2:
            return cls(pixels.shape)
        if color == "klt":
            return cls.of_matrix(pixels.shape, colour_transforms.klt(_covariance(pixels)), halved)
        return cls(pixels.shape, color, halved, _INVERSES[color])

    @classmethod
    def of_matrix(cls, shape: Shape, matrix: Floats, halved: bool = False) -> "Components":
        """The transform nearest to `matrix` that a file can hold, scaled to gains of one."""
        inverse = np.linalg.inv(matrix)
        inverse /= np.sqrt((inverse**2).mean(axis=0))
        return cls._sent(shape, np.rint(inverse * 2**_SENT_BITS).astype(np.int8), halved)

    @classmethod
    def read(cls, reader: varint.Reader, shape: Shape) -> "Components":
        if len(shape) == 2:
            return cls(shape)
        number, halved = divmod(reader.number(), 2)
        if number >= len(_KINDS):
            raise StreamError(f"the image uses colour transform {number}, unknown to this release")
        if _KINDS[number] == "sent":
            entries = np.frombuffer(reader.take(9), np.int8)
            first, *others = entries.reshape(3, 3).astype(int)
            if first @ np.cross(*others) == 0:
                raise StreamError("the image's colour transform is damaged")
            return cls._sent(shape, entries, bool(halved))
        return cls(shape, _KINDS[number], bool(halved), _INVERSES[_KINDS[number]])

    @classmethod
    def _sent(cls, shape: Shape, entries: NDArray[np.int8], halved: bool) -> "Components":
        rows = entries.reshape(3, 3).astype(int) << colour.MATRIX_BITS - _SENT_BITS
        return cls(shape, "sent", halved, tuple(map(tuple, rows.tolist())))

    def pack(self) -> bytes:
        if len(self.shape) == 2:
            return b""
        entries = np.array(self.inverse) >> colour.MATRIX_BITS - _SENT_BITS
        sent = entries.astype(np.int8).tobytes() if self.kind == "sent" else b""
        return varint.pack(2 * _KINDS.index(self.kind) + self.halved) + sent

    @cached_property
    def matrix(self) -> Floats:
        """The forward transform."""
        if len(self.shape) == 2:
            return np.ones((1, 1))
        return np.asarray(np.linalg.inv(np.array(self.inverse) / 2**colour.MATRIX_BITS), np.float64)

    @property
    def weights(self) -> Floats:
        """What the squared error of one sample of each plane costs in the picture."""
        gains = colour_transforms.error_gains(self.matrix)
        return gains * (1, 4, 4) if self.halved else gains

    @property
    def plane_shapes(self) -> list[tuple[int, int]]:
        height, width = self.shape[:2]
        weak = (-(-height >> self.halved), -(-width >> self.halved))
        return [(height, width), weak, weak][: 3 if len(self.shape) == 3 else 1]

    def split(self, pixels: Pixels) -> list[Plane]:
        """The planes. Mid-grey is zero in each."""
        channels = pixels.reshape(*pixels.shape[:2], -1)
        planes = [np.empty(pixels.shape[:2], np.float32) for _ in self.matrix]
        for rows in _strips(len(pixels)):
            centred = np.moveaxis(channels[rows], -1, 0).astype(np.float32, order="C") - 128
            for plane, weights in zip(planes, self.matrix.astype(np.float32), strict=True):
                plane[rows] = np.einsum("c,cyx->yx", weights, centred)
        if self.halved:
            planes[1:] = [halve(plane) for plane in planes[1:]]
        return planes

    def merge(self, planes: Sequence[NDArray[np.signedinteger[Any]]]) -> Pixels:
        """Pixels from planes scaled by 2**FRACTION_BITS. Rows and columns to spare are ignored."""
        height, width = self.shape[:2]
        whole = [
            plane[:rows, :columns].clip(-_LARGEST_SAMPLE, _LARGEST_SAMPLE).astype(np.int32)
            for plane, (rows, columns) in zip(planes, self.plane_shapes, strict=True)
        ]
        if self.halved:
            whole[1:] = [double(plane)[:height, :width] for plane in whole[1:]]
        inverse = self.inverse if len(whole) == 3 else ((1 << colour.MATRIX_BITS,),)
        pixels = np.empty((height, width, len(whole)), np.uint8)
        middle = 257 << FRACTION_BITS - 1  # 128, and a half to round
        for rows in _strips(height):
            for channel, weights in enumerate(inverse):
                mixed = colour.mix([plane[rows] for plane in whole], weights)
                pixels[rows, :, channel] = (mixed + middle >> FRACTION_BITS).clip(0, 255)
        return pixels.reshape(self.shape)


def _strips(height: int) -> list[slice]:
    return [slice(top, top + _STRIP_ROWS) for top in range(0, height, _STRIP_ROWS)]


def _covariance(pixels: Pixels) -> Floats:
    """Of differences between neighbours, because bits go to detail and not to flat colour."""
    rows = pixels[:: 1 + pixels.size // 2**19].astype(np.float64)
    detail = np.diff(rows, axis=1).reshape(-1, 3)
    covariance: Floats = np.einsum("ni,nj->ij", detail, detail)
    # The faint prior settles ties, as in a flat or grey picture, in favour of the DCT.
    return covariance + colour_transforms.DCT.T @ np.diag([3.0, 2.0, 1.0]) @ colour_transforms.DCT
