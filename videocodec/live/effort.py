"""How hard a live encoder works: as hard as asked, while it keeps up."""

from typing import NamedTuple

from videocodec.rdv.presets import PRESETS

# Of one frame's bytes, how many a group may leave unused. Landing as closely as for a file would
# take twice as long, for a tenth of a decibel.
_USUAL_SLACK, _HASTY_SLACK = 0.05, 0.15
_MEMORY_MS = 500.0
_BUSY, _IDLE = 0.9, 0.45  # shares of the time, spent coding
# Before more work is tried again. Each retreat doubles it.
_FIRST_PATIENCE_MS, _MOST_PATIENCE_MS = 4000.0, 60_000.0


class EffortLevel(NamedTuple):
    preset: str
    unused_share: float  # of a group's budget


class Governor:
    """Tell it how long each group took, and code the next at its `level`."""

    def __init__(self, preset: str, group: int, group_ms: float) -> None:
        presets = list(PRESETS)  # the fastest first
        allowed = presets[presets.index(preset) :: -1]
        self._levels = [EffortLevel(name, _USUAL_SLACK / group) for name in allowed]
        self._levels.append(EffortLevel(presets[0], _HASTY_SLACK / group))
        self.coding_ms = group_ms / 2  # what a group is expected to take
        self._group_ms = group_ms
        self._retreats = 0  # the levels given up
        self._at_level_ms = self._idle_ms = 0.0
        self._patience_ms = _FIRST_PATIENCE_MS / 2

    @property
    def level(self) -> EffortLevel:
        return self._levels[self._retreats]

    @property
    def is_hurried(self) -> bool:
        return self._retreats > 0

    def update(self, coding_ms: float) -> None:
        passed_ms = max(coding_ms, self._group_ms)
        # One stall, of a machine that was busy with something else, proves little.
        credible_ms = min(coding_ms, 2 * max(self.coding_ms, self._group_ms))
        self.coding_ms += min(self._group_ms / _MEMORY_MS, 1 / 2) * (credible_ms - self.coding_ms)
        load = self.coding_ms / self._group_ms
        self._at_level_ms += passed_ms
        self._idle_ms = self._idle_ms + passed_ms if load < _IDLE else 0.0
        can_retreat = self._at_level_ms >= _MEMORY_MS and self._retreats + 1 < len(self._levels)
        if load > _BUSY and can_retreat:
            self._patience_ms = min(2 * self._patience_ms, _MOST_PATIENCE_MS)
            self._move_to(self._retreats + 1)
        elif self._idle_ms >= self._patience_ms and self._retreats:
            self._move_to(self._retreats - 1)

    def _move_to(self, retreats: int) -> None:
        self._retreats, self._at_level_ms, self._idle_ms = retreats, 0.0, 0.0
