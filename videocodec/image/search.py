"""The one search that lands any method on a size or a PSNR."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from videocodec.errors import BudgetError
from videocodec.image.settings import Settings
from videocodec.rate.root import RootFinder

SIZE_TOLERANCE = 0.008  # the share of the size that may stay unused
PSNR_TOLERANCE = 0.03  # dB over the target
TRIALS = 30
_EASING = 0.02  # of the size, for each trial of a plan that can be topped up
_LEAST_SHARE = 0.99  # of the size, which is promised

# Typical changes for a step e times as large. They aim the second trial; later ones are measured.
_LOG_SIZE_SLOPE = 1.0
_PSNR_SLOPE = 6.0
_MOST_SURPLUS = 20.0  # dB; an exact picture counts as this far over its target
_STEP_AT_ONE_BIT = 18.0  # per pixel, in a typical photograph, which then has about 36 dB
_AIM_TOLERANCE, _AIM_TRIALS = 0.04, 8
_NARROWEST_BRACKET = 1e-4
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class PreparedImage:
    """A picture, ready to be coded at any step from `finest` to `coarsest`.

    The step is any positive knob that makes the bytes fewer and the picture worse as it grows,
    ideally in rough inverse proportion. It should act in fine grain: where the file holds a rounded
    step, let the remainder move the quantiser's thresholds. `coarsest` gives the smallest file.

    In drawings many blocks are alike, and the size can jump past its target all the same. Then
    `thinned` is given the step just before the jump, for a plan that thins the levels out from
    there, a few blocks at a time.

    A screen's size is ragged and its trials are slow. With `topped_up`, the search for a size soon
    settles for a coding that is somewhat too small. Its step is given, for a plan that adds to it.

    `exact` is for a method that has a lossless coder apart. It is given the most bytes to take.
    """

    code: Callable[[float], bytes]
    finest: float
    coarsest: float
    start: float  # the first step to try
    thinned: Callable[[float], "PreparedImage"] | None = None
    topped_up: Callable[[float], "PreparedImage"] | None = None
    exact: Callable[[int], bytes | None] = field(default=lambda _: None)
    size_slope: float = _LOG_SIZE_SLOPE

    def wrapped(self, wrap: Callable[[bytes], bytes]) -> "PreparedImage":
        """The same plan, with every coding passed through `wrap`."""
        thinned, topped_up = self.thinned, self.topped_up

        def exact(most: int) -> bytes | None:
            data = self.exact(most - len(wrap(b"")))
            return data and wrap(data)

        return replace(
            self,
            code=lambda step: wrap(self.code(step)),
            thinned=(lambda step: thinned(step).wrapped(wrap)) if thinned else None,
            topped_up=(lambda step: topped_up(step).wrapped(wrap)) if topped_up else None,
            exact=exact,
        )


class Estimate(NamedTuple):
    size: float  # bytes
    error: float  # mean squared error


def aim(
    estimate: Callable[[float], Estimate],
    settings: Settings,
    pixels: int,
    finest: float,
    coarsest: float,
) -> float:
    """A quantiser step near the target, at which a method can make its choices.

    It is the last step that `estimate` was given.
    """
    guesses = []
    if settings.size is not None:
        guesses.append(_STEP_AT_ONE_BIT * (8 * settings.size / pixels) ** -0.8)
    if settings.psnr is not None:
        guesses.append(_STEP_AT_ONE_BIT * math.exp((36 - min(settings.psnr, 99)) / _PSNR_SLOPE))
    finder = RootFinder(1, math.log(finest), math.log(coarsest))
    following: float | None = finder.within_range(math.log(max(guesses)))
    for _ in range(_AIM_TRIALS):
        if following is None:
            break
        position = following
        size, error = estimate(math.exp(position))
        misses = []  # each grows with the step, and the target that asks for the larger step wins
        if settings.size is not None:
            misses.append(math.log(settings.size / size))
        if settings.psnr is not None:
            allowed = 255**2 * 0.1 ** (min(settings.psnr, 99) / 10)
            misses.append(math.log(max(error, 1e-9) / allowed))
        if abs(min(misses)) < _AIM_TOLERANCE:
            break
        following = finder.after(position, -min(misses))
    return math.exp(position)


def land_on_size(plan: PreparedImage, size: int, trials: int = TRIALS) -> bytes:
    """The exact picture if it fits, or else the most bytes found that do not exceed `size`."""
    exact = plan.exact
    if data := exact(size):
        return data
    too_fine: list[float] = []
    steps: dict[int, float] = {}  # by the size that they gave

    def excess(step: float, data: bytes) -> float:
        steps[len(data)] = step
        if len(data) > size:
            too_fine.append(step)
        return math.log(max(len(data), 1) / size)

    def search(plan: PreparedImage) -> bytes:
        easing = _EASING if plan.topped_up else 0
        return max(_search(plan, excess, -plan.size_slope, SIZE_TOLERANCE, trials, easing), key=len)

    data = search(plan)
    if len(data) < _LEAST_SHARE * size and plan.topped_up:
        fuller = search(plan.topped_up(steps.get(len(data), plan.coarsest)))
        data = fuller if len(data) < len(fuller) <= size else data
    while len(data) < _LEAST_SHARE * size and too_fine and plan.thinned:
        plan = plan.thinned(too_fine[-1])
        thinner = search(plan)
        data = thinner if len(data) < len(thinner) <= size else data
    if len(data) > size:
        data = exact(len(data)) or data
        message = f"the size is too small; the smallest for this picture is {len(data)} bytes"
        raise BudgetError(message, len(data))
    return data


def land_on_psnr(
    plan: PreparedImage, psnr: float, measure: Callable[[bytes], float], trials: int = TRIALS
) -> bytes:
    """The fewest bytes found that reach `psnr`, or the finest coding if none does."""

    def excess(_: float, data: bytes) -> float:
        return max(psnr - measure(data), -_MOST_SURPLUS)

    data = min(_search(plan, excess, _PSNR_SLOPE, PSNR_TOLERANCE, trials), key=len)
    return plan.exact(len(data)) or data


def _search(
    plan: PreparedImage,
    excess: Callable[[float, bytes], float],
    slope: float,
    tolerance: float,
    trials: int,
    easing: float = 0,
) -> Iterator[bytes]:
    """Codings with no excess, until one is within tolerance; failing any, that at the safe end.

    Positions are logarithms of steps, signed so that the excess grows with them. The tolerance
    widens by `easing` with each trial.
    """
    sign = math.copysign(1, slope)
    ends = {sign * math.log(step): step for step in (plan.finest, plan.coarsest)}
    safe, bold = min(ends), max(ends)
    finder = RootFinder(abs(slope), safe, bold)
    following = finder.within_range(sign * math.log(plan.start))
    found, jumps = False, 0
    for _ in range(trials):
        position, tolerance = following, tolerance + easing
        step = ends.get(position) or math.exp(sign * position)
        data = plan.code(step)
        over = excess(step, data)
        if over <= 0:
            found = True
            yield data
            if over >= -tolerance:
                return
        if (proposed := finder.after(position, -over - tolerance / 2)) is None:
            break
        following, narrowest = proposed, _NARROWEST_BRACKET if jumps else tolerance / abs(slope) / 2
        if finder.bracket and finder.bracket.width <= narrowest:
            # The excess jumps across zero here. But small files are ragged, and a method that
            # reuses its work may have changed its curve, so a fresh search nearby may still land.
            offset = ((jumps + 1) * _GOLDEN_RATIO % 1 - 0.5) * 0.04 * jumps
            following = finder.within_range(finder.bracket.over.position + offset)
            finder, jumps = RootFinder(abs(slope), safe, bold), jumps + 1
    if not found:
        yield data if position == safe else plan.code(ends[safe])
