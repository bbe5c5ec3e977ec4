"""What the wavelet and lapped methods share: from weighted subbands to steps and levels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from videocodec.errors import StreamError
from videocodec.image.search import PreparedImage
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Floats, Int32Grid
from videocodec.rate import allocator
from videocodec.rdv.syntax import bits

Coefficients = NDArray[np.float32]
Integers = NDArray[np.int32]
Number = TypeVar("Number", bound=np.generic)

FRACTION_BITS = 8  # of the decoder's coefficients
LARGEST_COEFFICIENT = 1 << 16 + FRACTION_BITS
TABLE_CONTEXTS = 8  # the step table takes a coder's first weights
LEAST_STEP = 1 << FRACTION_BITS - 2

_SCALE_BITS = 16
_LARGEST_SCALE = (1 << 32) - 1
_LARGEST_INDEX = 127
_EIGHTHS = np.array([256, 279, 304, 332, 362, 395, 431, 470], np.int64)  # of an octave

_CONTEXT_GAIN = 1.4  # the Laplacian model's bits over real ones, roughly; it aims the first trial
# Fitted by PSNR on photographs.
_RDOQ_LAMBDA_SHARE = 0.75  # as a part of the allocator's lambda
_LEAST_ACTIVITY = 0.005


@dataclass(frozen=True)
class StepTable:
    scale: int  # the step of index 0, with _SCALE_BITS
    indices: Integers  # eighths of an octave above it, by plane and subband

    @property
    def steps(self) -> NDArray[np.int64]:
        """With `FRACTION_BITS`."""
        scaled = self.scale * _EIGHTHS[self.indices % 8] << self.indices // 8 >> _SCALE_BITS
        steps: NDArray[np.int64] = scaled.clip(LEAST_STEP, LARGEST_COEFFICIENT)
        return steps

    def write(self, coder: bits.BitCoder) -> None:
        _code_table(coder, self.scale, self.indices)

    @classmethod
    def read(cls, coder: bits.BitCoder, planes: int, subbands: int) -> "StepTable":
        indices = np.zeros((planes, subbands), np.int32)
        scale = _code_table(coder, 0, indices)
        if indices.min() < 0 or indices.max() > _LARGEST_INDEX:
            raise StreamError("the image is damaged: a step is out of range")
        return cls(scale, indices)


@dataclass(frozen=True)
class Subbands:
    """One transformed plane, laid out so that neighbours in the array tend to be alike in size."""

    coefficients: Coefficients
    numbers: NDArray[np.uint8]  # the subband of each, 0 being the low-pass one; this broadcasts
    weights: Floats  # what a squared error costs, by subband
    emphasis: Coefficients | float = 1.0  # a factor on that cost, for each coefficient

    def statistics(self) -> tuple[Floats, Floats]:
        """The mean square and the number of samples of each subband."""
        numbers = np.broadcast_to(self.numbers, self.coefficients.shape).ravel()
        counts = np.bincount(numbers).astype(np.float64)
        return np.bincount(numbers, np.square(self.coefficients).ravel()) / counts, counts

    def quantise(self, steps: Floats, lambda_: float, reach: int) -> Integers:
        """The levels for which weighted error and bits together cost least.

        A level's bits are those of a geometric source, with the mean of the levels within `reach`.
        """
        from scipy.ndimage import uniform_filter

        exact = np.abs(self.coefficients) / steps.astype(np.float32)[self.numbers]
        worth = (self.weights * steps**2 / (_RDOQ_LAMBDA_SHARE * lambda_)).astype(np.float32)
        worth = worth[self.numbers] * self.emphasis  # bits, for an error of one step
        window = (2 * reach + 1) ** exact.ndim
        low_pass = self.numbers == 0
        lower, levels = np.floor(exact), np.floor(exact + 0.4)
        for _ in range(2):
            sizes = np.where(low_pass, 0, np.minimum(levels, 4))
            around = uniform_filter(sizes, 2 * reach + 1, mode="constant") - sizes / window
            bits_per_level = np.log2(1 + 1 / (np.abs(around) + _LEAST_ACTIVITY))
            levels = lower + (worth * (2 * (exact - lower) - 1) > bits_per_level)
            sign_bit = 1
            levels *= worth * levels * (2 * exact - levels) > levels * bits_per_level + sign_bit
        levels = np.where(low_pass, np.rint(exact), levels)
        signed: Integers = np.copysign(levels, self.coefficients).astype(np.int32)
        return signed


def plan(
    planes: Sequence[Subbands],
    size: int | None,
    reach: int,
    write: Callable[[StepTable, list[Integers]], bytes],
) -> PreparedImage:
    """Code at the allocator's steps. `write` takes those, and the levels of each plane."""
    weights = np.array([plane.weights for plane in planes])
    relative = allocator.steps_at(1.0, weights)
    indices = (
        np.rint(8 * np.log2(relative / relative.min())).clip(0, _LARGEST_INDEX).astype(np.int32)
    )

    def code(finest_step: float) -> bytes:
        lambda_ = (finest_step / relative.min()) ** 2
        table = StepTable(round(finest_step * 2**_SCALE_BITS), indices)
        pairs = zip(planes, table.steps / 2**FRACTION_BITS, strict=True)
        return write(table, [plane.quantise(steps, lambda_, reach) for plane, steps in pairs])

    variances, counts = np.swapaxes([plane.statistics() for plane in planes], 0, 1)
    budget = _CONTEXT_GAIN * 8 * size if size else counts[0].sum()
    lambda_ = allocator.allocate(variances, weights, counts, budget).lambda_
    return PreparedImage(
        code,
        finest=LEAST_STEP / 2 ** (FRACTION_BITS + int(indices.max()) / 8),
        coarsest=_LARGEST_SCALE / 2**_SCALE_BITS,
        start=math.sqrt(lambda_) * relative.min(),
    )


def dequantise(levels: Integers, steps: NDArray[np.int64], numbers: NDArray[np.uint8]) -> Integers:
    """Coefficients with `FRACTION_BITS`."""
    product = (levels * steps[numbers]).clip(-LARGEST_COEFFICIENT, LARGEST_COEFFICIENT)
    coefficients: Integers = product.astype(np.int32)
    return coefficients


def stretch(grid: NDArray[Number], shape: tuple[int, ...]) -> NDArray[Number]:
    """The nearest sample of a grid for each place in a grid of another size."""
    if grid.shape == shape:
        return grid
    rows, columns = (
        np.arange(new) * old // new for old, new in zip(grid.shape, shape, strict=True)
    )
    stretched: NDArray[Number] = grid[rows].take(columns, axis=1)
    return stretched


@kernel
def _code_table(coder: bits.BitCoder, scale: int, indices: Int32Grid) -> int:
    """The scale, then each index against the one before."""
    scale = bits.code_raw(coder, 32, scale)
    before = 0
    for plane in range(indices.shape[0]):
        for subband in range(indices.shape[1]):
            before += bits.code_signed(coder, 0, indices[plane, subband] - before)
            indices[plane, subband] = min(max(before, -1), _LARGEST_INDEX + 1)
    return scale
