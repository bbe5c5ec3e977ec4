"""A video to read, whatever it is stored as."""

import contextlib
import copy
import dataclasses
import itertools
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from videocodec.errors import InputError
from videocodec.media.notices import blaming, notifier
from videocodec.media.outputs import PIPE, FileName
from videocodec.media.scaling import Scale, ScaleLike, as_scale, resized
from videocodec.picture import Frame, VideoFormat
from videocodec.units import parse_fps

if TYPE_CHECKING:
    from videocodec.media.sound import Sound

Frames = Generator[Frame, None, None]

_NEARLY = Fraction(99, 100)


class Source(NamedTuple):
    """What each reader offers."""

    format: VideoFormat
    length: int | None  # None if only reading will tell
    frames_from: Callable[[int], Frames]
    repeatable: bool = True  # a pipe can be read only once
    parts: Sequence[FileName] = ()  # the files of a video that has several
    # In place of `frames_from`, if the reader can itself resize, to the format given.
    resized_from: Callable[[VideoFormat, int], Frames] | None = None
    sound: "Sound | None" = None


class Video:
    """The frames of a file. Each iteration starts again from the first, except on a pipe.

    `start` and `frames` count the source's frames, before `max_fps` drops any.
    """

    def __init__(
        self,
        source: Source,
        name: str,
        files: Sequence[FileName] = (),
        fps: Fraction | float | None = None,
        start: int = 0,
        frames: int | None = None,
        *,
        scale: ScaleLike | None = None,
        max_fps: Fraction | float | None = None,
    ) -> None:
        check_range(start, frames)
        self.name = name
        self.files = (*files, *source.parts)
        self.format = source.format
        if fps is not None:
            self.format = dataclasses.replace(source.format, fps=fps)  # type: ignore[arg-type]
        self.repeatable = source.repeatable
        self._source, self._start, self._frames = source, start, frames
        self._source_fps = self.format.fps
        self._resizes = False
        self._drops_sound = source.sound is not None
        self._notify = notifier(name)
        self._reading: Frames | None = None
        self._reduce(scale, max_fps)

    @property
    def length(self) -> int | None:
        """The number of frames, or None if only reading will tell."""
        if self._source.length is None:
            return None
        available = max(self._source.length - self._start, 0)
        return math.ceil(min(available, self._frames or available) / self._stride)

    @property
    def stored_size(self) -> int | None:
        """The bytes of the one file that it is the whole of, if there is such a file."""
        is_cut = self._start or (self._frames or math.inf) < (self._source.length or math.inf)
        if is_cut or len(self.files) != 1 or self.files[0] == PIPE:
            return None
        path = Path(self.files[0])
        return path.stat().st_size if path.is_file() else None

    @property
    def _stride(self) -> Fraction:
        """The source's frames for each of ours."""
        return self._source_fps / self.format.fps

    def take_sound(self) -> "Sound | None":
        """The sound from the first frame on. Unless it is taken, reading tells of its loss."""
        from videocodec.media.sound import FASTEST_TEMPO, SLOWEST_TEMPO

        sound, recorded_fps = self._source.sound, self._source.format.fps
        tempo = self._source_fps / recorded_fps
        if sound is None or not SLOWEST_TEMPO <= tempo <= FASTEST_TEMPO:
            return None
        self._drops_sound = False
        start = sound.start + float(self._start / recorded_fps)
        return dataclasses.replace(sound, start=start, tempo=tempo)

    def reduced(self, scale: ScaleLike | None, max_fps: Fraction | float | None = None) -> "Video":
        """The same video with smaller pictures, or fewer."""
        video = copy.copy(self)
        video._reduce(scale, max_fps)
        return video

    def _reduce(self, scale: ScaleLike | None, max_fps: Fraction | float | None) -> None:
        if max_fps is not None and (most := parse_fps(str(max_fps))) < self.format.fps:
            # Even steps look smoother, so 59.94 frames/s under a limit of 30 become 29.97.
            even = self._source_fps / math.ceil(self._source_fps / most)
            fps = even if even >= _NEARLY * most else most
            self.format = dataclasses.replace(self.format, fps=fps)
        if scale is not None:
            self._resize(as_scale(scale))

    def _resize(self, scale: Scale) -> None:
        old = self.format
        if scale.factor(old.width, old.height) > 1:
            self._notify(f"it stays {old.width}x{old.height}: pictures are never enlarged")
        if old.interlacing != "progressive":
            self._notify("it is deinterlaced")
        width, height = scale.fit(old.width, old.height, multiple=2)
        self.format = dataclasses.replace(
            old, width=width, height=height, interlacing="progressive"
        )
        self._resizes |= self.format != old

    def __iter__(self) -> Iterator[Frame]:
        return self.frames_from(0)

    def frames_from(self, first: int) -> Frames:
        """The frames from number `first` on."""
        if self._reading is not None and not self.repeatable:
            raise InputError(f"{self.name} can be read only once")
        if self._drops_sound:
            self._notify("the sound is dropped")
        self._reading = self._read(first)
        return self._reading

    def _read(self, first: int) -> Frames:
        skipped = math.floor(first * self._stride)
        count = None if self._frames is None else max(self._frames - skipped, 0)
        resized_from = self._source.resized_from if self._resizes else None
        read = partial(resized_from, self.format) if resized_from else self._source.frames_from
        frame, wanted = None, first
        with blaming(self.name), contextlib.closing(read(self._start + skipped)) as frames:
            for number, frame in enumerate(itertools.islice(frames, count), skipped):
                if number < math.floor(wanted * self._stride):
                    continue
                wanted += 1
                if self._resizes and not resized_from:
                    yield resized(frame, self.format)
                else:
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


Progress = Callable[[int], object]  # told how many more frames are done
