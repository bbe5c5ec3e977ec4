"""Child processes that run one of our functions, and talk to it over a pair of pipes."""

import contextlib
import importlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from videocodec.errors import CodecError
from videocodec.runtime.process_setup import prepare
from videocodec.runtime.stops import start_apart

Child = subprocess.Popen[bytes]

# Whatever comes before this on the pipe was printed by Python's start-up, as by a sitecustomize.
_GREETING = b"videocodec is listening\n"
_START = (
    f"import sys; sys.implementation.cache_tag == {sys.implementation.cache_tag!r} or sys.exit(1); "
    f"sys.path[:] = sys.argv[2:]; from {__name__} import enter; enter(sys.argv[1])"
)


def start(function: str, apart: bool = False, **options: Any) -> Child:
    """Call `module:function` in a new process. `options` are those of `Popen`.

    It gets two binary files: one that the child's `stdin` feeds, and one that feeds its `stdout`.
    If it runs `apart`, it does not hear of Ctrl-C or SIGTERM.
    """
    launch = start_apart if apart else Child
    for python in _interpreters():
        command = [python, "-P", "-c", _START, function, *_import_path()]
        try:
            child = launch(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options)
        except OSError:
            continue
        greeted = False
        try:
            greeted = any(line.endswith(_GREETING) for line in child.stdout or ())
        finally:
            if not greeted:
                stop(child)
        if greeted:
            return child
    raise CodecError(f"cannot start Python for a child process; put {_versioned_name()} on PATH")


def stop(child: Child) -> None:
    child.kill()
    child.wait()
    for pipe in filter(None, (child.stdin, child.stdout, child.stderr)):
        with contextlib.suppress(OSError):
            pipe.close()


def enter(function: str) -> None:
    """The child's side of `start`."""
    prepare()
    with os.fdopen(0, "rb") as requests, os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # what a library prints is no reply
        replies.write(_GREETING)
        replies.flush()
        module, _, name = function.partition(":")
        getattr(importlib.import_module(module), name)(requests, replies)


def _interpreters() -> Iterator[str]:
    """Where Python is embedded, `sys.executable` is empty, or the host, which must not be run."""
    if sys.executable and "python" in Path(sys.executable).name.lower():
        yield sys.executable
    for prefix in dict.fromkeys((sys.exec_prefix, sys.base_exec_prefix)):
        for name in f"bin/{_versioned_name()}", "Scripts/python.exe", "python.exe":
            yield str(Path(prefix, name))
    yield from filter(None, map(shutil.which, (_versioned_name(), "python3", "python")))


def _versioned_name() -> str:
    return f"python{sys.version_info.major}.{sys.version_info.minor}"


def _import_path() -> list[str]:
    """`import` skips entries that are not strings, and may have found this package by a hook."""
    entries = [entry for entry in sys.path if isinstance(entry, str)]
    return [*entries, str(Path(__file__).parent.parent)]
