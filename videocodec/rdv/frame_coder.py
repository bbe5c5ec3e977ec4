"""One attempt at coding a frame, on two threads.

Both threads search the motion. Then this one codes luma, while the worker finishes the frame
before: its chroma and its bytes, which no motion or luma depends on.
"""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from videocodec.analysis.flow import follow_back
from videocodec.bitstream import bits
from videocodec.bitstream.layer import LayerContext
from videocodec.bitstream.layout import Layout
from videocodec.bitstream.motion.compensate import as_references
from videocodec.bitstream.motion.syntax import code_field
from videocodec.bitstream.motion.weighting import no_terms, weighted
from videocodec.bitstream.planes import SAMPLE_SCALE, shrunk_like
from videocodec.bitstream.steps import mean_step
from videocodec.bitstream.tools import Tools
from videocodec.kernels.arrays import Int32Grid, Int64Grid
from videocodec.rate.frame_coder import FrameRequest, FrameResult
from videocodec.rdv.attempt import (
    ChromaAndResult,
    Deferred,
    LayerAttempt,
    MotionAttempt,
    RdvAttempt,
)
from videocodec.rdv.memory import LayerMemory, MotionMemory
from videocodec.rdv.presets import Preset
from videocodec.search.layer_encoder import encode_layer
from videocodec.search.motion.field_choice import MotionSearchInput
from videocodec.search.motion.halves import choose_field
from videocodec.search.motion.weight_fit import fitted_terms

_MOST_NOTES_PER_CELL = 160


class RdvFrameCoder:
    """A `rate.frame_coder.FrameCoder`."""

    def __init__(self, layout: Layout, preset: Preset, worker: Executor) -> None:
        self._layout, self._preset, self._worker = layout, preset, worker
        self.unused_share = preset.unused_share

    def code(
        self, request: FrameRequest, previous: RdvAttempt | None, like: RdvAttempt | None = None
    ) -> RdvAttempt:
        reference = None if request.source.is_key else previous
        earlier = reference.luma if reference else self._blank(chroma=False)
        if like:
            motion = like.motion
        elif reference:
            motion = self._code_motion(request, reference)
        else:
            motion = _key_motion(earlier)
        if previous:
            previous.ending.hand_over(self._worker)
        context = (like and like.luma.context) or earlier.memory.context(self._layout, motion.field)
        luma = self._code_layer(request, earlier, context, like.luma if like else None)
        finish = partial(self._finish, request, motion, luma, reference, like)
        return RdvAttempt(request.lambda_, motion, luma, Deferred(finish))

    def repeat(self, request: FrameRequest, previous: RdvAttempt | None) -> RdvAttempt:
        """The frame that has no payload: the picture before it again, or grey for a key frame."""
        if previous and not request.source.is_key:
            luma, chroma = LayerAttempt(previous.luma.memory), previous.chroma
            motion, decoded = MotionAttempt(previous.motion.memory), previous.result.decoded
        else:
            layers = range(len(self._layout.shapes))
            blanks = [LayerMemory.blank(self._layout, layer > 0) for layer in layers]
            luma, *others = (LayerAttempt(blank.after(blank.layer)) for blank in blanks)
            chroma, motion = others[0] if others else None, _key_motion(luma)
            decoded = self._layout.join([blank.layer.samples for blank in blanks])
        result = FrameResult(b"", request.lambda_, None, 0, decoded, np.zeros((3, 8, 8)))
        ending = Deferred(partial(ChromaAndResult, chroma, result))
        return RdvAttempt(request.lambda_, motion, luma, ending)

    def _preset_for(self, request: FrameRequest) -> Preset:
        return self._preset.for_abrupt_change() if request.source.is_abrupt else self._preset

    def _blank(self, chroma: bool) -> LayerAttempt:
        return LayerAttempt(LayerMemory.blank(self._layout, chroma))

    def _code_motion(self, request: FrameRequest, previous: RdvAttempt) -> MotionAttempt:
        memory, pictures = previous.motion.memory, previous.luma.memory.references
        seeds = request.source.motion_seeds
        assert seeds is not None, "only a key frame lacks the look-ahead's motion"
        lambdas = request.plan.region_lambdas(request.lambda_, request.index)
        terms = self._weight_terms(request, previous, seeds)
        search = MotionSearchInput(
            source=request.plan.target(request.index, 0),
            references=as_references(weighted(pictures, terms[:1])),
            seeds=seeds,
            inverse_lambdas=np.float32(1 / SAMPLE_SCALE**2) / lambdas,
            effort=self._preset_for(request).motion,
        )
        field = choose_field(search, len(pictures), memory.field, memory.weights, self._worker)
        field = field._replace(terms=terms)
        previous.ending.hand_over(self._worker)
        writer = bits.writer(memory.weights.copy(), _MOST_NOTES_PER_CELL * field.motions.size)
        code_field(writer, field, memory.field)
        after = MotionMemory(field, writer.weights)
        return MotionAttempt(after, field, bits.notes_of(writer), bits.bits_spent(writer))

    def _weight_terms(
        self, request: FrameRequest, previous: RdvAttempt, motions: Int64Grid
    ) -> Int32Grid:
        """Fitted to the coded references, whose noise the look-ahead could not know."""
        terms, layout = no_terms(), self._layout
        if request.source.is_weighted and Tools.EXTENDED in layout.tools:
            motion = previous.motion.memory.field._replace(motions=motions)
            for index, layer in enumerate(filter(None, (previous.luma, previous.chroma))):
                target = request.plan.target(request.index, index)
                moved = follow_back(motion, target, layout.shift if index else (0, 0))
                terms[index : index + len(moved)] = fitted_terms(moved, layer.memory.references)
        return terms

    def _code_layer(
        self,
        request: FrameRequest,
        earlier: LayerAttempt,
        context: LayerContext,
        like: LayerAttempt | None,
    ) -> LayerAttempt:
        layer, regions = int(context.earlier.chroma), context.earlier.qp_offsets
        steps = request.plan.steps(request.lambda_, request.index, layer, context.prediction)
        if request.tilt:
            octaves = np.linspace(-0.5, 0.5, regions.size).reshape(regions.shape) * request.tilt
            steps = replace(steps, regions=steps.regions * 2 ** (octaves / 2))
        preset = self._preset_for(request)
        effort = preset.key if request.source.is_key else preset.chroma if layer else preset.luma
        target, similar = request.plan.target(request.index, layer), like.coded if like else None
        coded = encode_layer(
            context, target, steps, effort, earlier.moments, similar, request.tilt > 0
        )
        return LayerAttempt(earlier.memory.after(coded.layer), context, coded)

    def _finish(
        self,
        request: FrameRequest,
        motion: MotionAttempt,
        luma: LayerAttempt,
        previous: RdvAttempt | None,
        like: RdvAttempt | None,
    ) -> ChromaAndResult:
        layout, chroma = self._layout, None
        if len(layout.shapes) > 1:
            earlier = (previous and previous.chroma) or self._blank(chroma=True)
            similar = like.chroma if like else None
            context = (similar and similar.context) or earlier.memory.context(layout, motion.field)
            guide = shrunk_like(luma.memory.layer.samples, context.earlier.samples, layout.shift)
            chroma = self._code_layer(request, earlier, replace(context, guide=guide), similar)
        coded = [layer.coded for layer in (luma, chroma) if layer and layer.coded]
        notes = [motion.notes, *(layer.notes for layer in coded)]
        payload = bits.to_bytes(notes) or b"\0"  # an empty one would mean a repeated frame
        decoded = layout.join([layer.layer.samples for layer in coded])
        spent = np.concatenate([*(layer.subband_bits for layer in coded), np.zeros((2, 8, 8))])
        step = mean_step(luma.memory.layer.qps, luma.memory.layer.qp_offsets)
        result = FrameResult(payload, request.lambda_, step, motion.bits, decoded, spent[:3])
        return ChromaAndResult(chroma, result)


def _key_motion(luma: LayerAttempt) -> MotionAttempt:
    return MotionAttempt(MotionMemory.at_key_frame(luma.memory.layer))
