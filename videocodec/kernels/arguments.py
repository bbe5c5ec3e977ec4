"""A kernel's arguments as numba values, read from the row of words that `wrapper` fills.

A large tuple stays in that row, and subkernels pass its address on. Numba would copy all of its
members at every call, which took a tenth of the searches' time.
"""

import operator
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_builtin, lower_getattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import models, register_model
from numba.np.arrayobj import populate_array

from videocodec.kernels.lowering import strides_of
from videocodec.kernels.signature import ArgumentType, ArrayType, TupleType

SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_WORD = ir.IntType(64)
_MOST_COPIED_WORDS = 4


class TupleInPlace(types.Type):  # type: ignore[misc]
    """It has attributes if it is a named tuple, and otherwise an index."""

    def __init__(self, kind: TupleType) -> None:
        self.kind = kind
        members = ", ".join(map(repr, kind.members))
        super().__init__(f"{kind.container.__module__}.{kind.container.__name__}({members})")


@register_model(TupleInPlace)
class _AddressModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: TupleInPlace) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


def _words_in(*kinds: ArgumentType) -> int:
    return sum(
        _words_in(*kind.members)
        if isinstance(kind, TupleType)
        else 1 + (kind.dimensions if isinstance(kind, ArrayType) else 0)
        for kind in kinds
    )


def numba_type(kind: ArgumentType) -> Any:
    if isinstance(kind, ArrayType):
        return types.Array(numba.from_dtype(kind.dtype), kind.dimensions, "C")
    if not isinstance(kind, TupleType):
        return SCALARS[kind]
    return TupleInPlace(kind) if _words_in(kind) > _MOST_COPIED_WORDS else copied_type(kind)


def copied_type(kind: TupleType) -> Any:
    return types.BaseTuple.from_types(list(map(numba_type, kind.members)), kind.container)


def read_copy(context: Any, builder: Any, kind: TupleType, words: Any) -> Any:
    members = [_read_member(context, builder, kind, at, words) for at in range(len(kind.members))]
    return context.make_tuple(builder, copied_type(kind), members)


def _read_member(context: Any, builder: Any, kind: TupleType, index: int, words: Any) -> Any:
    start = builder.gep(words, [_WORD(_words_in(*kind.members[:index]))])
    return _read(context, builder, kind.members[index], start)


def _read(context: Any, builder: Any, kind: ArgumentType, words: Any) -> Any:
    def word(index: int, of: Any = _WORD) -> Any:
        value = builder.load(builder.bitcast(builder.gep(words, [_WORD(index)]), of.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    own = numba_type(kind)
    if isinstance(kind, TupleType):
        return words if isinstance(own, TupleInPlace) else read_copy(context, builder, kind, words)
    if isinstance(kind, ArrayType):
        array, item = context.make_array(own)(context, builder), _WORD(kind.dtype.itemsize)
        data, shape = word(0, array.data.type), [word(1 + axis) for axis in range(kind.dimensions)]
        shape[len(shape) - len(kind.last_sides) :] = map(_WORD, kind.last_sides)
        populate_array(array, data, shape, strides_of(builder, shape, item), item, None)
        return array._getvalue()
    if kind is float:
        return word(0, ir.DoubleType())
    return context.cast(builder, word(0), types.int64, own)


@infer_getattr
class _Attribute(AttributeTemplate):  # type: ignore[misc]
    key = TupleInPlace

    def generic_resolve(self, own: Any, name: str) -> Any:
        return numba_type(own.kind.members[own.kind.container._fields.index(name)])


@lower_getattr_generic(TupleInPlace)  # type: ignore[untyped-decorator]
def _attribute(context: Any, builder: Any, own: Any, words: Any, name: str) -> Any:
    return _read_member(context, builder, own.kind, own.kind.container._fields.index(name), words)


@infer_global(operator.getitem)
class _Item(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], TupleInPlace) and len(set(args[0].kind.members)) == 1:
            return signature(numba_type(args[0].kind.members[0]), args[0], types.int64)
        return None


@lower_builtin(operator.getitem, TupleInPlace, types.int64)  # type: ignore[untyped-decorator]
def _item(context: Any, builder: Any, typed: Any, values: Any) -> Any:
    (words, index), member = values, typed.args[0].kind.members[0]
    start = builder.gep(words, [builder.mul(index, _WORD(_words_in(member)))])
    return _read(context, builder, member, start)
