"""One attempt at coding a frame, on two threads.

Both threads search the motion. Then this one codes luma, while the worker finishes the frame
before: its chroma and its bytes, which no motion or luma depends on.
"""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from videocodec.coding import bits
from videocodec.coding.layer import Task
from videocodec.coding.layer_encoder import encode_layer
from videocodec.coding.planes import SAMPLE_SCALE, shrunk_like
from videocodec.motion.compensate import as_references
from videocodec.motion.halves import choose_field
from videocodec.motion.search import Scene
from videocodec.motion.syntax import code_field
from videocodec.video.attempt import Attempt, Motion, Part, Rest, Result
from videocodec.video.layout import Layout
from videocodec.video.lookahead import Analysis
from videocodec.video.memory import MotionMemory, Track
from videocodec.video.plan import Plan
from videocodec.video.presets import Preset

_MOST_NOTES_PER_CELL = 160


class Order(NamedTuple):
    """Which frame of a plan to code, and how finely."""

    plan: Plan
    place: int
    slope: float
    tilt: float = 0.0  # see `landing.land`

    @property
    def analysis(self) -> Analysis:
        return self.plan.group[self.place]


class FrameCoder:
    def __init__(self, layout: Layout, preset: Preset, worker: Executor) -> None:
        self._layout, self.preset, self._worker = layout, preset, worker

    def attempt(self, order: Order, before: Attempt | None, like: Attempt | None = None) -> Attempt:
        """Code a frame after `before`. With `like`, keep its choices and only quantise anew."""
        reference = None if order.analysis.is_key else before
        earlier = reference.luma if reference else Part(Track.blank(self._layout, False))
        if like:
            motion = like.motion
        elif reference:
            motion = self._code_motion(order, reference)
        else:
            motion = _key_motion(earlier)
        if before:
            before.hand_over(self._worker)
        task = (like and like.luma.task) or earlier.track.task(self._layout, motion.field)
        luma = self._code_layer(order, earlier, task, like.luma if like else None)
        return Attempt(
            order.slope, motion, luma, partial(self._finish, order, motion, luma, reference, like)
        )

    def repeat(self, order: Order, before: Attempt | None) -> Attempt:
        """The frame that has no payload: the picture before it again, or grey for a key frame."""
        if before and not order.analysis.is_key:
            luma, chroma, decoded = Part(before.luma.track), before.chroma, before.result.decoded
            motion = Motion(before.motion.memory)
        else:
            layers = range(len(self._layout.shapes))
            blanks = [Track.blank(self._layout, layer > 0) for layer in layers]
            luma, *others = (Part(blank.after(blank.layer)) for blank in blanks)
            chroma, motion = others[0] if others else None, _key_motion(luma)
            decoded = self._layout.join([blank.layer.samples for blank in blanks])
        result = Result(b"", order.slope, 0, decoded, np.zeros((3, 8, 8)))
        return Attempt(order.slope, motion, luma, lambda: (chroma, result))

    def _code_motion(self, order: Order, before: Attempt) -> Motion:
        memory, pictures = before.motion.memory, before.luma.track.references
        seeds = order.analysis.motion
        assert seeds, "only a key frame lacks the look-ahead's motion"
        target = order.plan.target(order.place, 0)
        prices = np.float32(1 / SAMPLE_SCALE**2) / order.plan.region_slopes(
            order.slope, order.place
        )
        scene = Scene(target, as_references(pictures), seeds.motions, prices, self.preset.motion)
        field = choose_field(scene, len(pictures), memory.field, memory.weights, self._worker)
        before.hand_over(self._worker)
        writer = bits.writer(memory.weights.copy(), _MOST_NOTES_PER_CELL * field.motions.size)
        code_field(writer, field, memory.field)
        after = MotionMemory(field, writer.weights)
        return Motion(after, field, bits.notes_of(writer), bits.bits_spent(writer))

    def _code_layer(self, order: Order, earlier: Part, task: Task, like: Part | None) -> Part:
        layer, offsets = int(task.earlier.chroma), task.earlier.offsets
        steps = order.plan.steps(order.slope, order.place, layer, task.prediction)
        if order.tilt:
            octaves = np.linspace(-0.5, 0.5, offsets.size).reshape(offsets.shape) * order.tilt
            steps = replace(steps, regions=steps.regions * 2 ** (octaves / 2))
        effort = self.preset.chroma if layer else self.preset.luma
        effort = self.preset.key if order.analysis.is_key else effort
        target, similar = order.plan.target(order.place, layer), like.coded if like else None
        coded = encode_layer(task, target, steps, effort, earlier.moments, similar)
        return Part(earlier.track.after(coded.layer), task, coded)

    def _finish(
        self, order: Order, motion: Motion, luma: Part, before: Attempt | None, like: Attempt | None
    ) -> Rest:
        chroma = None
        if len(self._layout.shapes) > 1:
            earlier = (before and before.chroma) or Part(Track.blank(self._layout, True))
            similar = like.chroma if like else None
            task = (similar and similar.task) or earlier.track.task(self._layout, motion.field)
            guide = shrunk_like(luma.track.layer.samples, task.earlier.samples, self._layout.shift)
            chroma = self._code_layer(order, earlier, replace(task, guide=guide), similar)
        coded = [part.coded for part in (luma, chroma) if part and part.coded]
        notes = [motion.notes, *(layer.notes for layer in coded)]
        payload = bits.to_bytes(notes) or b"\0"  # an empty one would mean a repeated frame
        decoded = self._layout.join([layer.layer.samples for layer in coded])
        spent = np.concatenate([*(layer.subband_bits for layer in coded), np.zeros((2, 8, 8))])
        return chroma, Result(payload, order.slope, motion.bits, decoded, spent[:3])


def _key_motion(luma: Part) -> Motion:
    return Motion(MotionMemory.at_key_frame(luma.track.layer.samples))
