"""Fixed layouts of numbers and small arrays, which kernels pass around as one pointer."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self, cast

import numpy as np

from videocodec.kernels import inline
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import UInt8Row
from videocodec.kernels.signature import ArrayType, argument_type
from videocodec.runtime.buffers import new_array

_SCALARS = {int: np.int32, float: np.float64, bool: np.bool_}
_CACHE_LINE = 64


class Record:
    """A subclass's annotations become a numpy structured type, whose fields are attributes.

    An array field gives its shape, as in `Annotated[Int16Grid, (4, 2)]`. A kernel takes records as
    a row, `Annotated[Sequence[Subclass], 1]`.
    """

    dtype: ClassVar[np.dtype[Any]]
    raw: UInt8Row  # all the other fields, as bytes

    def __init_subclass__(cls) -> None:
        fields = np.dtype([_field(*each) for each in cls.__annotations__.items()], align=True)
        assert fields.fields
        size = fields.itemsize + -fields.itemsize % _CACHE_LINE
        layout: Any = {**fields.fields, "raw": (np.dtype((np.uint8, size)), 0)}
        cls.dtype = np.dtype((np.record, layout))

    @classmethod
    def row(cls, count: int = 1, zeroed: bool = True) -> Sequence[Self]:
        """So many records."""
        memory = new_array((count * cls.dtype.itemsize + _CACHE_LINE,), np.uint8)
        if zeroed:
            memory.fill(0)
        return cast(
            Sequence[Self], np.ndarray(count, cls.dtype, memory, -memory.ctypes.data % _CACHE_LINE)
        )


def _field(name: str, annotation: Any) -> tuple[Any, ...]:
    if annotation in _SCALARS:
        return name, _SCALARS[annotation]
    kind = cast(ArrayType, argument_type(annotation))
    return name, kind.dtype, kind.last_sides


@inline
def copy_record(source: Record, destination: Record) -> None:
    for start in range(0, len(source.raw), _CACHE_LINE):
        v.store(destination.raw, start, v.load(source.raw, start, _CACHE_LINE))
