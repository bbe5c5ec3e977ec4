"""Rate control from group to group, within a closed GOP.

Nothing is carried over a scheduled key frame, so GOPs can be coded apart, to the same bytes.
"""

import statistics
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from videocodec.kernels.arrays import Float32Stack
from videocodec.quality.psnr import average_error, plane_errors, psnr
from videocodec.rate.calibration import Calibration
from videocodec.rate.controller import GroupController, Listener
from videocodec.rate.default_plan import DefaultPlan
from videocodec.rate.frame_coder import AttemptT, FrameCoder, FrameResult, Framing
from videocodec.rate.paper_plan import PaperPlan
from videocodec.rate.plan import Outlook, Plan
from videocodec.rate.source import SourceGroup

METHODS: dict[str, type[DefaultPlan | PaperPlan]] = {"default": DefaultPlan, "paper": PaperPlan}

_PSNR_TRIES = 4
_PSNR_MARGIN_DB, _WIDEST_MISS_DB = 0.25, 10.0
_LAMBDA_PER_ERROR = 5.0  # a first guess; each group then starts from the one before
_LAMBDA_DB_PER_DB = 1.4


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
    results: list[FrameResult]
    state: RateState[AttemptT]


class RateControl(Generic[AttemptT]):
    """With `target_psnr`, a group spends only what that quality needs."""

    def __init__(
        self,
        coder: FrameCoder[AttemptT],
        method: str,
        worker: Executor,
        target_psnr: float | None = None,
        least_lambda: float = 0.0,
    ) -> None:
        self._coder, self._method, self._worker = coder, METHODS[method], worker
        self._target_psnr = target_psnr
        if target_psnr is not None:
            least_lambda = _LAMBDA_PER_ERROR * 255**2 / 10 ** (target_psnr / 10)
        gain = self._method.usual_gain
        self.first_state = RateState[AttemptT](Calibration(gain, gain), least_lambda)

    def code(
        self,
        state: RateState[AttemptT],
        group: SourceGroup,
        framings: Sequence[Framing],
        budget: int,
        frames_after: int,
        on_settled: Listener | None = None,
    ) -> CodedGroup[AttemptT]:
        """Code a group in `budget` bytes. `frames_after` more frames will predict from it.

        `on_settled` hears of each frame as soon as it is final. To make that early, the group then
        gets no optional second pass.
        """
        outlook = Outlook(
            bits=8 * budget,
            least_lambda=state.least_lambda,
            frames_after=frames_after,
            gains=state.calibration.gains([frame.is_key for frame in group.frames]),
            lambda_=state.lambda_,
            reference_error=state.reference_error,
        )
        plan = self._method(group, outlook, self._worker)
        if self._target_psnr is None:
            return self._code_once(state, plan, framings, budget, on_settled)
        coded = self._code_to_psnr(state, plan, framings, budget, self._target_psnr)
        if on_settled:
            for index, result in enumerate(coded.results):
                on_settled(index, result)
        return coded

    def _code_once(
        self,
        state: RateState[AttemptT],
        plan: Plan,
        framings: Sequence[Framing],
        budget: int,
        on_settled: Listener | None = None,
    ) -> CodedGroup[AttemptT]:
        controller = GroupController(
            self._coder, plan, framings, budget, state.calibration, state.least_lambda, on_settled
        )
        last = controller.code(state.last)
        after = replace(
            state,
            calibration=controller.calibration,
            last=last,
            lambda_=statistics.median_low(result.lambda_ for result in controller.results),
            reference_error=plan.group.coding_error(len(framings) - 1, last.result.decoded),
        )
        return CodedGroup(plan, controller.results, after)

    def _code_to_psnr(
        self,
        state: RateState[AttemptT],
        plan: Plan,
        framings: Sequence[Framing],
        budget: int,
        target: float,
    ) -> CodedGroup[AttemptT]:
        """The coding that is least over the target, or else least under it."""
        tries = []
        for _ in range(_PSNR_TRIES):
            coded = self._code_once(state, plan, framings, budget)
            excess = min(_psnr_of(coded) - target, _WIDEST_MISS_DB)
            tries.append(((excess < 0, abs(excess)), coded))
            results = coded.results[:-1] or coded.results
            at_ceiling = all(result.lambda_ > state.least_lambda for result in results)
            if 0 <= excess <= _PSNR_MARGIN_DB or (excess < 0 and at_ceiling):
                break
            change = 10 ** ((excess - _PSNR_MARGIN_DB / 2) * _LAMBDA_DB_PER_DB / 10)
            state = replace(state, least_lambda=state.least_lambda * change)
        return min(tries, key=lambda each: each[0])[1]


def _psnr_of(coded: CodedGroup[AttemptT]) -> float:
    pairs = zip(coded.plan.group.frames, coded.results, strict=True)
    errors = np.mean([plane_errors(each.frame, result.decoded) for each, result in pairs], axis=0)
    return psnr(average_error(errors, coded.results[0].decoded.format))
