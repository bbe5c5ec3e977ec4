"""From a job to a file: a stream is written as its groups end, and a container from a draft."""

import contextlib
import itertools
import logging
import math
import pickle
import shutil
from collections.abc import Callable, Iterable, Iterator
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

from videocodec.errors import InputError, OutputError
from videocodec.media import muxing
from videocodec.media.notices import blaming, notifier
from videocodec.media.outputs import OutputFile, Outputs
from videocodec.media.video import Frames, Progress, Source, Video
from videocodec.picture import Frame
from videocodec.pipeline.job import Job, Result, stored_frames, storing
from videocodec.pipeline.packet import FrameRecord
from videocodec.pipeline.settings import EncoderSettings
from videocodec.runtime import stops
from videocodec.wording import listed

if TYPE_CHECKING:
    from videocodec.h264.codec import H264Codec
    from videocodec.media.extras import Extras
    from videocodec.media.sound import Sound

StageProgress = Callable[[str, int, int | None], object]  # a stage's name, steps done, and total

_log = logging.getLogger(__name__)


class Destination(NamedTuple):
    file: OutputFile
    report: Callable[[FrameRecord], object]
    progress: Progress | None = None
    stage_progress: StageProgress | None = None

    def stage(self, name: str, total: int | None) -> Progress:
        """Begin a stage. Returns the function that moves it on by so many steps."""
        done = 0

        def advance(steps: int) -> None:
            nonlocal done
            done += steps
            if self.stage_progress:
                self.stage_progress(name, done, total)

        advance(0)
        return advance

    def encoding(self, total: int | None, again: bool = False) -> Progress:
        """Begin the stage that `progress` follows too. Frames coded again are taken back."""
        stage = self.stage("encoding again" if again else "encoding", total)

        def advance(frames: int) -> None:
            stage(frames)
            if self.progress:
                self.progress(frames)

        if again and total and self.progress:
            self.progress(-total)
        return advance


class Parallelism(NamedTuple):
    """Where frames are coded: in `jobs` processes, on a Dask cluster, or in this process."""

    jobs: int | None = None
    scheduler: str | None = None

    @classmethod
    def of(cls, jobs: int | None, scheduler: str | None, can_split: bool) -> "Parallelism":
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs must be at least 1, not {jobs}")
        if scheduler is None and jobs in (None, 1):
            return cls()
        if not can_split:
            _log.warning(
                "with no scheduled key frames the video cannot be split; using one process"
            )
            return cls()
        return cls(jobs, scheduler)

    @property
    def is_here(self) -> bool:
        return self == Parallelism()

    @contextlib.contextmanager
    def results(self, whole: Job[Result], frames: Iterable[Frame]) -> Iterator[Iterable[Result]]:
        if self.is_here:
            yield whole.encode(frames)
            return
        from videocodec.pipeline import cluster, gops, processes

        workers = (
            processes.Processes(self.jobs or 1)
            if self.scheduler is None
            else cluster.Cluster(self.scheduler, self.jobs)
        )
        with contextlib.closing(gops.encode_in_parallel(whole, frames, workers)) as results:
            yield results


def repeatable(video: Video, stack: contextlib.ExitStack) -> Video:
    """The same video, of known length. A pipe is first copied to the temporary folder."""
    if video.repeatable:
        return video
    import tempfile

    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    length = sum(1 for _ in storing(video, copy))
    frame_bytes = copy.tell() // length

    def frames_from(first: int) -> Frames:
        copy.seek(first * frame_bytes)
        yield from stored_frames(cast(BufferedReader, copy), video.format)

    return Video(Source(video.format, length, frames_from), video.name)


def write_stream(
    whole: Job[FrameRecord], video: Video, parallelism: Parallelism, destination: Destination
) -> None:
    """Write each group as it ends. Frames are reported one late: the last owns the end mark."""
    file, advance = destination.file, destination.encoding(video.length)
    group: list[bytes] = []
    untold: list[FrameRecord] = []

    def tell(count: int) -> None:
        for _ in range(count):
            destination.report(untold.pop(0))
            advance(1)

    try:
        with parallelism.results(whole, video) as records:
            for record in records:
                group.append(record.data)
                untold.append(record)
                if record.ends_group:
                    with _uninterrupted(file):
                        file.write(b"".join(group))
                        file.flush()
                        file.holds(record.frame + 1, video.format.fps, video.length)
                        group.clear()
                    tell(len(untold) - 1)
    except KeyboardInterrupt:
        tell(len(untold) - len(group))
        raise
    end_mark = whole.settings.codec.end_mark
    file.write(end_mark)
    untold[-1] = untold[-1]._replace(data=untold[-1].data + end_mark)
    tell(len(untold))


def _uninterrupted(file: OutputFile) -> contextlib.AbstractContextManager[None]:
    """A stop waits for a file to be written, but not for a pipe, which may never be read."""
    return stops.deferred() if file.path else contextlib.nullcontext()


class Draft:
    """Coded groups, in a temporary file. A group that is coded again takes the old one's place."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._places: dict[range, int] = {}  # in the file, by the group's frames

    @property
    def frames(self) -> int:
        return sum(map(len, self._places))

    def copy(self) -> "Draft":
        draft = Draft(self._path)
        draft._places = dict(self._places)
        return draft

    def take(self, records: Iterable[FrameRecord], advance: Progress) -> None:
        group: list[FrameRecord] = []
        for record in records:
            group.append(record)
            if record.ends_group:
                self._add(group)
                for _ in group:
                    advance(1)
                group = []

    def groups(self) -> Iterator[list[FrameRecord]]:
        with self._path.open("rb") as file:
            for place in self._places.values():
                file.seek(place)
                yield pickle.load(file)

    def __iter__(self) -> Iterator[FrameRecord]:
        return itertools.chain.from_iterable(self.groups())

    def _add(self, group: list[FrameRecord]) -> None:
        try:
            with self._path.open("ab") as file:
                place = file.tell()
                pickle.dump(group, file)
        except OSError as error:
            raise OutputError(f"cannot write to the temporary folder: {error.strerror}") from None
        self._places[range(group[0].frame, group[-1].frame + 1)] = place


class SoundTrack(NamedTuple):
    file: Path
    bitrate: int
    frames: int  # that it lasts
    size: int


class Wrapped(NamedTuple):
    """A draft as a file."""

    draft: Draft
    file: Path
    size: int
    sound: SoundTrack | None
    end_mark: bytes


class Wrapper:
    """Makes files of drafts, in a temporary `folder`. With no container a file is the stream."""

    def __init__(
        self,
        settings: EncoderSettings,
        container: muxing.Container | None,
        sound: "Sound | None",
        extras: "Extras | None",
        video: Video,
        destination: Destination,
        folder: Path,
    ) -> None:
        self.folder, self.container, self.sound, self.extras = folder, container, sound, extras
        self._settings, self._video, self._destination = settings, video, destination
        self._names = (folder / str(number) for number in itertools.count())

    def new_draft(self) -> Draft:
        return Draft(next(self._names))

    def sound_track(self, bitrate: int, frames: int) -> SoundTrack | None:
        assert self.container and self.sound
        file, seconds = next(self._names), float(frames / self._settings.format.fps)
        advance = self._destination.stage("sound", int(seconds))
        with blaming(self._video.name):
            if self.sound.encode(file, self.container.sound_muxer, seconds, bitrate, advance):
                return SoundTrack(file, bitrate, frames, file.stat().st_size)
        notifier(self._video.name)("it has no sound in these frames")
        return None

    def try_extras(self, frames: int) -> int:
        """About the bytes that they add. If the container refuses them, they are dropped."""
        if not (self.container and (enclosure := self._enclosure(frames))):
            return 0
        try:
            return muxing.enclosed_bytes(self.container, enclosure, next(self._names))
        except OutputError:
            self.drop_extras("the container does not take")
            return 0

    def drop_extras(self, cause: str) -> None:
        assert self.extras
        notifier(self._video.name)(f"{cause} its {listed(self.extras.names)}")
        self.extras = None

    def _enclosure(self, frames: int) -> muxing.Enclosure | None:
        assert self.container
        seconds = float(frames / self._settings.format.fps)
        return self.extras.enclosure(self.container, seconds, self.folder) if self.extras else None

    def salvage(self, draft: Draft, sound: SoundTrack | None, limit: float = math.inf) -> None:
        """After Ctrl-C: deliver the groups that were coded, as a stream that was cut short."""
        if draft.frames:
            wrapped = self.wrap(draft, sound, is_whole=False)
            if wrapped.size <= limit:
                self.deliver(wrapped)

    def deliver(self, wrapped: Wrapped) -> None:
        output, frames = self._destination.file, wrapped.draft.frames
        if self.sound and wrapped.sound:
            self.sound.tell_of_loss(wrapped.sound.bitrate)
        with wrapped.file.open("rb") as file, _uninterrupted(output):
            shutil.copyfileobj(file, output)
            output.holds(frames, self._settings.format.fps, self._video.length)
        for record in wrapped.draft:
            end_mark = wrapped.end_mark * (record.frame == frames - 1)
            self._destination.report(record._replace(data=record.data + end_mark))

    def wrap(self, draft: Draft, sound: SoundTrack | None, is_whole: bool = True) -> Wrapped:
        if sound and sound.frames != draft.frames:
            sound = self.sound_track(sound.bitrate, draft.frames)
        end_mark = self._settings.codec.end_mark if is_whole else b""
        file = stream = next(self._names)
        with Outputs() as outputs:
            output = outputs.open(stream)
            for record in draft:
                output.write(record.data)
            output.write(end_mark)
        if self._settings.codec_name == "h264":
            from videocodec.h264.lowest_level import restate_level

            restate_level(stream, cast("H264Codec", self._settings.codec))
        if self.container:
            file, fps = next(self._names), self._settings.format.fps
            language = self.sound.language if self.sound else ""
            enclosure = self._enclosure(draft.frames)
            muxing.mux(self.container, stream, fps, sound and sound.file, file, language, enclosure)
            stream.unlink()
        return Wrapped(draft.copy(), file, file.stat().st_size, sound, end_mark)


def write_container(
    whole: Job[FrameRecord],
    video: Video,
    parallelism: Parallelism,
    wrapper: Wrapper,
    sound_bitrate: int | None,
    destination: Destination,
) -> Wrapped:
    """All else comes first, so that it cannot fail after the pictures' work."""
    wrapper.try_extras(video.length or 1)
    sound = wrapper.sound_track(sound_bitrate, video.length or 1) if sound_bitrate else None
    draft = wrapper.new_draft()
    try:
        with parallelism.results(whole, video) as records:
            draft.take(records, destination.encoding(video.length))
        wrapped = wrapper.wrap(draft, sound)
    except KeyboardInterrupt:
        wrapper.salvage(draft, sound)
        raise
    wrapper.deliver(wrapped)
    return wrapped
