"""Rate control from group to group: plan a group, pass over it, and pass again if that was uneven.

Nothing is carried over a scheduled key frame, so GOPs can be coded apart, to the same bytes.
"""

import math
import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, NamedTuple

import numpy as np

from videocodec.kernels.arrays import Float32Stack
from videocodec.picture import Frame
from videocodec.quality.psnr import psnr
from videocodec.rate.budget import fills
from videocodec.rate.default_plan import DefaultPlan
from videocodec.rate.forecast import Calibration, Forecast, coded_types
from videocodec.rate.frame_coder import AttemptT, FrameCoder, Overhead
from videocodec.rate.group_pass import CodedFrame, GroupPass, PassState
from videocodec.rate.landing import COARSEST_LAMBDA, Sized, land
from videocodec.rate.paper_plan import PaperPlan
from videocodec.rate.plan import Outlook, Plan
from videocodec.rate.root import RootFinder
from videocodec.rate.source import SourceGroup, frames_to_code
from videocodec.runtime.threads import Threads

METHODS: dict[str, type[DefaultPlan | PaperPlan]] = {"default": DefaultPlan, "paper": PaperPlan}

_NO_LIMIT = 2**40
_UNUSED_BYTES = 2  # a payload's length, and so its header, cannot be steered more finely
# These were tuned on slides, screens and edits.
_TOLERABLE_WASTE = 0.06  # of the budget, lost to frames that were not coded at one lambda
_FLAWLESS_LAMBDA = 1.0  # pictures are then near 50 dB, and no eye sees that they are uneven
_STARVED = 4.0  # times the lambda of the others
_MOST_TRIALS, _TRIAL_WITHIN = 5, 0.1  # of the budget
# For a target PSNR. The last two are typical of the training clips.
_PSNR_TRIES, _PSNR_MARGIN_DB, _WIDEST_MISS_DB = 7, 0.25, 10.0
_LOWEST_OCTAVE = -20  # of lambda; every plan is exact above it
_LAMBDA_PER_ERROR, _DB_PER_OCTAVE = 5.0, 2.1


@dataclass(frozen=True)
class RateState(Generic[AttemptT]):
    """All that one group leaves to the next. Coding can go on from any state that was kept."""

    calibration: Calibration
    last: AttemptT | None = None
    pictures: Mapping[int, Frame] = field(default_factory=dict)  # the newest, by its number
    reference_error: Float32Stack | None = None  # the variances of its coding error
    lambda_: float | None = None  # typical of the group
    least_lambda: float | None = None  # that it was coded with


class CodedGroup(NamedTuple, Generic[AttemptT]):
    plan: Plan
    frames: tuple[CodedFrame, ...]  # in coding order
    state: RateState[AttemptT]


class GroupTask(NamedTuple):
    group: SourceGroup
    overhead: Overhead
    budget: int
    least_lambda: float = 0.0


@dataclass(frozen=True)
class RateControl(Generic[AttemptT]):
    coder: FrameCoder[AttemptT]
    method: type[DefaultPlan | PaperPlan]
    threads: Threads
    unused_share: float  # of a group's budget, what is not worth another attempt
    keeps_pictures: bool = True  # if not, a group's decoded frames need not all be held

    @property
    def first_state(self) -> RateState[AttemptT]:
        return RateState(Calibration.of(self.method.usual_gains))

    def code(
        self,
        state: RateState[AttemptT],
        task: GroupTask,
        on_frame: Callable[[CodedFrame], object] | None = None,
    ) -> CodedGroup[AttemptT]:
        """`on_frame` is given each frame as soon as it is final, which rules out a second pass."""
        run, start = self._prepare(state, task)
        done = run.run(start, on_frame)
        if not on_frame:
            lambda_, waste = _unevenness(done, start.spare, run.least_lambda)
            if waste > _TOLERABLE_WASTE * task.budget:
                done = min(self._second_pass(state, task, lambda_) or done, done, key=_total_error)
        return _coded_group(done, task)

    def code_to_psnr(
        self, state: RateState[AttemptT], task: GroupTask, target: float
    ) -> CodedGroup[AttemptT]:
        """The coding that is least over the target, or else least under it."""
        finder = RootFinder(_DB_PER_OCTAVE, _LOWEST_OCTAVE, math.log2(COARSEST_LAMBDA))
        guess = state.least_lambda or _LAMBDA_PER_ERROR * 255**2 / 10 ** (target / 10)
        octaves: float | None = finder.within_range(math.log2(guess))
        tries: list[tuple[float, CodedGroup[AttemptT]]] = []
        while octaves is not None and len(tries) < _PSNR_TRIES:
            coded = self.code(state, task._replace(least_lambda=2**octaves))
            error = statistics.fmean(frame.error.average for frame in coded.frames)
            excess = min(psnr(error) - target, _WIDEST_MISS_DB)
            tries.append((excess, coded))
            size = sum(frame.size for frame in coded.frames)
            is_at_ceiling = fills(size, task.budget - task.overhead.least_size)
            if is_at_ceiling if excess < 0 else excess <= _PSNR_MARGIN_DB or size <= 0:
                break
            octaves = finder.after(octaves, excess - _PSNR_MARGIN_DB / 2)
        return min(tries, key=lambda each: (each[0] < 0, abs(each[0])))[1]

    def _prepare(
        self, state: RateState[AttemptT], task: GroupTask, forecast: Forecast | None = None
    ) -> tuple[GroupPass[AttemptT], PassState[AttemptT]]:
        """A pass, and its start. The group is planned, unless a forecast is given."""
        room = task.budget - task.overhead.least_size
        if forecast is None:
            gains = partial(state.calibration.gains, coded_types(task.group.frames))
            outlook = Outlook(
                8 * max(room, 1), task.least_lambda, gains, state.lambda_, state.reference_error
            )
            plan = self.method(task.group, outlook, self.threads)
            forecast = Forecast.of(plan, state.calibration)
        tolerance = max(_UNUSED_BYTES, self.unused_share * task.budget)
        least_lambda = max(task.least_lambda, forecast.plan.exact_lambda)
        return (
            GroupPass(
                self.coder, task.overhead, task.budget, tolerance, least_lambda, self.keeps_pictures
            ),
            PassState(forecast, room, state.last, state.pictures),
        )

    def _second_pass(
        self, state: RateState[AttemptT], task: GroupTask, lambda_: float
    ) -> PassState[AttemptT] | None:
        """Try the group at one lambda, free of its budget. Then code it from those real sizes."""

        def trial(at: float, *_: object) -> Sized[PassState[AttemptT]]:
            run, start = self._prepare(state, task._replace(budget=_NO_LIMIT, least_lambda=at))
            done = run.run(start)
            return Sized(done, start.spare - done.spare)

        room, least = task.budget - task.overhead.least_size, max(task.least_lambda, 2**-20)
        margin = _TRIAL_WITHIN * room
        near = land(trial, lambda_, least, room + margin, 2 * margin, most_tries=_MOST_TRIALS)
        if near is None:
            return None
        run, start = self._prepare(state, task, near.measured())
        return run.run(start)


def _unevenness(done: PassState[AttemptT], room: int, least_lambda: float) -> tuple[float, float]:
    """The one lambda at which all frames would have fitted, and the bytes that it was worth."""
    plan, to_code = done.forecast.plan, frames_to_code(done.forecast.plan.group.frames)
    if to_code.sum() < 2:
        return plan.lambda_, 0.0
    measured = done.measured()
    lambda_ = max(measured.lambda_for(room), least_lambda)
    lambdas = np.array([frame.result.lambda_ for frame in done.frames])
    sizes = np.array([max(frame.size, 0) for frame in done.frames])
    moved = np.abs(measured.gains * plan.bits(lambda_) / 8 - sizes)
    # A byte that moves between two lambdas gains nothing at first, and most at the end.
    ratios = np.maximum(lambdas, _FLAWLESS_LAMBDA) / max(lambda_, _FLAWLESS_LAMBDA)
    worth = np.minimum(np.abs(np.log(ratios)) / 2, 1)
    waste = (moved * np.where(to_code, worth, 1)).sum()
    # Whatever the model thinks, no sample should be left with more error than a bit is worth.
    errors = np.array([frame.error.average for frame in done.frames])
    excess = np.maximum(errors / max(lambda_, _FLAWLESS_LAMBDA) - 1, 0)[ratios > _STARVED].sum()
    return lambda_, float(waste + excess * 64 * plan.group.counts.sum() / 8)


def _total_error(done: PassState[AttemptT]) -> float:
    return sum(frame.error.average for frame in done.frames)


def _coded_group(done: PassState[AttemptT], task: GroupTask) -> CodedGroup[AttemptT]:
    group = task.group
    newest = int(np.argmax([frame.number for frame in group.frames]))
    picture = done.pictures[group.frames[newest].number]
    lambdas = np.array([frame.result.lambda_ for frame in done.frames])
    state = RateState(
        calibration=done.forecast.calibration,
        last=done.last,
        pictures={group.frames[newest].number: picture},
        reference_error=group.coding_error(newest, picture),
        lambda_=statistics.median_low(lambdas[frames_to_code(group.frames)]),
        least_lambda=task.least_lambda,
    )
    return CodedGroup(done.forecast.plan, done.frames, state)
