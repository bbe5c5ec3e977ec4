"""The decorators that mark functions for compiling, and the call into machine code."""

import functools
import operator
import threading
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, cast

from videocodec.kernels import cache
from videocodec.kernels.builtin import BRIEF_KERNELS, builtin_at

Function = TypeVar("Function", bound=Callable[..., Any])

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
    """Machine code wherever it is called from."""

    defined: ClassVar[list["Kernel"]] = []

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._entry: Callable[..., Any] = self._load_and_call
        self.defined.append(self)

    # A call goes straight to the entry, with no Python in between.
    __call__: Any = property(operator.attrgetter("_entry"))

    @property
    def is_loaded(self) -> bool:
        return self._entry != self._load_and_call

    def load(self) -> Callable[..., Any]:
        with _loading:
            if not self.is_loaded:
                address = cache.address_of(self.function, [each.function for each in self.defined])
                self._entry = builtin_at(address, self.function)
            return self._entry

    def _load_and_call(self, *arguments: Any) -> Any:
        return self.load()(*arguments)


def all_compiled() -> bool:
    """Whether the kernels defined so far can be loaded without a wait."""
    return all(cache.is_compiled(each.function) for each in Kernel.defined)


def load_all() -> None:
    """Load the kernels defined so far, on a thread that has time to spare."""
    for each in list(Kernel.defined):
        each.load()


def kernel(function: Function) -> Function:
    """Mark an entry point: it takes numbers, arrays and tuples, and may return a number.

    It runs without the GIL.
    """
    return cast(Function, Kernel(function))


def brief_kernel(function: Function) -> Function:
    """Mark an entry point that keeps the GIL, unless an argument is a large array.

    Getting the GIL back could take longer than the work.
    """
    BRIEF_KERNELS.add(function)
    return kernel(function)


def subkernel(function: Function) -> Function:
    """Mark a function that kernels call."""
    return cast(Function, Subkernel(function))


def inline(function: Function) -> Function:
    """Mark a function that kernels call, and that is merged into each caller."""
    return cast(Function, Subkernel(function, always_inline=True))
