"""A coded frame, which may yet be thrown away, and all that the next frame starts from."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from videocodec.bitstream import bits
from videocodec.bitstream.layer import LayerContext
from videocodec.bitstream.motion.field import Field
from videocodec.kernels.arrays import Float32Stack
from videocodec.rate.frame_coder import FrameResult
from videocodec.rdv.memory import LayerMemory, MotionMemory
from videocodec.search.layer_encoder import CodedLayer

Value = TypeVar("Value")


class Deferred(Generic[Value]):
    """Work that is done once: by a worker if it is handed over, or else when it is needed."""

    def __init__(self, work: Callable[[], Value]) -> None:
        self._work: Callable[[], Value] | None = work  # let go once begun, with all that it holds
        self._future: Future[Value] = Future()

    def hand_over(self, worker: Executor) -> None:
        if self._work:
            self._future, self._work = worker.submit(self._work), None

    def value(self) -> Value:
        if self._work:
            self._future.set_result(self._work())
            self._work = None
        return self._future.result()


@dataclass(frozen=True)
class MotionAttempt:
    memory: MotionMemory  # for the next frame
    field: Field | None = None
    notes: bits.Notes = dataclasses.field(default_factory=lambda: np.empty(0, np.uint16))
    bits: float = 0


@dataclass(frozen=True)
class LayerAttempt:
    memory: LayerMemory  # for the next frame
    context: LayerContext | None = None
    coded: CodedLayer | None = None

    @property
    def moments(self) -> Float32Stack | None:
        """The ALF's statistics, which a key frame does not pass on."""
        inter = self.context and self.context.prediction is not None
        return self.coded.moments if self.coded and inter else None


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
        return self.ending.value().chroma

    @property
    def result(self) -> FrameResult:
        return self.ending.value().result

    @property
    def early_bits(self) -> float:
        return self.motion.bits + (self.luma.coded.bits if self.luma.coded else 0)
