"""Compute how much faster more cores could code a video, from its work and its critical path.

    tools/run python -m tools.benchmarks.critical_path street.y4m --bitrate 4M

Everything runs on one thread, and is timed as if each task had begun on a core of its own at the
moment that it was offered, or in a wavefront as soon as its neighbours were done. No schedule can
beat the longest chain of tasks, nor the work divided by the cores. Memory bandwidth is not counted,
nor Python's lock, which some of the time outside kernels needs.
"""

import argparse
import contextlib
import io
import statistics
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from tools.benchmarks.link import print_row
from videocodec import CodecError, Decoder, Encoder, read_video
from videocodec.kernels import load_all
from videocodec.kernels.decorators import Kernel
from videocodec.pipeline.backlog import Backlog
from videocodec.pipeline.groups import GroupLoop
from videocodec.rdv import playback
from videocodec.rdv.container import PacketReader
from videocodec.rdv.search.wavefront import LEAD, ONE_REGION, Wavefront
from videocodec.runtime import process_setup
from videocodec.runtime.threads import Deferred, Threads

CORES = 2, 8, 16


class Schedule:
    """`now` is when the running task would have come so far, given cores without number."""

    def __init__(self) -> None:
        self.work = self.in_kernels = self._now = self._looked_ahead = self._group_began = 0.0
        self._last_reading = time.thread_time()

    @property
    def now(self) -> float:
        reading = time.thread_time()
        spent, self._last_reading = reading - self._last_reading, reading
        self.work, self._now = self.work + spent, self._now + spent
        return self._now

    def aside(self, start: float, work: Callable[[], Any]) -> tuple[Any, float]:
        """Do work on another core from `start` on. Returns its result, and when it ends."""
        resumed, self._now = self.now, start
        result = work()
        end, self._now = self.now, resumed
        return result, end

    def wait_until(self, moment: float) -> None:
        self._now = max(self.now, moment)

    def side_by_side(self, work: Callable[..., Any], *arguments: Sequence[Any]) -> list[Any]:
        """In place of `Threads.map`."""
        start = self.now
        ends = [self.aside(start, partial(work, *row)) for row in zip(*arguments, strict=True)]
        self.wait_until(max(end for _, end in ends))
        return [result for result, _ in ends]

    @contextlib.contextmanager
    def wavefront(self, whole: Wavefront, work: Callable[[Wavefront], None]) -> Iterator[None]:
        """The work is then done again off the clock, to find the share of its longest chain."""
        start = self.now
        yield
        seconds, in_kernels = self.now - start, self.in_kernels
        self._now = start + seconds * _chain_share(len(whole.progress), whole.columns, work)
        self._last_reading, self.in_kernels = time.thread_time(), in_kernels

    def ahead(self, items: Iterable[Any], depth: int = 1) -> Iterator[Any]:
        """In place of `prefetch.ahead`."""
        source, made, asked = iter(items), 0.0, deque([self.now] * depth)
        while True:
            item, made = self.aside(max(made, asked.popleft()), partial(next, source, None))
            self.wait_until(made)
            if item is None:
                return
            asked.append(self.now)
            yield item

    def speed_up(self, cores: int) -> float:
        return self.work / max(self.work / cores, self._now)

    @contextlib.contextmanager
    def tracing(self) -> Iterator[None]:
        result, analyse, code = Deferred.result, Backlog.analyse_next, GroupLoop.code

        def offer(_: Threads, task: Any) -> None:
            vars(task).setdefault("offered", self.now)

        def result_of(task: Any) -> Any:
            if not task.is_done:
                _, task.end = self.aside(vars(task).get("offered", self.now), lambda: result(task))
            self.wait_until(vars(task).get("end", 0.0))
            return result(task)

        def analyse_ahead(backlog: Backlog) -> None:
            start = max(self._looked_ahead, self._group_began)  # it keeps one group ahead
            _, self._looked_ahead = self.aside(start, partial(analyse, backlog))

        def code_group(*arguments: Any) -> Any:
            self.wait_until(self._looked_ahead)
            self._group_began = self.now
            return code(*arguments)

        with contextlib.ExitStack() as patches:
            for owner, name, stand_in in (
                (Threads, "offer", offer),
                (Threads, "map", lambda _, *arguments: self.side_by_side(*arguments)),
                (Wavefront, "helped", lambda *ours: self.wavefront(*ours[:2])),
                (playback, "ahead", self.ahead),
                (Deferred, "result", result_of),
                (Backlog, "analyse_next", analyse_ahead),
                (GroupLoop, "code", code_group),
                *((kernel, "_entry", self._timed(kernel.load())) for kernel in Kernel.defined),
            ):
                patches.enter_context(mock.patch.object(owner, name, stand_in))
            self._last_reading = time.thread_time()
            yield

    def _timed(self, entry: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            began = time.thread_time()
            result = entry(*arguments)
            self.in_kernels += time.thread_time() - began
            return result

        return run


def _chain_share(rows: int, columns: int, work: Callable[[Wavefront], None]) -> float:
    def seconds(row: int, first: int, end: int) -> float:
        front = Wavefront(np.full(rows, ONE_REGION * columns), end)
        front.progress[row], began = ONE_REGION * first, time.thread_time()
        work(front)
        return time.thread_time() - began

    ends, total = np.zeros((rows + 1, columns + 1)), 1e-9
    for row in range(rows):
        idle = statistics.median(seconds(row, 0, 0) for _ in range(5))
        for column in range(columns):
            own = max(seconds(row, column, column + 1) - idle, 0)
            above, left = ends[row, min(column + LEAD, columns)], ends[row + 1, column]
            ends[row + 1, column + 1], total = max(above, left) + own, total + own
    return float(ends[-1, -1] / total)


def report(name: str, frames: int, work: Callable[[], Any]) -> Any:
    with (schedule := Schedule()).tracing():
        result, path = work(), schedule.now
    times = schedule.work, path, schedule.work - schedule.in_kernels
    print_row([name, *(1000 * each / frames for each in times), *map(schedule.speed_up, CORES)])
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("video", type=Path)
    parser.add_argument("--bitrate", required=True)
    parser.add_argument("--preset", default="medium")
    parser.add_argument("--loops", type=int, default=1, help="play the video so many times")
    arguments = parser.parse_args()
    try:
        frames = list(read_video(arguments.video)) * arguments.loops
        encoder = Encoder(frames[0].format, arguments.bitrate, preset=arguments.preset, threads=1)
    except CodecError as error:
        raise SystemExit(str(error)) from None
    process_setup.prepare()
    load_all()
    columns = "Work, ms a frame", "Critical path", "Outside kernels"
    print_row(["", *columns, *(f"{cores} cores" for cores in CORES)])
    print_row(["---"] + ["---:"] * 6)
    count = len(frames)
    data = report("Encoding", count, lambda: [each.data for each in encoder.encode_all(frames)])
    stream = playback.Playback(PacketReader(io.BytesIO(b"".join(data))), threads=2)
    report("Decoding a file", count, lambda: all(stream.pipelined(None)))
    report("Decoding a packet at a time", count, lambda: all(map(Decoder().decode, data)))


if __name__ == "__main__":
    main()
