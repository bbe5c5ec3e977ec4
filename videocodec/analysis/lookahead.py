"""What is learnt of each source frame before its group is allocated."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from videocodec.analysis import changes, flow, scrolling
from videocodec.analysis.spectrum import subband_variances
from videocodec.bitstream.layout import Layout
from videocodec.bitstream.motion.field import MOST_REFERENCES, STILL, Field
from videocodec.kernels.arrays import Float32Stack, Int16Stack, Int64Grid
from videocodec.picture import Frame, Pixels
from videocodec.quality.visual import VisualWeights, visual_weights

_RECALL_SHARE = 0.7  # an older picture must predict a frame in this share of the last one's bits
_SCROLL_SHARE = 0.8  # and a long shift in this share
_SHARE_FADING = 0.8  # with each repeat of a picture, a cut after it becomes likelier
_RECENT_FRAMES = 3  # that a change is compared with


class Prediction(NamedTuple):
    """How a frame follows from an earlier one, its parent."""

    parent: int
    motion: Field  # of the parent, towards this frame
    errors: Float32Stack  # subband variances of what the motion leaves
    bits: float  # roughly, of those errors
    scroll: int = STILL  # a long shift that many blocks share


@dataclass(frozen=True)
class Analysis:
    """A `rate.source.SourceFrame`."""

    frame: Frame
    number: int
    layout: Layout
    texture: Float32Stack
    visual: VisualWeights | None
    prediction: Prediction | None = None  # None for a key frame that was scheduled or asked for
    is_cut: bool = False
    is_repeat: bool = False
    is_abrupt: bool = False
    cuts_since_parent: tuple[int, ...] = ()

    @property
    def layers(self) -> list[Int16Stack]:
        """Made anew each time, as a waiting group would take three times the memory with them."""
        return self.layout.split(self.frame)

    def layer(self, index: int) -> Int16Stack:
        return self.layout.layer_of(self.frame, index)

    @property
    def is_key(self) -> bool:
        return self.is_cut or self.prediction is None

    @property
    def used_prediction(self) -> Prediction | None:
        return None if self.is_cut else self.prediction

    @property
    def motion_seeds(self) -> Int64Grid | None:
        if self.used_prediction is None:
            return None
        motions, shift = self.used_prediction.motion.motions, self.used_prediction.scroll
        return motions if shift == STILL else scrolling.carried_along(motions, shift)

    @property
    def variances(self) -> Float32Stack:
        if self.used_prediction is None:
            return self.texture
        if self.is_abrupt:  # where something new appears, intra prediction serves better
            return changes.cheaper_by_region(self.texture, self.used_prediction.errors)
        return self.used_prediction.errors


class _Picture(NamedTuple):
    """A picture that a later frame may predict from."""

    number: int  # of the last frame that showed it
    frame: Frame
    thumbnail: Pixels
    bits: float  # roughly, of the picture on its own
    cut: int | None  # the number of its first frame, if that was a cut


class LookAhead:
    """Compares each frame with the pictures before it. A shallow copy is a snapshot."""

    def __init__(self, layout: Layout, tune: str, viewing_distance: float | None) -> None:
        self._layout, self._tune, self._viewing_distance = layout, tune, viewing_distance
        self._follower = flow.Follower()
        self._pictures: tuple[_Picture, ...] = ()  # distinct ones, the newest first
        self._last: Analysis | None = None
        self._last_layers: list[Int16Stack] = []
        self._last_share = 0.0  # of its own bits, that the last picture's prediction error took
        self._recent_bits: tuple[float, ...] = ()

    def analyse(self, frame: Frame, number: int, key: bool) -> Analysis:
        if key:
            self._pictures, self._last, self._recent_bits, self._last_share = (), None, (), 0.0
        if self._last and frame == self._last.frame:
            analysis = self._repeat(self._last, number)
        else:
            analysis = self._new_picture(frame, number)
        bits = analysis.used_prediction.bits if analysis.used_prediction else None
        recent = () if bits is None else (bits, *self._recent_bits)
        self._last, self._recent_bits = analysis, recent[:_RECENT_FRAMES]
        return analysis

    def _repeat(self, last: Analysis, number: int) -> Analysis:
        newest, *older = self._pictures
        self._pictures = (newest._replace(number=number), *older)
        self._last_share *= _SHARE_FADING
        if last.is_repeat and last.prediction:
            return replace(
                last, number=number, prediction=last.prediction._replace(parent=last.number)
            )
        still = flow.still_field(self._last_layers[0])
        prediction = Prediction(last.number, still, np.zeros_like(last.texture), 0.0)
        return Analysis(
            last.frame, number, self._layout, last.texture, last.visual, prediction, is_repeat=True
        )

    def _new_picture(self, frame: Frame, number: int) -> Analysis:
        layers = self._layout.split(frame)
        texture = subband_variances(layers, None, self._layout.shift)
        thumbnail = flow.thumbnail(frame.planes[0])
        picture = _Picture(number, frame, thumbnail, changes.rough_bits(texture), None)
        visual = None
        if self._tune != "psnr":
            visual = visual_weights(frame.planes, self._tune, self._viewing_distance, moving=True)
        analysis = Analysis(frame, number, self._layout, texture, visual)
        if self._pictures:
            analysis = self._compared(analysis, picture, layers)
        picture = picture._replace(cut=number if analysis.is_cut else None)
        self._pictures, self._last_layers = (picture, *self._pictures)[:MOST_REFERENCES], layers
        return analysis

    def _compared(
        self, analysis: Analysis, picture: _Picture, layers: list[Int16Stack]
    ) -> Analysis:
        age, prediction = self._best_prediction(picture, layers)
        parent, regions = self._pictures[age], len(analysis.texture)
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
            cuts_since_parent=tuple(each.cut for each in self._pictures[:age] if each.cut),
        )

    def _best_prediction(
        self, picture: _Picture, layers: list[Int16Stack]
    ) -> tuple[int, Prediction]:
        """From the last picture; or after a flash or a menu, from one that many pictures older."""
        from_last = self._predict(self._pictures[0], self._last_layers, picture, layers)
        if self._may_have_scrolled(from_last):
            shift = scrolling.long_shift(self._pictures[0].frame.planes[0], picture.frame.planes[0])
            if shift != STILL:
                shifted = self._predict(
                    self._pictures[0], self._last_layers, picture, layers, shift
                )
                from_last = shifted if shifted.bits < _SCROLL_SHARE * from_last.bits else from_last
        age = changes.likest(picture.thumbnail, [each.thumbnail for each in self._pictures])
        if age:
            older = self._pictures[age]
            recalled = self._predict(older, self._layout.split(older.frame), picture, layers)
            if recalled.bits < _RECALL_SHARE * from_last.bits:
                return age, recalled
        return 0, from_last

    def _may_have_scrolled(self, plain: Prediction) -> bool:
        """Looking takes as long as all the rest, so steady footage is spared it."""
        before = self._last.prediction if self._last else None
        if before is None or before.scroll != STILL:
            return True
        return changes.is_abrupt(plain.bits, self._recent_bits or (0.0,), len(plain.errors))

    def _predict(
        self,
        parent: _Picture,
        parent_layers: list[Int16Stack],
        picture: _Picture,
        layers: list[Int16Stack],
        scroll: int = STILL,
    ) -> Prediction:
        shift = self._layout.shift
        motion = self._follower.follow(
            parent_layers[0], parent.thumbnail, layers[0], picture.thumbnail, scroll
        )
        moved = [
            flow.follow_back(motion, *each) for each in zip(layers, [(0, 0), shift], strict=False)
        ]
        errors = subband_variances(parent_layers, moved, shift)
        return Prediction(parent.number, motion, errors, changes.rough_bits(errors), scroll)
