"""The one search that lands any method on a size or a PSNR."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import NamedTuple

from videocodec.errors import BudgetError
from videocodec.image.settings import Settings

Trial = tuple[float, float]  # a position, and the value there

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
class PreparedImage:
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
    thinned: Callable[[float], "PreparedImage"] | None = None

    def wrapped(self, wrap: Callable[[bytes], bytes]) -> "PreparedImage":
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
    guesses, tried = [], list[Trial]()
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


def land_on_size(plan: PreparedImage, size: int, trials: int = TRIALS) -> bytes:
    """The most bytes found that do not exceed `size`."""

    too_fine: list[float] = []

    def excess(step: float, data: bytes) -> float:
        if len(data) > size:
            too_fine.append(step)
        return math.log(max(len(data), 1) / size)

    def search(plan: PreparedImage) -> bytes:
        return max(_search(plan, excess, -_LOG_SIZE_SLOPE, SIZE_TOLERANCE, trials), key=len)

    data = search(plan)
    while len(data) < _LEAST_SHARE * size and too_fine and plan.thinned:
        plan = plan.thinned(too_fine[-1])
        thinner = search(plan)
        data = thinner if len(data) < len(thinner) <= size else data
    if len(data) > size:
        message = f"the size is too small; the smallest for this picture is {len(data)} bytes"
        raise BudgetError(message, len(data))
    return data


def land_on_psnr(
    plan: PreparedImage, psnr: float, measure: Callable[[bytes], float], trials: int = TRIALS
) -> bytes:
    """The fewest bytes found that reach `psnr`, or the finest coding if none does."""

    def excess(_: float, data: bytes) -> float:
        return max(psnr - measure(data), -_MOST_SURPLUS)

    return min(_search(plan, excess, _PSNR_SLOPE, PSNR_TOLERANCE, trials), key=len)


def _search(
    plan: PreparedImage,
    excess: Callable[[float, bytes], float],
    slope: float,
    tolerance: float,
    trials: int,
) -> Iterator[bytes]:
    """Codings with no excess, until one is within tolerance; failing any, that at the safe end.

    Positions are logarithms of steps, signed so that the excess grows with them.
    """
    sign = math.copysign(1, slope)
    ends = {sign * math.log(step): step for step in (plan.finest, plan.coarsest)}
    safe, bold = min(ends), max(ends)
    start = min(max(sign * math.log(plan.start), safe), bold)
    tried: list[Trial] = []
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
    tried: list[Trial], start: float, low: float, high: float, slope: float, tolerance: float
) -> Iterator[float]:
    """Where to look for a zero. The caller adds each (position, value) to `tried` as it goes."""
    for turn in count(1):
        bracket = yield from _bracket(tried, start, low, high, slope, tolerance)
        if bracket is None:
            return
        narrowest = _NARROWEST_BRACKET if turn > 1 else tolerance / slope / 2
        jump = yield from _narrow(tried, *bracket, narrowest)
        # The value jumps across zero here. But small files are ragged, and a method that reuses
        # its work may have changed its curve, so a fresh search nearby may still land.
        offset = (turn * _GOLDEN_RATIO % 1 - 0.5) * 0.04 * (turn - 1)
        start = min(max(jump + offset, low), high)


def _bracket(
    tried: list[Trial], start: float, low: float, high: float, slope: float, tolerance: float
) -> Generator[float, None, tuple[Trial, Trial] | None]:
    """Follow secants, ever more boldly, to a trial on each side of zero, or the range's end."""
    yield start
    for strides in count():
        position, value = earlier = tried[-1]
        if position == (low if value > 0 else high):
            break
        stride = max(abs(value), tolerance) / slope * 2 ** max(strides - 2, 0)
        yield min(max(position - math.copysign(stride, value), low), high)
        latest = tried[-1]
        if (latest[1] > 0) != (value > 0):
            return (latest, earlier) if value > 0 else (earlier, latest)
        slope = min(max((latest[1] - value) / (latest[0] - position), slope / 2), slope * 4)
    return None


def _narrow(
    tried: list[Trial], under: Trial, over: Trial, narrowest: float
) -> Generator[float, None, float]:
    """False position, which halves instead whenever one end has stayed put twice."""
    while abs(over[0] - under[0]) > narrowest:
        stuck = len(tried) > 3 and len({value > 0 for _, value in tried[-3:]}) == 1
        share = 0.5 if stuck else min(max(under[1] / (under[1] - over[1]), 0.02), 0.98)
        yield under[0] + share * (over[0] - under[0])
        under, over = (under, tried[-1]) if tried[-1][1] > 0 else (tried[-1], over)
    return under[0]
