"""The machine that kernels are compiled for."""

import os
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding


class Target(NamedTuple):
    triple: str
    processor: str
    features: str


@cache
def current_target() -> Target:
    """This machine, unless numba's own variables name another processor."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name else _host_features()
    return Target(binding.get_process_triple(), name or binding.get_host_cpu_name(), features)


def target_machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, processor, features = current_target()
    return binding.Target.from_triple(triple).create_target_machine(
        processor, features, opt=2, codemodel="jitdefault", jit=True
    )


def _host_features() -> str:
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell them everywhere; the processor's name implies most
        return ""
