"""Large arrays whose memory is used again. Fresh memory costs a page fault for every 4 kB."""

import math
import weakref
from collections import deque
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from videocodec.runtime import process_setup

Element = TypeVar("Element", bound=np.generic)

_SIZES, _SPARES_OF_A_SIZE, _SPARE_BYTES_OF_A_SIZE = 4, 3, 48 << 20


def new_array(shape: tuple[int, ...], dtype: type[Element]) -> NDArray[Element]:
    """As `np.empty`. Its memory is free for another once it, and every view of it, has gone."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < process_setup.reused_block_bytes:
        return np.empty(shape, dtype)
    spares = _spares(size)
    try:
        memory = spares.pop()
    except IndexError:
        memory = np.empty(size, np.uint8)
    # By way of a memoryview, or views would refer to `memory` and not keep this array alive.
    array = np.frombuffer(memory.data, dtype)
    weakref.finalize(array, spares.append, memory).atexit = False
    return array.reshape(shape)


def new_like(model: NDArray[Element]) -> NDArray[Element]:
    if model.nbytes < process_setup.reused_block_bytes:
        return np.empty(model.shape, model.dtype)
    return new_array(model.shape, model.dtype.type)


@lru_cache(maxsize=_SIZES)
def _spares(size: int) -> deque[NDArray[np.uint8]]:
    return deque(maxlen=min(_SPARES_OF_A_SIZE, _SPARE_BYTES_OF_A_SIZE // size))
