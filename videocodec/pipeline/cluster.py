"""Workers of a Dask cluster, whose scheduler gives a dead worker's GOP to another."""

import contextlib
import io
import pickle
import pkgutil
import threading
import warnings
from collections.abc import Callable
from typing import IO, Any

import videocodec
from videocodec import __version__
from videocodec.errors import CodecError, InputError
from videocodec.pipeline.job import Job, Result

CONNECT_SECONDS = 10.0
WORKERLESS_SECONDS = 60.0
_POLL_SECONDS = 0.5


class Cluster:
    def __init__(self, address: str, count: int | None) -> None:
        """Keep `count` GOPs at work; by default one for each thread of the cluster."""
        try:
            import distributed
        except ImportError:
            raise InputError(
                "a scheduler needs Dask: install this package with its [cluster] extra"
            ) from None
        # The frames travel inside their task, so that the scheduler can send them again.
        warnings.filterwarnings("ignore", "Sending large graph")
        self._closed, self._asking = threading.Event(), threading.Lock()
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
        try:
            self._check_versions()
        except CodecError:
            self.close()
            raise
        self.count = count or max(sum(self._client.nthreads().values()), 1)

    def encode(self, job: Job[Result], file: IO[bytes], frames: int) -> list[Result]:
        file.seek(0)
        try:
            call = pickle.dumps(_Call(__version__, pickle.dumps(job), file.read(), frames))
            future = self._client.submit(pickle.loads, call, pure=False)
            while not self._closed.is_set():
                try:
                    records: list[Result] = pickle.loads(future.result(_POLL_SECONDS))
                    return records
                except TimeoutError:
                    self._check_for_workers()
        except CodecError:
            raise
        except Exception as error:  # a cluster fails in many ways, and none is a fault of ours
            self._check_versions()  # of workers that joined late
            cause = _in_one_line(error)
            raise CodecError(f"the cluster failed from frame {job.first_frame}: {cause}") from error
        raise CodecError("the workers have been stopped")

    def close(self) -> None:
        self._closed.set()
        with self._asking:
            self._client.close()

    def _ask(self, question: Callable[..., Any], *arguments: Any, **options: Any) -> dict[str, Any]:
        """Answers by worker. A question that the client's closing cut short would wait for ever."""
        with self._asking:
            return {} if self._closed.is_set() else question(*arguments, **options)

    def _check_versions(self) -> None:
        """Another version might code other bytes. They are asked by a function that all have."""
        answers = {}
        with contextlib.suppress(Exception):  # a cluster that cannot answer fails in its work too
            question = self._client.run, pkgutil.resolve_name, "videocodec:__version__"
            answers = self._ask(*question, on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, ImportError | AttributeError | str) and answer != __version__:
                raise _wrong_version(f"the worker at {address}", answer, __version__)

    def _check_for_workers(self) -> None:
        for _ in range(round(WORKERLESS_SECONDS / _POLL_SECONDS)):
            if self._ask(self._client.nthreads) or self._closed.wait(_POLL_SECONDS):
                return
        raise CodecError(f"the cluster has had no workers for {WORKERLESS_SECONDS:g} s")


class _Call:
    """Pickled, it is a call of `_encode`, which a worker makes by loading it.

    So the scheduler sees only bytes, there and back, and does not need this package.
    """

    def __init__(self, version: str, job: bytes, planes: bytes, frames: int) -> None:
        self._arguments = version, job, planes, frames

    def __reduce__(self) -> tuple[Any, ...]:
        return _encode, self._arguments


def _encode(version: str, pickled_job: bytes, planes: bytes, frames: int) -> bytes:
    if version != videocodec.__version__:
        raise _wrong_version("a worker", videocodec.__version__, version)
    job: Job[Any] = pickle.loads(pickled_job)
    return pickle.dumps(job.encode_stored(io.BufferedReader(io.BytesIO(planes)), frames))


def _wrong_version(worker: str, answer: str | Exception, wanted: str) -> CodecError:
    if isinstance(answer, ImportError):
        found = f"cannot import videocodec ({answer})"
    else:  # the first release did not state its version
        found = f"has videocodec {answer if isinstance(answer, str) else '1.0.0'}"
    return CodecError(f"{worker} {found}; install version {wanted} there")


def _in_one_line(error: BaseException) -> str:
    words = " ".join(str(error).split()) or type(error).__name__
    return f"{words} ({_in_one_line(error.__cause__)})" if error.__cause__ else words
