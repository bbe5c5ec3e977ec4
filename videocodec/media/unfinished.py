"""Knows the files that a stopped run has left, so that the same command can run again.

The mark is in a file's time of modification: its fraction of a second is a hash of the run's
inputs. That suits every format, leaves no second file, and goes as soon as anything else writes to
the file. Where times are too coarse to hold it, an unfinished file is guarded like any other.
"""

import contextlib
import os
import sys
import time
import zlib
from collections.abc import Sequence
from pathlib import Path

from videocodec.runtime.scratch import is_abandoned

_SECOND, _TICK = 10**9, 100  # in nanoseconds; the tick is that of NTFS


class Unfinished:
    """Without a file among the inputs nothing is marked, for it could not be made again."""

    def __init__(self, inputs: Sequence[str | os.PathLike[str]]) -> None:
        self._fraction: int | None = None
        if files := [path for path in map(Path, inputs) if path.is_file()]:
            source = files[0].stat()
            checksum = zlib.crc32(repr((source.st_ino, source.st_mtime_ns)).encode())
            self._fraction = (checksum % (_SECOND // _TICK) | 1) * _TICK  # odd, so never round

    def mark(self, path: Path) -> None:
        if self._fraction:
            moment = (int(time.time()) - 1) * _SECOND + self._fraction
            with contextlib.suppress(OSError):
                os.utime(path, ns=(moment, moment))

    def unmark(self, path: Path) -> None:
        with contextlib.suppress(OSError):
            if self._has_mark(path):
                os.utime(path)

    def includes(self, path: Path) -> bool:
        """Not while its run goes on. Windows itself refuses to remove a file that is open."""
        try:
            return self._has_mark(path) and (sys.platform == "win32" or is_abandoned(path))
        except OSError:
            return False

    def _has_mark(self, path: Path) -> bool:
        return path.stat().st_mtime_ns % _SECOND == self._fraction
