"""Output files that never cost the user a file they had.

A new file appears with its first bytes, and is written in place, so that even a killed run leaves
what it had finished. A file that is there already is replaced only when the whole run has
succeeded; until then the new content grows beside it, as NAME.partial.SUFFIX. If the old file then
cannot be replaced, both stay.
"""

import contextlib
import itertools
import logging
import os
import shutil
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self, TypeVar

from videocodec.errors import OutputError
from videocodec.media.unfinished import Unfinished
from videocodec.runtime import stops
from videocodec.runtime.pipes import is_broken_pipe
from videocodec.runtime.scratch import claim
from videocodec.wording import option

FileName = str | os.PathLike[str]
PIPE = "-"  # as a string, not as a Path, this names stdin or stdout

File = TypeVar("File", bound="OutputFile")

_LONGEST_STEM = 48  # at four bytes a character, this leaves room for ".partial"
_log = logging.getLogger(__name__)


class OutputFile:
    """A binary file whose every failure is an `OutputError` that names it."""

    def __init__(self, name: FileName, keep_partial: bool, unfinished: Unfinished) -> None:
        self.name = "standard output" if name == PIPE else os.fspath(name)
        self.path: Path | None = None  # where the bytes are going, unless to a pipe or device
        self.is_irreplaceable = False  # then it is kept after an error too
        self._keep_partial, self._unfinished = keep_partial, unfinished
        self._opened: BinaryIO | None = None
        self._frames: tuple[int, Fraction, int | None] | None = None
        with self._reporting():
            self._prepare(name)
        self._target = self.path

    def write(self, data: bytes | bytearray | memoryview) -> None:
        with self._reporting():
            self._file.write(data)

    def flush(self) -> None:
        with self._reporting():
            self._file.flush()
            if self.path:
                self._unfinished.mark(self.path)

    def fileno(self) -> int:
        with self._reporting():
            return self._file.fileno()

    def holds(self, frames: int, fps: Fraction, of: int | None = None) -> None:
        """What to tell the user of a video, if it is left as it is now."""
        self._frames = frames, fps, of

    def _prepare(self, name: FileName) -> None:
        """Find out now whether it can be written."""
        self._may_replace = False
        if name == PIPE:
            self._opened = open(sys.stdout.fileno(), "wb", closefd=False)  # noqa: SIM115
        elif _is_device(name):
            self._opened = Path(name).open("wb")  # noqa: SIM115
        else:
            self.path = Path(os.path.realpath(name))
            self._may_replace = self.path.exists()
            with stops.deferred():
                trial, file = _create(self.path)
                file.close()
                trial.unlink()

    @property
    def _file(self) -> BinaryIO:
        if self._opened is None:
            assert self._target
            if self._unfinished.includes(self._target):
                self._target.unlink()
            with stops.deferred():
                self.path, self._opened = _create(self._target)
            claim(self._opened.fileno())
        return self._opened

    def _close(self) -> None:
        with self._reporting():
            self._file.close()
        if self.path:
            self._unfinished.unmark(self.path)

    def _commit(self) -> None:
        if self.path and self._target and self.path != self._target:
            if not self._may_replace:
                raise FileExistsError("it was made by something else meanwhile")
            self.path.replace(self._target)
            self.path = self._target

    def _abandon(self, interrupted: bool) -> None:
        if self._opened is None:
            return
        with contextlib.suppress(OSError):
            self._opened.close()
        if self.path is None:
            return
        with contextlib.suppress(OSError):
            is_wanted = self.is_irreplaceable or (interrupted and self._keep_partial)
            if is_wanted and self.path.stat().st_size:
                self._unfinished.mark(self.path)
                self._tell_what_is_left(self.path)
            else:
                self.path.unlink()

    def _tell_what_is_left(self, path: Path) -> None:
        if path != self._target:
            _log.warning("%s is unchanged; the part written is %s", self.name, path.name)
        if self._frames:
            frames, fps, total = self._frames
            count = f"{frames} of {total}" if total and total >= frames else frames
            name = self.name if path == self._target else path.name
            _log.warning("%s holds the first %s frames, %.1f s", name, count, frames / fps)

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            is_closed = self.path is None and is_broken_pipe(error)
            cause = "the pipe was closed" if is_closed else error.strerror
            raise OutputError(f"cannot write {self.name}: {cause or error}") from None


class Accessory(OutputFile):
    """A log or a plot. If it fails it is given up, and the video goes on."""

    failure: OutputError | None = None

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._try(partial(super().write, data))

    def flush(self) -> None:
        self._try(super().flush)

    def _close(self) -> None:
        self._try(super()._close)

    def _commit(self) -> None:
        self._try(super()._commit)

    def _try(self, step: Callable[[], None]) -> None:
        if not self.failure:
            with self.giving_up():
                step()

    @contextlib.contextmanager
    def giving_up(self) -> Iterator[None]:
        """Also for the making of its content, as a plotting library may fail in any way."""
        try:
            yield
        except Exception as error:
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            named = OutputError(f"cannot write {self.name}: {cause}")
            self.failure = error if isinstance(error, OutputError) else named
            self._abandon(interrupted=False)
            self._opened, self.path = None, self._target


class Outputs:
    """The files of one run. Leaving the `with` block keeps them all, or after an error none.

    An `Accessory` that has failed is left out, and its error is raised once the rest are kept.
    """

    def __init__(
        self, *, overwrite: bool = False, inputs: Iterable[FileName] = (), can_repeat: bool = False
    ) -> None:
        """A run that `can_repeat` its work replaces what it left unfinished the time before."""
        self._overwrite = overwrite
        self._inputs = list(inputs)
        self._unfinished = Unfinished(
            self._inputs if can_repeat and PIPE not in self._inputs else []
        )
        self._taken: set[str] = set()
        self._files: list[OutputFile] = []
        self._unasked: list[OutputFile] = []

    def open(self, name: FileName, *, keep_partial: bool = False) -> OutputFile:
        """Start a file. With `keep_partial`, Ctrl-C leaves what has been written of it."""
        self._check(name, self._overwrite)
        return self._add(name, OutputFile(name, keep_partial, self._unfinished))

    def open_accessory(
        self, name: FileName, *, keep_partial: bool = False, is_asked_for: bool = True
    ) -> Accessory:
        """One that the user has not asked for replaces any file, and its failure is a notice."""
        self._check(name, self._overwrite or not is_asked_for)
        file = self._add(name, Accessory(name, keep_partial, self._unfinished))
        self._unasked += [] if is_asked_for else [file]
        return file

    def _check(self, name: FileName, overwrite: bool) -> None:
        is_taken = _identity(name) in self._taken and (name == PIPE or not _is_device(name))
        is_left_over = self._unfinished.includes(Path(name))
        check_output(name, overwrite=overwrite or is_taken or is_left_over, inputs=self._inputs)
        if is_taken:
            raise OutputError(f"two outputs are both {os.fspath(name)}")

    def _add(self, name: FileName, file: File) -> File:
        self._files.append(file)
        self._taken.add(_identity(name))
        return file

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
        with stops.deferred():
            self._commit()

    def _commit(self) -> None:
        """The work is finished, so from here on nothing is deleted."""
        for file in self._files:
            try:
                file._commit()
            except OSError as error:  # as on Windows, while a player has the old file open
                beside = (each.path for each in self._files if each.path != each._target)
                kept, cause = " and ".join(map(str, beside)), error.strerror or error
                raise OutputError(
                    f"cannot replace {file.name}: {cause}; the result is kept as {kept}"
                ) from None
        for file in self._files:
            if isinstance(file, Accessory) and file.failure:
                if file not in self._unasked:
                    raise OutputError(f"{file.failure}; the video is kept")
                _log.warning("%s", file.failure)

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
            advice = f"{option('--overwrite', True)} replaces it"
            if may_be_original:
                advice = f"name another output with {option('-o')}"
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


def _create(target: Path) -> tuple[Path, BinaryIO]:
    """A new file by that name, or if it is taken, one beside it."""
    with contextlib.suppress(FileExistsError):
        return target, target.open("xb")
    for attempt in itertools.count(1):
        mark = "partial" if attempt == 1 else f"partial{attempt}"
        path = target.with_name(f"{target.stem[:_LONGEST_STEM]}.{mark}{target.suffix}")
        with contextlib.suppress(FileExistsError):
            file = path.open("xb")
            break
    with contextlib.suppress(OSError):  # some file systems have no modes
        shutil.copymode(target, path)
    return path, file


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
