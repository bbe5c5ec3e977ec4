"""A coded frame, which may yet be thrown away, and all that the next frame starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from videocodec.kernels.arrays import Float32Stack
from videocodec.rate.frame_coder import FrameResult
from videocodec.rdv.samples.layer import LayerContext
from videocodec.rdv.samples.memory import LayerMemory, MotionMemory
from videocodec.rdv.search.layer_encoder import CodedLayer
from videocodec.rdv.syntax import bits
from videocodec.rdv.syntax.field import Field
from videocodec.runtime.threads import Deferred


@dataclass(frozen=True)
class MotionAttempt:
    memory: MotionMemory  # for the next frame
    field: Field | None = None
    notes: Sequence[bits.Notes] = ()  # none in a key frame
    bits: float = 0


@dataclass(frozen=True)
class LayerAttempt:
    memory: LayerMemory  # for the next frame
    context: LayerContext | None = None
    coded: CodedLayer | None = None  # None if the last picture is repeated

    @property
    def moments(self) -> Float32Stack | None:
        """The ALF's statistics, which a key frame does not pass on."""
        is_inter = self.context and self.context.prediction is not None
        return self.coded.moments if self.coded and is_inter else None


class ChromaAndResult(NamedTuple):
    chroma: LayerAttempt | None
    result: FrameResult


@dataclass(frozen=True, eq=False)
class RdvAttempt:
    """A `rate.frame_coder.Attempt`. The next frame's motion and luma need none of `ending`."""

    lambda_: float
    motion: MotionAttempt
    luma: LayerAttempt
    ending: Deferred[ChromaAndResult]

    @property
    def chroma(self) -> LayerAttempt | None:
        return self.ending.result().chroma

    @property
    def result(self) -> FrameResult:
        return self.ending.result().result

    @property
    def early_bits(self) -> float:
        return self.motion.bits + (self.luma.coded.bits if self.luma.coded else 0)
