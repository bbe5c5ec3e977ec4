"""Settings for a process that is ours alone: a command, or one of its workers."""

import contextlib
import ctypes
import gc
import os
import sys
from types import TracebackType

_RESERVE_BYTES = 256 << 20
# glibc's M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD and M_ARENA_MAX: all threads take their
# planes from one heap, which keeps freed ones for the next frame.
_MALLOC_OPTIONS = {-1: 2 * _RESERVE_BYTES, -2: _RESERVE_BYTES, -3: 32 << 20, -8: 1}
_MADV_HUGEPAGE = 14
_PAGE_BYTES = 1 << 16  # a multiple of every page size


def prepare() -> None:
    """Call it before numpy or OpenCV is imported."""
    # The codec runs its own threads. These pools are slow to start, and would compete with them.
    for pool in "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM":
        os.environ.setdefault(pool, "1")
    # Imports make many objects and no garbage; at the usual threshold of 700, looking takes 20 ms.
    gc.set_threshold(10_000)
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # not every C library has it
            _keep_heap_in_huge_pages()
    _hide_early_interrupts()


def _keep_heap_in_huge_pages() -> None:
    """Faulting in fresh planes 4 kB at a time would take a tenth of a short run."""
    library = ctypes.CDLL(None)
    for option, value in _MALLOC_OPTIONS.items():
        library.mallopt(option, value)
    library.sbrk.restype = ctypes.c_size_t
    start = library.sbrk(0) & -_PAGE_BYTES
    bytearray(1 << 20)  # grows the heap by the top pad, which is only address space until used
    library.madvise(
        ctypes.c_size_t(start), ctypes.c_size_t(library.sbrk(0) - start), _MADV_HUGEPAGE
    )


def _hide_early_interrupts() -> None:
    """Ctrl-C may come while a command is still being imported, before it can catch it."""
    report = sys.excepthook

    def unless_interrupted(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        if kind is not KeyboardInterrupt:
            report(kind, error, trace)

    sys.excepthook = unless_interrupted
