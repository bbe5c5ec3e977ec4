"""Codes closed GOPs side by side, and puts their frames back in order."""

import itertools
import tempfile
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import IO, Protocol

from videocodec.picture import Frame
from videocodec.pipeline.job import Job, Result, storing

# GOPs made ready beyond those being coded, so that a slow one leaves no worker idle.
_SPARE_GOPS = 2


class Workers(Protocol):
    count: int

    def encode(self, job: Job[Result], file: IO[bytes], frames: int) -> list[Result]:
        """Code the frames stored in `file`. Up to `count` threads call this at once."""

    def close(self) -> None:
        """Stop at once; calls in progress fail."""


def encode_in_parallel(
    whole: Job[Result], frames: Iterable[Frame], workers: Workers
) -> Generator[Result, None, None]:
    """Frames wait in nameless temporary files, so memory does not grow with a GOP's length."""
    keyint, frames = whole.settings.keyint, iter(frames)
    pending: deque[tuple[Future[list[Result]], IO[bytes]]] = deque()

    def finish_oldest() -> list[Result]:
        future, file = pending[0]
        records = future.result()
        pending.popleft()
        file.close()
        return records

    with ExitStack() as stack:
        threads = ThreadPoolExecutor(workers.count)
        stack.callback(threads.shutdown, cancel_futures=True)
        stack.callback(workers.close)
        for job in whole.gops():
            file = tempfile.TemporaryFile()  # noqa: SIM115 (it outlives this turn of the loop)
            count = sum(1 for _ in storing(itertools.islice(frames, keyint), file))
            if not count:
                file.close()
                break
            pending.append((threads.submit(workers.encode, job, file, count), file))
            most = workers.count + _SPARE_GOPS
            while pending and (len(pending) >= most or pending[0][0].done()):
                yield from finish_oldest()
        while pending:
            yield from finish_oldest()
