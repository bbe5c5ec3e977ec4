"""Gives a source's pictures their frame numbers and their times.

A recording comes faster than it plays, and is paced. A camera or a screen keeps its own time, and
whatever has piled up behind it is dropped. A pipe may be either, which shows in how it delivers.
"""

import math
from collections import deque
from typing import Literal, NamedTuple

from videocodec.picture import Frame, VideoFormat

SourceKind = Literal["file", "pipe", "camera"]

_READ_AHEAD_MS, _READ_AHEAD_BYTES = 3000.0, 256 << 20  # more than a live pipe's first backlog
_WINDOW_MS = 500.0
_SLOWEST_LIVE, _FASTEST_LIVE = 0.5, 1.1  # pictures delivered, over those that play in that time
_WINDOWS_TO_BE_SURE = 4
_MOST_LAG_MS = 100.0  # a source may be so late before frames count as missed


class Captured(NamedTuple):
    frame: int
    picture: Frame


class _Delivered(NamedTuple):
    picture: Frame
    time_ms: float


class Intake:
    """`add` pictures while there is room; `start`; then `take` those due, at `wake_ms`."""

    def __init__(self, format: VideoFormat, kind: SourceKind) -> None:
        self.next_frame = 0
        self._kind, self._frame_ms = kind, float(1000 / format.fps)
        picture_bytes = sum(rows * columns for rows, columns in format.plane_shapes)
        room = min(_READ_AHEAD_MS / self._frame_ms, _READ_AHEAD_BYTES / picture_bytes)
        self._room = 1 if kind == "camera" else max(int(room), 2)
        self._waiting: deque[_Delivered] = deque(maxlen=self._room)
        self._start_ms: float | None = None
        self._lag_ms = 0.0  # how far the source's time has slipped from ours
        self._is_live = kind == "camera"
        self._live_windows = 0  # in a row
        self._window_ms: float | None = None  # when it opened
        self._delivered, self._was_full, self._least_lead_ms = 0, False, math.inf

    @property
    def has_room(self) -> bool:
        """A live source is never kept waiting: its oldest picture makes way."""
        return self._is_live or len(self._waiting) < self._room

    @property
    def is_empty(self) -> bool:
        return not self._waiting

    @property
    def origin_ms(self) -> float:
        """When frame 0 counts as captured."""
        return (self._start_ms or 0.0) + self._lag_ms

    @property
    def wake_ms(self) -> float:
        if self._start_ms is None or self.is_empty:
            return math.inf
        return self.origin_ms + self.next_frame * self._frame_ms

    def add(self, picture: Frame, now_ms: float) -> None:
        self._waiting.append(_Delivered(picture, now_ms))
        if self._window_ms is None:
            self._window_ms = now_ms
        elif now_ms >= self._window_ms + _WINDOW_MS:
            self._close_window(now_ms - self._window_ms)
            self._window_ms = now_ms
        self._delivered += 1
        self._was_full |= not self.has_room

    def start(self, now_ms: float) -> None:
        """Let the first picture be due now, unless it has started already, or has none yet."""
        if self._start_ms is None and self._waiting:
            self._start_ms = now_ms
            if self._live_windows:
                self._drop(len(self._waiting) - 1)

    def take(self, now_ms: float) -> list[Captured]:
        taken = []
        while self.wake_ms <= now_ms:
            lead_ms = self.wake_ms - self._waiting[0].time_ms
            self._least_lead_ms = min(self._least_lead_ms, lead_ms)
            self._lag_ms += max(-lead_ms, 0)
            missed = max(math.ceil((self._lag_ms - _MOST_LAG_MS) / self._frame_ms), 0)
            self._lag_ms -= missed * self._frame_ms
            taken.append(Captured(self.next_frame + missed, self._waiting.popleft().picture))
            self.next_frame += missed + 1
        return taken

    def _close_window(self, length_ms: float) -> None:
        playing = length_ms / self._frame_ms
        keeps_time = _SLOWEST_LIVE * playing <= self._delivered <= _FASTEST_LIVE * playing + 1
        if self._kind == "camera" or (self._kind == "pipe" and keeps_time and not self._was_full):
            self._live_windows += 1
            self._is_live |= self._live_windows >= _WINDOWS_TO_BE_SURE
            self._catch_up()
        else:
            self._live_windows = 0
        self._delivered, self._was_full, self._least_lead_ms = 0, False, math.inf

    def _catch_up(self) -> None:
        """Take away the wait that every picture of the window had."""
        if self._start_ms is None:
            self._drop(len(self._waiting) - 1)
        elif 0 < self._least_lead_ms < math.inf:
            self._lag_ms -= self._least_lead_ms
            surplus = min(max(math.floor(-self._lag_ms / self._frame_ms), 0), len(self._waiting))
            self._lag_ms += surplus * self._frame_ms
            self._drop(surplus)

    def _drop(self, count: int) -> None:
        for _ in range(count):
            self._waiting.popleft()
