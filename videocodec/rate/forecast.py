"""The bits that each frame of a group is expected to take, at any lambda."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from videocodec.kernels.arrays import Floats
from videocodec.rate.calibration import Calibration
from videocodec.rate.plan import Plan
from videocodec.rate.source import SourceFrame

_ELASTICITY = 0.5  # near a trial, bits fall about as this power of lambda,
_FIXED_BITS = 250  # ... but for so many of each frame, which say where to copy from
_FIXED_MARGIN = 1.3  # a small frame varies from pass to pass, and suffers much if it cannot fit
_TRIAL_REACH = 4.0  # a factor on lambda, beyond which a trial tells nothing


def frames_to_code(frames: Sequence[SourceFrame]) -> NDArray[np.bool_]:
    """A picture is coded once, and then repeated. Only a group's first frame refines one."""
    return np.array([index == 0 or not frame.is_repeat for index, frame in enumerate(frames)])


def gains_of(
    frames: Sequence[SourceFrame], modelled_bits: Floats, calibration: Calibration
) -> Floats:
    """What turns each frame's modelled bits into those expected."""
    keys = np.array([frame.is_key for frame in frames])
    return calibration.gains(keys, modelled_bits) * frames_to_code(frames)


class Forecast(Protocol):
    calibration: Calibration

    def bits(self, lambda_: float) -> Floats:
        """By frame; zero for those that are only repeated."""

    def lambda_for(self, bits: float, first: int) -> float:
        """At which the frames from `first` on spend these bits."""

    def learn(self, index: int, lambda_: float, bits: float) -> None:
        """Take note of what a frame really took."""


class ModelForecast:
    """The plan's model, corrected by the frames coded so far."""

    def __init__(self, plan: Plan, calibration: Calibration) -> None:
        self._plan, self.calibration = plan, calibration
        self._gains = self._gains_at(plan.lambda_)

    def bits(self, lambda_: float) -> Floats:
        return self._gains * self._plan.bits(lambda_)

    def lambda_for(self, bits: float, first: int) -> float:
        gains = self._gains.copy()
        gains[:first] = 0
        return self._plan.lambda_for(bits, gains)

    def learn(self, index: int, lambda_: float, bits: float) -> None:
        if not self._plan.group.frames[index].is_repeat:  # refining follows another law
            modelled = self._plan.bits(lambda_)[index]
            self.calibration = self.calibration.after_frame(
                self._plan.group.frames[index].is_key, modelled, bits
            )
            self._gains = self._gains_at(lambda_)

    def _gains_at(self, lambda_: float) -> Floats:
        return gains_of(self._plan.group.frames, self._plan.bits(lambda_), self.calibration)


class TrialForecast:
    """The bits that the frames really took, when the whole group was coded at one lambda."""

    def __init__(self, lambda_: float, bits: Sequence[float], calibration: Calibration) -> None:
        self._lambda, self.calibration = lambda_, calibration
        self._scaled = np.maximum(np.subtract(bits, _FIXED_BITS), 0.0)
        self._fixed = _FIXED_MARGIN * np.minimum(bits, _FIXED_BITS)

    def bits(self, lambda_: float) -> Floats:
        bits: Floats = self._fixed + self._scaled * (self._lambda / lambda_) ** _ELASTICITY
        return bits

    def lambda_for(self, bits: float, first: int) -> float:
        excess = (self._scaled[first:].sum() + 1) / max(bits - self._fixed[first:].sum(), bits / 8)
        return float(
            self._lambda * np.clip(excess ** (1 / _ELASTICITY), 1 / _TRIAL_REACH, _TRIAL_REACH)
        )

    def learn(self, index: int, lambda_: float, bits: float) -> None:
        """The trial has taught the calibration already."""
