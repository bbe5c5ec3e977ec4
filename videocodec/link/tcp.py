"""A download that shares the simulated link: TCP with CUBIC's window (RFC 9438).

Its acknowledgements are never lost, and tell at once which segments were. Segments carry nothing,
so a lost one is not told from the next that is sent.
"""

import math
from collections import deque
from typing import NamedTuple

from videocodec.link.channel import Bottleneck, Losses
from videocodec.link.traffic import Traffic
from videocodec.link.wire import LARGEST_DATAGRAM

_FIRST_WINDOW, _LEAST_WINDOW, _MOST_WINDOW = 10, 2, 4096  # in segments
_BACK_OFF, _CUBIC_SCALE = 0.7, 0.4  # the RFC's beta and C
_RENO_GROWTH = 3 * (1 - _BACK_OFF) / (1 + _BACK_OFF)  # segments in a round trip
_LEAST_TIMEOUT_MS = 200.0


class _Segment(NamedTuple):
    sent_ms: float
    acknowledged_ms: float  # infinite if it is lost


class TcpFlow:
    """Sends all that its window allows during `span_ms`. Call `advance` at `wake_ms`."""

    def __init__(
        self,
        span_ms: tuple[float, float],
        bottleneck: Bottleneck,
        delay_ms: float,
        losses: Losses,
        traffic: Traffic,
    ) -> None:
        self.wake_ms, self._end_ms = span_ms
        self.traffic = traffic
        self._bottleneck, self._delay_ms, self._losses = bottleneck, delay_ms, losses
        self._in_flight: deque[_Segment] = deque()
        self._window = self._reno_window = float(_FIRST_WINDOW)
        self._peak = 0.0  # the window at the last loss; none in slow start
        self._backed_off_ms = -math.inf
        self._round_trip_ms = 2 * delay_ms

    def advance(self, now_ms: float) -> None:
        # A loss shows in the next acknowledgement, or else in a timeout.
        while self._in_flight and self._news_ms() <= now_ms:
            sent_ms, acknowledged_ms = self._in_flight.popleft()
            if acknowledged_ms <= now_ms:
                self._round_trip_ms = now_ms - sent_ms
            if sent_ms < self._backed_off_ms:
                continue
            if acknowledged_ms <= now_ms:
                self._grow(now_ms)
            else:
                self._back_off(now_ms)
        while len(self._in_flight) + 1 <= self._window and now_ms < self._end_ms:
            self._send(now_ms)
        self.wake_ms = self._news_ms() if self._in_flight else math.inf

    def _news_ms(self) -> float:
        """When the fate of the oldest segment is known."""
        answers = (each.acknowledged_ms for each in self._in_flight)
        timeout_ms = self._in_flight[0].sent_ms + 2 * self._round_trip_ms + _LEAST_TIMEOUT_MS
        return next(filter(math.isfinite, answers), timeout_ms)

    def _send(self, now_ms: float) -> None:
        leaves_ms = self._bottleneck.admit(LARGEST_DATAGRAM, now_ms)
        if leaves_ms is None or self._losses.strikes():
            leaves_ms = None
        self.traffic.count(LARGEST_DATAGRAM, now_ms, leaves_ms)
        answer_ms = math.inf if leaves_ms is None else leaves_ms + 2 * self._delay_ms
        self._in_flight.append(_Segment(now_ms, answer_ms))

    def _grow(self, now_ms: float) -> None:
        target = 2 * self._window
        if self._peak:
            seconds = (now_ms + self._round_trip_ms - self._backed_off_ms) / 1000
            back_at_peak = math.cbrt(self._peak * (1 - _BACK_OFF) / _CUBIC_SCALE)
            cubic = self._peak + _CUBIC_SCALE * (seconds - back_at_peak) ** 3
            self._reno_window += _RENO_GROWTH / self._window
            target = min(max(cubic, self._reno_window, self._window), 1.5 * self._window)
        self._window = min(self._window + target / self._window - 1, _MOST_WINDOW)

    def _back_off(self, now_ms: float) -> None:
        self._peak, self._backed_off_ms = self._window, now_ms
        self._window = self._reno_window = max(_BACK_OFF * self._window, _LEAST_WINDOW)
