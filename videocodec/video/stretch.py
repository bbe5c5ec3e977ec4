"""The groups from one scheduled key frame to the next.

Nothing is carried from one stretch into another, so they can be coded apart, to the same bytes.
"""

import statistics
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from videocodec.coding.spectrum import subband_variances
from videocodec.kernels.arrays import Float32Stack
from videocodec.quality.psnr import average_error, plane_errors, psnr
from videocodec.video.attempt import Attempt, Result
from videocodec.video.controller import Calibration, GroupCoder
from videocodec.video.default_plan import DefaultPlan
from videocodec.video.frame_coder import FrameCoder
from videocodec.video.layout import Layout
from videocodec.video.lookahead import Analysis
from videocodec.video.packets import Header, Tools
from videocodec.video.paper_plan import PaperPlan
from videocodec.video.plan import Outlook, Plan
from videocodec.video.presets import Preset

_QUALITY_TRIES = 4
_QUALITY_MARGIN_DB = 0.25
_SLOPE_PER_ERROR = 5.0  # a first guess; each group then starts from the one before
_SLOPE_DB_PER_DB = 1.4


class _Pass(NamedTuple):
    """One coding of a whole group."""

    results: list[Result]
    last: Attempt
    calibration: Calibration


class Stretch:
    """With `quality`, a group spends only what that PSNR needs."""

    def __init__(
        self, layout: Layout, preset: Preset, worker: Executor, quality: float | None = None
    ) -> None:
        self._layout, self._worker, self._quality = layout, worker, quality
        published = Tools.PAPER_COLOUR in layout.tools
        self._method: type[PaperPlan | DefaultPlan] = PaperPlan if published else DefaultPlan
        self._coder = FrameCoder(layout, preset.as_published() if published else preset, worker)
        self._calibration = Calibration(self._method.usual_gain, self._method.usual_gain)
        self._slope: float | None = None
        self._reference_error: Float32Stack | None = None
        self.least_slope = (
            0.0 if quality is None else _SLOPE_PER_ERROR * 255**2 / 10 ** (quality / 10)
        )
        self.last: Attempt | None = None

    def plan(self, group: Sequence[Analysis], budget: int, frames_after: int) -> Plan:
        gains = self._calibration.gains([each.is_key for each in group])
        error = self._reference_error
        outlook = Outlook(8 * budget, self.least_slope, frames_after, gains, self._slope, error)
        return self._method(group, self._layout, outlook, self._worker)

    def code(self, plan: Plan, headers: Sequence[Header], budget: int) -> list[Result]:
        if self._quality is None:
            done = self._code_once(plan, headers, budget)
        else:
            done = self._code_to_quality(plan, headers, budget, self._quality)
        self.last, self._calibration = done.last, done.calibration
        self._slope = statistics.median_low(result.slope for result in done.results)
        parts = done.last.luma, done.last.chroma
        layers = [part.track.layer.samples for part in parts if part]
        self._reference_error = subband_variances(plan.group[-1].layers, layers, self._layout.shift)
        return done.results

    def _code_once(self, plan: Plan, headers: Sequence[Header], budget: int) -> _Pass:
        calibration = replace(self._calibration)
        coder = GroupCoder(self._coder, plan, headers, budget, calibration, self.least_slope)
        last = coder.code(self.last)
        return _Pass(coder.results, last, calibration)

    def _code_to_quality(
        self, plan: Plan, headers: Sequence[Header], budget: int, quality: float
    ) -> _Pass:
        """The least over the quality asked, or else the least under it."""
        passes = []
        for _ in range(_QUALITY_TRIES):
            done = self._code_once(plan, headers, budget)
            excess = min(self._psnr(plan, done) - quality, 10)
            passes.append(((excess < 0, abs(excess)), self.least_slope, done))
            at_ceiling = all(
                result.slope > self.least_slope for result in done.results[:-1] or done.results
            )
            if 0 <= excess <= _QUALITY_MARGIN_DB or (excess < 0 and at_ceiling):
                break
            self.least_slope *= 10 ** ((excess - _QUALITY_MARGIN_DB / 2) * _SLOPE_DB_PER_DB / 10)
        _, self.least_slope, done = min(passes, key=lambda each: each[0])
        return done

    def _psnr(self, plan: Plan, done: _Pass) -> float:
        pairs = zip(plan.group, done.results, strict=True)
        errors = np.mean(
            [plane_errors(each.frame, result.decoded) for each, result in pairs], axis=0
        )
        return psnr(average_error(errors, self._layout.format))
