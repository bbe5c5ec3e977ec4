"""The one search that lands any method on a size or a PSNR."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice

from videocodec.errors import BudgetError

SIZE_TOLERANCE = 0.008  # the share of the size that may stay unused
PSNR_TOLERANCE = 0.03  # dB over the target
TRIALS = 30

# Typical changes for a step e times as large. They aim the second trial; later ones are measured.
_LOG_SIZE_SLOPE = 1.0
_PSNR_SLOPE = 6.0
_NARROWEST_BRACKET = 1e-4
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Plan:
    """A picture, ready to be coded at any step from `finest` to `coarsest`.

    The step is any positive knob that makes the bytes fewer and the picture worse as it grows,
    ideally in rough inverse proportion. It should act in fine grain: where the file holds a rounded
    step, let the remainder move the quantiser's thresholds. `coarsest` gives the smallest file.
    """

    code: Callable[[float], bytes]
    finest: float
    coarsest: float
    start: float  # the first step to try


def land_on_size(plan: Plan, size: int, trials: int = TRIALS) -> bytes:
    """The most bytes found that do not exceed `size`."""
    data = _search(
        plan,
        lambda data: math.log(max(len(data), 1) / size),
        -_LOG_SIZE_SLOPE,
        SIZE_TOLERANCE,
        trials,
    )
    if len(data) > size:
        message = f"{size} bytes is too small for this picture; the smallest is {len(data)} bytes"
        raise BudgetError(message, len(data))
    return data


def land_on_psnr(
    plan: Plan, psnr: float, measure: Callable[[bytes], float], trials: int = TRIALS
) -> bytes:
    """The coding found nearest above `psnr`, or the finest if none reaches it."""
    return _search(plan, lambda data: psnr - measure(data), _PSNR_SLOPE, PSNR_TOLERANCE, trials)


def _search(
    plan: Plan, excess: Callable[[bytes], float], slope: float, tolerance: float, trials: int
) -> bytes:
    """The coding whose excess is nearest below zero; failing that, the one at the safe end.

    Positions are logarithms of steps, signed so that the excess grows with them.
    """
    sign = math.copysign(1, slope)
    safe, bold = sorted(sign * math.log(step) for step in (plan.finest, plan.coarsest))
    start = min(max(sign * math.log(plan.start), safe), bold)

    def code(position: float) -> bytes:
        return plan.code(min(max(math.exp(sign * position), plan.finest), plan.coarsest))

    tried: list[tuple[float, float]] = []
    best: tuple[float, int, bytes] | None = None
    for position in islice(_positions(tried, start, safe, bold, abs(slope), tolerance), trials):
        data = code(position)
        over = excess(data)
        tried.append((position, over + tolerance / 2))
        if over <= 0:
            best = max(best or (over, -len(data), data), (over, -len(data), data))
            if over >= -tolerance:
                break
    return best[2] if best else code(safe)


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
        offset = (turn * _GOLDEN_RATIO % 1 - 0.5) * 0.01 * turn
        yield min(max(under[0] + offset, low), high)
