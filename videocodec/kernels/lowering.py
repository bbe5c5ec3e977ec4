"""The operations of `vector` and `atomic` as LLVM instructions, for any processor."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import models, register_model
from numba.np.arrayobj import populate_array

from videocodec.kernels import atomic, vector
from videocodec.kernels.target import current_target

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
# x86's instructions by lane count. LLVM does not find them in the portable forms.
_ROUNDING_MULTIPLY = {
    32: ("+avx512bw", "llvm.x86.avx512.pmul.hr.sw.512"),
    16: ("+avx2", "llvm.x86.avx2.pmul.hr.sw"),
    8: ("+ssse3", "llvm.x86.ssse3.pmul.hr.sw.128"),
}
_PAIRED_MULTIPLY = {
    32: ("+avx512bw", "llvm.x86.avx512.pmaddw.d.512"),
    16: ("+avx2", "llvm.x86.avx2.pmadd.wd"),
    8: ("+sse2", "llvm.x86.sse2.pmadd.wd"),
}


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


register_model(VectorType)(_VectorModel)


def strides_of(builder: Any, shape: Sequence[Any], item: Any) -> list[Any]:
    strides = [item]
    for size in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    return strides


class Call:
    """One call of a vector operation, while its instructions are being written."""

    def __init__(self, context: Any, builder: Any, typed: Any, values: Sequence[Any]) -> None:
        self.context, self.builder, self.values = context, builder, values
        self.types, self.result = typed.args, typed.return_type

    def operand(self, position: int, kind: VectorType) -> Any:
        """An argument as a vector; a number is repeated in every lane."""
        value, own = self.values[position], self.types[position]
        if isinstance(own, VectorType):
            if own != kind:
                raise TypeError(f"expected {kind}, got {own}")
            return value
        number = self.context.cast(self.builder, value, own, kind.dtype)
        single = self.builder.insert_element(ir.VectorType(number.type, 1)(None), number, _INT32(0))
        return self.shuffle(single, [0] * kind.lanes)

    def operands(self) -> list[Any]:
        return [self.operand(position, self.result) for position in range(len(self.values))]

    def shuffle(self, first: Any, order: Sequence[int], second: Any = None) -> Any:
        mask = ir.VectorType(_INT32, len(order))(list(order))
        return self.builder.shuffle_vector(first, second or first, mask)

    def join(self, parts: Sequence[Any]) -> Any:
        while len(parts) > 1:
            order = range(2 * parts[0].type.count)
            parts = [
                self.shuffle(a, order, b) for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        return parts[0]

    def split(self, value: Any, lanes: int) -> list[Any]:
        starts = range(0, value.type.count, lanes)
        return [self.shuffle(value, range(start, start + lanes)) for start in starts]

    def intrinsic(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, arguments)

    def pointer(self, lanes: int, row: int = 0) -> Any:
        """Where the array and index in the first two arguments point, `row` rows further down."""
        builder, kind = self.builder, self.types[0]
        array = self.context.make_array(kind)(self.context, builder, self.values[0])
        indices, index_types = [self.values[1]], [self.types[1]]
        if isinstance(self.types[1], types.BaseTuple):
            indices, index_types = cgutils.unpack_tuple(builder, self.values[1]), self.types[1]
        if kind.layout != "C":
            raise TypeError(f"vectors need contiguous arrays, not {kind}")
        shape, offset = cgutils.unpack_tuple(builder, array.shape), _INT64(0)
        for size, index, index_type in zip(shape, indices, index_types, strict=True):
            index = self.context.cast(builder, index, index_type, types.int64)
            offset = builder.add(builder.mul(offset, size), index)
        offset = builder.add(offset, builder.mul(shape[-1], _INT64(row)))
        if self.context.enable_boundscheck:
            for end in (offset, builder.add(offset, _INT64(lanes - 1))):
                cgutils.do_boundscheck(self.context, builder, end, array.nitems)
        element = self.context.get_data_type(kind.dtype)
        target = ir.VectorType(element, lanes).as_pointer()
        return builder.bitcast(builder.gep(array.data, [offset]), target)


Generator = Callable[[Call], Any]


def operation(function: Any, result: Callable[..., Any]) -> Callable[[Generator], Generator]:
    """Register the instructions for `function`. `result` maps argument types to its type."""

    def register(generate: Generator) -> Generator:
        class Template(AbstractTemplate):  # type: ignore[misc]
            prefer_literal = True

            def generic(self, args: Any, kws: Any) -> Any:
                kind = result(*args)
                return None if kind is None else signature(kind, *args)

        def lower(context: Any, builder: Any, typed: Any, values: Any) -> Any:
            value = generate(Call(context, builder, typed, values))
            return context.get_dummy_value() if typed.return_type == types.none else value

        infer_global(function)(Template)
        if function.__module__ in (vector.__name__, atomic.__name__):
            lower_builtin(function, types.VarArg(types.Any))(lower)
        else:
            number = types.Number
            for pattern in [(VectorType,), (VectorType, VectorType), (VectorType, number)]:
                lower_builtin(function, *pattern)(lower)
            lower_builtin(function, number, VectorType)(lower)
        return generate

    return register


def _first_vector(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, VectorType)), None)


def _vector_of(dtype: Any, *factors: Any) -> VectorType | None:
    lanes = 1
    for factor in factors:
        if not isinstance(factor, types.IntegerLiteral):
            return None
        lanes *= factor.literal_value
    return VectorType(dtype, lanes)


def _is_float(kind: VectorType) -> bool:
    return isinstance(kind.dtype, types.Float)


def _suffix(kind: VectorType) -> str:
    return f"v{kind.lanes}{'f' if _is_float(kind) else 'i'}{kind.dtype.bitwidth}"


def _compare(call: Call, symbol: str, kind: VectorType, left: Any, right: Any) -> Any:
    if _is_float(kind):
        return call.builder.fcmp_ordered(symbol, left, right)
    compare = call.builder.icmp_signed if kind.dtype.signed else call.builder.icmp_unsigned
    return compare(symbol, left, right)


def _register_arithmetic(name: str, for_integers: str, for_floats: str = "") -> None:
    def generate(call: Call) -> Any:
        instruction = for_floats if _is_float(call.result) else for_integers
        if instruction == "ashr" and not call.result.dtype.signed:
            instruction = "lshr"
        return getattr(call.builder, instruction)(*call.operands())

    for spelling in (name, f"i{name.rstrip('_')}"):
        if hasattr(operator, spelling):
            operation(getattr(operator, spelling), _first_vector)(generate)


def _register_comparison(function: Any, symbol: str) -> None:
    def mask_type(*kinds: Any) -> VectorType | None:
        kind = _first_vector(*kinds)
        return kind and VectorType(types.boolean, kind.lanes)

    @operation(function, mask_type)
    def generate(call: Call) -> Any:
        kind = _first_vector(*call.types)
        return _compare(call, symbol, kind, call.operand(0, kind), call.operand(1, kind))


def _register_extreme(function: Any, of_lanes: Any, symbol: str) -> None:
    @operation(of_lanes, lambda kind: kind.dtype)
    def fold(call: Call) -> Any:
        kind, select = call.types[0], call.builder.select
        return _fold(call, lambda a, b: select(_compare(call, symbol, kind, a, b), a, b))

    @operation(function, _first_vector)
    def generate(call: Call) -> Any:
        left, right = call.operands()
        return call.builder.select(_compare(call, symbol, call.result, left, right), left, right)


_register_arithmetic("add", "add", "fadd")
_register_arithmetic("sub", "sub", "fsub")
_register_arithmetic("mul", "mul", "fmul")
_register_arithmetic("truediv", "", "fdiv")
_register_arithmetic("neg", "neg", "fneg")
_register_arithmetic("lshift", "shl")
_register_arithmetic("rshift", "ashr")
_register_arithmetic("and_", "and_")
_register_arithmetic("or_", "or_")
_register_comparison(operator.lt, "<")
_register_comparison(operator.gt, ">")
_register_extreme(vector.minimum, vector.smallest, "<")
_register_extreme(vector.maximum, vector.largest, ">")


@operation(operator.getitem, lambda kind, _: kind.dtype if isinstance(kind, VectorType) else None)
def _lane(call: Call) -> Any:
    return call.builder.extract_element(*call.values)


def _scratch_shape(shape: Any) -> list[Any]:
    return list(shape) if isinstance(shape, types.BaseTuple) else [shape]


def _scratch_type(shape: Any, dtype: Any) -> Any:
    sizes = _scratch_shape(shape)
    return _vector_of(dtype, *sizes) and types.Array(dtype.instance_type, len(sizes), "C")


@operation(vector.scratch, _scratch_type)
def _scratch(call: Call) -> Any:
    sizes, dtype = _scratch_shape(call.types[0]), call.result.dtype
    count = _vector_of(dtype, *sizes).lanes  # type: ignore[union-attr]
    with call.builder.goto_entry_block():
        data = call.builder.alloca(call.context.get_data_type(dtype), count)
    data.align = 64
    array = call.context.make_array(call.result)(call.context, call.builder)
    shape, item = [_INT64(size.literal_value) for size in sizes], _INT64(dtype.bitwidth // 8)
    populate_array(array, data, shape, strides_of(call.builder, shape, item), item, None)
    return array._getvalue()


@operation(vector.load, lambda array, index, lanes: _vector_of(array.dtype, lanes))
def _load(call: Call) -> Any:
    return call.builder.load(call.pointer(call.result.lanes), align=1)


@operation(vector.store, lambda *_: types.none)
def _store(call: Call) -> None:
    kind = VectorType(call.types[0].dtype, call.types[2].lanes)
    call.builder.store(call.operand(2, kind), call.pointer(kind.lanes), align=1)


@operation(vector.load_block, lambda array, index, *sides: _vector_of(array.dtype, *sides))
def _load_block(call: Call) -> Any:
    rows, columns = (side.literal_value for side in call.types[2:])
    return call.join([call.builder.load(call.pointer(columns, y), align=1) for y in range(rows)])


@operation(vector.store_block, lambda array, index, rows, _: _vector_of(array, rows) and types.none)
def _store_block(call: Call) -> None:
    kind = VectorType(call.types[0].dtype, call.types[3].lanes)
    columns = kind.lanes // call.types[2].literal_value
    for y, row in enumerate(call.split(call.operand(3, kind), columns)):
        call.builder.store(row, call.pointer(columns, y), align=1)


@operation(vector.splat, lambda value, dtype, lanes: _vector_of(dtype.instance_type, lanes))
def _splat(call: Call) -> Any:
    return call.operand(0, call.result)


@operation(vector.convert, lambda kind, dtype: VectorType(dtype.instance_type, kind.lanes))
def _convert(call: Call) -> Any:
    source, target = call.types[0], call.result
    if _is_float(source) != _is_float(target):
        unsigned = not _is_float(source) and not source.dtype.signed
        instruction = "fptosi" if _is_float(source) else "uitofp" if unsigned else "sitofp"
    elif target.dtype.bitwidth < source.dtype.bitwidth:
        instruction = "fptrunc" if _is_float(source) else "trunc"
    else:
        instruction = "fpext" if _is_float(source) else "sext" if source.dtype.signed else "zext"
    return getattr(call.builder, instruction)(call.values[0], call.context.get_value_type(target))


def _reinterpreted(kind: VectorType, dtype: Any) -> VectorType:
    element = dtype.instance_type
    return VectorType(element, kind.lanes * kind.dtype.bitwidth // element.bitwidth)


@operation(vector.reinterpret, _reinterpreted)
def _reinterpret(call: Call) -> Any:
    return call.builder.bitcast(call.values[0], call.context.get_value_type(call.result))


@operation(vector.absolute, _first_vector)
def _absolute(call: Call) -> Any:
    value, suffix = call.values[0], _suffix(call.result)
    if _is_float(call.result):
        return call.intrinsic(f"llvm.fabs.{suffix}", value.type, value)
    return call.intrinsic(f"llvm.abs.{suffix}", value.type, value, cgutils.false_bit)


@operation(vector.where, lambda mask, chosen, otherwise: chosen)
def _where(call: Call) -> Any:
    return call.builder.select(call.values[0], call.values[1], call.operand(2, call.result))


@operation(vector.multiply_add, _first_vector)
def _multiply_add(call: Call) -> Any:
    operands = call.operands()
    if not _is_float(call.result):
        return call.builder.add(call.builder.mul(*operands[:2]), operands[2])
    return call.intrinsic(f"llvm.fmuladd.{_suffix(call.result)}", operands[0].type, *operands)


def _native(call: Call, by_width: dict[int, tuple[str, str]], left: Any, right: Any) -> Any:
    """In pieces of the widest instruction that the processor has; None if it has none."""
    result = call.context.get_value_type(call.result)
    for width, (feature, name) in by_width.items():
        pieces, rest = divmod(left.type.count, width)
        if not rest and feature in current_target().features.split(","):
            piece = ir.VectorType(result.element, result.count // pieces)
            pairs = zip(call.split(left, width), call.split(right, width), strict=True)
            return call.join([call.intrinsic(name, piece, a, b) for a, b in pairs])
    return None


@operation(vector.dot_pairs, lambda kind, _: VectorType(types.int32, kind.lanes // 2))
def _dot_pairs(call: Call) -> Any:
    builder, left = call.builder, call.values[0]
    right = builder.bitcast(call.operand(1, call.result), left.type)
    if native := _native(call, _PAIRED_MULTIPLY, left, right):
        return native
    lanes = left.type.count
    wide = ir.VectorType(_INT32, lanes)
    products = builder.mul(builder.sext(left, wide), builder.sext(right, wide))
    return builder.add(*(call.shuffle(products, range(first, lanes, 2)) for first in range(2)))


@operation(vector.scale_q15, _first_vector)
def _scale_q15(call: Call) -> Any:
    builder, lanes = call.builder, call.result.lanes
    left, right = call.operands()
    if native := _native(call, _ROUNDING_MULTIPLY, left, right):
        return native
    wide = ir.VectorType(_INT32, lanes)
    product = builder.mul(builder.sext(left, wide), builder.sext(right, wide))
    rounded = builder.ashr(builder.add(product, wide([16384] * lanes)), wide([15] * lanes))
    return builder.trunc(rounded, left.type)


def _fold(call: Call, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine halves until one lane is left, so that floats round alike on every processor."""
    value = call.values[0]
    while value.type.count > 1:
        value = combine(*call.split(value, value.type.count // 2))
    return call.builder.extract_element(value, _INT32(0))


@operation(vector.total, lambda kind: kind.dtype)
def _total(call: Call) -> Any:
    return _fold(call, call.builder.fadd if _is_float(call.types[0]) else call.builder.add)


@operation(vector.permute, lambda kind, order: VectorType(kind.dtype, len(order)))
def _permute(call: Call) -> Any:
    # The tuple is not a constant yet; once it is, the optimiser makes one shuffle of these.
    result = call.context.get_value_type(call.result)(ir.Undefined)
    for lane, source in enumerate(cgutils.unpack_tuple(call.builder, call.values[1])):
        element = call.builder.extract_element(call.values[0], source)
        result = call.builder.insert_element(result, element, _INT32(lane))
    return result


@operation(vector.swap, lambda kind, distance: _vector_of(kind, distance) and kind)
def _swap(call: Call) -> Any:
    distance = call.types[1].literal_value
    return call.shuffle(call.values[0], [lane ^ distance for lane in range(call.result.lanes)])


@operation(vector.transpose, lambda kind, rows: _vector_of(kind, rows) and kind)
def _transpose(call: Call) -> Any:
    rows = call.types[1].literal_value
    columns = call.result.lanes // rows
    order = [y * columns + x for x in range(columns) for y in range(rows)]
    return call.shuffle(call.values[0], order)


def _shared_word(call: Call) -> Any:
    return call.builder.bitcast(call.pointer(1), _INT64.as_pointer())


@operation(atomic.load, lambda words, index: types.int64)
def _atomic_load(call: Call) -> Any:
    return call.builder.load_atomic(_shared_word(call), "seq_cst", 8)


@operation(atomic.replace, lambda words, index, old, new: types.boolean)
def _atomic_replace(call: Call) -> Any:
    old, new = (
        call.context.cast(call.builder, call.values[index], call.types[index], types.int64)
        for index in (2, 3)
    )
    outcome = call.builder.cmpxchg(_shared_word(call), old, new, "seq_cst")
    return call.builder.extract_value(outcome, 1)
