"""Output files that never cost the user a file they had.

A new file is written in place, so that even a killed run leaves what it had finished. A file that
is there already is replaced only when the whole run has succeeded; until then the new content
grows beside it, as NAME.partial.SUFFIX. If the old file then cannot be replaced, both stay.
"""

import contextlib
import itertools
import logging
import os
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

from videocodec.errors import OutputError
from videocodec.runtime.pipes import is_broken_pipe

FileName = str | os.PathLike[str]
PIPE = "-"  # as a string, not as a Path, this names stdin or stdout

_LONGEST_STEM = 48  # at four bytes a character, this leaves room for ".partial"
_log = logging.getLogger(__name__)


class OutputFile:
    """A binary file whose every failure is an `OutputError` that names it."""

    def __init__(self, name: FileName, keep_partial: bool) -> None:
        self.name = "standard output" if name == PIPE else os.fspath(name)
        self.path: Path | None = None  # where the bytes are going, unless to a pipe or device
        self._replaces: Path | None = None
        self._keep_partial = keep_partial
        with self._reporting():
            self._file = self._open(name)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        try:
            self._file.write(data)
        except OSError as error:
            raise self._failure(error) from None

    def flush(self) -> None:
        with self._reporting():
            self._file.flush()

    def fileno(self) -> int:
        return self._file.fileno()

    def _open(self, name: FileName) -> BinaryIO:
        if name == PIPE:
            return open(sys.stdout.fileno(), "wb", closefd=False)
        if _is_device(name):
            return Path(name).open("wb")
        self.path = target = Path(os.path.realpath(name))
        if not target.exists():
            return target.open("xb")
        self._replaces = target
        for attempt in itertools.count(1):
            mark = "partial" if attempt == 1 else f"partial{attempt}"
            self.path = target.with_name(f"{target.stem[:_LONGEST_STEM]}.{mark}{target.suffix}")
            with contextlib.suppress(FileExistsError):
                file = self.path.open("xb")
                break
        with contextlib.suppress(OSError):  # some file systems have no modes
            shutil.copymode(target, self.path)
        return file

    def _close(self) -> None:
        with self._reporting():
            self._file.close()

    def _commit(self) -> None:
        if self.path and self._replaces:
            self.path.replace(self._replaces)
            self.path, self._replaces = self._replaces, None

    def _abandon(self, interrupted: bool) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
        if self.path is None:
            return
        with contextlib.suppress(OSError):
            if not (interrupted and self._keep_partial and self.path.stat().st_size):
                self.path.unlink()
            elif self._replaces:
                _log.warning("%s is unchanged; the part written is %s", self.name, self.path.name)

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> OutputError:
        is_closed = self.path is None and is_broken_pipe(error)
        cause = "the pipe was closed" if is_closed else error.strerror
        return OutputError(f"cannot write {self.name}: {cause or error}")


class Outputs:
    """The files of one run. Leaving the `with` block keeps them all, or after an error none."""

    def __init__(self, *, overwrite: bool = False, inputs: Iterable[FileName] = ()) -> None:
        self._overwrite = overwrite
        self._inputs = list(inputs)
        self._taken: set[str] = set()
        self._files: list[OutputFile] = []

    def open(self, name: FileName, *, keep_partial: bool = False) -> OutputFile:
        """Start a file. With `keep_partial`, Ctrl-C leaves what has been written of it."""
        check_output(name, overwrite=self._overwrite or self._is_taken(name), inputs=self._inputs)
        if self._is_taken(name):
            raise OutputError(f"two outputs are both {os.fspath(name)}")
        self._files.append(OutputFile(name, keep_partial))
        self._taken.add(_identity(name))
        return self._files[-1]

    def _is_taken(self, name: FileName) -> bool:
        return _identity(name) in self._taken and (name == PIPE or not _is_device(name))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> None:
        if error is not None:
            self._abandon(error)
            return
        try:
            for file in self._files:
                file._close()  # a full disk may show only now, so replace nothing yet
        except BaseException as failure:
            self._abandon(failure)
            raise
        self._commit()

    def _commit(self) -> None:
        """The work is finished, so from here on nothing is deleted."""
        for file in self._files:
            try:
                file._commit()
            except OSError as error:  # as on Windows, while a player has the old file open
                kept = " and ".join(str(each.path) for each in self._files if each._replaces)
                cause = error.strerror or error
                raise OutputError(
                    f"cannot replace {file.name}: {cause}; the result is kept as {kept}"
                ) from None

    def _abandon(self, error: BaseException) -> None:
        for file in self._files:
            file._abandon(interrupted=isinstance(error, KeyboardInterrupt))


def write_file(
    name: FileName, data: bytes, *, overwrite: bool = False, inputs: Iterable[FileName] = ()
) -> None:
    with Outputs(overwrite=overwrite, inputs=inputs) as outputs:
        outputs.open(name).write(data)


def check_output(
    name: FileName,
    *,
    overwrite: bool,
    inputs: Iterable[FileName] = (),
    may_be_original: bool = False,
) -> None:
    """Refuse an output that could not or should not be written, before any work is done.

    If a file in its way `may_be_original`, the user is not advised to replace it.
    """
    shown = os.fspath(name)
    status = _status(name, standard=1)
    if status and stat.S_ISREG(status.st_mode):
        known = (_status(source, standard=0) for source in inputs)
        if any(other and os.path.samestat(status, other) for other in known):
            raise OutputError(f"the output {shown} is also the input")
    if name == PIPE:
        if status is None:
            raise OutputError("standard output is closed")
        if os.isatty(1):
            raise OutputError("standard output is a terminal; name a file, or add a pipe")
    elif not shown:
        raise OutputError("the output's name is empty")
    elif status is None:
        folder = Path(shown) if shown.endswith(("/", os.sep)) else Path(shown).parent
        if _status(folder, standard=1) is None:
            raise OutputError(f"cannot write {shown}: there is no folder {folder}")
    elif stat.S_ISDIR(status.st_mode):
        raise OutputError(f"cannot write {shown}: it is a folder")
    elif stat.S_ISREG(status.st_mode):
        if not overwrite:
            advice = "name another output with -o" if may_be_original else "--overwrite replaces it"
            raise OutputError(f"{shown} exists; {advice}")
        if not os.access(name, os.W_OK):
            raise OutputError(f"cannot write {shown}: it is read-only")


def is_stream(name: FileName) -> bool:
    """Whether a name leads to a pipe or a device, and so to no file that others could go beside."""
    return is_stdout(name) or _is_device(name)


def is_stdout(name: FileName) -> bool:
    status, stdout = _status(name, standard=1), _status(PIPE, standard=1)
    return name == PIPE or bool(
        status and stdout and os.path.samestat(status, stdout) and name != os.devnull
    )


def _status(name: FileName, standard: int) -> os.stat_result | None:
    try:
        return os.fstat(standard) if name == PIPE else Path(name).stat()
    except OSError:
        return None


def _is_device(name: FileName) -> bool:
    status = _status(name, standard=1)
    return status is not None and not stat.S_ISREG(status.st_mode)


def _identity(name: FileName) -> str:
    return PIPE if name == PIPE else os.path.realpath(name)
