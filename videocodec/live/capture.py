"""Reads a source on a thread of its own, so that the coder does not set its pace."""

import threading
from collections.abc import Iterable
from typing import Self

from videocodec.live.intake import Captured, Intake
from videocodec.live.network import clock_ms
from videocodec.picture import Frame

_PATIENCE_SECONDS = 0.5  # a silent pipe cannot be interrupted


class Capture:
    def __init__(self, pictures: Iterable[Frame], intake: Intake) -> None:
        self._pictures, self._intake = pictures, intake
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._read, name="capture", daemon=True)
        self._failure: Exception | None = None
        self._read_all = self._stopped = False

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
        self._thread.join(_PATIENCE_SECONDS)

    @property
    def origin_ms(self) -> float:
        with self._changed:
            return self._intake.origin_ms

    def is_finished(self) -> bool:
        """Whether every picture has been taken. Then it raises whatever stopped the reading."""
        with self._changed:
            finished = self._read_all and self._intake.is_empty
        if finished and self._failure:
            raise self._failure
        return finished

    def take(self, longest_wait_ms: float) -> list[Captured]:
        """The pictures that are due. The first call starts the source's time."""
        until_ms = clock_ms() + longest_wait_ms
        with self._changed:
            while True:
                now_ms = clock_ms()
                self._intake.start(now_ms)
                if taken := self._intake.take(now_ms):
                    self._changed.notify_all()
                if taken or now_ms >= until_ms or (self._read_all and self._intake.is_empty):
                    return taken
                self._changed.wait((min(self._intake.wake_ms, until_ms) - now_ms) / 1000)

    def _read(self) -> None:
        try:
            for picture in self._pictures:
                with self._changed:
                    self._intake.add(picture, clock_ms())
                    self._changed.notify_all()
                    self._changed.wait_for(lambda: self._stopped or self._intake.has_room)
                    if self._stopped:
                        return
        except Exception as error:
            self._failure = error
        finally:
            with self._changed:
                self._read_all = True
                self._changed.notify_all()
