"""Finds a kernel's object file, has it compiled if there is none, and loads it."""

import contextlib
import hashlib
import logging
import os
import sys
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs
from llvmlite import binding

from videocodec.errors import CodecError
from videocodec.kernels.fingerprint import fingerprint, processor

Function = Callable[..., Any]

_CHECKSUM_BYTES = 32
_MOST_COMPILERS = 4
_log = logging.getLogger(__name__)
_fresh: dict[str, bytes] = {}  # also serves where no folder can be written
_engines: list[Any] = []  # machine code lives as long as its engine


def address_of(function: Function, others: Sequence[Function]) -> int:
    """Load a kernel. If it must be compiled, so are those of `others` that lack a file."""
    code = _stored(function)
    if code is None:
        # Not by asking again: another process may have stored this one in the meantime.
        _compile([other for other in others if other is function or _stored(other) is None])
        code = _fresh[_file_name(function)]
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address("entry"))


def target_machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name, features = processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(name, features, opt=2, codemodel="jitdefault", jit=True)


@cache
def _folder() -> Path:
    return Path(os.environ.get("VIDEOCODEC_CACHE") or platformdirs.user_cache_dir("videocodec"))


@cache
def _file_name(function: Function) -> str:
    return f"{function.__name__}-{fingerprint(function)}.o"


def _stored(function: Function) -> bytes | None:
    name = _file_name(function)
    if name in _fresh:
        return _fresh[name]
    try:
        content = (_folder() / name).read_bytes()
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _store(name: str, code: bytes) -> None:
    _fresh[name] = code
    with contextlib.suppress(OSError):
        _folder().mkdir(parents=True, exist_ok=True)
        partial = _folder() / f"{name}.{os.getpid()}"
        partial.write_bytes(hashlib.sha256(code).digest() + code)
        partial.replace(_folder() / name)


def _compile(functions: Sequence[Function]) -> None:
    from concurrent.futures import ThreadPoolExecutor

    _log.warning("compiling kernels for this machine; this happens once")
    # Kernels of one package share most of their subkernels, so they share a compiler.
    packages: dict[str, list[Function]] = {}
    for function in functions:
        packages.setdefault(function.__module__.rpartition(".")[0], []).append(function)
    batches = sorted(packages.values(), key=len, reverse=True)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_COMPILERS)) as pool:
        list(pool.map(_run_compiler, batches))


def _run_compiler(functions: Sequence[Function]) -> None:
    import pickle
    import subprocess

    names = [f"{function.__module__}:{function.__name__}" for function in functions]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    environment.pop("NUMBA_DISABLE_JIT", None)
    command = [sys.executable, "-P", "-m", "videocodec.kernels.compiler", *names]
    done = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        error = CodecError(f"the kernel compiler failed with status {done.returncode}")
        error.add_note(done.stderr.decode(errors="replace"))
        raise error
    for function, code in zip(functions, pickle.loads(done.stdout), strict=True):
        _store(_file_name(function), code)
