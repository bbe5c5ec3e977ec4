"""One pass over a video's frames: all of them, or a closed GOP that can be worked on anywhere."""

import abc
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from io import BufferedReader
from typing import IO, Generic, Self, TypeVar

from videocodec.errors import OutputError
from videocodec.media import raw
from videocodec.picture import Frame, VideoFormat
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.packet import FrameRecord
from videocodec.pipeline.settings import EncoderSettings

Result = TypeVar("Result")


@dataclass(frozen=True)
class Job(abc.ABC, Generic[Result]):
    """Everything but the frames themselves."""

    settings: EncoderSettings
    first_frame: int = field(default=0, kw_only=True)

    @abc.abstractmethod
    def encode(self, frames: Iterable[Frame]) -> Iterator[Result]: ...

    def encode_stored(self, file: BufferedReader, count: int) -> list[Result]:
        return list(self.encode(itertools.islice(stored_frames(file, self.settings.format), count)))

    def gops(self) -> Iterator[Self]:
        """A job for each closed GOP, to be given the frames in turn. It may outlast them."""
        assert self.settings.keyint, "with no scheduled key frames there is only one GOP"
        starts = itertools.count(self.first_frame, self.settings.keyint)
        return (replace(self, first_frame=first) for first in starts)


@dataclass(frozen=True)
class SteadyJob(Job[FrameRecord]):
    """Codes every group under one bit rate."""

    bitrate: int
    metrics: tuple[str, ...] = ()

    def encode(self, frames: Iterable[Frame]) -> Iterator[FrameRecord]:
        loop = GroupLoop(self.settings, self.first_frame, keeps_pictures=bool(self.metrics))
        for group in loop.groups_of(frames):
            yield from loop.code(group, self.bitrate).packer.records(self.metrics)


def storing(frames: Iterable[Frame], file: IO[bytes]) -> Iterator[Frame]:
    """Pass frames on, leaving a copy of each in a file."""
    for frame in frames:
        try:
            file.writelines(raw.plane_bytes(frame))
        except OSError as error:
            raise OutputError(f"cannot write to the temporary folder: {error.strerror}") from None
        yield frame


def stored_frames(file: BufferedReader, format: VideoFormat) -> Iterator[Frame]:
    return raw.read_planes(file, raw.RawFormat(format), 0, lambda _: None)
