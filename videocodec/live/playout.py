"""Decides what is seen at each frame's time: its own picture, or still the one before."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from videocodec.errors import StreamError
from videocodec.link.schedule import Schedule
from videocodec.link.wire import MOST_FRAMES, CodedFrame
from videocodec.live.messages import Timing
from videocodec.picture import Frame

_STRAGGLER_MS = 2000.0  # a frame that comes so long after its deadline is still logged
_LONGEST_CATCH_UP_MS = 60_000.0  # more than this means that a machine has slept
_FURTHEST_AHEAD_MS = 1000.0
_MOST_PICTURE_BYTES = 256 << 20
_MOST_RECORDS = 1 << 14
_SMOOTHING_FRAMES, _SMOOTHED_SHARE = 50, 0.9
_MENDING_SHARE = 1 / 3  # of what a queue has added to the latency: about the time to mend a loss


@dataclass
class Arrival:
    """What became of one frame. Times are from the capture of frame 0."""

    frame: int
    captured_ms: float = 0.0
    size: int = 0  # 0 if it never came whole
    arrived_ms: float | None = None
    decoded_ms: float | None = None
    shown: bool = False
    latency_ms: float = 0.0


class Slot(NamedTuple):
    """One frame's time on the screen."""

    frame: int
    frame_ms: float
    picture: Frame | None  # None for a freeze


class Habits(NamedTuple):
    """How pictures are taken."""

    patience_ms: float = 0.0  # a picture that was in time may be taken so long after its deadline
    smooth: bool = False  # whether to hold early pictures back to the delay that most frames have


class Playout:
    """A picture is given out as soon as it is decoded. The latency is only its deadline."""

    def __init__(self) -> None:
        self.timing: Timing | None = None
        self.wake_ms = math.inf  # when `take` will have more, unless a frame is decoded first
        self._next = 0  # the first frame whose slot has not been taken
        self._newest_decoded = -1
        self._newest_picture: Frame | None = None  # of those that were in time
        self._least_latency_ms = math.inf
        self._pictures: dict[int, Frame] = {}  # the oldest first
        self._unsettled: dict[int, Arrival] = {}
        self._taken: deque[Arrival] = deque()
        self._delays: deque[float] = deque(maxlen=_SMOOTHING_FRAMES)

    @property
    def has_ended(self) -> bool:
        return bool(self.timing and self.timing.end is not None and self._next >= self.timing.end)

    @property
    def _schedule(self) -> Schedule:
        assert self.timing
        return self.timing.schedule

    @property
    def group_ms(self) -> float:
        return self._schedule.group_ms

    def gives_way_to(self, later: "Playout") -> bool:
        """Whether our next frame would be captured after a later stream's first."""
        if self.timing is None or self.has_ended:
            return True
        return later.timing is not None and (
            self._schedule.captured_ms(self._next) >= later._schedule.captured_ms(later._next)
        )

    def set_timing(self, timing: Timing, now_ms: float) -> None:
        schedule = timing.schedule
        if now_ms > schedule.captured_ms(MOST_FRAMES):
            raise StreamError("a notice gives a timing that has run out")
        if self.timing is None:
            self._next = timing.first
        self.timing = timing
        self._least_latency_ms = min(self._least_latency_ms, schedule.latency_ms)
        behind_ms = now_ms - schedule.deadline_ms(self._next)
        ahead_ms = schedule.captured_ms(self._next) - now_ms - schedule.frame_ms
        if behind_ms > _LONGEST_CATCH_UP_MS or ahead_ms > _FURTHEST_AHEAD_MS:
            self._next = max(self.next_due(now_ms), 0)

    def next_due(self, now_ms: float) -> int:
        """The first frame whose deadline has not passed."""
        return math.ceil((now_ms - self._schedule.deadline_ms(0)) / self._schedule.frame_ms)

    def note_arrival(self, coded: CodedFrame, now_ms: float) -> None:
        arrival = self._record(coded.frame)
        arrival.size = len(coded.data)
        arrival.arrived_ms = now_ms - self._schedule.origin_ms if self.timing else None

    def note_picture(
        self, frame: int, picture: Frame, now_ms: float, is_starved: bool = False
    ) -> None:
        self._newest_decoded = frame
        self._record(frame).decoded_ms = now_ms - self._schedule.origin_ms
        if is_starved and picture == self._newest_picture:
            return
        if frame >= self._next and now_ms <= self._schedule.deadline_ms(frame):
            self._delays.append(now_ms - self._schedule.captured_ms(frame))
            self._pictures[frame] = self._newest_picture = picture
            picture_bytes = sum(plane.nbytes for plane in picture.planes)
            while len(self._pictures) > min(_MOST_PICTURE_BYTES // picture_bytes, _MOST_RECORDS):
                del self._pictures[next(iter(self._pictures))]

    def take(self, now_ms: float, habits: Habits) -> Slot | None:
        """The next slot, if what it shows is decided."""
        self.wake_ms = math.inf
        if self.timing is None or self.has_ended:
            return None
        frame, schedule = self._next, self._schedule
        self.wake_ms = due_ms = schedule.deadline_ms(frame)
        if frame <= self._newest_decoded:
            self.wake_ms = min(schedule.captured_ms(frame) + self._held_ms(habits), due_ms)
        if now_ms < self.wake_ms:
            return None
        picture = self._pictures.pop(frame, None)
        if now_ms > due_ms + habits.patience_ms and self._pictures:
            picture = None  # the taker is slow, and a newer picture waits
        arrival = self._record(frame)
        arrival.captured_ms, arrival.shown = frame * schedule.frame_ms, picture is not None
        arrival.latency_ms = schedule.latency_ms
        self._taken.append(arrival)
        self._next += 1
        return Slot(frame, schedule.frame_ms, picture)

    def settled(self, now_ms: float) -> Iterator[Arrival]:
        """The records of the slots taken, each once nothing more can come of its frame."""
        while self._taken:
            frame = self._taken[0].frame
            awaited_ms = self._schedule.deadline_ms(frame) + _STRAGGLER_MS
            if frame > self._newest_decoded and now_ms < awaited_ms:
                return
            for old in [old for old in self._unsettled if old <= frame]:
                del self._unsettled[old]
            yield self._taken.popleft()

    def _held_ms(self, habits: Habits) -> float:
        if not (habits.smooth and self._delays):
            return 0.0
        mending_ms = _MENDING_SHARE * (self._schedule.latency_ms - self._least_latency_ms)
        return sorted(self._delays)[int(_SMOOTHED_SHARE * len(self._delays))] + mending_ms

    def _record(self, frame: int) -> Arrival:
        if len(self._unsettled) > _MOST_RECORDS:
            del self._unsettled[next(iter(self._unsettled))]
        return self._unsettled.setdefault(frame, Arrival(frame))
