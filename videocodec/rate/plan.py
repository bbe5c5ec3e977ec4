"""What the controller asks of a group's allocation, whichever method made it."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from videocodec.kernels.arrays import Float32Grid, Float32Stack, Floats, Int16Stack
from videocodec.rate.source import SourceGroup

EXACT_STEP = 0.14  # so fine that every pixel rounds back to its source


class Steps(NamedTuple):
    """The allocator's quantiser steps for a layer, in 8-bit levels."""

    subbands: Floats  # (planes, 8, 8); infinite where a subband is dropped
    regions: Floats | float = 1.0  # a factor for each 32x32 samples of the layer


class Outlook(NamedTuple):
    """What is known when a group is planned."""

    bits: float
    least_lambda: float
    gains: Callable[[Floats], Floats]  # for frames of these modelled bits
    lambda_: float | None  # of the group before
    reference_error: Float32Stack | None  # subband variances of the last frame's coding error


class Plan(Protocol):
    """One lambda for the group gives the steps of all its subbands, and each frame's bits."""

    group: SourceGroup
    exact_lambda: float  # at which every frame is exact
    lambda_: float  # at which the group is expected to fill its budget

    def lambda_for(self, bits: float, gains: Floats) -> float:
        """The lambda that spends `bits`, each frame's bits being multiplied by its gain."""

    def bits(self, lambda_: float) -> Floats:
        """What the model expects each frame to take."""

    def target(self, index: int, layer: int) -> Int16Stack:
        """The samples that a layer of a frame aims at."""

    def region_lambdas(self, lambda_: float, index: int) -> Float32Grid:
        """The squared error of luma that a bit is worth, in each region."""

    def steps(self, lambda_: float, index: int, layer: int, prediction: Int16Stack | None) -> Steps:
        """The steps of a layer of a frame."""
