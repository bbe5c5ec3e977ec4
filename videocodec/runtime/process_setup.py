"""Settings for a process that is ours alone: a command, or one of its workers."""

import contextlib
import ctypes
import gc
import io
import os
import sys
from types import TracebackType

# glibc's M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD: keep freed planes for the next frame,
# or it pays a page fault for every 4 kB. And M_ARENA_MAX: any thread may have them.
_KEPT_BLOCK_BYTES = 32 << 20
_MALLOC_OPTIONS = {-1: 64 << 20, -2: 64 << 20, -3: _KEPT_BLOCK_BYTES, -8: 1}

reused_block_bytes = 1 << 17  # the C library uses smaller blocks again by itself


def prepare() -> None:
    """Call it before numpy or OpenCV is imported, or their pools of threads will stay."""
    global reused_block_bytes
    # The codec runs its own threads. These pools are slow to start, and would compete with them.
    for pool in "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM":
        os.environ.setdefault(pool, "1")
    # Imports make many objects and no garbage; at the usual threshold of 700, looking takes 30 ms.
    gc.set_threshold(100_000)
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # not every C library has it
            if all(ctypes.CDLL(None).mallopt(*each) for each in _MALLOC_OPTIONS.items()):
                reused_block_bytes = _KEPT_BLOCK_BYTES
    # Windows gives a redirected stdout a code page, which cannot spell every file's name.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")
    _hide_early_interrupts()


def _hide_early_interrupts() -> None:
    """Ctrl-C may come while a command is still being imported, before it can catch it."""
    report = sys.excepthook

    def unless_interrupted(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        if kind is not KeyboardInterrupt:
            report(kind, error, trace)

    sys.excepthook = unless_interrupted
