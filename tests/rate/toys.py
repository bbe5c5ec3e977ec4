"""A plan and a frame coder of a few lines each, for driving rate control."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from videocodec.rate.frame_coder import FrameResult
from videocodec.rate.source import FrameError

REGIONS = 1000


class ToyGroup:
    """Frame i is modelled as `complexities[i] / sqrt(lambda)` bits. `order` is the coding order.

    A decoded picture is just the number of the frame that it shows, and its error.
    """

    counts = np.ones(1)

    def __init__(self, complexities, repeats=(), order=None):
        self.complexities, self._repeats = np.array(complexities, float), set(repeats)
        order = list(order or range(len(complexities)))
        self.frames = []
        for index, number in enumerate(order):
            before = sorted(each for each in order[:index] if each < number)[-1:]
            after = sorted(each for each in order[:index] if each > number)[:1]
            references = (*before, *after)
            frame = SimpleNamespace(number=number, references=references, is_key=not references)
            frame.type, frame.is_repeat = "IPB"[len(references)], number in repeats
            frame.is_abrupt = False
            self.frames.append(frame)

    def error(self, index, decoded):
        shown, error = decoded
        same = self._repeats >= set(range(shown + 1, self.frames[index].number + 1))
        return FrameError((error,), error) if same else FrameError((1e4,), 1e4)

    def coding_error(self, index, decoded):
        return None


class ToyPlan:
    exact_lambda, usual_gains = 0.01, dict.fromkeys("IPB", 1.0)

    def __init__(self, group, outlook, threads):
        self.group, self.lambda_ = group, outlook.least_lambda or 30.0

    def bits(self, lambda_):
        return self.group.complexities / lambda_**0.5

    def lambda_for(self, bits, gains):
        return float(self.group.complexities @ gains / bits) ** 2


@dataclass(frozen=True, eq=False)
class ToyAttempt:
    number: int
    lambda_: float
    size: int
    previous: "ToyAttempt | None"
    pictures: dict  # all that are decoded, by number
    chosen_at: float | None = None  # the lambda of its choices

    @property
    def early_bits(self):
        return 8 * self.size

    @property
    def result(self):
        decoded = self.pictures[self.number]
        return FrameResult(bytes(self.size), self.lambda_, None, 0, decoded, None)


class ToyCoder:
    """Frame i really takes `least + complexities[i] / sqrt(lambda)` bits.

    Fresh choices change that by up to `raggedness` of it. Regions past a `cliff` of lambda take
    half as much.
    """

    def __init__(self, complexities, least=0, raggedness=0.0, cliff=np.inf):
        self._complexities, self._least = complexities, least
        self._raggedness, self._cliff = raggedness, cliff
        self.calls = 0

    def code(self, request, previous, like=None):
        self.calls += 1
        number, pictures = request.source.number, previous.pictures if previous else {}
        assert pictures.keys() >= set(request.source.references)
        assert like is None or (like.number, like.previous) == (number, previous)
        chosen_at = like.chosen_at if like else request.lambda_
        lambdas = request.lambda_ * request.tilt_factors((REGIONS,))
        bits = self._complexities[request.index] / request.lambda_**0.5
        bits *= np.where(lambdas > self._cliff, 0.5, 1).mean()
        bits *= 1 + self._raggedness * np.sin(1e9 * chosen_at)
        # So that a bit saves an error in proportion to lambda.
        error = self._complexities[request.index] * request.lambda_**0.5 / 1e5
        pictures = pictures | {number: (number, error)}
        size = min(int((self._least + bits) / 8), 10**7)
        return ToyAttempt(number, request.lambda_, size, previous, pictures, chosen_at)

    def repeat(self, request, previous):
        source, pictures = request.source, previous.pictures if previous else {}
        fallback = pictures[source.references[0]] if source.references else (0, 1e4)
        pictures = pictures | {source.number: fallback}
        return ToyAttempt(source.number, request.lambda_, 0, previous, pictures)


class ToyOverhead:
    FRAME_BYTES = 5

    def __init__(self, frames, most=10**15):
        self.least_size, self._most = self.FRAME_BYTES * frames, most

    def added_size(self, lengths):
        return lengths[-1]

    def most_added_size(self, lengths):
        return self._most - self.FRAME_BYTES
