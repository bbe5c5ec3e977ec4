"""The bits that each frame of a group is expected to take: the plan's model, times a gain.

A gain is real bits over modelled bits. It is learnt from the frames coded so far.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from videocodec.kernels import brief_kernel
from videocodec.kernels.arrays import Float64Row, Float64Stack, Floats, Int64Row
from videocodec.rate.plan import Plan
from videocodec.rate.source import SourceFrame, frames_to_code

_TYPES, _NOT_CODED = "IPB", -1
# These were tuned on the training clips.
_FADING, _OBSERVATIONS_KEPT = 0.8, 12  # an observation's weight fades with each later one
_USUAL_WEIGHT = 0.15  # of the usual gain, which decides where no like frame has been seen
_LOWEST_GAIN, _HIGHEST_GAIN = 0.1, 20.0  # what lies outside is a fluke
_LATE_SHARE_TRUST = 0.3


class Calibration(NamedTuple):
    """Each type of frame is learnt apart."""

    usual_gains: Float64Row  # by type
    seen: Float64Stack  # by type: modelled bits and gain, the newest first; zero bits for none
    late_share: float = 0.15  # what a payload adds to an attempt's `early_bits`

    @classmethod
    def of(cls, usual_gains: Mapping[str, float]) -> "Calibration":
        usual = np.array([usual_gains.get(type, 1) for type in _TYPES], np.float64)
        return cls(usual, np.zeros((len(_TYPES), _OBSERVATIONS_KEPT, 2)))

    def gains(self, types: Int64Row, modelled_bits: Floats) -> Floats:
        """For frames of these `coded_types`."""
        gains = np.empty(len(types))
        _weigh_observations(self, types, modelled_bits, gains)
        return gains

    def after_frame(self, type: int, modelled_bits: float, real_bits: float) -> "Calibration":
        seen = self.seen.copy()
        seen[type, 1:] = self.seen[type, :-1]
        gain = min(max(real_bits / modelled_bits, _LOWEST_GAIN), _HIGHEST_GAIN)
        seen[type, 0] = modelled_bits, gain
        return Calibration(self.usual_gains, seen, self.late_share)


def coded_types(frames: Sequence[SourceFrame]) -> Int64Row:
    types = [_TYPES.index(frame.type) for frame in frames]
    return np.where(frames_to_code(frames), types, _NOT_CODED)


@brief_kernel
def _weigh_observations(
    calibration: Calibration, types: Int64Row, modelled_bits: Float64Row, gains: Float64Row
) -> None:
    """An observation counts for a frame by how alike their sizes are.

    So a hundred frames in which nothing moves say nothing about the flash that follows them.
    """
    for frame in range(len(types)):
        gains[frame], type = 0.0, types[frame]
        if type != _NOT_CODED:
            total, weights, fading = (
                _USUAL_WEIGHT * calibration.usual_gains[type],
                _USUAL_WEIGHT,
                1.0,
            )
            for age in range(_OBSERVATIONS_KEPT):
                bits, own = calibration.seen[type, age, 0], modelled_bits[frame]
                weight = fading * min(bits, own) / max(bits, own)
                total += weight * calibration.seen[type, age, 1]
                weights, fading = weights + weight, fading * _FADING
            gains[frame] = total / weights


class Forecast(NamedTuple):
    """Sizes are in bytes. A frame that is only repeated has none."""

    plan: Plan
    calibration: Calibration
    types: Int64Row
    gains: Floats
    is_measured: bool = False  # the gains are these very frames', from an earlier pass

    @classmethod
    def of(cls, plan: Plan, calibration: Calibration) -> "Forecast":
        types = coded_types(plan.group.frames)
        return cls(plan, calibration, types, calibration.gains(types, plan.bits(plan.lambda_)))

    def size(self, lambda_: float, first: int) -> float:
        """Of the frames from `first` on."""
        return math.fsum((self.gains * self.plan.bits(lambda_)).tolist()[first:]) / 8

    def own_size(self, lambda_: float, index: int) -> float:
        return float(self.gains[index] * self.plan.bits(lambda_)[index]) / 8

    def lambda_for(self, size: float, first: int = 0) -> float:
        """At which the frames from `first` on take this size."""
        gains = self.gains.copy()
        gains[:first] = 0
        return self.plan.lambda_for(8 * max(size, 1), gains)

    def after(self, index: int, lambda_: float, size: float) -> "Forecast":
        """Once a frame has taken this size. Refining a repeated picture follows another law."""
        if self.is_measured or self.plan.group.frames[index].is_repeat:
            return self
        modelled, types = self.plan.bits(lambda_), self.types
        calibration = self.calibration.after_frame(types[index], modelled[index], 8 * size)
        return Forecast(self.plan, calibration, types, calibration.gains(types, modelled))

    def after_payload(self, early_bits: float, payload: bytes) -> "Forecast":
        known, share = self.calibration.late_share, 8 * len(payload) / (early_bits + 8) - 1
        share = known + _LATE_SHARE_TRUST * (min(max(share, 0), 1) - known)
        return self._replace(calibration=self.calibration._replace(late_share=share))
