"""What is learnt of each source frame before its group is allocated."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from videocodec.analysis import flow
from videocodec.analysis.spectrum import subband_variances
from videocodec.bitstream.layout import Layout
from videocodec.bitstream.motion.field import Field
from videocodec.kernels import kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float32Stack, Int16Stack, Int64Grid
from videocodec.picture import Frame, Pixels
from videocodec.quality.visual import VisualWeights, visual_weights
from videocodec.search.rounding import rough_log2

# A frame whose prediction error would take this share of the picture's own bits is a new scene.
_CUT_SHARE = 0.9
_CUT_RISE = 1.5  # ... and this many times the share of the frame before
_CUT_NOISE = 30.0  # bits are judged at this squared error
_CUT_LEAST_BITS = 0.5  # for each region, so that a flicker on a blank screen is no cut


@dataclass(frozen=True)
class Analysis:
    """A `rate.source.SourceFrame`."""

    frame: Frame
    number: int
    layout: Layout
    motion: Field | None  # of the frame before, towards this one; a key frame has none
    texture: Float32Stack  # subband variances of the picture
    variances: Float32Stack  # of what has to be coded: the picture, or its prediction error
    visual: VisualWeights | None

    @property
    def layers(self) -> list[Int16Stack]:
        """Made anew each time, as a waiting group would take three times the memory with them."""
        return self.layout.split(self.frame)

    def layer(self, index: int) -> Int16Stack:
        return self.layout.layer_of(self.frame, index)

    @property
    def motion_seeds(self) -> Int64Grid | None:
        return self.motion.motions if self.motion else None

    @property
    def is_key(self) -> bool:
        return self.motion is None


class _Seen(NamedTuple):
    layers: list[Int16Stack]
    thumbnail: Pixels
    bits: float  # roughly, of the picture on its own
    share: float  # of those, that its prediction error would take


class LookAhead:
    """Compares each frame with the one before it."""

    def __init__(self, layout: Layout, tune: str, viewing_distance: float | None) -> None:
        self._layout, self._tune, self._viewing_distance = layout, tune, viewing_distance
        self._before: _Seen | None = None
        self._follower = flow.Follower()

    def analyse(self, frame: Frame, number: int, key: bool) -> Analysis:
        layers, thumbnail = self._layout.split(frame), flow.thumbnail(frame.planes[0])
        shift, before = self._layout.shift, self._before
        variances = texture = subband_variances(layers, None, shift)
        motion, bits, share = None, _rough_bits(texture), 0.0
        if before and not key:
            motion = self._follower.follow(before.layers[0], before.thumbnail, layers[0], thumbnail)
            shifts = zip(layers, [(0, 0), shift], strict=False)
            errors = subband_variances(
                before.layers, [flow.follow_back(motion, *each) for each in shifts], shift
            )
            # A calm picture matches the calm parts of any other, hence the minimum.
            share = _rough_bits(errors) / (min(bits, before.bits) + _CUT_LEAST_BITS * len(texture))
            if share > max(_CUT_SHARE, _CUT_RISE * before.share):
                motion = None
            else:
                variances = errors
        self._before, visual = _Seen(layers, thumbnail, bits, share), None
        if self._tune != "psnr":
            visual = visual_weights(frame.planes, self._tune, self._viewing_distance, moving=True)
        return Analysis(frame, number, self._layout, motion, texture, variances, visual)


@kernel
def _rough_bits(variances: Float32Stack) -> float:
    """Of one luma block in each region."""
    octaves = v.splat(0, np.float32, 64)
    for region in range(len(variances)):
        octaves += rough_log2(
            v.multiply_add(v.load(variances, (region, 0, 0), 64), 1 / _CUT_NOISE, 1)
        )
    return float(v.total(octaves))
