"""A plan and a frame coder of a few lines each, for driving the controller."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from videocodec.rate.frame_coder import FrameResult


class ToyPlan:
    """Frame i is modelled as `complexities[i] / sqrt(lambda)` bits."""

    exact_lambda, side_bits = 0.01, 8.0

    def __init__(self, complexities):
        self._complexities = np.array(complexities, float)
        frames = [SimpleNamespace(is_key=index == 0) for index in range(len(complexities))]
        self.group = SimpleNamespace(frames=frames)

    def bits(self, lambda_):
        return self._complexities / lambda_**0.5

    def lambda_for(self, bits, gains):
        return float(self._complexities @ gains / max(bits, 1e-9)) ** 2


@dataclass(frozen=True, eq=False)
class ToyAttempt:
    index: int
    lambda_: float
    size: int
    previous: "ToyAttempt | None"

    @property
    def early_bits(self):
        return 8 * self.size

    @property
    def result(self):
        return FrameResult(bytes(self.size), self.lambda_, None, 0, None, None)


class ToyCoder:
    """Frame i really takes `least + complexities[i] / sqrt(lambda)` bits."""

    unused_share = 0.001

    def __init__(self, complexities, least=0):
        self._complexities, self._least, self.calls = complexities, least, 0

    def code(self, request, previous, like=None):
        self.calls += 1
        bits = self._least + self._complexities[request.index] / request.lambda_**0.5
        return ToyAttempt(request.index, request.lambda_, int(bits / 8), previous)

    def repeat(self, request, previous):
        return ToyAttempt(request.index, request.lambda_, 0, previous)


class ToyFraming:
    least_size = 5

    def size(self, payload):
        return 5 + len(payload)
