"""Controllers choose each group's rate on the link, in bits a second with packet headers."""

import math
from collections.abc import Callable

from videocodec.link.channel import Bottleneck
from videocodec.link.feedback import SenderState
from videocodec.link.trace import BYTES_PER_MS
from videocodec.link.wire import LARGEST_DATAGRAM, SIMULATED

Controller = Callable[[SenderState], float]

CONTROLS = ("fixed", "adaptive", "oracle")

_ORACLE_HORIZON_MS, _ORACLE_MOST_GROUPS = 2000.0, 120
_ORACLE_REACH = 1.5  # groups' worth of capacity that one group may claim
_PACING_STEPS = 16


def fixed(rate: float) -> Controller:
    return lambda _: rate


class Oracle:
    """A yardstick that no real sender can be: it reads the trace ahead, and sees the link's queue.

    It gives a group the most that arrives in time, and leaves later groups `lowest_rate`.
    It does not foresee random loss, or other flows: beside those it takes the fair share.
    """

    def __init__(self, bottleneck: Bottleneck, delay_ms: float, lowest_rate: float) -> None:
        self._bottleneck, self._delay_ms, self._lowest_rate = bottleneck, delay_ms, lowest_rate

    def __call__(self, state: SenderState) -> float:
        room, now_ms, group_ms = self._bottleneck.trace.bytes_between, state.now_ms, state.group_ms
        due_ms = state.deadline_ms - self._delay_ms
        in_time = min(
            room(now_ms, due_ms + later * group_ms) - later * group_bytes(self._lowest_rate, state)
            for later in range(min(math.ceil(_ORACLE_HORIZON_MS / group_ms), _ORACLE_MOST_GROUPS))
        )
        fair = room(now_ms, now_ms + _ORACLE_REACH * group_ms) + LARGEST_DATAGRAM
        probe = SIMULATED.header_bytes  # the sender may put one before the group
        size = min(in_time, fair) - self._bottleneck.queued_bytes(now_ms) - state.backlog - probe
        # Pacing may hold the end of the group back until some of that capacity has gone by.
        pacing_ms = min(group_ms, due_ms - now_ms)
        paced = min(
            room(now_ms + step / _PACING_STEPS * pacing_ms, due_ms) / (1 - step / _PACING_STEPS)
            for step in range(_PACING_STEPS)
        )
        size = min(size, max(paced, LARGEST_DATAGRAM))
        return with_room_for_key(max(size / group_ms / BYTES_PER_MS, state.fair_rate), state)


def group_bytes(rate: float, state: SenderState) -> float:
    return rate * state.group_ms * BYTES_PER_MS


def with_room_for_key(rate: float, state: SenderState) -> float:
    """A key frame without bytes is a grey screen, which is worse than a late picture."""
    return max(rate, LARGEST_DATAGRAM / state.group_ms / BYTES_PER_MS) if state.key else rate
