"""The default method: the video's picture coder and allocator, for a group of one frame."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial

from videocodec.image import search
from videocodec.image.components import Components
from videocodec.image.rdi import exact
from videocodec.image.rdi.decoder import EXACT, decode
from videocodec.image.rdi.layers import LOSSLESS_STEP, Source, has_drawn_parts, rate_curve
from videocodec.image.sampling import Sample
from videocodec.image.settings import Settings
from videocodec.image.weighting import Weighting, lambda_at
from videocodec.picture import Pixels
from videocodec.quality.psnr import mean_squared_error
from videocodec.quality.visual import REGION_SIZE
from videocodec.rdv.samples.loop_filter import PLAIN_FILTERS
from videocodec.rdv.search.effort import Effort
from videocodec.rdv.search.layer_encoder import CodedLayer
from videocodec.rdv.syntax import varint
from videocodec.rdv.syntax.steps import COARSEST_QP, QPS_PER_OCTAVE

__all__ = ["decode", "prepare"]

COARSEST = 2.0**17

# A third trial gains 0.1% on the Kodak pictures.
_FOR_PHOTOGRAPHS = Effort(trials=2, bases=5, unit=0.65, inverse_lambda=3.1, filter_stride=2)
_FOR_SCREENS = Effort(trials=2, bases=5, filter_stride=2, screen=True)
_COLOURS = ("klt", "dct", "ycbcr")  # in the order of how often they win
_SAMPLE_PIXELS, _SAMPLE_SHARE = 48_000, 1 / 16  # whichever is more
_SAMPLE_EXCESS = 1.2  # what haste and its seams add to the bits of a sample
_SCREEN_SIZE_SLOPE = 0.5  # copies cost the same at any step
# Within this factor of a step that was searched in full, its blocks and modes are kept.
_NEAR = 1.4
# Between two of the format's steps only lambda moves. Exaggerated by this power, its
# range takes more off the size than the next step does, so that no size is skipped.
_LAMBDA_EXAGGERATION = 2
# Where regions would all change at once their steps are spread: a little, then widely.
_SPREADS = (1.4, 5.0)


@dataclass(frozen=True)
class Trial:
    """What came of coding the sample in one way, scaled to the whole picture."""

    estimate: search.Estimate
    cost: float  # the bits, plus what the weighted error is worth in bits


def prepare(pixels: Pixels, settings: Settings) -> search.PreparedImage:
    weighting = Weighting(pixels, settings)
    screen = has_drawn_parts(pixels)
    components, aimed = _choose(pixels, settings, weighting, effort_for(screen))
    weights = weighting.subbands(components)
    source = Source(pixels, components, weights, weighting.regions, effort_for(screen))

    approach = _Approach(source)
    plan = search.PreparedImage(approach.code, source.finest, COARSEST, aimed)
    if screen and settings.psnr is None:
        plan = replace(
            plan,
            code=approach.code_afresh,
            topped_up=approach.top_up,
            size_slope=_SCREEN_SIZE_SLOPE,
        )
    if settings.color is None and settings.chroma != "420":  # the exact coder has neither
        plan = replace(plan, exact=partial(_exact_payload, pixels))
    return replace(plan, thinned=partial(_spread_plan, source, _SPREADS))


def effort_for(screen: bool) -> Effort:
    return _FOR_SCREENS if screen else _FOR_PHOTOGRAPHS


def _exact_payload(pixels: Pixels, most: int) -> bytes | None:
    head = Components(pixels.shape).pack() + varint.pack(EXACT)
    data = exact.encode(pixels, most - len(head))
    return data and head + data


def _spread_plan(source: Source, spreads: tuple[float, ...], start: float) -> search.PreparedImage:
    def code(step: float) -> bytes:
        return source.payload(source.code(step, spread=spreads[0]))

    wider = partial(_spread_plan, source, spreads[1:]) if spreads[1:] else None
    return search.PreparedImage(code, source.finest, COARSEST, start, wider)


class _Approach:
    """Codes at one step after another, redoing less as they close in on a target."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._searched: list[CodedLayer] = []
        self._searched_step = math.inf

    def code(self, step: float) -> bytes:
        is_near = self._searched_step / _NEAR < step < self._searched_step * _NEAR
        is_inside = self._source.finest < step < COARSEST
        return self._requantise(step) if is_near and is_inside else self.code_afresh(step)

    def code_afresh(self, step: float) -> bytes:
        self._searched.clear()  # first, as a large picture has no room for two
        self._searched, self._searched_step = self._source.code(step), step
        return self._source.payload(self._searched)

    def top_up(self, step: float) -> search.PreparedImage:
        """A plan that keeps the blocks and modes of this step."""
        if step != self._searched_step:
            self.code_afresh(step)
        finest = max(step / _NEAR**4, self._source.finest)
        return search.PreparedImage(self._requantise, finest, step * _NEAR, step / 1.1)

    def _requantise(self, step: float) -> bytes:
        qps = round(QPS_PER_OCTAVE * math.log2(step / self._searched_step))
        nearest = self._searched_step * 2 ** (qps / QPS_PER_OCTAVE)
        like = [_with_steps_moved(layer, qps) for layer in self._searched]
        step = nearest * (step / nearest) ** _LAMBDA_EXAGGERATION
        return self._source.payload(self._source.code(step, like))


def _with_steps_moved(coded: CodedLayer, places: int) -> CodedLayer:
    qps = (coded.layer.qps + places).clip(0, COARSEST_QP)
    return coded._replace(layer=coded.layer._replace(qps=qps))


def _choose(
    pixels: Pixels, settings: Settings, weighting: Weighting, effort: Effort
) -> tuple[Components, float]:
    """The colour transform and decimation of least cost, and a step near the target."""
    count = math.prod(pixels.shape[:2])
    hasty = effort._replace(trials=1, bases=1, angle_step=0, filters=PLAIN_FILTERS)
    sample = Sample(pixels.shape, max(_SAMPLE_PIXELS, int(count * _SAMPLE_SHARE)))
    part, regions = sample.of(pixels), sample.of(weighting.regions, REGION_SIZE)
    whole_curve, part_curve = rate_curve(pixels, weighting.regions), rate_curve(part, regions)

    @cache
    def attempt(components: Components, step: float) -> Trial:
        weights = weighting.subbands(components)
        source = Source(part, replace(components, shape=part.shape), weights, regions, hasty)
        coded = source.code(step)
        decoded = source.pixels(coded)
        # The allocator's model tells how much busier or calmer than the sample the whole is.
        scale = (whole_curve(step) + 1 / sample.share) / (part_curve(step) + 1)
        scale /= _SAMPLE_EXCESS if sample.share < 1 else 1
        size = scale * sum(layer.bits for layer in coded) / 8 + len(components.pack()) + 1
        error = scale * weighting.error(part, decoded, regions)
        estimate = search.Estimate(size, mean_squared_error(part, decoded))
        return Trial(estimate, 8 * size + error / lambda_at(step))

    def cheapest(*candidates: Components) -> Components:
        return min(candidates, key=lambda components: attempt(components, step).cost)

    first, *others = map(weighting.components, [settings.color] if settings.color else _COLOURS)
    # Whole chroma comes first, because halved chroma cannot reach every target.
    ways = [replace(first, halved=halved) for halved in sorted(settings.halvings(pixels.shape))]
    step = search.aim(
        lambda at: attempt(ways[0], at).estimate, settings, count, LOSSLESS_STEP, COARSEST
    )
    best = cheapest(*ways)
    return cheapest(best, *(replace(other, halved=best.halved) for other in others)), step
