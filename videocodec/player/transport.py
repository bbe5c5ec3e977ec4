"""Which frame is due, as time passes and keys are pressed. It has no clock of its own."""

import math

_LONGEST_LAG_SECONDS = 0.25


class Transport:
    def __init__(self, numbers: range, fps: float, frame: int, paused: bool, loop: bool) -> None:
        self._numbers, self._fps, self._loop = numbers, fps, loop
        self.frame, self.paused = frame, paused
        self.ended = False
        self._shown_at: float | None = None  # when `frame` was due; None until it is on screen

    def toggle_pause(self) -> None:
        self.paused = not self.paused
        self._shown_at = None

    def seek(self, frame: int) -> None:
        self.frame = min(max(frame, self._numbers[0]), self._numbers[-1])
        self._shown_at = None

    def skip(self, seconds: float) -> None:
        self.seek(self.frame + round(math.copysign(max(abs(seconds) * self._fps, 1), seconds)))

    def step(self, frames: int) -> None:
        self.paused = True
        self.seek(self.frame + frames)

    def seconds_to_wait(self, now: float) -> float:
        """Until the next frame is due. Call it once the current one is on screen."""
        if self.paused:
            return math.inf
        if self._shown_at is None:
            self._shown_at = now
        return max(self._shown_at + 1 / self._fps - now, 0)

    def advance(self, now: float) -> None:
        """Move to the frame that is due, passing over those that are late."""
        if self.paused or self._shown_at is None:
            return
        due = math.floor((now - self._shown_at) * self._fps)
        self._shown_at += due / self._fps
        if due > 1 + _LONGEST_LAG_SECONDS * self._fps:  # too slow to catch up: play slowly
            due, self._shown_at = 1, now
        if self.frame + due in self._numbers:
            self.frame += due
        elif self.frame != self._numbers[-1]:
            self.frame = self._numbers[-1]
        elif self._loop:
            self.seek(self._numbers[0])
        else:
            self.ended = True
