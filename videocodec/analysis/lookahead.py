"""What is learnt of each source frame before its group is allocated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from videocodec.analysis import changes, flow
from videocodec.analysis.prediction import Prediction, Predictor, SourcePicture
from videocodec.analysis.spectrum import subband_variances
from videocodec.kernels.arrays import Float32Grid, Floats, Int16Stack, Int64Grid
from videocodec.picture import Frame
from videocodec.planes.samples.layout import Layout
from videocodec.planes.samples.motion import MOST_REFERENCES, STILL, still_motions
from videocodec.planes.search.variances import Variances, packed
from videocodec.quality.visual import visual_weights
from videocodec.runtime.threads import ONE_THREAD, Threads

_SHARE_FADING = 0.8  # with each repeat of a picture, a cut after it becomes likelier
_RECENT_FRAMES = 3  # that a change is compared with
_REFRESH_PERIOD = 5  # frames, after which even steady footage is looked at afresh
_CALM_SHARE = 0.1  # of the regions; in those, motion is taken to leave only noise


class Link(NamedTuple):
    """How a frame inherits from one that it predicts from."""

    parent: int  # its number
    motion: Int64Grid  # of the parent's blocks, towards this frame
    share: Float32Grid | None = None  # of each region, that comes from this parent, if not all


class Placement(NamedTuple):
    """A frame whose references are not just the frame before it."""

    depth: int
    is_leaf: bool
    is_fading: bool
    seeds: tuple[Int64Grid, ...]
    errors: Variances
    links: tuple[Link, ...]


@dataclass(frozen=True)
class Analysis:
    """A `rate.source.SourceFrame`."""

    frame: Frame
    number: int
    layout: Layout
    texture: Variances
    visual_regions: Floats | None
    prediction: Prediction | None = None  # None for a key frame that was scheduled or asked for
    is_cut: bool = False
    is_repeat: bool = False
    is_abrupt: bool = False
    cuts_since_parent: tuple[int, ...] = ()
    placement: Placement | None = None

    @property
    def layers(self) -> list[Int16Stack]:
        """Made anew each time, as a waiting group would take three times the memory with them."""
        return self.layout.split(self.frame)

    def layer(self, index: int, threads: Threads = ONE_THREAD) -> Int16Stack:
        return self.layout.layer_of(self.frame, index, threads)

    def noise(self, layer: int) -> float:
        """The variance of the change from the frame before, in the calmest regions."""
        if self.prediction is None:
            return 0.0
        regions = changes.sorted_means(self.prediction.errors, layer)
        return float(regions[int(_CALM_SHARE * len(regions))])

    @property
    def is_key(self) -> bool:
        return self.is_cut or self.prediction is None

    @property
    def used_prediction(self) -> Prediction | None:
        return None if self.is_cut else self.prediction

    @cached_property
    def references(self) -> tuple[int, ...]:
        if self.placement:
            return tuple(link.parent for link in self.placement.links)
        return () if self.is_key else (self.number - 1,)

    @property
    def depth(self) -> int:
        return self.placement.depth if self.placement else 0

    @property
    def is_leaf(self) -> bool:
        return bool(self.placement and self.placement.is_leaf)

    @property
    def links(self) -> Sequence[Link]:
        if self.placement:
            return self.placement.links
        prediction = self.used_prediction
        return [Link(prediction.parent, prediction.motion)] if prediction else []

    @cached_property
    def type(self) -> str:
        return "IPB"[len(self.references)]

    @property
    def seeds(self) -> Sequence[Int64Grid]:
        if self.placement:
            return self.placement.seeds
        return [self.used_prediction.seeds] if self.used_prediction else []

    @property
    def is_fading(self) -> bool:
        if self.placement:
            return self.placement.is_fading
        return bool(self.used_prediction and self.used_prediction.is_weighted)

    @property
    def fade_motion(self) -> Int64Grid | None:
        """A B frame follows a fade by the mean of its references."""
        return self.links[0].motion if self.is_fading and not self.depth else None

    @property
    def errors(self) -> Variances:
        """The variances of what motion leaves."""
        found = self.placement or self.used_prediction
        return found.errors if found else self.texture

    @property
    def variances(self) -> Variances:
        if self.is_abrupt or self.placement:  # where something new appears, intra serves better
            return changes.cheaper_by_region(self.texture, self.errors)
        return self.errors


class LookAhead:
    """Compares each frame with the pictures before it. A shallow copy is a snapshot."""

    def __init__(
        self,
        layout: Layout,
        fade_references: int,
        tune: str,
        viewing_distance: float | None,
        threads: Threads = ONE_THREAD,
    ) -> None:
        self._layout, self._tune, self._viewing_distance = layout, tune, viewing_distance
        self._threads, self._predictor = threads, Predictor(layout, fade_references, threads)
        self._pictures: tuple[SourcePicture, ...] = ()  # distinct ones, the newest first
        self._last: Analysis | None = None
        self._last_share = 0.0  # of its own bits, that the last picture's prediction error took
        self._recent_bits: tuple[float, ...] = ()  # of the last P frames' prediction errors

    def analyse(self, frame: Frame, number: int, key: bool) -> Analysis:
        if key:
            self._pictures, self._last, self._last_share = (), None, 0.0
        if self._last and frame == self._last.frame:
            analysis = self._repeat(self._last, number)
        else:
            analysis = self._new_picture(frame, number)
        prediction = analysis.used_prediction
        recent = (prediction.bits, *self._recent_bits) if prediction else ()
        self._last, self._recent_bits = analysis, recent[:_RECENT_FRAMES]
        return analysis

    def _repeat(self, last: Analysis, number: int) -> Analysis:
        newest, *older = self._pictures
        self._pictures = (newest._replace(number=number), *older)
        self._last_share *= _SHARE_FADING
        if last.is_repeat and last.prediction:
            prediction = last.prediction._replace(parent=last.number)
        else:
            still = still_motions(self._layout.shapes[0])
            prediction = Prediction(last.number, still, np.zeros_like(last.texture), 0.0)
        return Analysis(
            last.frame,
            number,
            self._layout,
            last.texture,
            last.visual_regions,
            prediction,
            is_repeat=True,
        )

    def _new_picture(self, frame: Frame, number: int) -> Analysis:
        layers = self._layout.split(frame, self._threads)
        thumbnail = flow.thumbnail(frame.planes[0])
        distances = [changes.distance(thumbnail, each.thumbnail) for each in self._pictures]
        if steady := self._steady_frame(number, distances):
            texture = steady.texture
        else:
            texture = packed(subband_variances(layers, None, self._layout.shift, self._threads))
        light, bits = changes.Light.of(thumbnail), changes.rough_bits(texture)
        picture = SourcePicture(number, frame, thumbnail, light, distances, bits, layers=layers)
        visual = None
        if self._tune != "psnr":
            distance = self._viewing_distance
            visual = visual_weights(frame.planes, self._tune, distance, moving=True).regions
        analysis = Analysis(frame, number, self._layout, texture, visual)
        if self._pictures:
            analysis = self._compared(analysis, picture, steady)
        older = (each._replace(layers=None) for each in self._pictures[: MOST_REFERENCES - 1])
        self._pictures = (picture._replace(cut=number if analysis.is_cut else None), *older)
        return analysis

    def _compared(
        self, analysis: Analysis, picture: SourcePicture, steady: Analysis | None
    ) -> Analysis:
        earlier, regions = self._pictures, len(analysis.texture)
        seeds = steady.prediction.motion if steady and steady.prediction else None
        prediction = self._predictor.by_motion(picture, earlier[0], seeds=seeds)
        if self._may_be_fading(prediction, picture):
            prediction = self._predictor.or_faded(prediction, picture, earlier)
        if self._may_have_scrolled(prediction):
            prediction = self._predictor.or_scrolled(prediction, picture, earlier[0])
        prediction = self._predictor.or_recalled(prediction, picture, earlier)
        age = [each.number for each in earlier].index(prediction.parent)
        parent = earlier[age]
        share = changes.share_of_bits(prediction.bits, picture.bits, parent.bits, regions)
        is_cut = changes.is_cut(share, self._last_share) and not (
            changes.is_washed_out(picture.bits, parent.bits)
            or changes.is_relit(picture.thumbnail, parent.thumbnail)
        )
        self._last_share = share
        return replace(
            analysis,
            prediction=prediction,
            is_cut=is_cut,
            is_abrupt=age > 0 or changes.is_abrupt(prediction.bits, self._recent_bits, regions),
            cuts_since_parent=tuple(each.cut for each in earlier[:age] if each.cut),
        )

    def _steady_frame(self, number: int, distances: list[float]) -> Analysis | None:
        """The frame before, if this one goes on as that did. Its texture and motion then serve."""
        last = self._last
        if not last or last.is_key or last.is_repeat or last.is_abrupt or last.is_fading:
            return None
        is_steady = changes.is_steady(distances[0], self._pictures[0].distances[0])
        return last if is_steady and number % _REFRESH_PERIOD else None

    def _may_be_fading(self, plain: Prediction, picture: SourcePicture) -> bool:
        if self._last and self._last.is_fading:
            return True
        change = picture.light.squared_change(self._pictures[0].light)
        return changes.is_fading(change, plain.errors)

    def _may_have_scrolled(self, plain: Prediction) -> bool:
        """Looking takes as long as all the rest, so steady footage is spared it."""
        before = self._last.prediction if self._last else None
        if before is None or before.scroll != STILL:
            return True
        return changes.is_abrupt(plain.bits, self._recent_bits or (0.0,), len(plain.errors))
