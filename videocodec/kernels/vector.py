"""Short vectors for kernels.

Inside a kernel each function here is a few SIMD instructions (see `lowering`); the bodies below
say in numpy what those instructions do. Vectors also take `+ - * / << >> & | < >`, negation and
indexing. They keep their element type: a number on either side is converted to it, and integers
wrap. Lane counts must be constants, or parameters annotated `Lanes`.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[Any]
Lanes = Annotated[int, "known when compiling"]
Index = int | tuple[int, ...]


def _start(array: NDArray[Any], index: Index) -> int:
    return int(np.ravel_multi_index(index if isinstance(index, tuple) else (index,), array.shape))


def scratch(shape: Index, dtype: type) -> NDArray[Any]:
    """An array of constant shape and undefined content, which lasts until the function returns."""
    return np.empty(shape, dtype)


def load(array: NDArray[Any], index: Index, lanes: Lanes) -> Vector:
    """Consecutive elements, from `index` on."""
    return array.reshape(-1)[_start(array, index) :][:lanes].copy()


def store(array: NDArray[Any], index: Index, vector: Vector) -> None:
    array.reshape(-1)[_start(array, index) :][: len(vector)] = vector


def load_block(array: NDArray[Any], index: tuple[int, ...], rows: Lanes, columns: Lanes) -> Vector:
    """A rectangle of the last two axes, row after row."""
    *outer, top, left = index
    return np.concatenate([load(array, (*outer, top + y, left), columns) for y in range(rows)])


def store_block(array: NDArray[Any], index: tuple[int, ...], rows: Lanes, vector: Vector) -> None:
    *outer, top, left = index
    for y, row in enumerate(vector.reshape(rows, -1)):
        store(array, (*outer, top + y, left), row)


def splat(value: float, dtype: type, lanes: Lanes) -> Vector:
    return np.full(lanes, value, dtype)


def convert(vector: Vector, dtype: type) -> Vector:
    """The same values in another type. Floats lose their fraction."""
    return vector.astype(dtype)


def reinterpret(vector: Vector, dtype: type) -> Vector:
    """The same bits as another type."""
    return vector.view(dtype)


def absolute(vector: Vector) -> Vector:
    return np.where(vector < 0, -vector, vector)


def minimum(vector: Vector, other: Vector | float) -> Vector:
    return np.where(vector < other, vector, other).astype(vector.dtype)


def maximum(vector: Vector, other: Vector | float) -> Vector:
    return np.where(vector > other, vector, other).astype(vector.dtype)


def where(mask: Vector, chosen: Vector, otherwise: Vector | float) -> Vector:
    return np.where(mask, chosen, otherwise).astype(chosen.dtype)


def multiply_add(vector: Vector, factor: Vector | float, addend: Vector | float) -> Vector:
    """Fused for floats, where the processor can."""
    result: Vector = vector * factor + addend
    return result


def scale_q15(vector: Vector, factor: Vector | int) -> Vector:
    """Multiply int16 lanes by `factor / 32768`, rounding halves up."""
    product: Vector = vector.astype(np.int32) * factor
    return np.asarray((product + 16384) >> 15, np.int16)


def dot_pairs(vector: Vector, weights: Vector | int) -> Vector:
    """For each pair of int16 lanes: their int32 dot product with the two halves of a word."""
    halves = np.array(weights, np.int32, ndmin=1).view(np.int16).astype(np.int32)
    return np.asarray((vector.reshape(-1, 2) * halves.reshape(-1, 2)).sum(axis=1), np.int32)


def total(vector: Vector) -> Any:
    """The sum of the lanes, in the vector's own type."""
    return vector.sum(dtype=vector.dtype)


def largest(vector: Vector) -> Any:
    return vector.max()


def smallest(vector: Vector) -> Any:
    return vector.min()


def permute(vector: Vector, order: tuple[int, ...]) -> Vector:
    """The lanes that a constant tuple names."""
    return vector[list(order)]


def swap(vector: Vector, distance: Lanes) -> Vector:
    """Exchange each lane `i` with lane `i ^ distance`."""
    return permute(vector, tuple(lane ^ distance for lane in range(len(vector))))


def transpose(vector: Vector, rows: Lanes) -> Vector:
    return vector.reshape(rows, -1).T.flatten()
