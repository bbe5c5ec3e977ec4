"""What is learnt of each source frame before its group is allocated."""

from dataclasses import dataclass

import numpy as np

from videocodec.coding.spectrum import subband_variances
from videocodec.kernels.arrays import Float32Stack, Int16Stack
from videocodec.motion import flow
from videocodec.motion.field import Field
from videocodec.picture import Frame, Pixels
from videocodec.quality.visual import VisualWeights, visual_weights
from videocodec.video.layout import Layout

# A frame whose prediction error would take this share of the picture's own bits is a new scene.
_CUT_SHARE = 0.9
_CUT_RISE = 1.5  # ... and this many times the share of the frame before
_CUT_NOISE = 30.0  # bits are judged at this squared error


@dataclass(frozen=True)
class Analysis:
    frame: Frame
    number: int
    layers: list[Int16Stack]
    motion: Field | None  # of the frame before, towards this one; a key frame has none
    texture: Float32Stack  # subband variances of the picture
    variances: Float32Stack  # of what has to be coded: the picture, or its prediction error
    visual: VisualWeights | None

    @property
    def is_key(self) -> bool:
        return self.motion is None


class LookAhead:
    """Compares each frame with the one before it."""

    def __init__(self, layout: Layout, tune: str, viewing_distance: float | None) -> None:
        self._layout, self._tune, self._viewing_distance = layout, tune, viewing_distance
        self._before: tuple[list[Int16Stack], Pixels] | None = None
        self._share_before = 0.0
        self._follower = flow.Follower()

    def analyse(self, frame: Frame, number: int, key: bool) -> Analysis:
        layers, small = self._layout.split(frame), flow.thumbnail(frame.planes[0])
        shift = self._layout.shift
        variances = texture = subband_variances(layers, None, shift)
        motion, share = None, 0.0
        if self._before and not key:
            before, small_before = self._before
            motion = self._follower.follow(before[0], small_before, layers[0], small)
            moved = [
                flow.follow_back(motion, *each)
                for each in zip(layers, [(0, 0), shift], strict=False)
            ]
            errors = subband_variances(before, moved, shift)
            share = _rough_bits(errors) / (_rough_bits(texture) + 1e-3 * len(texture))
            if share > max(_CUT_SHARE, _CUT_RISE * self._share_before):
                motion = None
            else:
                variances = np.minimum(errors, 2 * texture + 1)
        self._before, self._share_before = (layers, small), share
        visual = None
        if self._tune != "psnr":
            visual = visual_weights(frame.planes, self._tune, self._viewing_distance, moving=True)
        return Analysis(frame, number, layers, motion, texture, variances, visual)


def _rough_bits(variances: Float32Stack) -> float:
    return float(np.log2(1 + variances[:, 0] * np.float32(1 / _CUT_NOISE)).sum())
