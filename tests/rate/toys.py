"""A plan and a frame coder of a few lines each, for driving the controller."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from videocodec.rate.frame_coder import FrameResult
from videocodec.rate.source import FrameError


class ToyGroup:
    """A toy's decoded picture is just its error."""

    counts = np.ones(1)

    def __init__(self, length, repeats=()):
        self.frames = [
            SimpleNamespace(is_key=index == 0, is_repeat=index in repeats)
            for index in range(length)
        ]

    def error(self, index, decoded):
        shown, error = decoded
        same = all(frame.is_repeat for frame in self.frames[shown + 1 : index + 1])
        return FrameError(error, error) if same else FrameError(1e4, 1e4)

    def coding_error(self, index, decoded):
        return None


class ToyPlan:
    """Frame i is modelled as `complexities[i] / sqrt(lambda)` bits."""

    exact_lambda = 0.01

    def __init__(self, complexities, repeats=(), lambda_=30.0):
        self._complexities, self.lambda_ = np.array(complexities, float), lambda_
        self.group = ToyGroup(len(complexities), repeats)

    def bits(self, lambda_):
        return self._complexities / lambda_**0.5

    def lambda_for(self, bits, gains):
        return float(self._complexities @ gains / bits) ** 2


@dataclass(frozen=True, eq=False)
class ToyAttempt:
    index: int
    lambda_: float
    size: int
    previous: "ToyAttempt | None"
    decoded: tuple  # the frame that it shows, and its error

    @property
    def early_bits(self):
        return 8 * self.size

    @property
    def result(self):
        return FrameResult(bytes(self.size), self.lambda_, None, 0, self.decoded, None)


class ToyCoder:
    """Frame i really takes `least + complexities[i] / sqrt(lambda)` bits."""

    unused_share = 0.001

    def __init__(self, complexities, least=0):
        self._complexities, self._least, self.calls = complexities, least, 0

    def code(self, request, previous, like=None):
        self.calls += 1
        bits = self._least + self._complexities[request.index] / request.lambda_**0.5
        return ToyAttempt(
            request.index,
            request.lambda_,
            int(bits / 8),
            previous,
            (request.index, request.lambda_ / 4),
        )

    def repeat(self, request, previous):
        decoded = previous.decoded if previous else (0, 1e4)
        return ToyAttempt(request.index, request.lambda_, 0, previous, decoded)


class ToyFraming:
    least_size = 5

    def __init__(self, most=10**15):
        self._most = most

    def most_size(self, earlier):
        return self._most

    def size(self, payload):
        return 5 + len(payload)
