"""Workers that are child processes, each fed through its own pair of pipes.

A `ProcessPoolExecutor` shares one queue among its workers: if one is killed, every GOP in
progress is lost, and if the parent is killed, they wait for ever. These end when their pipe does.
"""

import contextlib
import logging
import os
import pickle
import shutil
import threading
from dataclasses import replace
from io import BufferedReader
from typing import IO, Any

from videocodec.errors import CodecError
from videocodec.kernels import load_all
from videocodec.pipeline.job import Job, Result
from videocodec.runtime import children
from videocodec.runtime.pipes import broken_pipes
from videocodec.runtime.threads import Threads

_ATTEMPTS = 3
_log = logging.getLogger(__name__)


class Processes:
    def __init__(self, count: int) -> None:
        self.count = count
        self._lock = threading.Lock()
        self._closed = False
        self._by_thread: dict[int, children.Child] = {}

    def encode(self, job: Job[Result], file: IO[bytes], frames: int) -> list[Result]:
        if not self._by_thread:
            _compile_kernels(job)
        job = self.with_its_share_of_cores(job)
        for attempt in range(_ATTEMPTS):
            process = self._process()
            if attempt:
                _log.warning("a worker died; coding again from frame %d", job.first_frame)
            reply = _ask(process, job, file, frames)
            if isinstance(reply, list):
                return reply
            children.stop(process)
            if reply:
                raise reply
        raise CodecError(f"{_ATTEMPTS} workers died on the frames from {job.first_frame} on")

    def with_its_share_of_cores(self, job: Job[Result]) -> Job[Result]:
        threads = job.settings.threads or -(-Threads.of(None).count // self.count)
        return replace(job, settings=replace(job.settings, threads=threads))

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._by_thread.values():
            children.stop(process)

    def _process(self) -> children.Child:
        """The calling thread's worker, started if it has none alive."""
        thread = threading.get_ident()
        process = self._by_thread.get(thread)
        if not self._closed and (process is None or process.returncode is not None):
            process = children.start(f"{__name__}:serve", apart=True)
        with self._lock:
            if process and not self._closed:
                self._by_thread[thread] = process
                return process
        if process:
            children.stop(process)
        raise CodecError("the workers have been stopped")


def _compile_kernels(job: Job[Any]) -> None:
    """On a first run, here and once, or else every worker would announce it."""
    assert job.settings.codec  # which imports its own
    load_all()


def _ask(
    process: children.Child, job: Job[Result], file: IO[bytes], frames: int
) -> list[Result] | Exception | None:
    """None if the worker has died."""
    assert process.stdin and process.stdout
    file.seek(0)
    with contextlib.suppress(BrokenPipeError), broken_pipes():  # it may still have said why
        pickle.dump((job, frames), process.stdin)
        shutil.copyfileobj(file, process.stdin, 1 << 20)
        process.stdin.flush()
    try:
        reply: list[Result] | Exception = pickle.load(process.stdout)
    except (EOFError, pickle.UnpicklingError):
        return None
    return reply


def serve(requests: BufferedReader, replies: IO[bytes]) -> None:
    """What a worker does: it reads a job and its frames, and answers with its records."""
    with contextlib.suppress(EOFError, BrokenPipeError), broken_pipes():
        while True:
            job, frames = pickle.load(requests)
            try:
                reply = job.encode_stored(requests, frames)
            except (CodecError, MemoryError) as error:
                reply = error
            pickle.dump(reply, replies)
            replies.flush()
    os._exit(0)  # the parent is gone, so there is nothing to flush
