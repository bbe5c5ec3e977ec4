"""The first pass of a size limit: sharing a file's bytes among its groups at one slope."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np

from videocodec.allocation.laplacian import Floats
from videocodec.errors import BudgetError
from videocodec.picture import Frame, VideoFormat
from videocodec.threads import ahead
from videocodec.video.budget import group_budget, lowest_bitrate
from videocodec.video.layout import Layout
from videocodec.video.lookahead import Analysis, LookAhead
from videocodec.video.packets import Header, Tools
from videocodec.video.presets import PRESETS
from videocodec.video.stretch import Stretch

_TRIAL_SLOPE = 60.0
_NO_LIMIT = 2**40
_OCTAVES = np.arange(-8.0, 28.0)


def share_bytes(
    frames: Iterable[Frame], format: VideoFormat, size: int, *, group: int, keyint: int
) -> list[int]:
    """A bit rate for each group, such that their budgets add up to at most `size`."""
    measured = list(_measure(iter(frames), Layout(format, Tools.NONE), group, keyint))
    if not measured:
        return []
    spans, floor = [span for span, _ in measured], lowest_bitrate(format)
    least = np.array([group_budget(floor, format.fps, *span) for span in spans])
    if least.sum() > size:
        message = f"{size} bytes is too small; the least that works is {least.sum()} bytes"
        raise BudgetError(message, int(least.sum()))
    curves = np.maximum([curve for _, curve in measured], least[:, None] + 1e-3)
    octaves = np.interp(-math.log(size), -np.log(curves.sum(axis=0)), _OCTAVES)
    wanted = np.exp([np.interp(octaves, _OCTAVES, np.log(curve)) for curve in curves]) - least
    # Running totals hand each group what rounding took from those before it.
    totals = least.cumsum() + (size - least.sum()) * (wanted.cumsum() / wanted.sum())
    rates, given = [], 0
    for (first, end), total in zip(spans, totals, strict=True):
        rates.append(max(floor, (int(total) - given - 1) * 8 * format.fps // (end - first)))
        given += group_budget(rates[-1], format.fps, first, end)
    return rates


def _measure(
    frames: Iterator[Frame], layout: Layout, length: int, keyint: int
) -> Iterator[tuple[tuple[int, int], Floats]]:
    """Each group's frames, and its bytes by slope: the model's curve through one real point."""
    look_ahead, numbered = LookAhead(layout, "psnr", None), enumerate(frames)

    def next_group() -> list[Analysis]:
        return [
            look_ahead.analyse(frame, n, n % keyint == 0) for n, frame in islice(numbered, length)
        ]

    with ThreadPoolExecutor(1) as worker:
        for group in ahead(iter(next_group, [])):
            first, end = group[0].number, group[-1].number + 1
            if first % keyint == 0:
                stretch = Stretch(layout, PRESETS["fast"], worker)
                stretch.least_slope = _TRIAL_SLOPE
            plan = stretch.plan(group, _NO_LIMIT, -end % keyint)
            results = stretch.code(plan, [Header(None, False, None)] * len(group), _NO_LIMIT)
            modelled = [
                (plan.bits(slope) + plan.side_bits).sum() for slope in (_TRIAL_SLOPE, *2**_OCTAVES)
            ]
            real = sum(len(result.payload) + 1 for result in results)
            yield (first, end), np.array(modelled[1:]) * (real / modelled[0]) + 6 * len(group)
