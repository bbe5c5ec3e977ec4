"""The commands, one thin module each, and the pieces that they share."""

import gc
import os
import sys
from types import TracebackType

# The codec runs its own threads. These pools take time to start, and then only compete with them.
for _pool in "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM":
    os.environ.setdefault(_pool, "1")

# Imports make many objects and no garbage; at the usual threshold of 700, looking takes 20 ms.
gc.set_threshold(10_000)

_report_uncaught = sys.excepthook


def _unless_interrupted(
    kind: type[BaseException], error: BaseException, trace: TracebackType | None
) -> None:
    """Ctrl-C may come while a command is still being imported, before it can catch it."""
    if kind is not KeyboardInterrupt:
        _report_uncaught(kind, error, trace)


sys.excepthook = _unless_interrupted
