"""A kernel's annotations, read as the types of its arguments."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Annotated, Any, NamedTuple, get_args, get_origin

import numpy as np


class ArrayType(NamedTuple):
    dtype: np.dtype[Any]
    dimensions: int
    last_sides: tuple[int, ...] = ()  # if fixed, as in `Annotated[Int16Stack, (32, 32)]`


class TupleType(NamedTuple):
    container: type
    members: tuple["ArgumentType", ...]


ArgumentType = type | ArrayType | TupleType


@cache
def argument_type(annotation: Any) -> ArgumentType:
    if annotation in (int, float, bool):
        return annotation  # type: ignore[no-any-return]
    if get_origin(annotation) is Annotated:
        array, dimensions, *last_sides = get_args(annotation)
        scalar = get_args(array)[-1]
        while get_args(scalar):
            scalar = get_args(scalar)[0]
        return ArrayType(np.dtype(scalar), dimensions, tuple(np.ravel(last_sides).tolist()))
    if get_origin(annotation) is tuple:
        return TupleType(tuple, tuple(map(argument_type, get_args(annotation))))
    if hasattr(annotation, "_fields"):
        return TupleType(annotation, parameter_types(annotation))
    raise TypeError(f"a kernel cannot take {annotation}")


@cache
def parameter_types(annotated: Callable[..., Any]) -> tuple[ArgumentType, ...]:
    hints = annotated.__annotations__
    return tuple(argument_type(hint) for name, hint in hints.items() if name != "return")


def dtypes_in(types: Iterable[ArgumentType]) -> Iterator[np.dtype[Any]]:
    for kind in types:
        if isinstance(kind, TupleType):
            yield from dtypes_in(kind.members)
        elif isinstance(kind, ArrayType):
            yield kind.dtype
