"""Workers that are child processes, each fed through its own pair of pipes.

A `ProcessPoolExecutor` shares one queue among its workers: if one is killed, every GOP in
progress is lost, and if the parent is killed, they wait for ever. These end when their pipe does.
"""

import contextlib
import logging
import os
import pickle
import shutil
import subprocess
import sys
import threading
from typing import IO

import numpy as np

from videocodec.errors import CodecError
from videocodec.parallel.job import Job
from videocodec.picture import Frame, VideoFormat
from videocodec.pipeline.settings import EncoderSettings
from videocodec.report.records import FrameRecord

_ATTEMPTS = 3
_WORKER = (
    "from videocodec.runtime.process_setup import prepare; prepare();"
    f" import {__name__} as m; m.serve()"
)
_log = logging.getLogger(__name__)


class Processes:
    def __init__(self, count: int) -> None:
        _compile_kernels()
        self.count = count
        self._lock = threading.Lock()
        self._closed = False
        self._by_thread: dict[int, subprocess.Popen[bytes]] = {}

    def encode(self, job: Job, file: IO[bytes], frames: int) -> list[FrameRecord]:
        for attempt in range(_ATTEMPTS):
            process = self._process()
            if attempt:
                _log.warning("a worker died; coding again from frame %d", job.first_frame)
            reply = _ask(process, job, file, frames)
            if isinstance(reply, list):
                return reply
            _end(process)
            if reply:
                raise reply
        raise CodecError(f"{_ATTEMPTS} workers died on the frames from {job.first_frame} on")

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._by_thread.values():
            _end(process)

    def _process(self) -> "subprocess.Popen[bytes]":
        """The calling thread's worker, started if it has none alive."""
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise CodecError("the workers have been stopped")
            if thread not in self._by_thread or self._by_thread[thread].returncode is not None:
                self._by_thread[thread] = subprocess.Popen(
                    [sys.executable, "-P", "-c", _WORKER],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    start_new_session=True,  # Ctrl-C is for the parent, which ends them
                )
            return self._by_thread[thread]


def _compile_kernels() -> None:
    """On a first run, here and once, or else every worker would."""
    black = Frame((np.zeros((8, 8), np.uint8),), VideoFormat(8, 8, chroma="grey"))
    list(Job(EncoderSettings.of(black.format), 100_000).encode([black] * 2))


def _ask(
    process: "subprocess.Popen[bytes]", job: Job, file: IO[bytes], frames: int
) -> list[FrameRecord] | Exception | None:
    """None if the worker has died."""
    assert process.stdin and process.stdout
    file.seek(0)
    with contextlib.suppress(BrokenPipeError):  # it may still have said why
        pickle.dump((job, frames), process.stdin)
        shutil.copyfileobj(file, process.stdin, 1 << 20)
        process.stdin.flush()
    try:
        reply: list[FrameRecord] | Exception = pickle.load(process.stdout)
    except (EOFError, pickle.UnpicklingError):
        return None
    return reply


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()


def serve() -> None:
    """What a worker does: a job and its frames come on stdin, its records go to stdout."""
    requests, replies = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints is no reply
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            job, frames = pickle.load(requests)
            try:
                reply = job.encode_stored(requests, frames)
            except (CodecError, MemoryError) as error:
                reply = error
            pickle.dump(reply, replies)
            replies.flush()
    os._exit(0)  # the parent is gone, so there is nothing to flush
