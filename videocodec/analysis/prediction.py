"""How a source frame follows from the pictures before it."""

from collections.abc import Sequence
from typing import NamedTuple

from videocodec.analysis import changes, flow, scrolling
from videocodec.analysis.spectrum import subband_variances
from videocodec.kernels.arrays import Int16Stack, Int64Grid
from videocodec.picture import Frame, Pixels
from videocodec.planes.samples.layout import Layout
from videocodec.planes.samples.motion import STILL, still_motions
from videocodec.planes.samples.weighting import GAIN_BITS, GAIN_CHANGE, weighted
from videocodec.planes.search.alignment import follow_back, opposite
from videocodec.planes.search.fades import fitted_terms
from videocodec.planes.search.variances import Variances, packed
from videocodec.runtime.threads import Threads

# To be taken, each must leave at most this share of the bits of plain motion.
_RECALL_SHARE, _SCROLL_SHARE, _FADE_SHARE = 0.7, 0.8, 0.97
_LEAST_GAIN = 0.25


class SourcePicture(NamedTuple):
    """A picture that a later frame may predict from."""

    number: int  # of the last frame that showed it
    frame: Frame
    thumbnail: Pixels
    light: changes.Light
    distances: list[float]  # of its thumbnail from those of the pictures before, the newest first
    bits: float  # roughly, of the picture on its own
    cut: int | None = None  # the number of its first frame, if that was a cut
    layers: list[Int16Stack] | None = None  # only the newest picture keeps them


class Prediction(NamedTuple):
    parent: int  # the number of the frame that it is from
    motion: Int64Grid  # of the parent, towards this frame
    errors: Variances  # of what the motion leaves
    bits: float  # roughly, of those errors
    scroll: int = STILL  # a long shift that many blocks share
    is_weighted: bool = False

    @property
    def seeds(self) -> Int64Grid:
        """About the same motion, from this frame towards the parent."""
        motions = self.motion
        if self.scroll != STILL:
            motions = scrolling.carried_along(motions, self.scroll)
        return opposite(motions)


class Predictor:
    """Each `or_` method tries one more way, and keeps it if it is clearly better."""

    def __init__(self, layout: Layout, fade_references: int, threads: Threads) -> None:
        self._fade_references = fade_references
        self._layout, self._threads, self._flow = layout, threads, flow.OpticalFlow()

    def or_faded(
        self, best: Prediction, picture: SourcePicture, earlier: Sequence[SourcePicture]
    ) -> Prediction:
        motions = [best.motion]
        # A large change of light misleads the search for motion, even where nothing moves.
        change = picture.light.squared_change(earlier[0].light)
        if changes.is_mostly_light(change, picture.thumbnail, earlier[0].thumbnail):
            motions.append(still_motions(self._layout.shapes[0]))
        fades = filter(None, (self._by_weights(picture, earlier, way) for way in motions))
        return _better(best, min(fades, key=lambda each: each.bits, default=best), _FADE_SHARE)

    def or_scrolled(
        self, best: Prediction, picture: SourcePicture, last: SourcePicture
    ) -> Prediction:
        scroll = scrolling.long_shift(last.frame.planes[0], picture.frame.planes[0])
        if scroll == STILL:
            return best
        return _better(best, self.by_motion(picture, last, scroll), _SCROLL_SHARE)

    def or_recalled(
        self, best: Prediction, picture: SourcePicture, earlier: Sequence[SourcePicture]
    ) -> Prediction:
        """After a flash or a menu, an older picture comes back."""
        age = changes.likest(picture.distances)
        return _better(best, self.by_motion(picture, earlier[age]), _RECALL_SHARE) if age else best

    def by_motion(
        self,
        picture: SourcePicture,
        parent: SourcePicture,
        scroll: int = STILL,
        seeds: Int64Grid | None = None,
    ) -> Prediction:
        """Without `seeds`, optical flow finds them."""
        layers, parent_layers = self._layers(picture), self._layers(parent)
        if changes.is_washed_out(parent.bits, picture.bits):
            motion = still_motions(self._layout.shapes[0])  # or all would seek the calmest place
        else:
            if seeds is None:
                seeds = self._flow.seeds(parent_layers[0], parent.thumbnail, picture.thumbnail)
            motion = flow.refined(parent_layers[0], layers[0], seeds, scroll, self._threads)
        errors = self._errors(parent_layers, self._moved(layers, motion))
        return Prediction(parent.number, motion, errors, changes.rough_bits(errors), scroll)

    def _by_weights(
        self, picture: SourcePicture, earlier: Sequence[SourcePicture], motion: Int64Grid
    ) -> Prediction | None:
        moved = self._moved(self._layers(picture), motion)
        parents = earlier[: self._fade_references if earlier[0].cut is None else 1]
        by_layer = map(list, zip(*map(self._layers, parents), strict=True))
        fits = [
            (layers, fitted_terms(target, layers))
            for target, layers in zip(moved, by_layer, strict=True)
        ]
        luma_gain = 1 + fits[0][1][0, GAIN_CHANGE] / 2**GAIN_BITS
        if luma_gain < _LEAST_GAIN and not changes.is_washed_out(picture.bits, earlier[0].bits):
            return None  # as at a cut, where the best that weights can do is predict nothing
        predicted = [weighted(layers, terms)[0] for layers, terms in fits]
        errors = self._errors(predicted, moved)
        bits = changes.rough_bits(errors)
        return Prediction(earlier[0].number, motion, errors, bits, is_weighted=True)

    def _errors(self, predicted: list[Int16Stack], moved: list[Int16Stack]) -> Variances:
        return packed(subband_variances(predicted, moved, self._layout.shift, self._threads))

    def _layers(self, picture: SourcePicture) -> list[Int16Stack]:
        return picture.layers or self._layout.split(picture.frame, self._threads)

    def _moved(self, layers: list[Int16Stack], motion: Int64Grid) -> list[Int16Stack]:
        shifts = (0, 0), self._layout.shift
        return [
            follow_back(motion, [layer], shift, self._threads)
            for layer, shift in zip(layers, shifts, strict=False)
        ]


def _better(best: Prediction, other: Prediction, share: float) -> Prediction:
    return other if other.bits < share * best.bits else best
