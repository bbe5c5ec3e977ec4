"""Workers of a Dask cluster, whose scheduler gives a dead worker's GOP to another."""

import io
import threading
import warnings
from typing import IO

from videocodec.errors import CodecError, InputError
from videocodec.parallel.job import Job
from videocodec.report.records import FrameRecord

CONNECT_SECONDS = 10.0
WORKERLESS_SECONDS = 60.0
_POLL_SECONDS = 0.5


class Cluster:
    def __init__(self, address: str, count: int | None) -> None:
        """Keep `count` GOPs at work; by default one for each thread of the cluster."""
        try:
            import distributed
        except ImportError:
            raise InputError("a scheduler needs Dask: pip install 'videocodec[cluster]'") from None
        # The frames travel inside their task, so that the scheduler can send them again.
        warnings.filterwarnings("ignore", "Sending large graph")
        self._closed = threading.Event()
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
        self.count = count or max(sum(self._client.nthreads().values()), 1)

    def encode(self, job: Job, file: IO[bytes], frames: int) -> list[FrameRecord]:
        file.seek(0)
        try:
            future = self._client.submit(_encode, _Parcel(job, file.read(), frames), pure=False)
            while not self._closed.is_set():
                try:
                    records: list[FrameRecord] = future.result(_POLL_SECONDS)
                    return records
                except TimeoutError:
                    self._check_for_workers()
        except CodecError:
            raise
        except Exception as error:  # a cluster fails in many ways, and none is a fault of ours
            cause = str(error).partition("\n")[0] or type(error).__name__
            raise CodecError(f"the cluster failed from frame {job.first_frame}: {cause}") from error
        raise CodecError("the workers have been stopped")

    def close(self) -> None:
        self._closed.set()
        self._client.close()

    def _check_for_workers(self) -> None:
        for _ in range(round(WORKERLESS_SECONDS / _POLL_SECONDS)):
            if self._client.nthreads() or self._closed.wait(_POLL_SECONDS):
                return
        raise CodecError(f"the cluster has had no workers for {WORKERLESS_SECONDS:g} s")


class _Parcel:
    """A plain object, which Dask sends without looking inside."""

    def __init__(self, job: Job, planes: bytes, frames: int) -> None:
        self.job, self.planes, self.frames = job, planes, frames


def _encode(parcel: _Parcel) -> list[FrameRecord]:
    return parcel.job.encode_stored(io.BufferedReader(io.BytesIO(parcel.planes)), parcel.frames)
