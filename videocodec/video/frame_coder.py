"""One attempt at coding a frame.

Motion and luma are coded at once. Chroma and the range coder follow on a worker thread, since
the next frame's motion and luma need neither.
"""

from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from videocodec.allocation.laplacian import Floats
from videocodec.coding import bits
from videocodec.coding.knobs import KNOBS
from videocodec.coding.layer import CodedLayer, Task, encode_layer
from videocodec.coding.planes import SAMPLE_SCALE, shrunk_like
from videocodec.kernels.arrays import Float32Stack
from videocodec.motion.compensate import as_references
from videocodec.motion.field import MOST_REFERENCES, Field, new_field
from videocodec.motion.search import Scene, choose_field
from videocodec.motion.syntax import code_field
from videocodec.picture import Frame
from videocodec.video.layout import Layout
from videocodec.video.memory import MotionMemory, Track, without
from videocodec.video.plan import PLAIN, Plan
from videocodec.video.presets import Preset

Value = TypeVar("Value")

_MOST_BITS_PER_CELL = 160


@dataclass(frozen=True)
class Motion:
    field: Field | None
    notes: bits.Notes
    bits: float
    dropped: int
    memory: MotionMemory
    lasting: list[bool]  # which references are good enough to keep for longer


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


@dataclass(frozen=True)
class Attempt:
    """A coded frame, and with it all that the next frame starts from."""

    slope: float
    motion: Motion
    luma: Part
    rest: Future[Result]
    chroma: Future[Part | None]

    @property
    def early_bits(self) -> float:
        """Those of motion and luma, which are known without waiting."""
        return self.motion.bits + (self.luma.coded.bits if self.luma.coded else 0)


class FrameCoder:
    def __init__(self, layout: Layout, preset: Preset, worker: Executor) -> None:
        self._layout, self._preset, self._worker = layout, preset, worker

    def attempt(
        self,
        plan: Plan,
        index: int,
        slope: float,
        before: Attempt | None,
        like: Attempt | None = None,
    ) -> Attempt:
        """Code a frame after `before`. With `like`, keep its choices and only quantise anew."""
        before = None if plan.group[index].is_key else before
        earlier = before.luma if before else Part(Track.blank(self._layout, False))
        if like and like.luma.task:
            motion, task = like.motion, like.luma.task
        else:
            motion = (
                self._code_motion(plan, index, slope, before) if before else _no_motion(earlier)
            )
            task = earlier.track.task(self._layout, motion.field)
        luma = self._code_layer(plan, index, slope, earlier, task, motion, like and like.luma)
        chroma = self._worker.submit(
            self._code_chroma, plan, index, slope, motion, luma, before, like
        )
        rest = self._worker.submit(self._finish, slope, motion, luma, chroma)
        return Attempt(slope, motion, luma, rest, chroma)

    def repeat(self, plan: Plan, index: int, slope: float, before: Attempt | None) -> Attempt:
        """The frame that has no payload: the picture before it again, or grey for a key frame."""
        if before and not plan.group[index].is_key:
            luma, chroma, decoded = (
                before.luma,
                before.chroma.result(),
                before.rest.result().decoded,
            )
            motion = Motion(
                None, np.empty(0, np.uint16), 0, 0, before.motion.memory, before.motion.lasting
            )
        else:
            tracks = [
                Track.blank(self._layout, layer > 0) for layer in range(len(self._layout.shapes))
            ]
            luma, chroma, *_ = [Part(track.after(track.layer, 0)) for track in tracks] + [None]
            decoded, motion = (
                self._layout.join([track.layer.samples for track in tracks]),
                _no_motion(luma),
            )
        result = Result(b"", slope, 0, decoded, np.zeros((3, 8, 8)))
        return Attempt(slope, motion, Part(luma.track), _done(result), _done(chroma))

    def _code_motion(self, plan: Plan, index: int, slope: float, before: Attempt) -> Motion:
        memory, target, seeds = (
            before.motion.memory,
            plan.target(index, 0),
            plan.group[index].motion,
        )
        assert seeds
        field = new_field(target, memory.distances)
        prices = np.float32(KNOBS[39] / SAMPLE_SCALE**2) / plan.region_slopes(slope, index)
        references = as_references(before.luma.track.references)
        scene = Scene(target, references, seeds.motions, prices, self._preset.motion, KNOBS)
        writer = bits.writer(memory.weights.copy(), _MOST_BITS_PER_CELL * field.motions.size)
        choose_field(bits.counter(memory.weights), scene, field, memory.field)
        dropped = code_field(writer, field, memory.field, _least_useful(before.motion.lasting))
        lasting = [plan.kinds[index] != PLAIN, *without(before.motion.lasting, dropped)]
        memory = memory.after(field, writer.weights, dropped)
        return Motion(
            field, bits.notes_of(writer), bits.bits_spent(writer), dropped, memory, lasting
        )

    def _code_layer(
        self, plan: Plan, index: int, slope: float, earlier: Part, task: Task, motion: Motion,
        like: Part | None,
    ) -> Part:  # fmt: skip
        layer = int(task.earlier.chroma)
        steps = plan.steps(slope, index, layer, task.prediction)
        effort = self._preset.inter if motion.field else self._preset.key
        coded = encode_layer(
            task, plan.target(index, layer), steps, effort, earlier.moments, like and like.coded
        )
        return Part(earlier.track.after(coded.layer, motion.dropped), task, coded)

    def _code_chroma(
        self, plan: Plan, index: int, slope: float, motion: Motion, luma: Part,
        before: Attempt | None, like: Attempt | None,
    ) -> Part | None:  # fmt: skip
        if len(self._layout.shapes) == 1:
            return None
        earlier = (before and before.chroma.result()) or Part(Track.blank(self._layout, True))
        similar = like.chroma.result() if like else None
        task = (similar and similar.task) or earlier.track.task(self._layout, motion.field)
        guide = shrunk_like(luma.track.layer.samples, task.earlier.samples, self._layout.shift)
        return self._code_layer(
            plan, index, slope, earlier, replace(task, guide=guide), motion, similar
        )

    def _finish(
        self, slope: float, motion: Motion, luma: Part, coming: Future[Part | None]
    ) -> Result:
        chroma = coming.result()
        coded = [part.coded for part in (luma, chroma) if part and part.coded]
        # An empty payload would mean a repeated frame.
        payload = bits.to_bytes([motion.notes, *(layer.notes for layer in coded)]) or b"\0"
        decoded = self._layout.join([layer.layer.samples for layer in coded])
        subband_bits = np.concatenate(
            [*(layer.subband_bits for layer in coded), np.zeros((2, 8, 8))]
        )
        return Result(payload, slope, motion.bits, decoded, subband_bits[:3])


def _done(value: Value) -> Future[Value]:
    future: Future[Value] = Future()
    future.set_result(value)
    return future


def _no_motion(luma: Part) -> Motion:
    memory = MotionMemory.at_key_frame(luma.track.layer.samples)
    return Motion(None, np.empty(0, np.uint16), 0, 0, memory, [True])


def _least_useful(lasting: list[bool]) -> int:
    """The reference to drop: the oldest ordinary one, unless enough lasting ones are held."""
    if len(lasting) < MOST_REFERENCES or sum(lasting[1:]) > KNOBS[60]:
        return MOST_REFERENCES - 1
    return max(index for index in range(MOST_REFERENCES) if not lasting[index] or index == 0)
