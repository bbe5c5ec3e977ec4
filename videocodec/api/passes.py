"""One pass over a video: coding its frames, here or elsewhere, and writing their packets."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from io import BufferedReader
from typing import NamedTuple, cast

from videocodec.api.decoding import Progress
from videocodec.errors import InputError
from videocodec.media.outputs import OutputFile
from videocodec.media.video import Frames, Source, Video
from videocodec.pipeline.first_pass import bitrates_for_size
from videocodec.pipeline.job import Job, stored_frames, storing
from videocodec.pipeline.records import FrameRecord

_log = logging.getLogger(__name__)

Listener = Callable[[FrameRecord], object]


class Destination(NamedTuple):
    file: OutputFile
    report: Listener
    progress: Progress


@dataclass(frozen=True)
class Coder:
    """Where frames are coded: in `jobs` processes, on a Dask cluster, or in this process."""

    jobs: int | None = None
    scheduler: str | None = None

    @classmethod
    def of(cls, jobs: int | None, scheduler: str | None, can_split: bool) -> "Coder":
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

    def write(self, whole: Job, video: Video, file: OutputFile, listeners: list[Listener]) -> None:
        """Code a video into a file, a group at a time."""
        with self._coding(whole, video) as records:
            _write_stream(records, whole.codec().end_mark, file, listeners)

    @contextlib.contextmanager
    def _coding(self, whole: Job, video: Video) -> Iterator[Iterable[FrameRecord]]:
        if self == Coder():
            yield whole.encode(video)
            return
        from videocodec.pipeline import cluster, gops, processes

        workers = (
            processes.Processes(self.jobs or 1)
            if self.scheduler is None
            else cluster.Cluster(self.scheduler, self.jobs)
        )
        with contextlib.closing(gops.encode_in_parallel(whole, video, workers)) as records:
            yield records


def write_bare(
    whole: Job, video: Video, size: int | None, coder: Coder, destination: Destination
) -> None:
    """Write a stream with no container."""
    if size is not None:
        whole = whole.at_bitrates(bitrates_for_size(video, whole.settings, size))
    listeners = [destination.report, lambda _: destination.progress(1)]
    coder.write(whole, video, destination.file, listeners)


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


def _write_stream(
    records: Iterable[FrameRecord], end_mark: bytes, file: OutputFile, listeners: list[Listener]
) -> None:
    """Write each group as it ends. Listeners hear a frame late: the last owns the end mark."""
    group: list[bytes] = []
    unheard: list[FrameRecord] = []

    def tell(count: int) -> None:
        for _ in range(count):
            record = unheard.pop(0)
            for listener in listeners:
                listener(record)

    try:
        for record in records:
            group.append(record.data)
            unheard.append(record)
            if record.ends_group:
                file.write(b"".join(group))
                file.flush()
                group.clear()
                tell(len(unheard) - 1)
    except KeyboardInterrupt:
        tell(len(unheard) - len(group))
        raise
    file.write(end_mark)
    unheard[-1] = unheard[-1]._replace(data=unheard[-1].data + end_mark)
    tell(len(unheard))
