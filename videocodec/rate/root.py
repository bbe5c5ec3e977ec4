"""The root finder of every search for a size or a quality."""

from typing import NamedTuple

# Until it has a bracket, a stride is at most so many times as bold as the last. It overshoots a
# little, or a convex curve would be approached from one side for ever.
_MOST_GROWTH, _OVERSHOOT = 3.0, 1.05
_INNER_SHARE = 0.03  # a new try lies at least this far inside the bracket


class Try(NamedTuple):
    position: float
    miss: float


class Bracket(NamedTuple):
    over: Try  # its miss is positive
    under: Try

    @property
    def width(self) -> float:
        return self.under.position - self.over.position

    @property
    def fall(self) -> float:
        return self.over.miss - self.under.miss


class RootFinder:
    """Seeks the zero of a function that falls, though perhaps in steps. The caller evaluates it.

    It follows secants to a try on each side of zero. Then it closes in by false position, or by
    halving where that stalls. `slope` is about how steeply the function falls.
    """

    def __init__(self, slope: float, low: float, high: float) -> None:
        self._usual_slope = self._slope = slope
        self._low, self._high = low, high
        self._last: Try | None = None
        self._nearest: dict[bool, Try] = {}  # by whether it is over

    @property
    def bracket(self) -> Bracket | None:
        nearest = self._nearest
        return Bracket(nearest[True], nearest[False]) if len(nearest) == 2 else None

    def within_range(self, position: float) -> float:
        return min(max(position, self._low), self._high)

    def forget_bracket(self) -> None:
        """For when the function has changed a little."""
        self._nearest = {}

    def after(self, position: float, miss: float) -> float | None:
        """Where to try next; None if the zero lies past this end of the range."""
        if position == (self._high if miss > 0 else self._low):
            return None
        last, replaced = self._last, self._nearest.get(miss > 0)
        self._last = self._nearest[miss > 0] = Try(position, miss)
        if bracket := self.bracket:
            has_stalled = replaced and abs(miss) > abs(replaced.miss) / 2
            share = 0.5 if has_stalled else bracket.over.miss / bracket.fall
            share = min(max(share, _INNER_SHARE), 1 - _INNER_SHARE)
            return bracket.over.position + share * bracket.width
        if last and last.position != position:
            secant = (last.miss - miss) / (position - last.position) / _OVERSHOOT
            self._slope = min(max(secant, self._slope / _MOST_GROWTH), 2 * self._usual_slope)
        return self.within_range(position + miss / self._slope)
