"""Finds a kernel's object file, has it compiled if there is none, and loads it."""

import contextlib
import hashlib
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs
from llvmlite import binding

from videocodec.errors import CodecError
from videocodec.kernels.builtin import link_to_python, symbol_of
from videocodec.kernels.fingerprint import fingerprint
from videocodec.kernels.target import target_machine
from videocodec.runtime.threads import usable_cores

Function = Callable[..., Any]

_CHECKSUM_BYTES = 32
_MOST_COMPILERS = 4
_PATIENCE_SECONDS = 300  # with another process that compiles the same package
_log = logging.getLogger(__name__)
_known: dict[str, bytes] = {}  # by file name; also serves where no folder can be written


def address_of(function: Function, others: Sequence[Function]) -> int:
    """Load a kernel. If it must be compiled, so are those of `others` that lack a file."""
    engine, code = _engine(), _stored(function)
    if code is None:
        _compile([other for other in others if other is function or not is_compiled(other)])
        code = _known[_file_name(function)]
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(symbol_of(function)))


@cache
def _engine() -> Any:
    """Machine code lives as long as this."""
    try:
        binding.check_jit_execution()
    except OSError:  # or the first call of a kernel would crash
        raise CodecError(
            "this system does not let memory become executable, which the kernels need;"
            " see systemd's MemoryDenyWriteExecute, or SELinux's deny_execmem"
        ) from None
    link_to_python()
    return binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())


def is_compiled(function: Function) -> bool:
    return _stored(function) is not None


@cache
def _folder() -> Path:
    return Path(os.environ.get("VIDEOCODEC_CACHE") or platformdirs.user_cache_dir("videocodec"))


@cache
def _file_name(function: Function) -> str:
    return f"{function.__name__}-{fingerprint(function)}.o"


def _stored(function: Function) -> bytes | None:
    name = _file_name(function)
    if name in _known:
        return _known[name]
    try:
        content = (_folder() / name).read_bytes()
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if hashlib.sha256(code).digest() != checksum:
        return None
    _known[name] = code
    return code


def _store(name: str, code: bytes) -> None:
    _known[name] = code
    with contextlib.suppress(OSError):
        _folder().mkdir(parents=True, exist_ok=True)
        partial = _folder() / f"{name}.{os.getpid()}"
        partial.write_bytes(hashlib.sha256(code).digest() + code)
        partial.replace(_folder() / name)


def _compile(functions: Sequence[Function]) -> None:
    from concurrent.futures import ThreadPoolExecutor

    _announce()
    # Kernels of one package share most of their subkernels, so they share a compiler.
    packages: dict[str, list[Function]] = {}
    for function in functions:
        packages.setdefault(_package(function), []).append(function)
    batches = sorted(packages.values(), key=len, reverse=True)
    with ThreadPoolExecutor(min(usable_cores(), _MOST_COMPILERS)) as pool:
        list(pool.map(_compile_package, batches))


@cache
def _announce() -> None:
    _log.warning("compiling kernels for this machine; this happens once")


def _package(function: Function) -> str:
    return function.__module__.rpartition(".")[0] or function.__module__


def _compile_package(functions: Sequence[Function]) -> None:
    with _turn_to_compile(_package(functions[0])):
        if missing := [function for function in functions if not is_compiled(function)]:
            for function, code in zip(missing, _run_compiler(missing), strict=True):
                _store(_file_name(function), code)


@contextlib.contextmanager
def _turn_to_compile(package: str) -> Iterator[None]:
    """Wait for any process that is at the same work. Without the lock, only time is lost."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            _folder().mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(_folder() / f"{package}.lock", _PATIENCE_SECONDS))
        yield


def _run_compiler(functions: Sequence[Function]) -> list[bytes]:
    import pickle
    import subprocess

    from videocodec.runtime import children

    names = [f"{function.__module__}:{function.__name__}" for function in functions]
    environment = {name: text for name, text in os.environ.items() if name != "NUMBA_DISABLE_JIT"}
    child = children.start(f"{__package__}.compiler:serve", env=environment, stderr=subprocess.PIPE)
    reply, complaints = child.communicate(pickle.dumps(names))
    if child.returncode:
        log = complaints.decode(errors="replace").strip()
        cause = log.rpartition("\n")[2] or f"status {child.returncode}"
        error = CodecError(f"the kernel compiler failed: {cause}")
        error.add_note(log)
        raise error
    codes: list[bytes] = pickle.loads(reply)
    return codes
