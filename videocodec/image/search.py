"""The one search that lands any method on a size or a PSNR."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import NamedTuple

from videocodec.errors import BudgetError
from videocodec.image.settings import Settings

SIZE_TOLERANCE = 0.008  # the share of the size that may stay unused
PSNR_TOLERANCE = 0.03  # dB over the target
TRIALS = 30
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
class Plan:
    """A picture, ready to be coded at any step from `finest` to `coarsest`.

    The step is any positive knob that makes the bytes fewer and the picture worse as it grows,
    ideally in rough inverse proportion. It should act in fine grain: where the file holds a rounded
    step, let the remainder move the quantiser's thresholds. `coarsest` gives the smallest file.

    In drawings many blocks are alike, and the size can jump past its target all the same. Then
    `thinned` is given the step just before the jump, for a plan that thins the levels out from
    there, a few blocks at a time.
    """

    code: Callable[[float], bytes]
    finest: float
    coarsest: float
    start: float  # the first step to try
    thinned: Callable[[float], "Plan"] | None = None

    def wrapped(self, wrap: Callable[[bytes], bytes]) -> "Plan":
        """The same plan, with every coding passed through `wrap`."""
        thinned = self.thinned
        return replace(
            self,
            code=lambda step: wrap(self.code(step)),
            thinned=(lambda step: thinned(step).wrapped(wrap)) if thinned else None,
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
    guesses, tried = [], list[tuple[float, float]]()
    if settings.size is not None:
        guesses.append(_STEP_AT_ONE_BIT * (8 * settings.size / pixels) ** -0.8)
    if settings.psnr is not None:
        guesses.append(_STEP_AT_ONE_BIT * math.exp((36 - min(settings.psnr, 99)) / _PSNR_SLOPE))
    low, high = math.log(finest), math.log(coarsest)
    start = min(max(math.log(max(guesses)), low), high)
    for position in islice(_positions(tried, start, low, high, 1, _AIM_TOLERANCE), _AIM_TRIALS):
        size, error = estimate(math.exp(position))
        misses = []  # each grows with the step, and the target that asks for the larger step wins
        if settings.size is not None:
            misses.append(math.log(settings.size / size))
        if settings.psnr is not None:
            allowed = 255**2 * 0.1 ** (min(settings.psnr, 99) / 10)
            misses.append(math.log(max(error, 1e-9) / allowed))
        tried.append((position, min(misses)))
        if abs(min(misses)) < _AIM_TOLERANCE:
            break
    return math.exp(tried[-1][0])


def land_on_size(plan: Plan, size: int, trials: int = TRIALS) -> bytes:
    """The most bytes found that do not exceed `size`."""

    too_fine: list[float] = []

    def excess(step: float, data: bytes) -> float:
        if len(data) > size:
            too_fine.append(step)
        return math.log(max(len(data), 1) / size)

    def search(plan: Plan) -> bytes:
        return max(_search(plan, excess, -_LOG_SIZE_SLOPE, SIZE_TOLERANCE, trials), key=len)

    data = search(plan)
    if len(data) < _LEAST_SHARE * size and too_fine and plan.thinned:
        thinner = search(plan.thinned(max(too_fine)))
        data = thinner if len(data) < len(thinner) <= size else data
    if len(data) > size:
        message = f"the size is too small; the smallest for this picture is {len(data)} bytes"
        raise BudgetError(message, len(data))
    return data


def land_on_psnr(
    plan: Plan, psnr: float, measure: Callable[[bytes], float], trials: int = TRIALS
) -> bytes:
    """The fewest bytes found that reach `psnr`, or the finest coding if none does."""

    def excess(_: float, data: bytes) -> float:
        return max(psnr - measure(data), -_MOST_SURPLUS)

    return min(_search(plan, excess, _PSNR_SLOPE, PSNR_TOLERANCE, trials), key=len)


def _search(
    plan: Plan, excess: Callable[[float, bytes], float], slope: float, tolerance: float, trials: int
) -> Iterator[bytes]:
    """Codings with no excess, until one is within tolerance; failing any, that at the safe end.

    Positions are logarithms of steps, signed so that the excess grows with them.
    """
    sign = math.copysign(1, slope)
    ends = {sign * math.log(step): step for step in (plan.finest, plan.coarsest)}
    safe, bold = min(ends), max(ends)
    start = min(max(sign * math.log(plan.start), safe), bold)
    tried: list[tuple[float, float]] = []
    found = False
    for position in islice(_positions(tried, start, safe, bold, abs(slope), tolerance), trials):
        step = ends.get(position) or math.exp(sign * position)
        data = plan.code(step)
        over = excess(step, data)
        tried.append((position, over + tolerance / 2))
        if over <= 0:
            found = True
            yield data
            if over >= -tolerance:
                return
    if not found:
        yield data if position == safe else plan.code(ends[safe])


def _positions(
    tried: list[tuple[float, float]],
    start: float,
    low: float,
    high: float,
    slope: float,
    tolerance: float,
) -> Iterator[float]:
    """Where to look for a zero. The caller adds each (position, value) to `tried` as it goes."""
    yield start
    # Follow secants, ever more boldly, until the zero is bracketed or the range ends.
    while (tried[0][1] > 0) == (tried[-1][1] > 0):
        position, value = tried[-1]
        if position == (low if value > 0 else high):
            return
        if len(tried) > 1:
            before, earlier = tried[-2]
            slope = min(max((value - earlier) / (position - before), slope / 4), slope * 4)
        boldness = 2 ** max(len(tried) - 3, 0)
        stride = max(abs(value), tolerance) / slope * boldness
        yield min(max(position - math.copysign(stride, value), low), high)

    # False position, which halves instead whenever one end has stayed put twice.
    under, over = sorted(tried[-2:], key=lambda trial: trial[1])
    while abs(over[0] - under[0]) > _NARROWEST_BRACKET:
        stuck = len(tried) > 3 and len({value > 0 for _, value in tried[-3:]}) == 1
        share = 0.5 if stuck else min(max(under[1] / (under[1] - over[1]), 0.02), 0.98)
        yield under[0] + share * (over[0] - under[0])
        under, over = (under, tried[-1]) if tried[-1][1] > 0 else (tried[-1], over)

    # The value jumps across zero here. Small files are ragged, so a neighbour may still land.
    for turn in count(1):
        offset = (turn * _GOLDEN_RATIO % 1 - 0.5) * 0.01 * math.sqrt(turn)
        yield min(max(under[0] + offset, low), high)
