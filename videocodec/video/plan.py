"""What the controller asks of a group's allocation, whichever method made it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from videocodec.allocation.laplacian import Floats
from videocodec.coding.layer_encoder import Steps
from videocodec.kernels.arrays import Float32Grid, Float32Stack, Int16Stack
from videocodec.video.lookahead import Analysis

EXACT_STEP = 0.14  # so fine that every pixel rounds back to its source


@dataclass(frozen=True)
class Outlook:
    """What is known when a group is planned."""

    bits: float
    least_slope: float
    frames_after: int  # that will predict from this group
    gains: Floats  # real bits over modelled bits, by frame
    slope: float | None  # of the group before
    reference_error: Float32Stack | None  # subband variances of the last frame's coding error


class Plan(Protocol):
    """One slope for the group gives the steps of all its subbands, and each frame's bits."""

    group: Sequence[Analysis]
    finest: float  # the slope at which every frame is exact
    side_bits: float  # of each frame, that do not depend on the slope

    def slope_for(self, bits: float, gains: Floats) -> float:
        """The slope that spends `bits`, each frame's bits being multiplied by its gain."""

    def bits(self, slope: float) -> Floats:
        """What the model expects each frame to take."""

    def target(self, index: int, layer: int) -> Int16Stack:
        """The samples that a layer of a frame aims at."""

    def region_slopes(self, slope: float, index: int) -> Float32Grid:
        """The squared error of luma that a bit is worth, in each region."""

    def steps(self, slope: float, index: int, layer: int, prediction: Int16Stack | None) -> Steps:
        """The steps of a layer of a frame."""
