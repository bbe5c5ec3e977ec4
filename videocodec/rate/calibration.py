"""How real bits compare with the model's, as learnt from the frames coded so far."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from videocodec.kernels.arrays import Floats

_FADING = 0.8  # of an observation's weight, with each later one of its kind
_OBSERVATIONS_KEPT = 12
_PRIOR_WEIGHT, _LEAST_PRIOR_WEIGHT = 0.5, 0.05  # of the usual gain, at first and in the end
_PRIOR_FADING = 0.6
_LOWEST_GAIN, _HIGHEST_GAIN = 0.1, 20.0
_LATE_SHARE_TRUST = 0.3


class Observation(NamedTuple):
    modelled_bits: float
    gain: float


@dataclass(frozen=True)
class Calibration:
    """A gain is real bits over modelled bits. Key frames and P frames are learnt apart."""

    usual_key_gain: float
    usual_inter_gain: float
    key_frames: tuple[Observation, ...] = ()  # the newest first
    inter_frames: tuple[Observation, ...] = ()
    late_share: float = 0.15  # what a payload adds to its `early_bits`

    def gains(self, keys: NDArray[np.bool_], modelled_bits: Floats) -> Floats:
        """For frames that are, or are not, key frames."""
        gains = self._mean_gains(self.inter_frames, self.usual_inter_gain, modelled_bits)
        if keys.any():
            gains[keys] = self._mean_gains(
                self.key_frames, self.usual_key_gain, modelled_bits[keys]
            )
        return gains

    def after_frame(self, key: bool, modelled_bits: float, real_bits: float) -> "Calibration":
        gain = min(max(real_bits / modelled_bits, _LOWEST_GAIN), _HIGHEST_GAIN)
        earlier = self.key_frames if key else self.inter_frames
        seen = (Observation(modelled_bits, gain), *earlier)[:_OBSERVATIONS_KEPT]
        return replace(self, key_frames=seen) if key else replace(self, inter_frames=seen)

    def after_payload(self, early_bits: float, payload: bytes) -> "Calibration":
        share = min(max(8 * len(payload) / (early_bits + 8) - 1, 0), 1)
        change = _LATE_SHARE_TRUST * (share - self.late_share)
        return replace(self, late_share=self.late_share + change)

    def _mean_gains(
        self, seen: tuple[Observation, ...], usual: float, modelled_bits: Floats
    ) -> Floats:
        """An observation counts for a frame by how alike their sizes are.

        So a hundred frames in which nothing moves say nothing about the flash that follows them.
        """
        sizes, gains = np.array(seen).reshape(-1, 2).T
        ratios = sizes / modelled_bits[:, None]
        weights = np.minimum(ratios, 1 / ratios) * _FADING ** np.arange(len(seen))
        prior = max(_PRIOR_WEIGHT * _PRIOR_FADING ** len(seen), _LEAST_PRIOR_WEIGHT)
        means: Floats = ((weights * gains).sum(axis=1) + prior * usual) / (
            weights.sum(axis=1) + prior
        )
        return means
