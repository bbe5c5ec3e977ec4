"""A hash of everything that a kernel's machine code depends on.

It follows the names that a kernel uses into other files, so an edit or an upgrade never leaves
stale code behind, and never recompiles a kernel that it did not touch.
"""

import hashlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numpy as np

from videocodec.errors import CodecError
from videocodec.kernels.builtin import BRIEF_KERNELS, symbol_of
from videocodec.kernels.signature import ArgumentType, TupleType, parameter_types
from videocodec.kernels.target import current_target
from videocodec.kernels.vector import Lanes

_TOOLCHAIN_MODULES = (
    "arguments",
    "builtin",
    "compiler",
    "lowering",
    "signature",
    "target",
    "wrapper",
)


def fingerprint(function: Callable[..., Any]) -> str:
    digest = hashlib.sha256(_toolchain())
    entry = (
        symbol_of(function),
        [*map(_spelt, parameter_types(function))],
        function in BRIEF_KERNELS,
    )
    digest.update(repr(entry).encode())
    pending, seen = [function], {function}
    while pending:
        own, callees = _describe(pending.pop())
        digest.update(own)
        pending += [callee for callee in callees if callee not in seen]
        seen.update(callees)
    return digest.hexdigest()[:24]


@cache
def _spelt(kind: ArgumentType) -> str:
    if isinstance(kind, TupleType):  # kernels find a member by its name
        return repr((getattr(kind.container, "_fields", ()), *map(_spelt, kind.members)))
    return repr(kind)


@cache
def _toolchain() -> bytes:
    python = (sys.implementation.cache_tag, object.__basicsize__)  # kernels read array objects
    settings = (python, llvmlite.__version__, current_target(), os.environ.get("NUMBA_BOUNDSCHECK"))
    sources = [Path(__file__).with_stem(name).read_bytes() for name in _TOOLCHAIN_MODULES]
    return hashlib.sha256(repr(settings).encode() + _numba_version() + b"".join(sources)).digest()


def _numba_version() -> bytes:
    """The file that states it. Importing numba, or even `importlib.metadata`, takes too long."""
    spec = importlib.util.find_spec("numba")
    if spec is None or spec.origin is None:
        raise CodecError("numba is not installed")
    return Path(spec.origin).with_name("_version.py").read_bytes()


@cache
def _describe(function: Callable[..., Any]) -> tuple[bytes, list[Callable[..., Any]]]:
    """A hash of a function's own code and constants, and the subkernels that it calls."""
    code = function.__code__
    constants = [c.co_code if isinstance(c, CodeType) else c for c in code.co_consts[1:]]
    first = code.co_consts[:1] if function.__doc__ is None else None
    digest = hashlib.sha256(code.co_code + repr((first, constants, code.co_names)).encode())
    # These three annotations set the types that a subkernel is compiled for.
    for hint in function.__annotations__.values():
        digest.update(bytes([hint is int, hint is float, hint is Lanes]))
    callees = []
    for value in _used_globals(function):
        if hasattr(value, "always_inline"):
            callees.append(value.function)
            digest.update(bytes([value.always_inline]))
        elif isinstance(value, np.ndarray):
            digest.update(repr((value.dtype.str, value.shape)).encode() + value.tobytes())
        elif isinstance(value, int | float | tuple | np.generic):
            digest.update(repr(value).encode())
        else:
            digest.update(repr(getattr(value, "_fields", getattr(value, "__name__", ""))).encode())
    return digest.digest(), callees


def _used_globals(function: Callable[..., Any]) -> Iterator[Any]:
    names = function.__code__.co_names
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        if isinstance(value, ModuleType) and value is not np:
            yield from (vars(value)[name] for name in names if name in vars(value))
        else:
            yield value
