"""What both ends of a live link put out while they run: files, and the summary so far."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Generic, Self, TypeVar

from videocodec.live.network import clock_ms
from videocodec.media.outputs import FileName, Outputs

Summary = TypeVar("Summary")

_STATUS_INTERVAL_MS = 500.0


@contextlib.contextmanager
def kept_on_interrupt(stack: contextlib.ExitStack, has_begun: Callable[[], bool]) -> Iterator[None]:
    """Ctrl-C is the usual end of live video, so it closes `stack`, and its files, as a success."""
    try:
        yield
    except KeyboardInterrupt:
        if has_begun():
            stack.close()
        raise


class Log:
    """A CSV file that can be read as it grows. Without a name, rows go nowhere."""

    def __init__(self, outputs: Outputs, name: FileName | None, heading: bytes) -> None:
        self._file = None if name is None else outputs.open_accessory(name)
        self.write(heading)

    def write(self, row: bytes) -> None:
        if self._file:
            self._file.write(row)
            self._file.flush()


class StatusTicker(Generic[Summary]):
    """Gives `progress` the summary twice a second, and once more as the `with` block is left."""

    def __init__(
        self, summarise: Callable[[], Summary], progress: Callable[[Summary], None] | None
    ) -> None:
        self._summarise, self._progress = summarise, progress
        self._due_ms = -math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._due_ms = -math.inf
        self.tick()

    def tick(self) -> None:
        if self._progress and clock_ms() >= self._due_ms:
            self._due_ms = clock_ms() + _STATUS_INTERVAL_MS
            self._progress(self._summarise())
