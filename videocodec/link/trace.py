"""A link's capacity over time, as the running total of the bytes that it could have carried."""

import copy
import itertools
from array import array
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence

from videocodec.errors import InputError

OPPORTUNITY_BYTES = 1500
BYTES_PER_MS = 1 / 8000  # at one bit a second

_INSTANT_MS, _FOR_EVER_MS = 2**-16, 1e12
_LONE_STEP_MS = 1000.0


class Trace:
    """Joins points of (ms, total bytes) by straight lines, and repeats after the last."""

    def __init__(self, points: Iterable[tuple[float, float]], length_ms: float) -> None:
        self.length_ms = length_ms
        self._times, self._totals = array("d", [0]), array("d", [0])
        for time_ms, total in points:
            self._times.append(time_ms)
            self._totals.append(total)
        self._start_ms = 0.0
        if self._totals[-1] < 1:
            raise InputError("the link has no capacity at any time")

    @classmethod
    def from_rates(cls, steps: Sequence[tuple[float, float]], *, repeat: bool) -> "Trace":
        """Each step is (ms, bits a second) and holds until the next; the first is at 0.

        The last holds for ever, or, to repeat, for as long as the one before it.
        """
        starts = [start_ms for start_ms, _ in steps]
        length_ms = 2 * starts[-1] - starts[-2] if len(steps) > 1 else _LONE_STEP_MS
        ends = [*starts[1:], length_ms if repeat else length_ms + _FOR_EVER_MS]
        sizes = (
            (end_ms - start_ms) * rate * BYTES_PER_MS
            for (start_ms, rate), end_ms in zip(steps, ends, strict=True)
        )
        return cls(zip(ends, itertools.accumulate(sizes), strict=True), length_ms)

    @classmethod
    def from_opportunities(cls, times_ms: Sequence[float]) -> "Trace":
        """As in Mahimahi: 1,500 bytes may leave at each of the ascending times."""
        if not times_ms[-1]:
            raise InputError("the trace ends at 0 ms, so it cannot repeat")
        points, total = [], 0
        for time_ms, count in Counter(times_ms).items():
            points += [(time_ms, total), (time_ms, total + count * OPPORTUNITY_BYTES)]
            total += count * OPPORTUNITY_BYTES
        return cls(points, times_ms[-1])

    def starting_at(self, start_ms: float) -> "Trace":
        later = copy.copy(self)
        later._start_ms += start_ms
        return later

    def bytes_before(self, time_ms: float) -> float:
        """The running total. Only its differences mean anything."""
        return _look_up(self._start_ms + time_ms, self._times, self._totals)

    def time_of(self, total: float) -> float:
        """When the running total first reaches `total`."""
        return _look_up(total, self._totals, self._times) - self._start_ms

    def bytes_between(self, start_ms: float, end_ms: float) -> float:
        return self.bytes_before(end_ms) - self.bytes_before(start_ms)

    def mean_rate(self, duration_ms: float | None = None) -> float:
        """In bits a second, over the first `duration_ms`, or else over the trace's length."""
        start_ms = 0 if duration_ms else _INSTANT_MS  # a trace's last opportunities are at its end
        duration_ms = duration_ms or self.length_ms
        return self.bytes_between(start_ms, start_ms + duration_ms) / duration_ms / BYTES_PER_MS


def _look_up(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """The lowest y at x of the repeating line."""
    if x <= 0:
        return 0.0
    laps, x = divmod(x, xs[-1])
    if not x:
        laps, x = laps - 1, xs[-1]
    after = bisect_left(xs, x)
    share = (x - xs[after - 1]) / (xs[after] - xs[after - 1])
    return laps * ys[-1] + ys[after - 1] + share * (ys[after] - ys[after - 1])
