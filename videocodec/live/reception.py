"""Listens on one thread, decodes on another, and gives the caller each frame time's picture."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable
from typing import Self

from videocodec.errors import StreamError
from videocodec.kernels import load_all
from videocodec.live.addresses import Address
from videocodec.live.network import Network, clock_ms
from videocodec.live.playout import Arrival, Habits, Slot
from videocodec.live.receiving_end import ReceivingEnd, Released, Stream
from videocodec.live.tallies import ReceiveSummary, ReceiveTally
from videocodec.runtime.threads import Threads

_LONGEST_DECODING_QUEUE_MS = 500.0  # beyond this, the sender is asked to leave frames out
_LINGER_MS = 60.0  # for the last reports and answers to leave
_LONGEST_NAP_MS = 20.0  # a notice may bring a slot forward

_log = logging.getLogger(__name__)


class Reception:
    """Call `take` until it `has_ended`. `note` is given each frame's record, in order."""

    def __init__(
        self,
        shared_key: bytes,
        address: Address,
        habits: Habits,
        threads: Threads,
        note: Callable[[Arrival], None],
    ) -> None:
        self.has_ended = False
        self._habits, self._note, self._tally = habits, note, ReceiveTally()
        self._threads = threads
        self._released: queue.SimpleQueue[Released | None] = queue.SimpleQueue()
        self._end = ReceivingEnd(shared_key, self._released.put)
        self._network = Network(self._end, address)
        self._decoding = threading.Thread(target=self._decode_all, name="decoder", daemon=True)
        self._decoded = threading.Event()
        self._failure: Exception | None = None
        self._told_of_slowness = False
        assert self._network.address
        self.address = self._network.address

    def __enter__(self) -> Self:
        load_all()  # no sender is answered before
        self._decoding.start()
        self._network.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._network.__exit__()
        self._released.put(None)
        self._decoding.join()
        for stream in self._end.streams:
            self._settle(stream, math.inf)

    @property
    def summary(self) -> ReceiveSummary:
        with self._network.locked():
            return self._tally.summary(self._end)

    def take(self, longest_wait_ms: float) -> Slot | None:
        """The next slot; or None, at the end or after waiting so long in vain."""
        until_ms = clock_ms() + longest_wait_ms
        while not self.has_ended:
            self._decoded.clear()
            if self._failure:
                raise self._failure
            stream = self._oldest_stream()
            with self._network.locked():
                now_ms = clock_ms()
                slot = stream and stream.playout.take(now_ms, self._habits)
                wake_ms = stream.playout.wake_ms if stream else math.inf
            if stream:
                self._settle(stream, now_ms)
            if slot:
                return slot
            if stream and stream.playout.has_ended:
                self._finish()
            elif now_ms >= until_ms:
                break
            else:
                self._decoded.wait(min(min(wake_ms, until_ms) - now_ms, _LONGEST_NAP_MS) / 1000)
        return None

    def _oldest_stream(self) -> Stream | None:
        """A sender that has gone shows its freeze until the next one has begun."""
        while True:
            with self._network.locked():
                streams = self._end.streams
                if len(streams) < 2 or not streams[0].playout.gives_way_to(streams[-1].playout):
                    return streams[0] if streams else None
                gone = streams.popleft()
            self._settle(gone, math.inf)

    def _settle(self, stream: Stream, now_ms: float) -> None:
        with self._network.locked():
            arrivals, timing = list(stream.playout.settled(now_ms)), stream.playout.timing
        for arrival in arrivals:
            assert timing
            self._tally.add(arrival, timing.schedule.frame_ms)
            self._note(arrival)

    def _finish(self) -> None:
        self.has_ended = True
        time.sleep(_LINGER_MS / 1000)

    def _decode_all(self) -> None:
        try:
            for released in iter(self._released.get, None):
                self._decode(released)
                self._decoded.set()
        except Exception as error:
            self._failure = error

    def _decode(self, released: Released) -> None:
        stream, coded, released_ms = released
        try:
            self._check_keeping_up(released_ms + stream.playout.group_ms)
            picture = stream.decoder.decode(coded, self._threads)
        except StreamError:
            with self._network.locked():
                stream.receiver.undecodable = coded.frame
            return
        with self._network.locked():
            stream.receiver.held = stream.decoder.held
            stream.playout.note_picture(coded.frame, picture, clock_ms(), coded.is_starved)

    def _check_keeping_up(self, expected_ms: float) -> None:
        if clock_ms() > expected_ms + _LONGEST_DECODING_QUEUE_MS:
            if not self._told_of_slowness:
                _log.warning("frames are dropped, as decoding is too slow; send smaller pictures")
            self._told_of_slowness = True
            raise StreamError("the decoder has fallen behind")
