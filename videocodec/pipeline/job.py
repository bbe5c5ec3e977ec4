"""What to encode and how: a whole video, or a closed GOP of it that can be coded anywhere."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from io import BufferedReader
from typing import IO

from videocodec.errors import OutputError
from videocodec.media import raw
from videocodec.picture import Frame, VideoFormat
from videocodec.pipeline.groups import GroupLoop
from videocodec.pipeline.packet import FrameRecord
from videocodec.pipeline.settings import EncoderSettings


@dataclass(frozen=True)
class Job:
    """Everything but the frames themselves."""

    settings: EncoderSettings
    bitrate: int
    metrics: tuple[str, ...] = ()
    bitrates: tuple[int, ...] | None = None  # if each group has its own
    first_frame: int = 0

    def at_bitrates(self, bitrates: Sequence[int]) -> "Job":
        """With a rate for each group."""
        settings = dataclasses.replace(self.settings, peak_bitrate=max(bitrates))
        return dataclasses.replace(self, settings=settings, bitrates=tuple(bitrates))

    def encode(self, frames: Iterable[Frame]) -> Iterator[FrameRecord]:
        loop = GroupLoop(self.settings, self.first_frame)
        for index, group in enumerate(loop.groups_of(frames)):
            for packet in loop.code(group, self.bitrates[index] if self.bitrates else self.bitrate):
                yield FrameRecord.of(packet, self.metrics)

    def encode_stored(self, file: BufferedReader, count: int) -> list[FrameRecord]:
        return list(self.encode(itertools.islice(stored_frames(file, self.settings.format), count)))

    def part(self, frames: range) -> "Job":
        group = self.settings.group
        groups = slice(frames.start // group, -(-frames.stop // group))
        bitrates = self.bitrates and self.bitrates[groups]
        return dataclasses.replace(self, first_frame=frames.start, bitrates=bitrates)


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
