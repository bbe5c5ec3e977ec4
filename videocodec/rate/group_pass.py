"""One pass over a group, in coding order. For each frame: choose, code, update."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple

import numpy as np

from videocodec.picture import Frame
from videocodec.rate.forecast import Forecast
from videocodec.rate.frame_coder import AttemptT, FrameCoder, FrameRequest, FrameResult, Overhead
from videocodec.rate.landing import COARSEST_LAMBDA, Sized, land
from videocodec.rate.source import FrameError, SourceFrame, frames_to_code

# These were tuned on the training clips; docs/reference/measurements.md has each rule's worth.
_LATER_SHARE = 0.2  # a frame is coded again if the later ones would have to change by this share,
_OWN_SHARE = 0.012  # ... and its own size by this share of the budget
_PASSED_ON_SHARE = 0.04  # of the bytes that are left, what it may then leave to the later ones
# The last frame keeps the choices of a try that is this near its aim. A key frame's choices last.
_KEEP_WITHIN, _KEY_KEEP_WITHIN = 0.3, 0.05
_MOST_TOP_UPS = 2  # repeats at a group's end that may refine their picture with what is left
# What is kept for a later abrupt frame, whose fallback is a wrong picture. The return of an older
# one is forecast as free, but its steps and vectors take some bytes at any lambda.
_ABRUPT_BYTES = 48
# A refinement takes so many times its forecast, and this share of the budget.
_REFINEMENT_RISE, _REFINEMENT_SHARE = 4.0, 0.02
_HARM = 1.07  # a new picture's error, over that of its fallback, that is not accepted


class CodedFrame(NamedTuple):
    result: FrameResult
    size: int  # what it adds to the least that the group can take
    error: FrameError


@dataclass(frozen=True)
class PassState(Generic[AttemptT]):
    """A group whose first frames are coded."""

    forecast: Forecast
    spare: int  # the bytes that are left, beyond the least that the other frames can take
    last: AttemptT | None
    pictures: Mapping[int, Frame]  # decoded, by frame number: the newest, and any fallback to come
    frames: tuple[CodedFrame, ...] = ()
    is_held: bool = False  # lambda falls no further before the last frame; see `_is_refinement`

    @property
    def index(self) -> int:
        return len(self.frames)

    @property
    def source(self) -> SourceFrame:
        """The next frame."""
        return self.forecast.plan.group.frames[self.index]

    @property
    def lengths(self) -> list[int]:
        return [len(frame.result.payload) for frame in self.frames]

    @property
    def finest_lambda(self) -> float:
        return min((frame.result.lambda_ for frame in self.frames), default=0.0)

    def request(self, lambda_: float, tilt: float = 0.0) -> FrameRequest:
        return FrameRequest(self.forecast.plan, self.index, lambda_, tilt)

    def measured(self) -> Forecast:
        """Once all are coded: the model's curve through each frame's real size."""
        plan = self.forecast.plan
        modelled = [plan.bits(each.result.lambda_)[at] / 8 for at, each in enumerate(self.frames)]
        # A starved frame says little of its gain, so each counts as at least one byte.
        sizes = np.array([max(frame.size, 1) for frame in self.frames])
        gains = frames_to_code(plan.group.frames) * sizes / np.maximum(modelled, 1)
        return self.forecast._replace(gains=gains, is_measured=True)


@dataclass(frozen=True)
class GroupPass(Generic[AttemptT]):
    coder: FrameCoder[AttemptT]
    overhead: Overhead
    budget: int
    tolerance: float  # the bytes that may stay unused
    least_lambda: float
    keeps_pictures: bool = True  # in each frame's result

    def run(
        self, state: PassState[AttemptT], on_frame: Callable[[CodedFrame], object] | None = None
    ) -> PassState[AttemptT]:
        """Code all the frames. `on_frame` is given each as soon as it is final."""
        to_code = frames_to_code(state.forecast.plan.group.frames)
        last = int(to_code.nonzero()[0][-1])
        begun: AttemptT | None = None
        for index in range(len(to_code)):
            attempt, begun, after = begun, None, None
            if to_code[index] and index < last:
                attempt = attempt or self.coder.code(state.request(self._choose(state)), state.last)
                # The next frame starts while other threads finish this one, which mostly stands.
                if to_code[index + 1] and index + 1 < last:
                    begun = self.coder.code(self._request_after(state, attempt), attempt)
                after = self._update(state, attempt)
                if not self._is_near_enough(state, after):
                    state = replace(state, forecast=after.forecast, is_held=after.is_held)
                    after, begun = self._land(state, attempt.lambda_, attempt), None
                elif after.is_held != state.is_held:
                    begun = None
            elif index == last:
                after = self._land(state, self._choose(replace(state, is_held=False)))
            elif last < index <= last + _MOST_TOP_UPS and self._can_top_up(state):
                after = self._land(state, state.frames[-1].result.lambda_)
            if after is None or _is_harmful(state, after):
                after, begun = self._fall_back(state, after), None
            state = after
            if on_frame:
                on_frame(state.frames[-1])
        return state

    def _choose(self, state: PassState[AttemptT]) -> float:
        """The lambda at which the frames that are left spend the bytes that are left."""
        return self._allowed(state, state.forecast.lambda_for(state.spare, state.index))

    def _request_after(self, state: PassState[AttemptT], unfinished: AttemptT) -> FrameRequest:
        """The same choice for one frame further on, from a guess at the size of the next."""
        forecast, index, lambda_ = state.forecast, state.index, unfinished.lambda_
        if unfinished.early_bits is None:
            size = forecast.own_size(lambda_, index)
        else:
            size = unfinished.early_bits * (1 + forecast.calibration.late_share) / 8
            forecast = forecast.after(index, lambda_, size)
        lambda_ = self._allowed(state, forecast.lambda_for(state.spare - size, index + 1))
        return FrameRequest(forecast.plan, index + 1, lambda_)

    def _allowed(self, state: PassState[AttemptT], lambda_: float) -> float:
        return min(max(lambda_, self._least_lambda(state)), COARSEST_LAMBDA)

    def _least_lambda(self, state: PassState[AttemptT]) -> float:
        return state.finest_lambda if state.is_held else self.least_lambda

    def _is_refinement(self, state: PassState[AttemptT], lambda_: float, size: int) -> bool:
        """Whether the next frame has spent its bytes on what the frames before it left uncoded.

        On a still picture, any fall of lambda does that all at once, and the model knows nothing
        of it. The forecast must not learn from it, nor lower lambda to spend every new surplus.
        """
        if size < _REFINEMENT_SHARE * self.budget or lambda_ >= state.finest_lambda:
            return False
        return size > _REFINEMENT_RISE * state.forecast.own_size(lambda_, state.index)

    def _is_near_enough(self, state: PassState[AttemptT], after: PassState[AttemptT]) -> bool:
        """Whether the later frames can make up for what this one took, at little cost."""
        size, lambda_ = after.frames[-1].size, after.frames[-1].result.lambda_
        later = after.forecast.size(lambda_, after.index)
        miss = later - after.spare
        if size > self._most_size(state):
            return False
        if miss < 0 and lambda_ <= self._least_lambda(state):
            return True
        own_miss = abs(miss) * size / (size + later + 1)
        is_slight = own_miss <= _OWN_SHARE * self.budget and miss <= later / 2
        return abs(miss) <= _LATER_SHARE * later or is_slight

    def _land(
        self, state: PassState[AttemptT], lambda_: float, first: AttemptT | None = None
    ) -> PassState[AttemptT] | None:
        """Code the next frame so that it, and the forecast for the later ones, just fit."""
        limit = self._most_size(state)
        later = min(state.forecast.size(lambda_, state.index + 1), state.spare)
        # What is negligible to the group may be all that this frame has.
        tolerance = max(_LATER_SHARE / 2 * later, min(self.tolerance, limit / 4))
        if later:
            tolerance = max(tolerance, _PASSED_ON_SHARE * limit)

        def sized(attempt: AttemptT) -> Sized[AttemptT]:
            others = state.forecast.size(attempt.lambda_, state.index + 1) - (state.spare - limit)
            return Sized(attempt, self._size(state, attempt) + max(others, 0))

        def code(lambda_: float, like: AttemptT | None, tilt: float) -> Sized[AttemptT]:
            return sized(self.coder.code(state.request(lambda_, tilt), state.last, like))

        keep_within = _KEY_KEEP_WITHIN if state.source.is_key else _KEEP_WITHIN
        keep_within *= not later
        made = sized(first) if first else None
        landed = land(code, lambda_, self.least_lambda, limit, tolerance, keep_within, made)
        return self._update(state, landed) if landed else None

    def _can_top_up(self, state: PassState[AttemptT]) -> bool:
        can_be_finer = state.frames[-1].result.lambda_ > 1.001 * self.least_lambda  # past rounding
        return state.spare > self.tolerance and can_be_finer

    def _fall_back(
        self, state: PassState[AttemptT], refused: PassState[AttemptT] | None
    ) -> PassState[AttemptT]:
        """Show the next frame's fallback picture. That teaches the forecast nothing."""
        model = refused.last if refused else state.last if state.source.is_repeat else None
        request = state.request(model.lambda_ if model else COARSEST_LAMBDA)
        after = self._update(state, self.coder.repeat(request, state.last))
        return replace(after, forecast=(refused or state).forecast)

    def _update(self, state: PassState[AttemptT], attempt: AttemptT) -> PassState[AttemptT]:
        result, size = attempt.result, self._size(state, attempt)
        forecast, refines = state.forecast, self._is_refinement(state, attempt.lambda_, size)
        if not refines:
            forecast = forecast.after(state.index, attempt.lambda_, size)
        if attempt.early_bits:
            forecast = forecast.after_payload(attempt.early_bits, result.payload)
        assert result.decoded
        error = forecast.plan.group.error(state.index, result.decoded)
        pictures = {**state.pictures, state.source.number: result.decoded}
        later = forecast.plan.group.frames[state.index + 1 :]
        needed = {max(pictures)}.union(each.references[0] for each in later if each.references)
        kept = result if self.keeps_pictures else result._replace(decoded=None)
        return PassState(
            forecast=forecast,
            spare=state.spare - size,
            last=attempt,
            pictures={number: each for number, each in pictures.items() if number in needed},
            frames=(*state.frames, CodedFrame(kept, size, error)),
            is_held=state.is_held or refines,
        )

    def _size(self, state: PassState[AttemptT], attempt: AttemptT) -> int:
        return self.overhead.added_size([*state.lengths, len(attempt.result.payload)])

    def _most_size(self, state: PassState[AttemptT]) -> int:
        later = state.forecast.plan.group.frames[state.index + 1 :]
        kept = min(_ABRUPT_BYTES * sum(each.is_abrupt for each in later), state.spare // 2)
        return min(state.spare - kept, self.overhead.most_added_size(state.lengths))


def _is_harmful(state: PassState[AttemptT], after: PassState[AttemptT]) -> bool:
    """Whether a frame's fallback picture is nearer to its source than its new picture is."""
    if state.source.is_key:
        return False
    error, fallback = after.frames[-1].error, state.pictures[state.source.references[0]]
    other = state.forecast.plan.group.error(state.index, fallback)
    if state.source.is_repeat:
        return error.planes[0] > other.planes[0] or error.average >= other.average
    return error.average > _HARM * other.average
