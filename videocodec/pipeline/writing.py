"""One pass over a video: coding its frames, here or elsewhere, and writing their packets."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from io import BufferedReader
from typing import NamedTuple, cast

from videocodec.errors import InputError
from videocodec.media.outputs import OutputFile
from videocodec.media.video import Frames, Progress, Source, Video
from videocodec.pipeline.job import Job, stored_frames, storing
from videocodec.pipeline.packet import FrameRecord

_log = logging.getLogger(__name__)


class Destination(NamedTuple):
    file: OutputFile
    report: Callable[[FrameRecord], object]
    progress: Progress

    def tell(self, record: FrameRecord) -> None:
        self.report(record)
        self.progress(1)


@dataclass(frozen=True)
class Parallelism:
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

    @contextlib.contextmanager
    def records(self, whole: Job, video: Video) -> Iterator[Iterable[FrameRecord]]:
        if self == Parallelism():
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
    whole: Job,
    video: Video,
    parallelism: Parallelism,
    file: OutputFile,
    report: Callable[[FrameRecord], object],
) -> None:
    """Write each group as it ends. Frames are reported one late: the last owns the end mark."""
    group: list[bytes] = []
    untold: list[FrameRecord] = []

    def tell(count: int) -> None:
        for _ in range(count):
            report(untold.pop(0))

    try:
        with parallelism.records(whole, video) as records:
            for record in records:
                group.append(record.data)
                untold.append(record)
                if record.ends_group:
                    file.write(b"".join(group))
                    file.flush()
                    group.clear()
                    tell(len(untold) - 1)
    except KeyboardInterrupt:
        tell(len(untold) - len(group))
        raise
    end_mark = whole.settings.codec.end_mark
    file.write(end_mark)
    untold[-1] = untold[-1]._replace(data=untold[-1].data + end_mark)
    tell(len(untold))
