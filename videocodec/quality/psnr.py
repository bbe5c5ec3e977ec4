"""Squared error and PSNR, with the conventions of ffmpeg's psnr filter."""

import math
from collections.abc import Sequence

import numpy as np

from videocodec.kernels import brief_kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import UInt8Row
from videocodec.picture import Frame, Pixels, VideoFormat

_LANES, _PAIRS = 32, 16
_RUN = 1 << 14  # this many squared errors of 255 still fit an int32


def psnr(mean_squared_error: float) -> float:
    """In dB, for 8-bit samples. No error is infinity."""
    return 10 * math.log10(255**2 / mean_squared_error) if mean_squared_error else math.inf


def squared_error(first: Pixels, second: Pixels) -> int:
    """The sum of the squared differences of two uint8 arrays of one shape."""
    if first.shape != second.shape:
        raise ValueError(f"the shapes {first.shape} and {second.shape} differ")
    return sum_of_squared_differences(first.ravel(), second.ravel())


def mean_squared_error(first: Pixels, second: Pixels) -> float:
    return squared_error(first, second) / first.size


def plane_errors(source: Frame, decoded: Frame) -> tuple[float, ...]:
    """The mean squared error of each plane."""
    return tuple(map(mean_squared_error, source.planes, decoded.planes))


def average_error(errors: Sequence[float], format: VideoFormat) -> float:
    """The planes' errors weighted by their sample counts, as in ffmpeg's `psnr_avg`."""
    counts = [rows * columns for rows, columns in format.plane_shapes]
    return sum(error * count for error, count in zip(errors, counts, strict=True)) / sum(counts)


def psnr_rgb(source: Frame, decoded: Frame) -> float:
    """Over R, G and B together, as Gershikov and Porat measure."""
    return psnr(mean_squared_error(source.to_rgb(), decoded.to_rgb()))


@brief_kernel
def sum_of_squared_differences(first: UInt8Row, second: UInt8Row) -> int:
    total = 0
    whole = len(first) - len(first) % _LANES
    for start in range(0, whole, _RUN):
        sums = v.splat(0, np.int32, _PAIRS)
        for at in range(start, min(start + _RUN, whole), _LANES):
            ours, theirs = v.load(first, at, _LANES), v.load(second, at, _LANES)
            differences = v.convert(ours, np.int16) - v.convert(theirs, np.int16)
            sums += v.dot_pairs(differences, v.reinterpret(differences, np.int32))
        total += int(v.total(sums))
    for at in range(whole, len(first)):
        difference = np.int64(first[at]) - np.int64(second[at])
        total += int(difference * difference)
    return total
