"""When frames are captured, coded and shown. Sender and receiver share this, and one clock."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    frame_ms: float
    group: int
    latency_ms: float

    @property
    def group_ms(self) -> float:
        return self.group * self.frame_ms

    def captured_ms(self, frame: int) -> float:
        return frame * self.frame_ms

    def coded_ms(self, frames: range) -> float:
        """Coding takes no time, but must wait for a group's last frame."""
        return self.captured_ms(frames[-1])

    def deadline_ms(self, frame: int) -> float:
        return self.captured_ms(frame) + self.latency_ms
