"""Overlaps the making of items with their use."""

import queue
import threading
from collections.abc import Generator, Iterable
from typing import Any, TypeVar

Item = TypeVar("Item")

_PATIENCE_SECONDS = 0.5


def ahead(items: Iterable[Item], depth: int = 1) -> Generator[Item, None, None]:
    """The same items, made on another thread, at most `depth` beyond the one in use.

    Unlike an executor, it does not hang on Ctrl-C while that thread waits on a silent pipe.
    """
    made: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()
    wanted: queue.SimpleQueue[bool] = queue.SimpleQueue()
    stopped = threading.Event()

    def make() -> None:
        try:
            source = iter(items)
            while wanted.get() and not stopped.is_set():
                made.put((next(source), None))
        except BaseException as error:
            made.put((None, error))

    thread = threading.Thread(target=make, daemon=True)
    for _ in range(depth):
        wanted.put(True)
    thread.start()
    try:
        while True:
            item, error = made.get()
            if isinstance(error, StopIteration):
                return
            if error:
                raise error
            wanted.put(True)
            yield item
    finally:
        stopped.set()
        wanted.put(False)
        thread.join(_PATIENCE_SECONDS)
