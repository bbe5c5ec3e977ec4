"""Spending a group's budget: allocate, code a frame, correct the model, and allocate again."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from videocodec.allocation.laplacian import Floats
from videocodec.coding.knobs import KNOBS
from videocodec.video.frame_coder import Attempt, FrameCoder
from videocodec.video.landing import COARSEST_SLOPE, land
from videocodec.video.plan import KEY, Plan

_UNUSED_SHARE = 0.0005  # of a group's budget, that its last frame may leave
_UNUSED_BYTES = 2


@dataclass(frozen=True)
class Calibration:
    """How real bits compare with the model's, by kind of frame. Older frames count for less."""

    real: Floats = field(
        default_factory=lambda: np.array([KNOBS[61], KNOBS[62], KNOBS[63]], np.float64)
    )
    modelled: Floats = field(default_factory=lambda: np.ones(3))
    seen: Floats = field(default_factory=lambda: np.zeros(3))
    late_share: float = 0.15  # chroma's bits over those of motion and luma

    @property
    def gains(self) -> Floats:
        return np.clip(self.real / self.modelled, 0.02, 50)

    def after(self, kind: int, real: float, modelled: float) -> "Calibration":
        ratio = (real + 40) / (modelled * self.gains[kind] + 40)
        trust = max(1 / (self.seen[kind] + 1.5), KNOBS[64] * (2 if kind == 1 else 1))
        change = np.ones(3)
        if kind != KEY:
            change[1:] = 1 + (ratio - 1) * trust * KNOBS[65]
        change[kind] = 1 + (ratio - 1) * trust
        return replace(self, real=self.gains * change, seen=self.seen + (np.arange(3) == kind))


@dataclass(frozen=True)
class Progress:
    """Where coding stands after a frame."""

    attempt: Attempt | None = None
    calibration: Calibration = field(default_factory=Calibration)


class GroupCoder:
    """Codes one group within `budget` bytes. `framed(index, payload)` is a packet's size."""

    def __init__(
        self, coder: FrameCoder, plan: Plan, budget: int, framed: Callable[[int, int], int],
        least_slope: float = 0.0,
    ) -> None:  # fmt: skip
        self._coder, self._plan, self._budget, self._framed = coder, plan, budget, framed
        self._finest = max(plan.finest, least_slope)
        self._count = len(plan.group)
        self._empty = [framed(index, 0) for index in range(self._count)]

    def code(self, start: Progress) -> list[Progress]:
        """The progress after each frame."""
        done: list[Progress] = []
        left = self._budget  # before the last frame in `done`, whose size is not waited for
        while len(done) < self._count - 1:
            index, before = len(done), done[-1] if done else start
            guess = self._guessed_size(index - 1, before) if done else 0
            after = self._code_frame(index, left - guess, before)
            if done:
                settled, size = self._settled(
                    index - 1, left, before, done[-2] if index > 1 else start
                )
                left -= size
                if settled.attempt is not before.attempt:
                    after = self._code_frame(index, left, settled)
                done[-1] = settled
                share = settled.calibration.late_share
                after = replace(after, calibration=replace(after.calibration, late_share=share))
            done.append(after)
        if done:
            done[-1], size = self._settled(
                len(done) - 1, left, done[-1], done[-2] if len(done) > 1 else start
            )
            left -= size
        tolerance = max(_UNUSED_BYTES, _UNUSED_SHARE * self._budget)
        return [*done, self._land(len(done), left, tolerance, done[-1] if done else start)]

    def _allocate(self, index: int, left: float, calibration: Calibration) -> float:
        gains = calibration.gains[self._plan.kinds]
        gains[:index] = 0
        slope = self._plan.slope_for(8 * (left - sum(self._empty[index:])), gains)
        return min(max(slope, self._finest), COARSEST_SLOPE)

    def _code_frame(self, index: int, left: float, before: Progress) -> Progress:
        """Code a frame at the group's slope, and again if that went far from the model."""
        calibration, kind = before.calibration, self._plan.kinds[index]
        slope = self._allocate(index, left, calibration)
        for _ in range(4):
            attempt = self._coder.attempt(self._plan, index, slope, before.attempt)
            real, modelled = (
                attempt.early_bits * (1 + calibration.late_share),
                self._plan.bits(slope, index),
            )
            if os.environ.get("TRACE"):
                print(
                    self._plan.group[index].number,
                    kind,
                    f"slope {slope:.1f} real {real / 8:.0f} model {modelled / 8:.0f} gain {real / (modelled + 1):.2f} mv {attempt.motion.bits / 8:.0f} w {np.exp(np.log(self._plan._regions[index]).mean()):.1f} gains {calibration.gains.round(2)}",
                )
            gains = calibration.gains[self._plan.kinds]
            gains[:index], gains[index] = 0, (real + 40) / (modelled + 40)
            better = self._plan.slope_for(8 * (left - sum(self._empty[index:])), gains)
            better = min(max(better, self._finest), COARSEST_SLOPE)
            if abs(math.log2(better / slope)) < (KNOBS[66] if index < self._count - 3 else 2):
                break
            slope = better
        return Progress(attempt, calibration.after(kind, real, modelled))

    def _guessed_size(self, index: int, progress: Progress) -> float:
        assert progress.attempt
        return (
            self._empty[index]
            + progress.attempt.early_bits * (1 + progress.calibration.late_share) / 8
        )

    def _settled(
        self, index: int, left: int, progress: Progress, before: Progress
    ) -> tuple[Progress, int]:
        """A frame and its real size, coded anew if it left the later frames too little."""
        assert progress.attempt
        spare = left - sum(self._empty[index:])
        later = self._count - 1 - index
        if self._size(index, progress.attempt) > self._empty[index] + spare * 0.98:
            limit = self._empty[index] + int(spare * 0.85)
            progress = self._land(index, limit, 0.2 * limit, before)
        assert progress.attempt
        late = (
            8 * len(progress.attempt.rest.result().payload) / (progress.attempt.early_bits + 8) - 1
        )
        share = progress.calibration.late_share
        calibration = replace(progress.calibration, late_share=share + 0.3 * (max(late, 0) - share))
        return replace(progress, calibration=calibration), self._size(index, progress.attempt)

    def _size(self, index: int, attempt: Attempt) -> int:
        return self._framed(index, len(attempt.rest.result().payload))

    def _land(self, index: int, limit: int, tolerance: float, before: Progress) -> Progress:
        def attempt(slope: float, like: Attempt | None) -> tuple[Attempt, int]:
            result = self._coder.attempt(self._plan, index, slope, before.attempt, like)
            if os.environ.get("TRACE"):
                print("  land", slope, self._size(index, result), limit, bool(like))
            return result, self._size(index, result)

        later = sum(self._empty[index + 1 :])
        slope = self._allocate(index, limit + later, before.calibration)
        landed = land(attempt, slope, self._finest, limit, tolerance)
        if landed is None:
            return replace(
                before, attempt=self._coder.repeat(self._plan, index, slope, before.attempt)
            )
        real, modelled = 8 * len(landed.rest.result().payload), self._plan.bits(landed.slope, index)
        return Progress(landed, before.calibration.after(self._plan.kinds[index], real, modelled))
