"""Spending a group's budget: allocate, code a frame, correct the model, and allocate again."""

import math
from collections.abc import Callable, Sequence
from typing import Generic

import numpy as np

from videocodec.kernels.arrays import Floats
from videocodec.rate.calibration import Calibration
from videocodec.rate.frame_coder import AttemptT, FrameCoder, FrameRequest, FrameResult, Framing
from videocodec.rate.landing import COARSEST_LAMBDA, land
from videocodec.rate.plan import Plan

Listener = Callable[[int, FrameResult], object]  # given a frame's index in its group

_UNUSED_BYTES = 2
# A frame is coded again if it misses its plan by this share of the bits that are left, and that
# moves lambda by so many octaves. Among the last few frames any miss moves lambda far.
_MOST_RECODINGS, _NOTABLE_MISS = 3, 1 / 20
_RECODE_OCTAVES, _LATE_RECODE_OCTAVES, _LATE_FRAMES = 0.5, 2.0, 3
# However a frame overshoots, those after it keep this share of what was planned for them.
_KEPT_FOR_LATER = 0.6
_LEAST_LATER_SHARE = 0.02
_OVERSHOOT_TOLERANCE = 0.1  # of its limit, for a frame that is cut down to leave that share


class GroupController(Generic[AttemptT]):
    """Codes one group within `budget` bytes, at no lambda under `least_lambda`."""

    def __init__(
        self,
        coder: FrameCoder[AttemptT],
        plan: Plan,
        framings: Sequence[Framing],
        budget: int,
        calibration: Calibration,
        least_lambda: float = 0.0,
        on_settled: Listener | None = None,
    ) -> None:
        self._coder, self._plan, self._framings = coder, plan, framings
        self._keys = np.array([frame.is_key for frame in plan.group.frames])
        self._least_lambda = max(plan.exact_lambda, least_lambda)
        self._tolerance = max(_UNUSED_BYTES, coder.unused_share * budget)
        # What is left after the settled frames, and the least that each of the others can take.
        self._spare = budget - sum(framing.least_size for framing in framings)
        self._on_settled = on_settled
        self.calibration = calibration
        self.results: list[FrameResult] = []

    def code(self, previous: AttemptT | None) -> AttemptT:
        """Fill `results`, and return the last frame.

        A frame starts before the size of the one before it is known, and is settled after it.
        """
        last = len(self._framings) - 1
        pending: AttemptT | None = None
        for index in range(last):
            attempt = self._code_frame(index, pending or previous, self._guessed_bits(pending))
            if pending:
                previous = self._settle(pending, previous)
                if previous is not pending:
                    attempt = self._code_frame(index, previous, 0)
            pending = attempt
        if pending:
            previous = self._settle(pending, previous)
        attempt = self._land(last, self._spare, self._tolerance, previous)
        self._keep(attempt.result)
        return attempt

    def _keep(self, result: FrameResult) -> None:
        if self._on_settled:
            self._on_settled(len(self.results), result)
        self.results.append(result)

    def _allocate(self, index: int, bits: float, surprise: float = 1.0) -> float:
        """The lambda at which the frames from `index` on spend these bits."""
        gains = self.calibration.gains(self._keys)
        gains[:index] = 0
        gains[index] *= surprise
        side_bits = min(self._plan.side_bits * (len(gains) - index), bits / 2)
        lambda_ = self._plan.lambda_for(bits - side_bits, gains)
        return min(max(lambda_, self._least_lambda), COARSEST_LAMBDA)

    def _expected_bits(self, lambda_: float) -> Floats:
        return self.calibration.gains(self._keys) * self._plan.bits(lambda_) + self._plan.side_bits

    def _surprise(self, index: int, lambda_: float, real: float) -> float:
        return max(real, self._plan.side_bits) / float(self._expected_bits(lambda_)[index])

    def _guessed_bits(self, attempt: AttemptT | None) -> float:
        return attempt.early_bits * (1 + self.calibration.late_share) if attempt else 0.0

    def _code_frame(self, index: int, previous: AttemptT | None, unsettled_bits: float) -> AttemptT:
        """Code a frame at the group's lambda, and again if its bits move that lambda far."""
        bits = 8 * self._spare - unsettled_bits
        lambda_ = self._allocate(index, bits)
        late = index >= len(self._framings) - _LATE_FRAMES
        for _ in range(1 + _MOST_RECODINGS):
            attempt = self._coder.code(FrameRequest(self._plan, index, lambda_), previous)
            real = self._guessed_bits(attempt)
            surprise = self._surprise(index, lambda_, real)
            if abs(real - real / surprise) < _NOTABLE_MISS * bits:
                break
            better = self._allocate(index, bits, surprise)
            octaves = abs(math.log2(better / lambda_))
            if octaves < (_LATE_RECODE_OCTAVES if late else _RECODE_OCTAVES):
                break
            lambda_ = better
        self.calibration = self.calibration.after_frame(self._keys[index], surprise)
        return attempt

    def _settle(self, attempt: AttemptT, previous: AttemptT | None) -> AttemptT:
        """Charge a frame's real size, having coded it anew if it left too little for the rest."""
        index = len(self.results)
        size = self._size(index, attempt)
        if size > (1 - _KEPT_FOR_LATER) * self._spare:
            later_share = max(1 - self._planned_share(index, attempt.lambda_), _LEAST_LATER_SHARE)
            later = self._spare * later_share
            if size > self._spare - _KEPT_FOR_LATER * later:
                limit = int(self._spare - (1 + _KEPT_FOR_LATER) / 2 * later)
                attempt = self._land(index, limit, _OVERSHOOT_TOLERANCE * limit, previous)
        self._keep(attempt.result)
        self._spare -= self._size(index, attempt)
        payload = attempt.result.payload
        self.calibration = self.calibration.after_payload(attempt.early_bits, payload)
        return attempt

    def _planned_share(self, index: int, lambda_: float) -> float:
        """A frame's part of the bits of all frames from it on."""
        bits = self._expected_bits(lambda_)[index:]
        return float(bits[0] / bits.sum())

    def _size(self, index: int, attempt: AttemptT) -> int:
        """The bytes that a frame takes beyond the least."""
        framing = self._framings[index]
        return framing.size(attempt.result.payload) - framing.least_size

    def _land(
        self, index: int, limit: int, tolerance: float, previous: AttemptT | None
    ) -> AttemptT:
        def attempt(lambda_: float, like: AttemptT | None, tilt: float) -> tuple[AttemptT, int]:
            coded = self._coder.code(FrameRequest(self._plan, index, lambda_, tilt), previous, like)
            return coded, self._size(index, coded)

        lambda_ = self._allocate(index, 8 * limit)
        landed = land(attempt, lambda_, self._least_lambda, limit, tolerance)
        if landed is None:
            return self._coder.repeat(FrameRequest(self._plan, index, lambda_), previous)
        surprise = self._surprise(index, landed.lambda_, 8 * self._size(index, landed))
        self.calibration = self.calibration.after_frame(self._keys[index], surprise)
        return landed
