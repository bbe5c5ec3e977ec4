"""A coded frame, which may yet be thrown away, and all that the next frame starts from."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass

import numpy as np

from videocodec.allocation.laplacian import Floats
from videocodec.coding import bits
from videocodec.coding.layer import Task
from videocodec.coding.layer_encoder import CodedLayer
from videocodec.kernels.arrays import Float32Stack
from videocodec.motion.field import Field
from videocodec.picture import Frame
from videocodec.video.memory import MotionMemory, Track


@dataclass(frozen=True)
class Motion:
    memory: MotionMemory  # for the next frame
    field: Field | None = None
    notes: bits.Notes = dataclasses.field(default_factory=lambda: np.empty(0, np.uint16))
    bits: float = 0


@dataclass(frozen=True)
class Part:
    """One layer of an attempt."""

    track: Track
    task: Task | None = None
    coded: CodedLayer | None = None

    @property
    def moments(self) -> Float32Stack | None:
        """The loop filter's statistics, which a key frame does not pass on."""
        inter = self.task and self.task.prediction is not None
        return self.coded.moments if self.coded and inter else None


@dataclass(frozen=True)
class Result:
    """What a packet tells of a frame."""

    payload: bytes
    slope: float
    motion_bits: float
    decoded: Frame
    subband_bits: Floats


Rest = tuple[Part | None, Result]


class Attempt:
    """Its motion and luma are done. Its chroma and bytes are made when they are needed."""

    def __init__(
        self, slope: float, motion: Motion, luma: Part, finish: Callable[[], Rest]
    ) -> None:
        self.slope, self.motion, self.luma = slope, motion, luma
        self._rest: Callable[[], Rest] | Future[Rest] | Rest = finish

    def hand_over(self, worker: Executor) -> None:
        """Have `worker` finish the frame. Otherwise that waits until it is asked for."""
        if callable(self._rest):
            self._rest = worker.submit(self._rest)

    def _finished(self) -> Rest:
        if not isinstance(rest := self._rest, tuple):
            self._rest = rest = rest.result() if isinstance(rest, Future) else rest()
        return rest

    @property
    def chroma(self) -> Part | None:
        return self._finished()[0]

    @property
    def result(self) -> Result:
        return self._finished()[1]

    @property
    def early_bits(self) -> float:
        """Those of motion and luma, which are known without waiting."""
        return self.motion.bits + (self.luma.coded.bits if self.luma.coded else 0)
