"""Spending a group's budget: allocate, code a frame, correct the forecast, and allocate again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

from videocodec.rate.forecast import Forecast, frames_to_code
from videocodec.rate.frame_coder import AttemptT, FrameCoder, FrameRequest, FrameResult, Framing
from videocodec.rate.landing import COARSEST_LAMBDA, KEEP_CHOICES_WITHIN, land
from videocodec.rate.plan import Plan
from videocodec.rate.source import FrameError

Listener = Callable[[int, FrameResult], object]  # given a frame's index in its group

_UNUSED_BYTES = 2
# A frame is coded again if the later ones would have to change by this share to make up for it,
_LATER_SHARE = 0.2
_OWN_SHARE = 0.012  # ... and its own size should change by this share of the budget.
_TIGHT_SHARE = 0.03  # a landing that must be this exact keeps the frame's choices
_KEY_CHOICES_WITHIN = 0.05  # of its size: a key frame lasts, so its choices must suit its lambda
_MOST_FOR_LATER = 0.9
_MOST_TOP_UPS = 2  # repeated frames that may refine their picture with what is left over
_HARM = 1.07  # a new picture's error, over that of repeating the last, that is not accepted


@dataclass(frozen=True)
class SettledFrame:
    result: FrameResult
    size: int  # beyond the least that its packet could take
    error: FrameError


class GroupController(Generic[AttemptT]):
    """Codes one group within `budget` bytes, at no lambda under `least_lambda`."""

    def __init__(
        self,
        coder: FrameCoder[AttemptT],
        plan: Plan,
        framings: Sequence[Framing],
        budget: int,
        forecast: Forecast,
        least_lambda: float = 0.0,
        on_settled: Listener | None = None,
    ) -> None:
        self._coder, self._plan, self._framings = coder, plan, framings
        self._forecast, self._on_settled = forecast, on_settled
        self._least_lambda = max(plan.exact_lambda, least_lambda)
        self._budget = budget
        self._tolerance = max(_UNUSED_BYTES, coder.unused_share * budget)
        # What is left after the settled frames, and the least that each of the others can take.
        self._spare = budget - sum(framing.least_size for framing in framings)
        self._to_code = frames_to_code(plan.group.frames)
        self._previous: AttemptT | None = None
        self.frames: list[SettledFrame] = []

    def code(self, previous: AttemptT | None) -> AttemptT:
        """Fill `frames`, and return the last attempt."""
        self._previous = previous
        last = int(self._to_code.nonzero()[0][-1])
        self._code_up_to(last)
        self._keep(self._land(last, self._allocate(last)))
        self._repeat_to_end()
        assert self._previous
        return self._previous

    def _code_up_to(self, end: int) -> None:
        """A frame starts before the size of the one before it is known, and is settled after it."""
        pending: AttemptT | None = None
        for index in range(end):
            attempt = self._begin(index, pending) if self._to_code[index] else None
            if pending and not self._settle(pending) and attempt:
                attempt = self._begin(index, None)
            if attempt is None:
                self._keep(self._repeat())
            pending = attempt
        if pending:
            self._settle(pending)

    def _begin(self, index: int, pending: AttemptT | None) -> AttemptT:
        """Code a frame at the lambda of all the frames that are left."""
        unsettled = self._guessed_size(pending) if pending else 0
        request = FrameRequest(self._plan, index, self._allocate(index, unsettled))
        attempt = self._coder.code(request, pending or self._previous)
        self._forecast.learn(index, attempt.lambda_, 8 * self._guessed_size(attempt))
        return attempt

    def _settle(self, attempt: AttemptT) -> bool:
        """Keep the next frame, or one that is coded in its place. Returns whether it was kept."""
        index, forecast = len(self.frames), self._forecast
        calibration = forecast.calibration
        forecast.calibration = calibration.after_payload(attempt.early_bits, attempt.result.payload)
        if self._is_near_enough(index, attempt):
            return self._keep(attempt)
        if self._is_key(index):  # too slow to feel its way from the first try
            self._keep(self._land(index, self._allocate(index)))
        else:
            self._keep(self._land(index, attempt.lambda_, attempt))
        return self._previous is attempt

    def _is_near_enough(self, index: int, attempt: AttemptT) -> bool:
        """Whether the later frames can make up for what this one took, at little cost."""
        size, later = self._size(index, attempt), self._later_size(index, attempt.lambda_)
        miss = size + later - self._spare
        if size > self._most_size():
            return False
        if miss < 0 and attempt.lambda_ <= self._least_lambda:
            return True
        own_miss = abs(miss) * size / (size + later + 1)
        is_slight = own_miss <= _OWN_SHARE * self._budget and (
            miss <= later / 2 or size <= later / 8
        )
        return abs(miss) <= _LATER_SHARE * later or is_slight

    def _land(self, index: int, lambda_: float, first: AttemptT | None = None) -> AttemptT:
        """Find the lambda at which this frame and the forecast of the later ones fit."""

        later = min(self._later_size(index, lambda_), self._spare)
        tolerance = max(_LATER_SHARE / 2 * later, self._tolerance)
        limit = self._most_size()
        is_tight = tolerance <= _TIGHT_SHARE * self._spare or not later

        def attempt(at: float, like: AttemptT | None, tilt: float) -> tuple[AttemptT, float]:
            nonlocal first
            request, like = FrameRequest(self._plan, index, at, tilt), like if is_tight else None
            coded, first = first or self._coder.code(request, self._previous, like), None
            # However much the later frames seem to need, they can be repeated.
            others = min(self._later_size(index, at), _MOST_FOR_LATER * self._spare)
            return coded, self._size(index, coded) + max(others - (self._spare - limit), 0)

        near = _KEY_CHOICES_WITHIN if self._is_key(index) else KEEP_CHOICES_WITHIN
        landed = land(attempt, lambda_, self._least_lambda, limit, tolerance, keep_within=near)
        if landed is None:
            return self._repeat(COARSEST_LAMBDA)
        self._forecast.learn(index, landed.lambda_, 8 * self._size(index, landed))
        return landed

    def _repeat_to_end(self) -> None:
        """The last picture is shown again, and refined if its own frame left bytes over."""
        for _ in range(_MOST_TOP_UPS):
            assert self._previous
            index, lambda_ = len(self.frames), self._previous.lambda_
            can_gain = self._spare > self._tolerance and lambda_ > self._least_lambda
            if index == len(self._framings) or not (
                can_gain and self._keep(self._land(index, lambda_))
            ):
                break
        while len(self.frames) < len(self._framings):
            self._keep(self._repeat())

    def _repeat(self, lambda_: float | None = None) -> AttemptT:
        previous = self._previous
        lambda_ = lambda_ or (previous.lambda_ if previous else COARSEST_LAMBDA)
        return self._coder.repeat(FrameRequest(self._plan, len(self.frames), lambda_), previous)

    def _keep(self, attempt: AttemptT) -> bool:
        """Charge the next frame. Returns False if repeating the last picture served it better."""
        index, group = len(self.frames), self._plan.group
        error, kept = group.error(index, attempt.result.decoded), True
        if self._previous and not group.frames[index].is_key:
            repeated = group.error(index, self._previous.result.decoded)
            if _is_harmful(error, repeated, group.frames[index].is_repeat):
                attempt, error, kept = self._repeat(attempt.lambda_), repeated, False
        self.frames.append(SettledFrame(attempt.result, self._size(index, attempt), error))
        self._spare -= self.frames[-1].size
        self._previous = attempt
        if self._on_settled:
            self._on_settled(index, attempt.result)
        return kept

    def _allocate(self, index: int, unsettled: float = 0) -> float:
        """The lambda at which the frames from `index` on spend what is left."""
        lambda_ = self._forecast.lambda_for(8 * max(self._spare - unsettled, 1), index)
        return min(max(lambda_, self._least_lambda), COARSEST_LAMBDA)

    def _is_key(self, index: int) -> bool:
        return self._plan.group.frames[index].is_key

    def _most_size(self) -> int:
        """That the next frame may take, by the budget and by the format."""
        pairs = zip(self._framings, self.frames, strict=False)
        earlier = [framing.least_size + frame.size for framing, frame in pairs]
        framing = self._framings[len(earlier)]
        return min(self._spare, framing.most_size(earlier) - framing.least_size)

    def _later_size(self, index: int, lambda_: float) -> float:
        return float(self._forecast.bits(lambda_)[index + 1 :].sum()) / 8

    def _guessed_size(self, attempt: AttemptT) -> float:
        return attempt.early_bits * (1 + self._forecast.calibration.late_share) / 8

    def _size(self, index: int, attempt: AttemptT) -> int:
        """The bytes that a frame takes beyond the least."""
        framing = self._framings[index]
        return framing.size(attempt.result.payload) - framing.least_size


def _is_harmful(error: FrameError, repeated: FrameError, same_source: bool) -> bool:
    """Both errors are against the frame's own source, not the target that it aimed at."""
    if same_source:
        return error.luma > repeated.luma or error.average >= repeated.average
    return error.average > _HARM * repeated.average
