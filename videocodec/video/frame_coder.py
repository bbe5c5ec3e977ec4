"""One attempt at coding a frame, on two threads.

Both threads search the motion. Then this one codes luma, while the worker finishes the frame
before: its chroma and its bytes, which no motion or luma depends on.
"""

import dataclasses
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from videocodec.allocation.laplacian import Floats
from videocodec.coding import bits
from videocodec.coding.layer import Task
from videocodec.coding.layer_encoder import CodedLayer, encode_layer
from videocodec.coding.planes import SAMPLE_SCALE, shrunk_like
from videocodec.kernels.arrays import Float32Stack
from videocodec.motion.compensate import as_references
from videocodec.motion.field import Field
from videocodec.motion.halves import choose_field
from videocodec.motion.search import Scene
from videocodec.motion.syntax import code_field
from videocodec.picture import Frame
from videocodec.video.layout import Layout
from videocodec.video.memory import MotionMemory, Track
from videocodec.video.plan import Plan
from videocodec.video.presets import Preset

_MOST_NOTES_PER_CELL = 160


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
    """A coded frame, and with it all that the next frame starts from."""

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


class FrameCoder:
    def __init__(self, layout: Layout, preset: Preset, worker: Executor) -> None:
        self._layout, self.preset, self._worker = layout, preset, worker

    def attempt(
        self,
        plan: Plan,
        index: int,
        slope: float,
        before: Attempt | None,
        like: Attempt | None = None,
    ) -> Attempt:
        """Code a frame after `before`. With `like`, keep its choices and only quantise anew."""
        reference = None if plan.group[index].is_key else before
        earlier = reference.luma if reference else Part(Track.blank(self._layout, False))
        if like:
            motion = like.motion
        else:
            motion = (
                self._code_motion(plan, index, slope, reference)
                if reference
                else _key_motion(earlier)
            )
        if before:
            before.hand_over(self._worker)
        task = (like and like.luma.task) or earlier.track.task(self._layout, motion.field)
        luma = self._code_layer(
            plan, index, slope, earlier, task, motion, like.luma if like else None
        )
        finish = partial(self._finish, plan, index, slope, motion, luma, reference, like)
        return Attempt(slope, motion, luma, finish)

    def repeat(self, plan: Plan, index: int, slope: float, before: Attempt | None) -> Attempt:
        """The frame that has no payload: the picture before it again, or grey for a key frame."""
        if before and not plan.group[index].is_key:
            luma, chroma, decoded = Part(before.luma.track), before.chroma, before.result.decoded
            motion = Motion(before.motion.memory)
        else:
            blanks = [
                Track.blank(self._layout, layer > 0) for layer in range(len(self._layout.shapes))
            ]
            luma, *others = (Part(blank.after(blank.layer)) for blank in blanks)
            chroma, motion = others[0] if others else None, _key_motion(luma)
            decoded = self._layout.join([blank.layer.samples for blank in blanks])
        result = Result(b"", slope, 0, decoded, np.zeros((3, 8, 8)))
        return Attempt(slope, motion, luma, lambda: (chroma, result))

    def _code_motion(self, plan: Plan, index: int, slope: float, before: Attempt) -> Motion:
        memory, seeds = before.motion.memory, plan.group[index].motion
        assert seeds, "only a key frame lacks the look-ahead's motion"
        prices = np.float32(1 / SAMPLE_SCALE**2) / plan.region_slopes(slope, index)
        references = as_references(before.luma.track.references)
        scene = Scene(plan.target(index, 0), references, seeds.motions, prices, self.preset.motion)
        field = choose_field(
            scene, len(before.luma.track.references), memory.field, memory.weights, self._worker
        )
        before.hand_over(self._worker)
        writer = bits.writer(memory.weights.copy(), _MOST_NOTES_PER_CELL * field.motions.size)
        code_field(writer, field, memory.field)
        after = MotionMemory(field, writer.weights)
        return Motion(after, field, bits.notes_of(writer), bits.bits_spent(writer))

    def _code_layer(
        self,
        plan: Plan,
        index: int,
        slope: float,
        earlier: Part,
        task: Task,
        motion: Motion,
        like: Part | None,
    ) -> Part:
        layer = int(task.earlier.chroma)
        target, steps = plan.target(index, layer), plan.steps(slope, index, layer, task.prediction)
        effort = (
            self.preset.key
            if motion.field is None
            else self.preset.chroma
            if layer
            else self.preset.luma
        )
        coded = encode_layer(
            task, target, steps, effort, earlier.moments, like.coded if like else None
        )
        return Part(earlier.track.after(coded.layer), task, coded)

    def _finish(
        self,
        plan: Plan,
        index: int,
        slope: float,
        motion: Motion,
        luma: Part,
        before: Attempt | None,
        like: Attempt | None,
    ) -> Rest:
        chroma = None
        if len(self._layout.shapes) > 1:
            earlier = (before and before.chroma) or Part(Track.blank(self._layout, True))
            similar = like.chroma if like else None
            task = (similar and similar.task) or earlier.track.task(self._layout, motion.field)
            guide = shrunk_like(luma.track.layer.samples, task.earlier.samples, self._layout.shift)
            task = replace(task, guide=guide)
            chroma = self._code_layer(plan, index, slope, earlier, task, motion, similar)
        coded = [part.coded for part in (luma, chroma) if part and part.coded]
        notes = [motion.notes, *(layer.notes for layer in coded)]
        payload = bits.to_bytes(notes) or b"\0"  # an empty one would mean a repeated frame
        decoded = self._layout.join([layer.layer.samples for layer in coded])
        subband_bits = np.concatenate(
            [*(layer.subband_bits for layer in coded), np.zeros((2, 8, 8))]
        )
        return chroma, Result(payload, slope, motion.bits, decoded, subband_bits[:3])


def _key_motion(luma: Part) -> Motion:
    return Motion(MotionMemory.at_key_frame(luma.track.layer.samples))
