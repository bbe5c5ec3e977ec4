"""The child process that turns kernels, named as `module:function`, into object files."""

import gc
import importlib
import pickle
from functools import cache
from typing import Any, BinaryIO

import numba
from llvmlite import binding, ir
from numba import types
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.registry import CPUDispatcher, cpu_target
from numba.cpython import builtins, slicing
from numba.extending import intrinsic, typeof_impl

from videocodec.kernels.arguments import SCALARS, copied_type, read_copy
from videocodec.kernels.builtin import C_FUNCTIONS, symbol_of
from videocodec.kernels.decorators import Kernel, Subkernel
from videocodec.kernels.signature import TupleType, parameter_types
from videocodec.kernels.target import target_machine
from videocodec.kernels.vector import Lanes
from videocodec.kernels.wrapper import wrapper_source

_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
# Loops over a filter's taps or a block's rows are unrolled whole. Others are too short to gain.
_UNROLLING = "-unroll-threshold=500", "-unroll-runtime=false", "-unroll-allow-partial=false"


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    """Compiles a subkernel once for each lane count, not for each constant or width of number."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        hints = [hint for name, hint in self.py_func.__annotations__.items() if name != "return"]
        pairs = zip(args, hints, strict=True)
        general = [_declared_type(arg, hint) for arg, hint in pairs]
        return super().get_call_template(general, kws)


def _declared_type(actual: Any, hint: Any) -> Any:
    if hint is Lanes:
        return actual
    general = types.unliteral(actual)
    is_whole = isinstance(general, types.Integer | types.Boolean)
    return SCALARS[hint] if hint is float or (hint is int and is_whole) else general


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """Only holds a function's IR. Numba's own would link, optimise and assemble every subkernel
    again for each caller above it."""

    def add_llvm_module(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def linked(self) -> Any:
        """One module with this function and all that it calls."""
        module, pending, seen = self._final_module.clone(), [self], {self}
        while pending:
            for callee in pending.pop()._linking_libraries:
                if callee not in seen:
                    module.link_in(callee._final_module, preserve=True)
                    seen.add(callee)
                    pending.append(callee)
        return module


@cache
def _dispatcher(subkernel: Subkernel) -> Any:
    options = _OPTIONS | {"forceinline": subkernel.always_inline}
    return _Dispatcher(subkernel.function, targetoptions=options)


def _entry_point(kernel: Kernel) -> Any:
    arguments = TupleType(tuple, parameter_types(kernel.function))

    def arguments_at(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            words = builder.inttoptr(values[0], ir.IntType(64).as_pointer())
            return read_copy(context, builder, arguments, words)

        return copied_type(arguments)(address), generate

    unpack = intrinsic(arguments_at)
    result = SCALARS.get(kernel.function.__annotations__["return"], types.none)
    entry = numba.jit(result(types.int64), **_OPTIONS)(lambda address: kernel(*unpack(address)))
    return entry.overloads[entry.signatures[0]]


def object_code(kernel: Kernel) -> bytes:
    """Optimise a kernel and all that it calls as one module, with one symbol."""
    compiled, function = _entry_point(kernel), kernel.function
    module = compiled.library.linked()
    body = module.get_function(compiled.fndesc.llvm_func_name)
    body.name = "flattened"
    body.add_function_attribute("noinline")  # it takes for constant what the wrapper writes
    wrapper = binding.parse_assembly(wrapper_source(function))
    wrapper.triple, wrapper.data_layout = module.triple, module.data_layout
    module.link_in(wrapper)
    for value in (*module.functions, *module.global_variables):
        if not (value.is_declaration or value.name == symbol_of(function)):
            value.linkage = "internal"
    machine = target_machine()
    passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(2))
    passes.getModulePassManager().run(module, passes)
    needed = {each.name for each in module.functions if each.is_declaration}
    for name in needed.difference(C_FUNCTIONS):
        if name.startswith(("numba", "NRT", "Py", "_Py")):
            raise TypeError(f"{function.__name__} needs numba's runtime: {name}")
    return bytes(machine.emit_object(module))


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    gc.disable()  # a third of the time, in a process that is about to end
    for option in _UNROLLING:
        binding.set_option("", option)
    cpu_target.target_context.refresh()
    JITCPUCodegen._library_class = _Library
    JITCPUCodegen.set_env = lambda codegen, name, environment: None
    typeof_impl.register(Subkernel)(lambda value, _: types.Dispatcher(_dispatcher(value)))
    # Wrapping negative indices would cost a compare and an add on every array access.
    builtins.cast_int = types.int64  # as in Python, int() widens
    slicing.fix_index = lambda builder, index, size: index
    names = (name.split(":") for name in pickle.load(requests))
    kernels = [getattr(importlib.import_module(module), name) for module, name in names]
    pickle.dump([object_code(kernel) for kernel in kernels], replies)
