"""The bits that each frame of a group is expected to take: the plan's model, times a gain.

A gain is real bits over modelled bits. It is learnt from the frames coded so far.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from videocodec.kernels.arrays import Floats
from videocodec.rate.plan import Plan
from videocodec.rate.source import SourceFrame, frames_to_code

# These were tuned on the training clips.
_FADING, _OBSERVATIONS_KEPT = 0.8, 12  # an observation's weight fades with each later one
_USUAL_WEIGHT = 0.15  # of the usual gain, which decides where no like frame has been seen
_LOWEST_GAIN, _HIGHEST_GAIN = 0.1, 20.0  # what lies outside is a fluke
_LATE_SHARE_TRUST = 0.3


@dataclass(frozen=True)
class Calibration:
    """Each type of frame is learnt apart."""

    usual_gains: Mapping[str, float]
    # Modelled bits and gain, the newest first.
    seen: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    late_share: float = 0.15  # what a payload adds to an attempt's `early_bits`

    def gains(self, frames: Sequence[SourceFrame], modelled_bits: Floats) -> Floats:
        """An observation counts for a frame by how alike their sizes are.

        So a hundred frames in which nothing moves say nothing about the flash that follows them.
        """
        types, gains = np.array([frame.type for frame in frames]), np.empty(len(frames))
        for type in {frame.type for frame in frames}:
            sizes, seen = np.reshape(self.seen.get(type, ()), (-1, 2)).T
            ratios = sizes / modelled_bits[types == type, None]
            weights = np.minimum(ratios, 1 / ratios) * _FADING ** np.arange(len(seen))
            total = (weights * seen).sum(axis=1) + _USUAL_WEIGHT * self.usual_gains[type]
            gains[types == type] = total / (weights.sum(axis=1) + _USUAL_WEIGHT)
        return gains * frames_to_code(frames)

    def after_frame(self, type: str, modelled_bits: float, real_bits: float) -> "Calibration":
        gain = min(max(real_bits / modelled_bits, _LOWEST_GAIN), _HIGHEST_GAIN)
        seen = ((modelled_bits, gain), *self.seen.get(type, ()))[:_OBSERVATIONS_KEPT]
        return replace(self, seen={**self.seen, type: seen})


@dataclass(frozen=True)
class Forecast:
    """Sizes are in bytes. A frame that is only repeated has none."""

    plan: Plan
    calibration: Calibration
    gains: Floats
    is_measured: bool = False  # the gains are these very frames', from an earlier pass

    @classmethod
    def of(cls, plan: Plan, calibration: Calibration, lambda_: float) -> "Forecast":
        return cls(plan, calibration, calibration.gains(plan.group.frames, plan.bits(lambda_)))

    def size(self, lambda_: float, first: int) -> float:
        """Of the frames from `first` on."""
        return float((self.gains * self.plan.bits(lambda_))[first:].sum()) / 8

    def lambda_for(self, size: float, first: int = 0) -> float:
        """At which the frames from `first` on take this size."""
        gains = self.gains.copy()
        gains[:first] = 0
        return self.plan.lambda_for(8 * max(size, 1), gains)

    def after(self, index: int, lambda_: float, size: float) -> "Forecast":
        """Once a frame has taken this size. Refining a repeated picture follows another law."""
        frame = self.plan.group.frames[index]
        if self.is_measured or frame.is_repeat:
            return self
        modelled = self.plan.bits(lambda_)[index]
        calibration = self.calibration.after_frame(frame.type, modelled, 8 * size)
        return Forecast.of(self.plan, calibration, lambda_)

    def after_payload(self, early_bits: float, payload: bytes) -> "Forecast":
        known, share = self.calibration.late_share, 8 * len(payload) / (early_bits + 8) - 1
        share = known + _LATE_SHARE_TRUST * (min(max(share, 0), 1) - known)
        return replace(self, calibration=replace(self.calibration, late_share=share))
