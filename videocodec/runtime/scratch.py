"""Temporary folders that even a killed run does not leave for long."""

import contextlib
import os
import shutil
import sys
import weakref
from pathlib import Path
from typing import Self

_PREFIX = "videocodec-run-"


class Scratch:
    """A folder that goes with its `with` block, or else with this object."""

    def __init__(self) -> None:
        import tempfile

        for left in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
            with contextlib.suppress(OSError):
                if any(left.iterdir()) and is_abandoned(left):  # an empty one may be brand new
                    shutil.rmtree(left)
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX))
        descriptor = None if sys.platform == "win32" else os.open(self.path, os.O_RDONLY)
        self._remove = weakref.finalize(self, _remove, self.path, descriptor)
        if descriptor is not None:
            claim(descriptor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._remove()


def claim(descriptor: int) -> bool:
    """Lock an open file or folder until it is closed, as it is at any death. False if it fails."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def is_abandoned(path: Path) -> bool:
    """Whether it is sure that no living process has a `claim` to it."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        return claim(descriptor)
    finally:
        os.close(descriptor)


def _remove(path: Path, descriptor: int | None) -> None:
    shutil.rmtree(path, ignore_errors=True)
    if descriptor is not None:
        os.close(descriptor)
