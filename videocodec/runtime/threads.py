"""Sharing work among threads. Whoever needs a result that nobody has begun does the work itself.

So tasks may start tasks and wait for them, with any number of threads, and never deadlock.
"""

import atexit
import contextlib
import heapq
import itertools
import os
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, partial
from numbers import Integral
from typing import Any, Generic, TypeVar

from videocodec.errors import InputError

Value = TypeVar("Value")

MOST_THREADS = 256


def usable_cores() -> int:
    """Those that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Urgency(IntEnum):
    NOW = 0  # another thread is at the same work, and waits for its end
    SOON = 1
    LATER = 2


class Deferred(Generic[Value]):
    """Work that is done once. If it fails, it is tried again by whoever asks for its result."""

    _value: Value

    def __init__(self, work: Callable[[], Value]) -> None:
        self._work: Callable[[], Value] | None = work  # let go once done, with all that it holds
        self._running = threading.RLock()

    @classmethod
    def done(cls, value: Value) -> "Deferred[Value]":
        task = cls.__new__(cls)
        task._value, task._work = value, None
        return task

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets the result."""
        return Deferred.done, (self.result(),)

    @property
    def is_done(self) -> bool:
        return self._work is None

    def result(self) -> Value:
        if self._work is None:
            return self._value
        with self._running:
            if self._work is not None:
                self._value, self._work = self._work(), None
        return self._value

    def run_unless_begun(self) -> None:
        if self._running.acquire(blocking=False):
            try:
                self.result()
            finally:
                self._running.release()


@dataclass(frozen=True)
class Threads:
    """The caller's thread, and `count - 1` workers."""

    count: int
    spare_work: Callable[[], object] | None = None  # a step of a long task that can wait

    @classmethod
    def of(cls, count: int | None) -> "Threads":
        """By default, one for each core."""
        if count is None:
            return cls(min(usable_cores(), MOST_THREADS))
        if not (isinstance(count, Integral) and 1 <= count <= MOST_THREADS):
            raise InputError(f"threads must be from 1 to {MOST_THREADS}, not {count!r}")
        return cls(int(count))

    def offer(self, task: Deferred[Any], urgency: Urgency = Urgency.SOON) -> None:
        """A worker will do it, unless it is needed sooner."""
        if self.count > 1 and not task.is_done:
            _workers(self.count - 1).add(task.run_unless_begun, urgency)

    def start(self, work: Callable[..., Value], *arguments: Any) -> Deferred[Value]:
        task = Deferred(partial(work, *arguments))
        self.offer(task)
        return task

    def fill_lull(self) -> None:
        """The caller is about to have nothing to share, so a worker may do some spare work.

        Left to itself, that work would be over early, and later lulls would leave cores idle.
        """
        if self.spare_work:
            self.offer(Deferred(self.spare_work), Urgency.LATER)

    @contextlib.contextmanager
    def helping(self, work: Callable[[], object], most: int) -> Iterator[None]:
        """Free workers call `work` while the caller does. It shares itself out, among `most`."""
        helpers = [Deferred(work) for _ in range(min(self.count, most) - 1)]
        for helper in helpers:
            self.offer(helper, Urgency.NOW)
        yield
        for helper in helpers:
            helper.result()

    def map(self, work: Callable[..., Value], *arguments: Sequence[Any]) -> list[Value]:
        rows = zip(*arguments, strict=True)
        if self.count == 1 or len(arguments[0]) == 1:
            return list(itertools.starmap(work, rows))
        tasks = [Deferred(partial(work, *row)) for row in rows]
        waiting = iter(tasks)

        def take_tasks() -> None:
            for task in waiting:
                task.result()

        with self.helping(take_tasks, len(tasks)):
            take_tasks()
        return [task.result() for task in tasks]


ONE_THREAD = Threads(1)


class _Workers:
    """A pool that does the most urgent work first."""

    def __init__(self, count: int) -> None:
        self._waiting: list[tuple[Urgency, int, Callable[[], object]]] = []  # a heap
        self._numbers, self._changing = itertools.count(), threading.Lock()
        # An executor's futures and locks took a fifth of the Python around the kernels.
        self._tickets: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._threads = [
            threading.Thread(target=self._serve, name="videocodec", daemon=True)
            for _ in range(count)
        ]
        for thread in self._threads:
            thread.start()
        atexit.register(self._stop)

    def add(self, work: Callable[[], object], urgency: Urgency) -> None:
        with self._changing:
            heapq.heappush(self._waiting, (urgency, next(self._numbers), work))
        self._tickets.put(True)

    def _serve(self) -> None:
        while self._tickets.get():
            with contextlib.suppress(Exception):  # it is raised again for whoever needs the result
                self._next()()

    def _next(self) -> Callable[[], object]:
        with self._changing:
            return heapq.heappop(self._waiting)[-1]

    def _stop(self) -> None:
        """No kernel may still be running when its machine code is freed."""
        for _ in self._threads:
            self._tickets.put(False)
        for thread in self._threads:
            thread.join()


_workers = cache(_Workers)

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_workers.cache_clear)  # a child has none of the threads
