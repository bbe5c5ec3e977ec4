"""Sharing work among threads. Whoever needs a result that nobody has begun does the work itself.

So tasks may start tasks and wait for them, with any number of threads, and never deadlock.
"""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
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


class Deferred(Generic[Value]):
    """Work that is done once. If it fails, it is tried again by whoever asks for its result."""

    _value: Value

    def __init__(self, work: Callable[[], Value]) -> None:
        self._work: Callable[[], Value] | None = work  # let go once done, with all that it holds
        self._running = threading.RLock()

    @property
    def is_done(self) -> bool:
        return self._work is None

    def result(self) -> Value:
        with self._running:
            if self._work:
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

    @classmethod
    def of(cls, count: int | None) -> "Threads":
        """By default, one for each core."""
        if count is None:
            return cls(min(usable_cores(), MOST_THREADS))
        if not (isinstance(count, Integral) and 1 <= count <= MOST_THREADS):
            raise InputError(f"threads must be from 1 to {MOST_THREADS}, not {count!r}")
        return cls(int(count))

    def offer(self, task: Deferred[Any]) -> None:
        """A worker will do it, unless it is needed sooner."""
        if self.count > 1 and not task.is_done:
            _pool(self.count - 1).submit(task.run_unless_begun)

    def start(self, work: Callable[..., Value], *arguments: Any) -> Deferred[Value]:
        task = Deferred(partial(work, *arguments))
        self.offer(task)
        return task

    def in_turn(self, work: Callable[..., Value], *arguments: Any) -> Value:
        """Wait for a worker to do it. For a further thread, which should not compete for a core."""
        return _pool(self.count - 1).submit(work, *arguments).result()

    def map(self, work: Callable[..., Value], *arguments: Iterable[Any]) -> list[Value]:
        tasks = [Deferred(partial(work, *each)) for each in zip(*arguments, strict=True)]
        for task in tasks[1:]:
            self.offer(task)
        for task in tasks:
            task.run_unless_begun()
        return [task.result() for task in tasks]


ONE_THREAD = Threads(1)


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, "videocodec")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child has none of the threads
