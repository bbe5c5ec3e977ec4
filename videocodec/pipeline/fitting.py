"""Codes a video into a container, and fits the whole file to a size.

What a container adds is known only once it is written. An estimate nearly always lands the file
in its last percent; if not, the video is coded again with what the real bytes showed.
"""

import math
import pickle
import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from videocodec.errors import BudgetError
from videocodec.media.outputs import Outputs
from videocodec.media.video import Progress, Video
from videocodec.pipeline.first_pass import bitrates_for_size
from videocodec.pipeline.job import Job
from videocodec.pipeline.packet import FrameRecord
from videocodec.pipeline.wrapping import Wrapper
from videocodec.pipeline.writing import Destination, Parallelism, write_stream
from videocodec.rate.budget import fills

_AMPLE_PSNR = 50.0  # no eye sees more, so a size is not filled beyond it

_LEAST_FILL, _FIRST_AIM, _LATER_AIM = 0.99, 0.999, 0.995  # shares of the size
_FILLING_PASSES, _MOST_PASSES = 6, 10
_MOST_CUT = 0.25  # of the hungry groups' bytes; beyond it, all groups give some up
_BITS_PER_PIXEL = 12  # of 4:2:0
_RETREAT = 0.005  # of the size, for each pass that was over it


class GroupUse(NamedTuple):
    size: int
    budget: int

    @property
    def is_hungry(self) -> bool:
        return fills(self.size, self.budget)


@dataclass
class WrappedPass:
    """One coding of the video, in files."""

    folder: Path
    frames: int = 0
    groups: list[GroupUse] = field(default_factory=list)
    size: int = 0  # of `file`, once it is wrapped

    @property
    def file(self) -> Path:
        return self.folder / "wrapped"

    def deliver(self, destination: Destination) -> None:
        with self.file.open("rb") as file:
            shutil.copyfileobj(file, destination.file)
        with (self.folder / "records").open("rb") as file:
            for _ in range(self.frames):
                destination.report(pickle.load(file))


def write_wrapped(
    whole: Job,
    video: Video,
    size: int | None,
    parallelism: Parallelism,
    wrapper: Wrapper,
    destination: Destination,
) -> int:
    """Returns the size of the file. Ctrl-C leaves one that holds the groups coded so far."""
    fitter = _Fitter(video, parallelism, wrapper, destination.progress)
    try:
        if size is None:
            fitter.code(whole)
        else:
            settings = replace(whole.settings, psnr=whole.settings.psnr or _AMPLE_PSNR)
            fitter.fit(replace(whole, settings=settings), size)
    except KeyboardInterrupt:
        if fitter.best:
            fitter.best.deliver(destination)
        raise
    assert fitter.best
    fitter.best.deliver(destination)
    return fitter.best.size


class _Fitter:
    def __init__(
        self, video: Video, parallelism: Parallelism, wrapper: Wrapper, progress: Progress
    ) -> None:
        self._video, self._parallelism, self._wrapper = video, parallelism, wrapper
        self._progress = progress
        self._limit, self._passes = math.inf, 0
        self._frames_told = 0
        # The fullest file that fits. After Ctrl-C it may be the first pass's whole groups.
        self.best: WrappedPass | None = None

    def code(self, whole: Job) -> WrappedPass:
        self._passes += 1
        done = WrappedPass(self._wrapper.folder / str(self._passes))
        done.folder.mkdir()
        try:
            self._write(whole, done)
        except KeyboardInterrupt:
            if done.frames and not self.best:
                self._wrap(done)
            raise
        self._wrap(done)
        return done

    def fit(self, whole: Job, size: int) -> None:
        self._limit, overs = size, 0
        floor = whole.settings.codec.lowest_bitrate
        format = self._video.format
        uncompressed = math.ceil(_BITS_PER_PIXEL * format.width * format.height * format.fps)
        rates = self._first_rates(whole, size)
        while True:
            # A rate that cannot be used would only raise the level that players must have.
            rates = [min(rate, floor + uncompressed) for rate in rates]
            done = self.code(whole.at_bitrates(rates))
            overs += done.size > size
            if self._is_full(done):
                return
            if done.size > size and set(rates) == {floor}:
                raise _too_small(size, done.size)
            aim = size * (_LATER_AIM - _RETREAT * max(overs - 2, 0))
            rates = corrected_rates(rates, done.groups, self._room_to(aim, done), floor)
            if self._passes == _MOST_PASSES:
                rates = [floor] * len(rates)

    def _is_full(self, last: WrappedPass) -> bool:
        """Whether the best file is as full as it can usefully be made."""
        if self.best is None:
            return False
        is_sated = last.size <= self._limit and not any(group.is_hungry for group in last.groups)
        filled = self.best.size >= _LEAST_FILL * self._limit
        return filled or is_sated or self._passes >= _FILLING_PASSES

    def _room_to(self, aim: float, done: WrappedPass) -> int:
        """The bytes that the stream may gain, for the file to come to `aim`."""
        return math.floor((aim - done.size) / self._wrapper.growth)

    def _first_rates(self, whole: Job, size: int) -> list[int]:
        frames = self._video.length or 0
        room = self._wrapper.room(math.floor(_FIRST_AIM * size), frames)
        try:
            return bitrates_for_size(self._video, whole.settings, room)
        except BudgetError as error:
            least = math.ceil(self._wrapper.size(error.minimum + 1, frames) / _FIRST_AIM)
            raise _too_small(size, least) from None

    def _write(self, whole: Job, done: WrappedPass) -> None:
        if self._frames_told:
            self._progress(-self._frames_told)
        self._frames_told = group_size = 0

        def keep(record: FrameRecord) -> None:
            nonlocal group_size
            records.write(pickle.dumps(record))
            done.frames, group_size = done.frames + 1, group_size + len(record.data)
            if record.ends_group:
                done.groups.append(GroupUse(group_size, record.budget))
                group_size = 0
            self._frames_told += 1
            self._progress(1)

        with Outputs() as outputs:
            stream = outputs.open(done.folder / "stream", keep_partial=True)
            records = outputs.open(done.folder / "records", keep_partial=True)
            write_stream(whole, self._video, self._parallelism, stream, keep)

    def _wrap(self, done: WrappedPass) -> None:
        self._wrapper.wrap(done.folder / "stream", done.frames, done.file)
        (done.folder / "stream").unlink()
        done.size = done.file.stat().st_size
        worse: WrappedPass | None = done
        if (self.best.size if self.best else 0) < done.size <= self._limit:
            worse, self.best = self.best, done
        if worse:
            shutil.rmtree(worse.folder)


def corrected_rates(rates: list[int], groups: list[GroupUse], gain: int, floor: int) -> list[int]:
    """The bit rates at which the groups take about `gain` more bytes; it may be negative."""
    hungry_bytes = sum(group.size for group in groups if group.is_hungry)
    if gain > -_MOST_CUT * hungry_bytes:
        change = 1 + gain / max(hungry_bytes, 1)
        changes = [change if group.is_hungry else 1.0 for group in groups]
    else:
        change = 1 + gain / sum(group.size for group in groups)
        changes = [change * group.size / group.budget for group in groups]
    return [max(int(rate * change), floor) for rate, change in zip(rates, changes, strict=True)]


def _too_small(size: int, least: int) -> BudgetError:
    return BudgetError(f"{size} bytes is too small; the least that works is {least} bytes", least)
