"""A video to read, whatever it is stored as."""

import contextlib
import dataclasses
import itertools
import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, Self

from videocodec.errors import InputError, StreamError
from videocodec.media.outputs import FileName
from videocodec.picture import Frame, VideoFormat

Frames = Generator[Frame, None, None]
Notify = Callable[[str], None]

_log = logging.getLogger(__name__)


class Source(NamedTuple):
    """What each reader offers."""

    format: VideoFormat
    length: int | None  # None if only reading will tell
    frames_from: Callable[[int], Frames]
    repeatable: bool = True  # a pipe can be read only once
    parts: Sequence[FileName] = ()  # the files of a video that has several


def notifier(name: str) -> Notify:
    """Tells the user each thing about a file once, however often the file is read."""
    told: set[str] = set()

    def notify(message: str) -> None:
        if message not in told:
            told.add(message)
            _log.warning("%s: %s", name, message)

    return notify


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put the input's name to whatever goes wrong in reading it."""
    try:
        yield
    except (InputError, StreamError) as error:
        raise type(error)(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None


class Video:
    """The frames of a file. Each iteration starts again from the first, except on a pipe."""

    def __init__(
        self,
        source: Source,
        name: str,
        files: Sequence[FileName] = (),
        fps: Fraction | float | None = None,
        start: int = 0,
        frames: int | None = None,
    ) -> None:
        check_range(start, frames)
        self.name = name
        self.files = (*files, *source.parts)
        self.format = source.format
        if fps is not None:
            self.format = dataclasses.replace(source.format, fps=fps)  # type: ignore[arg-type]
        self.repeatable = source.repeatable
        self.length = None if source.length is None else max(source.length - start, 0)
        if frames is not None and self.length is not None:
            self.length = min(frames, self.length)
        self._source, self._start, self._frames = source, start, frames
        self._reading: Frames | None = None

    def __iter__(self) -> Iterator[Frame]:
        return self.frames_from(0)

    def frames_from(self, first: int) -> Frames:
        """The frames from number `first` on."""
        if self._reading is not None and not self.repeatable:
            raise InputError(f"{self.name} can be read only once")
        self._reading = self._read(first)
        return self._reading

    def _read(self, first: int) -> Frames:
        count = None if self._frames is None else max(self._frames - first, 0)
        frame = None
        frames = self._source.frames_from(self._start + first)
        with blaming(self.name), contextlib.closing(frames):
            for frame in itertools.islice(frames, count):
                yield frame if frame.format is self.format else Frame(frame.planes, self.format)
            if frame is None and not first:
                where = f" from frame {self._start} on" if self._start else ""
                raise InputError(f"it has no frames{where}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(ValueError):  # another thread is still inside it
            if self._reading is not None:
                self._reading.close()


def check_range(start: int, frames: int | None) -> None:
    if not 0 <= start < 2**42:
        raise InputError(f"there is no frame {start} to start at")
    if frames is not None and not 1 <= frames < 2**42:
        raise InputError(f"{frames} is no number of frames")
