"""A kernel's annotations, read as the layout of the 64-bit words that carry its arguments.

A number is one word. An array is the address of its Python object. A tuple is its members.
"""

import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np


@dataclass(frozen=True)
class ArrayType:
    dtype: np.dtype[Any]
    dimensions: int


@dataclass(frozen=True)
class TupleType:
    container: type
    members: tuple["ArgumentType", ...]


ArgumentType = type | ArrayType | TupleType


@cache
def argument_type(annotation: Any) -> ArgumentType:
    if annotation in (int, float, bool):
        return annotation  # type: ignore[no-any-return]
    if get_origin(annotation) is Annotated:
        array, dimensions = get_args(annotation)
        scalar = get_args(array)[-1]
        while get_args(scalar):
            scalar = get_args(scalar)[0]
        return ArrayType(np.dtype(scalar), dimensions)
    if get_origin(annotation) is tuple:
        return TupleType(tuple, tuple(map(argument_type, get_args(annotation))))
    if hasattr(annotation, "_fields"):
        return TupleType(annotation, parameter_types(annotation))
    raise TypeError(f"a kernel cannot take {annotation}")


def parameter_types(annotated: Callable[..., Any]) -> tuple[ArgumentType, ...]:
    hints = get_type_hints(annotated, include_extras=True)
    return tuple(argument_type(hint) for name, hint in hints.items() if name != "return")


def word_layout(types: Iterable[ArgumentType]) -> struct.Struct:
    def letters(kind: ArgumentType) -> str:
        if isinstance(kind, TupleType):
            return "".join(map(letters, kind.members))
        return "d" if kind is float else "q"

    return struct.Struct("".join(map(letters, types)))


def append_words(words: list[Any], types: Iterable[ArgumentType], values: Iterable[Any]) -> None:
    """Flatten arguments into words, refusing an array that the machine code would misread."""
    for kind, value in zip(types, values, strict=True):
        if type(kind) is ArrayType:
            flags = value.flags
            if not (
                isinstance(value, np.ndarray)
                and value.dtype == kind.dtype
                and value.ndim == kind.dimensions
                and flags.c_contiguous
                and flags.aligned
            ):
                raise TypeError(f"expected a contiguous {kind}, got {value.dtype} {value.shape}")
            words.append(id(value))
        elif isinstance(kind, TupleType):
            append_words(words, kind.members, value)
        else:
            words.append(value)
