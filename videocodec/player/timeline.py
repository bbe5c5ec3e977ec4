"""Frames by number, over readers that only go forward."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from typing import Generic, TypeVar

from videocodec.errors import InputError
from videocodec.media.video import Video
from videocodec.picture import Frame, VideoFormat
from videocodec.rdv.container import Loss, PacketReader
from videocodec.rdv.info import survey
from videocodec.rdv.playback import Playback, Shown

Item = TypeVar("Item")

_REMEMBERED_SAMPLES = 50_000_000  # so that stepping back does not decode a stretch each time
_WORTH_SEEKING = 10  # frames; nearer ones are reached sooner by reading on


class Cursor(Generic[Item]):
    """`entry(n)` is the last frame up to n at which `read_from` can start."""

    def __init__(
        self,
        format: VideoFormat,
        entry: Callable[[int], int],
        read_from: Callable[[int], Iterator[tuple[int, Item]]],
    ) -> None:
        self._entry, self._read_from = entry, read_from
        self._capacity = min(max(_REMEMBERED_SAMPLES // (format.width * format.height), 2), 500)
        self._recent: dict[int, Item] = {}
        self._reading: Iterator[tuple[int, Item]] | None = None
        self._next = 0
        self._length = math.inf  # at most

    def at(self, number: int) -> Item | None:
        """That frame, or the first after it if it is missing; None past the end."""
        if number in self._recent:
            return self._recent[number]
        if number >= self._length:
            return None
        entry = self._entry(number)
        if self._reading is None or number < self._next or entry > self._next + _WORTH_SEEKING:
            self._reading, self._next = self._read_from(entry), entry
        for found, item in self._reading:
            self._next = found + 1
            self._recent.pop(found, None)
            self._recent[found] = item
            if len(self._recent) > self._capacity:
                del self._recent[next(iter(self._recent))]
            if found >= number:
                return item
        self._length = number
        return None


class Timeline:
    """A stream in a file that can seek, and perhaps the source to set beside it."""

    def __init__(self, file: BufferedIOBase, threads: int | None) -> None:
        self._file, self._threads = file, threads
        reader = PacketReader(file)
        self.info = survey(reader)
        self.numbers = range(reader.first_frame, reader.first_frame + self.info.frames)
        self._offsets = {self.numbers.start: 0} | dict(self.info.key_frames)
        self._entries = sorted(self._offsets)
        self._playback: Playback | None = None
        self._losses = list(self.info.losses)
        self._decoded = Cursor(self.info.format, self._key_before, self._decode_from)
        self._source: Cursor[Frame] | None = None

    def compare_with(self, source: Video) -> None:
        ours, theirs = (f"{it.width}x{it.height}" for it in (self.info.format, source.format))
        if ours != theirs:
            raise InputError(f"{source.name} is {theirs}, but the stream is {ours}")
        if not source.repeatable:
            raise InputError(f"{source.name} cannot be compared with: a pipe cannot seek")

        def read_from(first: int) -> Iterator[tuple[int, Frame]]:
            return enumerate(source.frames_from(first), first)

        self._source = Cursor(source.format, lambda number: number, read_from)

    @property
    def compares(self) -> bool:
        return self._source is not None

    @property
    def losses(self) -> list[Loss]:
        """Those that the checksums show, and those that decoding has met."""
        met = self._playback.losses if self._playback else []
        return list(dict.fromkeys(itertools.chain(self._losses, met)))

    def decoded(self, number: int) -> Shown | None:
        return self._decoded.at(number)

    def source(self, number: int) -> Frame | None:
        return self._source.at(number) if self._source else None

    def _key_before(self, number: int) -> int:
        return self._entries[max(bisect.bisect(self._entries, number) - 1, 0)]

    def _decode_from(self, key: int) -> Iterator[tuple[int, Shown]]:
        self._losses = self.losses
        self._file.seek(self._offsets[key])
        self._playback = Playback(PacketReader(self._file), threads=self._threads)
        return ((shown.number, shown) for shown in self._playback)
