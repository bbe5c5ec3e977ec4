"""The machine code between Python and a kernel: a C function that checks and flattens arguments.

Doing that in Python would take a twentieth of the encoder's time, all of it under the GIL.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir

from videocodec.kernels.builtin import BRIEF_KERNELS, constants_for, symbol_of
from videocodec.kernels.signature import ArgumentType, ArrayType, TupleType, parameter_types

_BYTE, _INT, _WORD, _DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_FLAG, _POINTER = ir.IntType(1), _BYTE.as_pointer()
_LARGE_ARRAY = 1 << 20  # elements; one sweep over them outlasts a handover of the GIL
# Where numpy's C interface keeps these in an array object, counted in words.
_DATA_FIELD, _DIMENSIONS_FIELD, _SHAPE_FIELD, _, _, _DTYPE_FIELD, _FLAGS_FIELD = range(
    object.__basicsize__ // 8, object.__basicsize__ // 8 + 7
)
_CONTIGUOUS_AND_ALIGNED = 0x101
_EQUAL = 2  # Py_EQ
_BOXES = {
    int: ("PyLong_FromLongLong", _WORD),
    float: ("PyFloat_FromDouble", _DOUBLE),
    bool: ("PyBool_FromLong", _BYTE),
}


def wrapper_source(kernel: Callable[..., Any]) -> str:
    """LLVM's text for a function of (constants, arguments). It gives `flattened` a row of words.

    A number is one word, an array is its address and then its shape, and a tuple is its members.
    """
    wrapper = _Wrapper(kernel)
    kinds = parameter_types(kernel)
    words = list(wrapper.words_of(TupleType(tuple, kinds), wrapper.arguments))
    is_long = wrapper.has_large_array(kinds) if kernel in BRIEF_KERNELS else _FLAG(True)
    wrapper.run(words, kernel.__annotations__["return"], is_long)
    return str(wrapper.builder.module)


class _Wrapper:
    def __init__(self, kernel: Callable[..., Any]) -> None:
        entry = ir.Function(
            ir.Module(), ir.FunctionType(_POINTER, [_POINTER, _POINTER]), symbol_of(kernel)
        )
        self.builder, self._name = ir.IRBuilder(entry.append_basic_block()), kernel.__name__
        self._constants, self.arguments = entry.args
        self._constant_names = list(map(repr, constants_for(kernel)))  # a dtype may equal None

    def words_of(self, kind: ArgumentType, value: Any) -> Iterator[Any]:
        builder = self.builder
        if isinstance(kind, TupleType):
            count, size = len(kind.members), self._call("PyTuple_Size", _WORD, value)
            self._require(builder.icmp_signed("==", size, _WORD(count)), f"a tuple of {count}")
            for index, member in enumerate(kind.members):
                yield from self.words_of(member, self._item(value, index))
        elif isinstance(kind, ArrayType):
            self._check_array(kind, value)
            yield self._field(value, _DATA_FIELD, _WORD)
            yield from self._shape(kind, value)
        else:
            word = self._number(kind, value)
            error = self._call("PyErr_Occurred", _POINTER)
            self._require(builder.icmp_unsigned("==", error, _POINTER(None)), kind.__name__)
            yield word

    def has_large_array(self, kinds: Sequence[ArgumentType]) -> Any:
        """Among the arguments themselves, which have been checked."""
        builder, found = self.builder, _FLAG(False)
        for index, kind in enumerate(kinds):
            if isinstance(kind, ArrayType):
                size = reduce(builder.mul, self._shape(kind, self._item(self.arguments, index)))
                found = builder.or_(found, builder.icmp_signed(">", size, _WORD(_LARGE_ARRAY)))
        return found

    def run(self, words: list[Any], result: type | None, releases_gil: Any) -> None:
        builder = self.builder
        with builder.goto_entry_block():
            array, answer, details = (builder.alloca(_WORD, n) for n in (len(words), 1, 1))
            thread = builder.alloca(_POINTER)
        for index, word in enumerate(words):
            builder.store(word, builder.gep(array, [_WORD(index)]))
        with builder.if_then(releases_gil):
            builder.store(self._call("PyEval_SaveThread", _POINTER), thread)
        # Numba's calling convention: a status, from (result, exception details, arguments).
        status = self._call("flattened", _INT, answer, details, builder.ptrtoint(array, _WORD))
        with builder.if_then(releases_gil):
            self._call("PyEval_RestoreThread", ir.VoidType(), builder.load(thread))
        with builder.if_then(builder.icmp_signed(">", status, _INT(0)), likely=False):
            self._raise(IndexError, "failed a bounds check")
        if result is None:
            self._call("Py_IncRef", ir.VoidType(), self._constant(None))
            builder.ret(self._constant(None))
            return
        box, kind = _BOXES[result]
        value = builder.load(builder.bitcast(answer, kind.as_pointer()))
        builder.ret(
            self._call(box, _POINTER, builder.zext(value, _WORD) if result is bool else value)
        )

    def _number(self, kind: type, value: Any) -> Any:
        if kind is float:
            return self.builder.bitcast(self._call("PyFloat_AsDouble", _DOUBLE, value), _WORD)
        if kind is bool:
            return self.builder.zext(self._call("PyObject_IsTrue", _INT, value), _WORD)
        return self._call("PyLong_AsLongLong", _WORD, value)

    def _check_array(self, kind: ArrayType, value: Any) -> None:
        builder, wanted = self.builder, f"a contiguous {kind.dimensions}-D array of {kind.dtype}"

        def require_equal(found: Any, expected: int) -> None:
            self._require(builder.icmp_signed("==", found, _INT(expected)), wanted)

        field = partial(self._field, value)
        require_equal(self._call("PyObject_IsInstance", _INT, value, self._constant(np.ndarray)), 1)
        dtypes = field(_DTYPE_FIELD, _POINTER), self._constant(kind.dtype)
        require_equal(self._call("PyObject_RichCompareBool", _INT, *dtypes, _INT(_EQUAL)), 1)
        require_equal(field(_DIMENSIONS_FIELD, _INT), kind.dimensions)
        flags = builder.and_(field(_FLAGS_FIELD, _INT), _INT(_CONTIGUOUS_AND_ALIGNED))
        require_equal(flags, _CONTIGUOUS_AND_ALIGNED)
        for found, side in zip(self._shape(kind, value)[::-1], kind.last_sides[::-1], strict=False):
            self._require(builder.icmp_signed("==", found, _WORD(side)), f"a side of {side}")

    def _shape(self, kind: ArrayType, array: Any) -> list[Any]:
        builder, sides = self.builder, self._field(array, _SHAPE_FIELD, _WORD.as_pointer())
        return [builder.load(builder.gep(sides, [_WORD(axis)])) for axis in range(kind.dimensions)]

    def _field(self, array: Any, index: int, of: Any) -> Any:
        address = self.builder.gep(array, [_WORD(8 * index)])
        return self.builder.load(self.builder.bitcast(address, of.as_pointer()))

    def _require(self, condition: Any, wanted: str) -> None:
        with self.builder.if_then(self.builder.not_(condition), likely=False):
            self._raise(TypeError, f"expected {wanted}")

    def _raise(self, error: type[Exception], complaint: str) -> None:
        module, text = self.builder.module, bytearray(f"kernel {self._name} {complaint}\0".encode())
        constant = module.globals.get(complaint)
        if constant is None:
            constant = ir.GlobalVariable(module, ir.ArrayType(_BYTE, len(text)), complaint)
            constant.initializer, constant.global_constant = constant.value_type(text), True
        message = self.builder.bitcast(constant, _POINTER)
        self._call("PyErr_SetString", ir.VoidType(), self._constant(error), message)
        self.builder.ret(_POINTER(None))

    def _constant(self, value: object) -> Any:
        return self._item(self._constants, self._constant_names.index(repr(value)))

    def _item(self, container: Any, index: int) -> Any:
        address = self.builder.gep(container, [_WORD(tuple.__basicsize__ + 8 * index)])
        return self.builder.load(self.builder.bitcast(address, _POINTER.as_pointer()))

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        module, kind = (
            self.builder.module,
            ir.FunctionType(result, [each.type for each in arguments]),
        )
        return self.builder.call(
            module.globals.get(name) or ir.Function(module, kind, name), arguments
        )
