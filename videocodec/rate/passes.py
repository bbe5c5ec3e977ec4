"""Coding one group: once if the model holds, and again after trials if it does not."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple

import numpy as np

from videocodec.kernels.arrays import Float32Stack
from videocodec.rate.calibration import Calibration
from videocodec.rate.controller import GroupController, Listener, SettledFrame
from videocodec.rate.forecast import Forecast, ModelForecast, TrialForecast, frames_to_code
from videocodec.rate.frame_coder import AttemptT, FrameCoder, FrameResult, Framing
from videocodec.rate.landing import land
from videocodec.rate.plan import Plan

_NO_LIMIT = 2**40
_TOLERABLE_WASTE = 0.06  # of the budget, lost to frames that were not coded at one lambda
_STARVED = 4.0  # times the lambda of the others
_MOST_TRIALS, _TRIAL_WITHIN = 5, 0.1  # of the budget
_LAST_FRAME_WEIGHT = 4  # its error lives on in the next group


@dataclass(frozen=True)
class RateState(Generic[AttemptT]):
    """All that one group leaves to the next. Coding can go on from any state that was kept."""

    calibration: Calibration
    least_lambda: float
    last: AttemptT | None = None
    lambda_: float | None = None
    reference_error: Float32Stack | None = None


@dataclass(frozen=True)
class CodedGroup(Generic[AttemptT]):
    plan: Plan
    frames: list[SettledFrame]
    least_size: int  # that its packets could take
    state: RateState[AttemptT]

    @property
    def results(self) -> list[FrameResult]:
        return [frame.result for frame in self.frames]

    @property
    def size(self) -> int:
        """Beyond `least_size`."""
        return sum(frame.size for frame in self.frames)

    @property
    def mean_error(self) -> float:
        return statistics.fmean(frame.error.average for frame in self.frames)


@dataclass(frozen=True)
class GroupPasses(Generic[AttemptT]):
    """`plan_for(budget, least_lambda)` allocates the group."""

    coder: FrameCoder[AttemptT]
    plan_for: Callable[[int, float], Plan]
    framings: Sequence[Framing]
    budget: int
    state: RateState[AttemptT]

    def code_once(self, on_settled: Listener | None = None) -> CodedGroup[AttemptT]:
        plan = self.plan_for(self.budget, self.state.least_lambda)
        forecast = ModelForecast(plan, self.state.calibration)
        return self._pass(plan, forecast, self.budget, self.state.least_lambda, on_settled)

    def code_evenly(self) -> CodedGroup[AttemptT]:
        """Bits are best spent at one lambda. If the first pass was far from that, make another."""
        first = self.code_once()
        least = max(self.state.least_lambda, first.plan.exact_lambda)
        lambda_, waste = _evenness(first, self.room, least)
        if waste <= _TOLERABLE_WASTE * self.budget:
            return first
        trial = self._trial_near_budget(lambda_, least)
        if trial is None:
            return first
        bits = [8 * max(frame.size, 0) for frame in trial.frames]
        forecast = TrialForecast(trial.plan.lambda_, bits, trial.state.calibration)
        second = self._pass(trial.plan, forecast, self.budget, self.state.least_lambda)
        return min(second, first, key=_lasting_error)

    @property
    def room(self) -> int:
        """What the budget leaves beyond the least that the packets can take."""
        return self.budget - sum(framing.least_size for framing in self.framings)

    def _trial_near_budget(self, lambda_: float, least: float) -> CodedGroup[AttemptT] | None:
        """The group coded at one lambda, free of its budget, and yet near it."""

        def trial(at: float, *_: object) -> tuple[CodedGroup[AttemptT], float]:
            plan = self.plan_for(_NO_LIMIT, at)
            coded = self._pass(plan, ModelForecast(plan, self.state.calibration), _NO_LIMIT, at)
            return coded, coded.size

        margin = _TRIAL_WITHIN * self.room
        return land(trial, lambda_, least, self.room + margin, 2 * margin, _MOST_TRIALS)

    def _pass(
        self,
        plan: Plan,
        forecast: Forecast,
        budget: int,
        least_lambda: float,
        on_settled: Listener | None = None,
    ) -> CodedGroup[AttemptT]:
        controller = GroupController(
            self.coder, plan, self.framings, budget, forecast, least_lambda, on_settled
        )
        last, frames = controller.code(self.state.last), controller.frames
        lambdas = np.array([frame.result.lambda_ for frame in frames])
        after = replace(
            self.state,
            calibration=forecast.calibration,
            last=last,
            lambda_=statistics.median_low(lambdas[frames_to_code(plan.group.frames)]),
            reference_error=plan.group.coding_error(len(frames) - 1, last.result.decoded),
        )
        return CodedGroup(plan, frames, self.budget - self.room, after)


class Evenness(NamedTuple):
    lambda_: float  # at which all frames would have fitted
    waste: float  # in bytes: what it was worth to code them all there


def _evenness(coded: CodedGroup[AttemptT], room: int, least_lambda: float) -> Evenness:
    """By the model's curve through each frame's real size."""
    plan, to_code = coded.plan, frames_to_code(coded.plan.group.frames)
    if to_code.sum() < 2:
        return Evenness(plan.lambda_, 0.0)
    lambdas = np.array([frame.result.lambda_ for frame in coded.frames])
    sizes = np.array([max(frame.size, 0) for frame in coded.frames])
    modelled = np.array([plan.bits(at)[index] for index, at in enumerate(lambdas)]) / 8
    # A starved frame says little of its gain, so each starts from one byte of evidence.
    gains = to_code * (sizes + 1) / (modelled + 1)
    lambda_ = max(plan.lambda_for(8 * max(room, 1), gains), least_lambda)
    moved = np.abs(gains * plan.bits(lambda_) / 8 - sizes)
    # A byte that moves between two lambdas gains nothing at first, and most at the end.
    worth = np.minimum(np.abs(np.log(lambdas / lambda_)) / 2, 1)
    waste = (moved * np.where(to_code, worth, 1)).sum()
    # Whatever the model thinks, no sample should be left with more error than a bit is worth.
    errors = np.array([frame.error.average for frame in coded.frames])
    excess = np.maximum(errors / lambda_ - 1, 0)[lambdas > _STARVED * lambda_].sum()
    return Evenness(lambda_, float(waste + excess * 64 * plan.group.counts.sum() / 8))


def _lasting_error(coded: CodedGroup[AttemptT]) -> float:
    errors = [frame.error.average for frame in coded.frames]
    return sum(errors) + _LAST_FRAME_WEIGHT * errors[-1]
