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
from videocodec.media.cropping import Crop, between_bars, parse_crop
from videocodec.media.excerpt import Excerpt, MomentLike, Time
from videocodec.media.notices import blaming, notifier
from videocodec.media.outputs import PIPE, FileName
from videocodec.media.scaling import AUTO, Scale, ScaleLike, as_scale, resized
from videocodec.picture import Frame, VideoFormat
from videocodec.units import parse_fps
from videocodec.wording import option

if TYPE_CHECKING:
    from videocodec.media.extras import Extras
    from videocodec.media.sound import Sound
    from videocodec.media.sound_tracks import SoundTracks, TrackChoice

Frames = Generator[Frame, None, None]

_NEARLY = Fraction(99, 100)
_PADDING_SECONDS = 0.3  # so much sound beyond the pictures is its codec's padding, or a ragged end
# Bars are looked for at so many places; or in every frame, if seeking would not be quicker.
_BAR_SAMPLES, _WORTH_SEEKING = 24, 1500


class Source(NamedTuple):
    """What each reader offers."""

    format: VideoFormat
    length: int | None  # None if only reading will tell
    frames_from: Callable[[int], Frames]
    repeatable: bool = True  # a pipe can be read only once
    parts: Sequence[FileName] = ()  # the files of a video that has several
    # In place of `frames_from`, if the reader can itself resize, to the format given.
    resized_from: Callable[[VideoFormat, int], Frames] | None = None
    origin: float = 0.0  # the second at which a player shows frame 0
    sounds: "SoundTracks | None" = None
    extras: "Extras | None" = None
    has_rate: bool = True  # False if the format's is only a default

    def held(self, before: int, after: int) -> "Source":
        """With its first and last pictures shown for so many more frames."""
        assert self.length and self.resized_from
        own_length, length, read = self.length, before + self.length + after, self.resized_from

        def resized_from(format: VideoFormat, first: int) -> Frames:
            skipped, frame = min(max(first - before, 0), own_length - 1), None
            with contextlib.closing(read(format, skipped)) as frames:
                for end, frame in enumerate(frames, before + skipped + 1):
                    yield from itertools.repeat(frame, end - first)
                    first = max(first, end)
            if frame and after:
                yield from itertools.repeat(frame, length - first)

        return self._replace(
            length=length,
            frames_from=partial(resized_from, self.format),
            resized_from=resized_from,
            origin=self.origin - float(before / self.format.fps),
        )


class Video:
    """The frames of a file. Each iteration starts again from the first, except on a pipe.

    `start`, `end` and `frames` count the source's frames, before `max_fps` drops any.
    """

    def __init__(
        self,
        source: Source,
        name: str,
        files: Sequence[FileName] = (),
        fps: Fraction | float | None = None,
        start: MomentLike = 0,
        frames: int | None = None,
        *,
        end: MomentLike | None = None,
        crop: str | None = None,
        scale: ScaleLike | None = None,
        max_fps: Fraction | float | None = None,
    ) -> None:
        self.name = name
        self.files = (*files, *source.parts)
        self.format = source.format
        if fps is not None:
            self.format = dataclasses.replace(source.format, fps=fps)  # type: ignore[arg-type]
        self.repeatable = source.repeatable
        self._excerpt, self._source_fps = Excerpt.of(start, end, frames), self.format.fps
        self._tempo = self._source_fps / source.format.fps
        self._take(source)
        self._crop: Crop | None = None
        self._resizes = False
        self._drops_sound = source.sounds is not None
        self._notify = notifier(name)
        self._reading: Frames | None = None
        if self._tempo < _NEARLY and source.has_rate:
            self._notify(
                f"{option('--fps')} slows it to {float(1 / self._tempo):.3g} times its length;"
                f" {option('--max-fps')} would drop frames instead"
            )
        self._reduce(scale, max_fps, crop)

    def _take(self, source: Source) -> None:
        self._source, origin = source, float(source.origin / self._tempo)
        self._start, self._frames = self._excerpt.in_frames(self._source_fps, origin)

    @property
    def length(self) -> int | None:
        """The number of frames, or None if only reading will tell."""
        if self._source.length is None:
            return None
        available = max(self._source.length - self._start, 0)
        count = available if self._frames is None else min(available, self._frames)
        return math.ceil(count / self._stride)

    def check_length(self) -> None:
        """Refuse a start that is past the end, where that is known without reading."""
        if self.length == 0 and (length := self._source.length):
            seconds = float(self._source.origin / self._tempo + length / self._source_fps)
            count = f", after {length} frames" * self._excerpt.counts_frames
            with blaming(self.name):
                raise self._excerpt.refusal(f"at {Time(seconds)}{count}" * (self._start >= length))

    @property
    def stored_size(self) -> int | None:
        """The bytes of the one file that it is the whole of, if there is such a file."""
        is_cut = self._excerpt.start or (self._frames or math.inf) < (
            self._source.length or math.inf
        )
        if is_cut or len(self.files) != 1 or self.files[0] == PIPE:
            return None
        path = Path(self.files[0])
        return path.stat().st_size if path.is_file() else None

    @property
    def _stride(self) -> Fraction:
        """The source's frames for each of ours."""
        return self._source_fps / self.format.fps

    @property
    def _first_second(self) -> float:
        """Of the recording."""
        return self._source.origin + float(self._start / self._source.format.fps)

    def take_sound(self, track: "TrackChoice" = None) -> "Sound | None":
        """The sound from the first frame on. Where it outlasts the pictures, they are now held.

        Unless it is taken or dropped, reading tells of its loss.
        """
        from videocodec.media.sound import FASTEST_TEMPO, SLOWEST_TEMPO

        sounds = self._source.sounds
        if not SLOWEST_TEMPO <= self._tempo <= FASTEST_TEMPO:
            self.drop_sound(f": {option('--fps')} changes its tempo too much")
            return None
        self._drops_sound = False
        with blaming(self.name):
            if sounds is None and track not in (None, "all"):
                raise InputError(f"it has no sound, and so no track {track}")
            sound = sounds.choose(track) if sounds else None
        if sound is None:
            return None
        self._hold_during(sound)
        return dataclasses.replace(sound, start=self._first_second, tempo=self._tempo)

    def drop_sound(self, remark: str | None = None) -> None:
        """With a `remark` to end it, there is a notice."""
        if self._drops_sound and remark is not None:
            self._notify(f"the sound is dropped{remark}")
        self._drops_sound = False

    def _hold_during(self, sound: "Sound") -> None:
        source, fps = self._source, self._source.format.fps
        assert source.length
        early, late = sound.beyond(source.origin, source.origin + float(source.length / fps))
        before = round(early * fps) * (early > _PADDING_SECONDS and not self._excerpt.counts_frames)
        after = math.ceil(late * fps) * (late > _PADDING_SECONDS)
        self._take(source.held(before, after))
        wanted = range(before + source.length + after)[self._start :][: self._frames]
        held = before - wanted.start, wanted.stop - before - source.length
        for which, frames in zip(("first", "last"), held, strict=True):
            if (frames := min(frames, len(wanted))) > 0:
                length = Time(float(frames / self._source_fps))
                self._notify(f"its {which} picture is held for {length}, where there is only sound")

    @property
    def extras(self) -> "Extras | None":
        """What it holds beside pictures and sound, timed from the first frame."""
        extras = self._source.extras
        return extras and dataclasses.replace(extras, start=self._first_second, tempo=self._tempo)

    def reduced(
        self,
        scale: ScaleLike | None,
        max_fps: Fraction | float | None = None,
        crop: str | None = None,
    ) -> "Video":
        """The same video with smaller pictures, or fewer."""
        video = copy.copy(self)
        video._reduce(scale, max_fps, crop)
        return video

    def _reduce(
        self, scale: ScaleLike | None, max_fps: Fraction | float | None, crop: str | None
    ) -> None:
        if crop is not None:
            self._crop_to(crop)
        if max_fps is not None and (most := parse_fps(str(max_fps))) < self.format.fps:
            # Even steps look smoother, so 59.94 frames/s under a limit of 30 become 29.97.
            even = self._source_fps / math.ceil(self._source_fps / most)
            fps = even if even >= _NEARLY * most else most
            self.format = dataclasses.replace(self.format, fps=fps)
        if scale is not None:
            self._resize(as_scale(scale))

    def _crop_to(self, text: str) -> None:
        if self._crop or self._resizes:
            raise InputError(f"{self.name} is cropped or scaled already; crop it as it is read")
        asked = between_bars(self._samples(), self.format) if text == AUTO else parse_crop(text)
        with blaming(self.name):
            crop = asked.placed_in(self.format)
        is_whole = (crop.width, crop.height) == (self.format.width, self.format.height)
        if text == AUTO or asked.top not in (None, crop.top):
            self._notify("it has no black bars to crop" if is_whole else f"it is cropped to {crop}")
        self._crop = None if is_whole else crop
        self.format = dataclasses.replace(self.format, width=crop.width, height=crop.height)

    def _samples(self) -> Iterator[Frame]:
        if not (self.repeatable and self.length is not None):
            raise InputError(f"{self.name} can be read only once, so its bars cannot be looked for")
        if self.length < _WORTH_SEEKING:
            yield from self._read(0) if self.length else ()
            return
        for place in range(1, 2 * _BAR_SAMPLES, 2):
            with contextlib.closing(self._read(self.length * place // (2 * _BAR_SAMPLES))) as rest:
                yield from itertools.islice(rest, 1)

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
        self.drop_sound("")
        self._reading = self._read(first)
        return self._reading

    def _read(self, first: int) -> Frames:
        skipped = math.floor(first * self._stride)
        count = None if self._frames is None else max(self._frames - skipped, 0)
        frame, wanted = None, first
        with blaming(self.name), contextlib.closing(self._open(self._start + skipped)) as frames:
            for number, frame in enumerate(itertools.islice(frames, count), skipped):
                if number >= math.floor(wanted * self._stride):
                    wanted += 1
                    yield self._fitted(frame)
            if frame is None and not first:
                raise self._excerpt.refusal()

    def _open(self, first: int) -> Frames:
        """A reader that can resize does so, unless there is a crop: then it only deinterlaces."""
        source = self._source
        if not (self._resizes and source.resized_from):
            return source.frames_from(first)
        whole = dataclasses.replace(source.format, interlacing="progressive")
        return source.resized_from(whole if self._crop else self.format, first)

    def _fitted(self, frame: Frame) -> Frame:
        frame = self._crop.of(frame) if self._crop else frame
        if frame.format is self.format:
            return frame
        if self._resizes and _raster(frame.format) != _raster(self.format):
            return resized(frame, self.format)
        return Frame(frame.planes, self.format)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(ValueError):  # another thread is still inside it
            if self._reading is not None:
                self._reading.close()


def _raster(format: VideoFormat) -> tuple[int, int, str]:
    return format.width, format.height, format.interlacing


Progress = Callable[[int], object]  # told how many more frames are done
