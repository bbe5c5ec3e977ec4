"""How real bits compare with the model's, as learnt from the frames coded so far."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from videocodec.kernels.arrays import Floats

# Trust is the share of the latest surprise that a gain takes on.
_KEY_TRUST, _LEAST_INTER_TRUST, _LATE_SHARE_TRUST = 0.5, 0.2, 0.3
_GREATEST_SURPRISE = 4.0
_LOWEST_GAIN, _HIGHEST_GAIN = 0.02, 50.0


@dataclass(frozen=True)
class Calibration:
    """A gain is real bits over modelled bits. Older frames count for less."""

    key_gain: float
    inter_gain: float
    inter_frames: int = 0
    late_share: float = 0.15  # what a payload adds to its `early_bits`

    def gains(self, keys: ArrayLike) -> Floats:
        """For frames that are, or are not, key frames."""
        return np.where(keys, self.key_gain, self.inter_gain)

    def after_frame(self, key: bool, surprise: float) -> "Calibration":
        """`surprise` is a frame's real bits over those expected."""
        if key:
            return replace(self, key_gain=_moved(self.key_gain, surprise, _KEY_TRUST))
        trust = max(1 / (self.inter_frames + 2), _LEAST_INTER_TRUST)
        gain = _moved(self.inter_gain, surprise, trust)
        return replace(self, inter_gain=gain, inter_frames=self.inter_frames + 1)

    def after_payload(self, early_bits: float, payload: bytes) -> "Calibration":
        share = max(8 * len(payload) / (early_bits + 8) - 1, 0)
        change = _LATE_SHARE_TRUST * (share - self.late_share)
        return replace(self, late_share=self.late_share + change)


def _moved(gain: float, surprise: float, trust: float) -> float:
    change = 1 + (min(surprise, _GREATEST_SURPRISE) - 1) * trust
    return min(max(gain * change, _LOWEST_GAIN), _HIGHEST_GAIN)
