"""The decorators that mark functions for compiling, and the call into machine code."""

import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, cast

from videocodec.kernels import cache, signature

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's calling convention: a status, from (result, exception details, arguments).
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_RESULTS: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
_loading = threading.Lock()


class Subkernel:
    """Compiled where a kernel calls it; plain Python when called from Python."""

    def __init__(self, function: Callable[..., Any], always_inline: bool = False) -> None:
        self.function = function
        self.always_inline = always_inline
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


class Kernel(Subkernel):
    """Machine code wherever it is called from. It runs without the GIL."""

    defined: ClassVar[list["Kernel"]] = []

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._entry: Callable[..., int] | None = None
        self.defined.append(self)

    def __call__(self, *arguments: Any) -> Any:
        entry = self._entry or self.load()
        words: list[Any] = []
        signature.append_words(words, self._types, arguments)
        result, exception = self._result(), ctypes.c_void_p()
        if entry(ctypes.byref(result), ctypes.byref(exception), self._layout.pack(*words)) > 0:
            raise IndexError(f"kernel {self.function.__name__} failed a bounds check")
        return result.value if self._returns else None

    def load(self) -> Callable[..., int]:
        with _loading:
            if self._entry is None:
                self._types = signature.parameter_types(self.function)
                self._layout = signature.word_layout(self._types)
                self._returns = self.function.__annotations__["return"]
                self._result = _RESULTS.get(self._returns, ctypes.c_int64)
                others = [other.function for other in self.defined]
                self._entry = _ENTRY(cache.address_of(self.function, others))
            return self._entry


def all_compiled() -> bool:
    """Whether the kernels defined so far can be loaded without a wait."""
    return all(cache.is_compiled(each.function) for each in Kernel.defined)


def load_all() -> None:
    """Load the kernels defined so far, on a thread that has time to spare."""
    for each in list(Kernel.defined):
        each.load()


def kernel(function: Function) -> Function:
    """Mark an entry point: it takes numbers, arrays and tuples, and may return a number."""
    return cast(Function, Kernel(function))


def subkernel(function: Function) -> Function:
    """Mark a function that kernels call."""
    return cast(Function, Subkernel(function))


def inline(function: Function) -> Function:
    """Mark a function that kernels call, and that is merged into each caller."""
    return cast(Function, Subkernel(function, always_inline=True))
