"""Codes a source as it plays, and hands each frame to the network as soon as it is settled."""

import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence

from videocodec.errors import InputError
from videocodec.link.controllers import Controller
from videocodec.link.steering import Steering
from videocodec.link.wire import CodedFrame
from videocodec.live.addresses import Place
from videocodec.live.capture import Capture
from videocodec.live.effort import Governor
from videocodec.live.intake import Captured
from videocodec.live.messages import Stage
from videocodec.live.network import Network, clock_ms
from videocodec.live.sending_end import Audience, SendingEnd
from videocodec.live.tallies import Departure
from videocodec.pipeline.packet import Packet
from videocodec.pipeline.steerable import SteerableEncoder
from videocodec.quality.psnr import mean_squared_error

_TICK_MS = 100.0  # the longest that the caller is kept waiting for news
_POLL_SECONDS = 0.005
_CATCH_UP_SHARE = 0.35  # of the latency to spare, that a group may wait for the coder
_FAREWELL_MS = 1000.0
_LOOK_UP_INTERVAL_MS = 5000.0

_log = logging.getLogger(__name__)


class Transmitter:
    """`run` yields what became of each frame, and an empty list while there is nothing to tell."""

    def __init__(
        self,
        encoder: SteerableEncoder,
        governor: Governor,
        new_controller: Callable[[Audience], Controller],
        end: SendingEnd,
        network: Network,
        place: Place,
    ) -> None:
        self._encoder, self._governor, self._new_controller = encoder, governor, new_controller
        self._end, self._network, self._place = end, network, place
        self._ceiling = encoder.bitrate
        self._audience: Audience | None = None
        self._steering: Steering | None = None
        self._next_frame = 0
        self._looked_up_ms = clock_ms()
        self._told: set[str] = set()

    def run(self, capture: Capture) -> Generator[list[Departure], None, None]:
        """The source starts once a receiver answers. However it stops, the receiver is told."""
        while not (self._has_audience() or capture.is_finished()):
            self._look_up_if_lost()
            time.sleep(_POLL_SECONDS)
            yield []
        try:
            yield from self._play(capture)
        finally:
            self._take_leave()

    def _has_audience(self) -> bool:
        with self._network.locked():
            return bool(self._end.audience and self._end.audience.is_ready)

    def _play(self, capture: Capture) -> Generator[list[Departure], None, None]:
        waiting: deque[Captured] = deque()
        length = self._encoder.group
        while len(waiting) >= length or not capture.is_finished():
            waiting += capture.take(0 if len(waiting) >= length else _TICK_MS)
            self._end.origin_ms = capture.origin_ms
            self._look_up_if_lost()
            departures = self._skip_stale(waiting)
            if len(waiting) >= length:
                departures += self._send([waiting.popleft() for _ in range(length)])
            yield departures
        if waiting:
            yield self._send(list(waiting))

    def _skip_stale(self, waiting: deque[Captured]) -> list[Departure]:
        """A coder that has fallen behind leaves out frames, as long as a newer group is there."""
        schedule, skipped = self._end.schedule, []
        patience_ms = _CATCH_UP_SHARE * max(schedule.latency_ms - 2 * schedule.group_ms, 0)
        while len(waiting) > schedule.group:
            if clock_ms() < schedule.captured_ms(waiting[schedule.group - 1].frame) + patience_ms:
                break
            skipped.append(self._departure(waiting.popleft().frame, "slow"))
            self._tell("frames are skipped, as coding is too slow; try --scale or --max-fps")
        return skipped

    def _send(self, group: Sequence[Captured]) -> list[Departure]:
        frames, began_ms = [each.frame for each in group], clock_ms()
        self._next_frame = frames[-1] + 1
        with self._network.locked():
            audience, steering = self._steer(frames[0])
            order = steering.order(frames, began_ms, self._governor.coding_ms)
        if order is None:
            return [self._departure(frame, "outage") for frame in frames]
        departures = []

        def deliver(coded: CodedFrame, packet: Packet) -> None:
            with self._network.locked():
                audience.sender.put([coded], order.pace)
            self._network.wake()
            departures.append(self._departure_of(coded, packet, order.bitrate))

        self._encoder.set_effort(*self._governor.level)
        steering.code(order, [each.picture for each in group], deliver)
        self._governor.update(clock_ms() - began_ms)
        if self._governor.is_hurried:
            self._tell("the encoder does less work than its preset, to keep up")
        return departures

    def _steer(self, frame: int) -> tuple[Audience, Steering]:
        """A new receiver holds no picture, and may be on another path."""
        audience = self._end.audience
        assert audience
        if self._steering is None or audience is not self._audience:
            controller = self._new_controller(audience)
            self._steering = Steering(self._encoder, controller, audience.sender, self._ceiling)
            self._audience, audience.first = audience, frame
            self._check_latency(audience)
        return audience, self._steering

    def _check_latency(self, audience: Audience) -> None:
        schedule = self._end.schedule
        one_way_ms = audience.clock.round_trip_ms / 2 if audience.is_ready else 0.0
        schedule.warn_if_too_short(one_way_ms)

    def _departure(self, frame: int, outcome: str) -> Departure:
        return Departure(frame, frame * self._end.schedule.frame_ms, outcome)

    def _departure_of(self, coded: CodedFrame, packet: Packet, bitrate: int) -> Departure:
        return self._departure(coded.frame, packet.type)._replace(
            follows=None if coded.is_key else coded.follows,
            size=len(coded.data),
            bitrate=bitrate,
            coded_ms=clock_ms() - self._end.origin_ms,
            error=mean_squared_error(packet.source.planes[0], packet.decoded.planes[0]),
            is_starved=coded.is_starved,
        )

    def _take_leave(self) -> None:
        """Stay until the receiver has all that it can use, and knows that it is all."""
        with self._network.locked():
            self._end.end = self._next_frame
            due_ms = self._end.playout.deadline_ms(self._next_frame - 1)
        self._network.wake()
        until_ms = max(due_ms, clock_ms()) + _FAREWELL_MS
        while clock_ms() < until_ms:
            with self._network.locked():
                audience = self._end.audience
                if audience is None:
                    return
                has_all = audience.sender.first_wanted >= self._next_frame or clock_ms() > due_ms
                if has_all and audience.answered == Stage.ENDED:
                    return
            time.sleep(_POLL_SECONDS)
        _log.warning("the receiver has not confirmed the end")

    def _look_up_if_lost(self) -> None:
        """A name may stand for a new address. Asking may hang for as long as the link is down."""

        def look_up() -> None:
            with contextlib.suppress(InputError):
                self._end.addresses = self._place.resolve()

        if self._end.is_connected:
            self._looked_up_ms = clock_ms()
        elif clock_ms() > self._looked_up_ms + _LOOK_UP_INTERVAL_MS:
            self._looked_up_ms = clock_ms()
            threading.Thread(target=look_up, name="look-up", daemon=True).start()

    def _tell(self, notice: str) -> None:
        if notice not in self._told:
            self._told.add(notice)
            _log.warning("%s", notice)
