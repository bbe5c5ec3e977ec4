"""When frames are captured, coded and shown."""

import logging
from typing import NamedTuple

_log = logging.getLogger(__name__)


class Schedule(NamedTuple):
    frame_ms: float
    group: int
    latency_ms: float
    origin_ms: float = 0.0  # when frame 0 is captured

    @property
    def group_ms(self) -> float:
        return self.group * self.frame_ms

    @property
    def filling_ms(self) -> float:
        """How long a group's first frame waits for its last."""
        return self.group_ms - self.frame_ms

    def captured_ms(self, frame: int) -> float:
        return self.origin_ms + frame * self.frame_ms

    def coded_ms(self, frames: range) -> float:
        """In a simulation coding takes no time, but must wait for a group's last frame."""
        return self.captured_ms(frames[-1])

    def deadline_ms(self, frame: int) -> float:
        return self.captured_ms(frame) + self.latency_ms

    def later_by(self, extra_ms: float) -> "Schedule":
        return self._replace(latency_ms=self.latency_ms + extra_ms) if extra_ms else self

    def warn_if_too_short(self, delay_ms: float) -> None:
        if self.latency_ms <= (least_ms := self.filling_ms + delay_ms):
            _log.warning(
                "at a latency of %g ms some frames cannot be on time: "
                "filling a group of %d and crossing the link take %g ms",
                *(self.latency_ms, self.group, round(least_ms, 1)),
            )
