"""Rate control from group to group, within a closed GOP.

Nothing is carried over a scheduled key frame, so GOPs can be coded apart, to the same bytes.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Generic

from videocodec.quality.psnr import psnr
from videocodec.rate.calibration import Calibration
from videocodec.rate.controller import Listener
from videocodec.rate.default_plan import DefaultPlan
from videocodec.rate.frame_coder import AttemptT, FrameCoder, Framing
from videocodec.rate.landing import COARSEST_LAMBDA
from videocodec.rate.paper_plan import PaperPlan
from videocodec.rate.passes import CodedGroup, GroupPasses, RateState
from videocodec.rate.plan import Outlook, Plan
from videocodec.rate.source import SourceGroup
from videocodec.runtime.threads import Threads

METHODS: dict[str, type[DefaultPlan | PaperPlan]] = {"default": DefaultPlan, "paper": PaperPlan}

_PSNR_TRIES = 7
_PSNR_MARGIN_DB, _WIDEST_MISS_DB = 0.25, 10.0
_LAMBDA_PER_ERROR = 5.0  # a first guess; each group then starts from the one before
_OCTAVES_PER_DB = 0.47  # of lambda
_LOWEST_OCTAVE = -20
_FULL_SHARE = 0.95  # of its budget, from which a group is at its ceiling


class RateControl(Generic[AttemptT]):
    """With `target_psnr`, a group spends only what that quality needs."""

    def __init__(
        self,
        coder: FrameCoder[AttemptT],
        method: str,
        threads: Threads,
        target_psnr: float | None = None,
        least_lambda: float = 0.0,
    ) -> None:
        self._coder, self._method, self._threads = coder, METHODS[method], threads
        self._target_psnr = target_psnr
        if target_psnr is not None:
            least_lambda = _LAMBDA_PER_ERROR * 255**2 / 10 ** (target_psnr / 10)
        self.first_state = RateState[AttemptT](Calibration(*self._method.usual_gains), least_lambda)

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
        framing = sum(each.least_size for each in framings)

        def plan_for(size: int, least_lambda: float) -> Plan:
            outlook = Outlook(
                bits=8 * max(size - framing, 1),
                least_lambda=least_lambda,
                frames_after=frames_after,
                calibration=state.calibration,
                lambda_=state.lambda_,
                reference_error=state.reference_error,
            )
            return self._method(group, outlook, self._threads)

        passes = GroupPasses(self._coder, plan_for, framings, budget, state)
        if self._target_psnr is None:
            return passes.code_once(on_settled) if on_settled else passes.code_evenly()
        coded = _code_to_psnr(passes, self._target_psnr)
        if on_settled:
            for index, result in enumerate(coded.results):
                on_settled(index, result)
        return coded


def _code_to_psnr(passes: GroupPasses[AttemptT], target: float) -> CodedGroup[AttemptT]:
    """The coding that is least over the target, or else least under it."""
    octaves, best = math.log2(passes.state.least_lambda), None
    excesses: dict[float, float] = {}
    for _ in range(_PSNR_TRIES):
        coded = replace(passes, state=replace(passes.state, least_lambda=2**octaves)).code_evenly()
        excess = min(psnr(coded.mean_error) - target, _WIDEST_MISS_DB)
        if best is None or (excess < 0, abs(excess)) < best[0]:
            best = (excess < 0, abs(excess)), coded
        at_ceiling = coded.size >= _FULL_SHARE * passes.room
        if at_ceiling if excess < 0 else excess <= _PSNR_MARGIN_DB or coded.size <= 0:
            break
        excesses[octaves] = excess - _PSNR_MARGIN_DB / 2
        octaves = min(max(_next_octaves(excesses), _LOWEST_OCTAVE), math.log2(COARSEST_LAMBDA))
    assert best
    return best[1]


def _next_octaves(excesses: dict[float, float]) -> float:
    """Between the nearest tries on each side of the target; until then, in growing strides."""
    over = max((octaves for octaves, excess in excesses.items() if excess > 0), default=None)
    under = min((octaves for octaves, excess in excesses.items() if excess <= 0), default=None)
    if over is not None and under is not None:
        return over + (under - over) * excesses[over] / (excesses[over] - excesses[under])
    octaves, excess = list(excesses.items())[-1]
    return octaves + excess * _OCTAVES_PER_DB * len(excesses)
