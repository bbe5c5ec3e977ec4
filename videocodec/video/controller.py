"""Spending a group's budget: allocate, code a frame, correct the model, and allocate again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from videocodec.allocation.laplacian import Floats
from videocodec.video import packets
from videocodec.video.attempt import Attempt, Result
from videocodec.video.frame_coder import FrameCoder, Order
from videocodec.video.landing import COARSEST_SLOPE, land
from videocodec.video.packets import Header
from videocodec.video.plan import Plan

_UNUSED_BYTES = 2
_MOST_RECODINGS = 3
_LEAST_TRUST = 0.2  # the share of the latest surprise that a gain takes on
_LOWEST_GAIN, _HIGHEST_GAIN = 0.02, 50.0
# However a frame overshoots, those after it keep this share of what was planned for them.
_KEPT_FOR_LATER = 0.6
_LEAST_LEFT = 0.02


@dataclass
class Calibration:
    """How real bits compare with the model's. Older frames count for less."""

    key_gain: float
    inter_gain: float
    inter_frames: int = 0
    chroma_share: float = 0.15  # its bits over those of motion and luma

    def gains(self, keys: ArrayLike) -> Floats:
        """For frames that are, or are not, key frames."""
        return np.where(keys, self.key_gain, self.inter_gain)

    def learn(self, key: bool, surprise: float) -> None:
        """`surprise` is a frame's real bits over those expected."""
        trust = 0.5 if key else max(1 / (self.inter_frames + 2), _LEAST_TRUST)
        change = 1 + (min(surprise, 4) - 1) * trust
        if key:
            self.key_gain = min(max(self.key_gain * change, _LOWEST_GAIN), _HIGHEST_GAIN)
        else:
            self.inter_gain = min(max(self.inter_gain * change, _LOWEST_GAIN), _HIGHEST_GAIN)
            self.inter_frames += 1


class GroupCoder:
    """Codes one group within `budget` bytes, at no slope under `least_slope`."""

    def __init__(
        self,
        coder: FrameCoder,
        plan: Plan,
        headers: Sequence[Header],
        budget: int,
        calibration: Calibration,
        least_slope: float = 0.0,
    ) -> None:
        self._coder, self._plan, self._headers = coder, plan, headers
        self._calibration, self._keys = calibration, np.array([each.is_key for each in plan.group])
        self._finest = max(plan.finest, least_slope)
        self._tolerance = max(_UNUSED_BYTES, coder.preset.unused_share * budget)
        self._framing = [packets.size(header, 0) for header in headers]
        self._spare = budget - sum(self._framing)  # after the settled frames, and all framing
        self.results: list[Result] = []

    def code(self, before: Attempt | None) -> Attempt:
        """Fill `results`, and return the last frame.

        A frame starts before the size of the one before it is known, and is settled after it.
        """
        last, pending = len(self._headers) - 1, None
        for index in range(last):
            attempt = self._code_frame(index, pending or before, self._guessed_bits(pending))
            if pending:
                before = self._settle(pending, before)
                if before is not pending:
                    attempt = self._code_frame(index, before, 0)
            pending = attempt
        if pending:
            before = self._settle(pending, before)
        attempt = self._land(last, self._spare, self._tolerance, before)
        self.results.append(attempt.result)
        return attempt

    def _allocate(self, index: int, bits: float, surprise: float = 1.0) -> float:
        """The slope at which the frames from `index` on spend these bits."""
        gains = self._calibration.gains(self._keys)
        gains[:index] = 0
        gains[index] *= surprise
        side_bits = min(self._plan.side_bits * (len(gains) - index), bits / 2)
        return min(max(self._plan.slope_for(bits - side_bits, gains), self._finest), COARSEST_SLOPE)

    def _expected_bits(self, slope: float) -> Floats:
        return self._calibration.gains(self._keys) * self._plan.bits(slope) + self._plan.side_bits

    def _surprise(self, index: int, slope: float, real: float) -> float:
        return max(real, self._plan.side_bits) / float(self._expected_bits(slope)[index])

    def _guessed_bits(self, attempt: Attempt | None) -> float:
        return attempt.early_bits * (1 + self._calibration.chroma_share) if attempt else 0.0

    def _code_frame(self, index: int, before: Attempt | None, unsettled_bits: float) -> Attempt:
        """Code a frame at the group's slope, and again if its bits move that slope far."""
        bits = 8 * self._spare - unsettled_bits
        slope = self._allocate(index, bits)
        for _ in range(1 + _MOST_RECODINGS):
            attempt = self._coder.attempt(Order(self._plan, index, slope), before)
            real = self._guessed_bits(attempt)
            surprise = self._surprise(index, slope, real)
            if abs(real - real / surprise) < bits / 20:
                break
            better = self._allocate(index, bits, surprise)
            # Among the last few frames any surprise moves the slope far, and matters little.
            if abs(math.log2(better / slope)) < (0.5 if index < len(self._headers) - 3 else 2):
                break
            slope = better
        self._calibration.learn(self._keys[index], surprise)
        return attempt

    def _settle(self, attempt: Attempt, before: Attempt | None) -> Attempt:
        """Charge a frame's real size, having coded it anew if it left too little for the rest."""
        index = len(self.results)
        size = self._size(index, attempt)
        if size > (1 - _KEPT_FOR_LATER) * self._spare:
            later = self._spare * max(1 - self._planned_share(index, attempt.slope), _LEAST_LEFT)
            if size > self._spare - _KEPT_FOR_LATER * later:
                limit = int(self._spare - (1 + _KEPT_FOR_LATER) / 2 * later)
                attempt = self._land(index, limit, 0.1 * limit, before)
        result = attempt.result
        self.results.append(result)
        self._spare -= self._size(index, attempt)
        share = max(8 * len(result.payload) / (attempt.early_bits + 8) - 1, 0)
        self._calibration.chroma_share += 0.3 * (share - self._calibration.chroma_share)
        return attempt

    def _planned_share(self, index: int, slope: float) -> float:
        """A frame's part of the bits of all frames from it on."""
        bits = self._expected_bits(slope)[index:]
        return float(bits[0] / bits.sum())

    def _size(self, index: int, attempt: Attempt) -> int:
        """The bytes that a frame takes beyond those of an empty packet."""
        payload = attempt.result.payload
        return packets.size(self._headers[index], len(payload)) - self._framing[index]

    def _land(self, index: int, limit: int, tolerance: float, before: Attempt | None) -> Attempt:
        def attempt(slope: float, like: Attempt | None, tilt: float) -> tuple[Attempt, int]:
            result = self._coder.attempt(Order(self._plan, index, slope, tilt), before, like)
            return result, self._size(index, result)

        slope = self._allocate(index, 8 * limit)
        landed = land(attempt, slope, self._finest, limit, tolerance)
        if landed is None:
            return self._coder.repeat(Order(self._plan, index, slope), before)
        surprise = self._surprise(index, landed.slope, 8 * self._size(index, landed))
        self._calibration.learn(self._keys[index], surprise)
        return landed
