"""The logs and totals of both ends. They take no more memory after a week than after a minute."""

import itertools
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from videocodec.live.playout import Arrival
from videocodec.live.receiving_end import ReceivingEnd
from videocodec.live.sending_end import SendingEnd
from videocodec.quality.psnr import psnr

SENDER_HEADING = b"frame,captured_ms,type,follows,bytes,bitrate,coded_ms,psnr_y\n"
RECEIVER_HEADING = b"frame,captured_ms,bytes,arrived_ms,decoded_ms,shown\n"

_LONGEST_DELAY_MS = 60_000


class Departure(NamedTuple):
    """What became of one captured frame. Times are from the capture of frame 0."""

    frame: int
    captured_ms: float
    type: str  # "I" or "P"; or why it was not coded, "slow" or "outage"
    follows: int | None = None
    size: int = 0
    bitrate: int | None = None  # of its group
    coded_ms: float | None = None
    error: float | None = None  # mean squared, in luma
    is_starved: bool = False


@dataclass(frozen=True)
class SendSummary:
    connected: bool
    duration_ms: float  # of the video so far
    frames: int
    frames_coded: int
    frames_skipped: int  # by an encoder that fell behind; the rest that are not coded met an outage
    key_frames: int
    restarts: int  # from an earlier picture or a key frame, after dropping a backlog
    size: int  # in bytes, as coded
    bitrate: float
    psnr_y: float | None  # of the frames coded, from their mean squared error
    latency_ms: float
    round_trip_ms: float | None
    packets_sent: int
    packets_lost: int
    packets_resent: int
    datagrams_invalid: int  # damaged or foreign
    datagrams_stale: int  # doubled or replayed
    frames_starved: int = 0  # coded as a repeat, for lack of bytes


@dataclass(frozen=True)
class ReceiveSummary:
    connected: bool
    duration_ms: float
    frames: int
    frames_on_time: int
    on_time: float  # as a share
    freezes: int
    frozen_ms: float
    longest_freeze_ms: float
    median_delay_ms: float | None  # from capture to decoded picture
    p95_delay_ms: float | None
    latency_ms: float | None
    size: int  # in bytes, of the frames that came whole
    bitrate: float
    datagrams: int
    datagrams_invalid: int
    datagrams_stale: int
    highest_latency_ms: float | None = None


def sender_row(departure: Departure) -> bytes:
    *cells, error, _ = departure
    return _row(*cells, None if error is None else psnr(error))


def receiver_row(arrival: Arrival) -> bytes:
    times = arrival.arrived_ms, arrival.decoded_ms
    return _row(arrival.frame, arrival.captured_ms, arrival.size, *times, int(arrival.shown))


def _row(*cells: object) -> bytes:
    texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    return (",".join("" if text == "None" else text for text in texts) + "\n").encode()


class SendTally:
    def __init__(self) -> None:
        self._types: Counter[str] = Counter()
        self._end_frame = self._size = self._starved = 0
        self._error = 0.0

    def add(self, departure: Departure) -> None:
        self._types[departure.type] += 1
        self._end_frame = departure.frame + 1
        self._size += departure.size
        self._starved += departure.is_starved
        self._error += departure.error or 0.0

    def summary(self, end: SendingEnd) -> SendSummary:
        audience, schedule, packets = end.audience, end.playout, end.packet_counts
        coded = self._types["I"] + self._types["P"]
        duration_ms = self._end_frame * schedule.frame_ms
        return SendSummary(
            connected=end.is_connected,
            duration_ms=duration_ms,
            frames=self._types.total(),
            frames_coded=coded,
            frames_skipped=self._types["slow"],
            key_frames=self._types["I"],
            restarts=packets.restarts,
            size=self._size,
            bitrate=_rate(self._size, duration_ms),
            psnr_y=psnr(self._error / coded) if coded else None,
            latency_ms=schedule.latency_ms,
            round_trip_ms=audience.clock.round_trip_ms if audience and audience.is_ready else None,
            packets_sent=packets.sent,
            packets_lost=packets.lost,
            packets_resent=packets.resent,
            datagrams_invalid=end.dropped.invalid,
            datagrams_stale=end.dropped.stale,
            frames_starved=self._starved,
        )


class ReceiveTally:
    def __init__(self) -> None:
        self._frames = self._shown = self._size = self._freezes = 0
        self._duration_ms = self._frozen_ms = self._freeze_ms = self._longest_freeze_ms = 0.0
        self._highest_latency_ms: float | None = None
        self._delays: Counter[int] = Counter()  # by whole milliseconds

    def add(self, arrival: Arrival, frame_ms: float) -> None:
        self._frames += 1
        self._duration_ms += frame_ms
        self._size += arrival.size
        self._highest_latency_ms = max(self._highest_latency_ms or 0.0, arrival.latency_ms)
        if arrival.decoded_ms is not None:
            delay_ms = arrival.decoded_ms - arrival.captured_ms
            self._delays[round(min(max(delay_ms, 0), _LONGEST_DELAY_MS))] += 1
        if arrival.shown:
            self._shown += 1
            self._freeze_ms = 0.0
        else:
            self._freezes += not self._freeze_ms
            self._frozen_ms += frame_ms
            self._freeze_ms += frame_ms
            self._longest_freeze_ms = max(self._longest_freeze_ms, self._freeze_ms)

    def summary(self, end: ReceivingEnd) -> ReceiveSummary:
        timing = end.streams[-1].playout.timing if end.streams else None
        return ReceiveSummary(
            connected=end.is_connected,
            duration_ms=self._duration_ms,
            frames=self._frames,
            frames_on_time=self._shown,
            on_time=self._shown / max(self._frames, 1),
            freezes=self._freezes,
            frozen_ms=self._frozen_ms,
            longest_freeze_ms=self._longest_freeze_ms,
            median_delay_ms=self._delay_ms(0.5),
            p95_delay_ms=self._delay_ms(0.95),
            latency_ms=timing.schedule.latency_ms if timing else None,
            size=self._size,
            bitrate=_rate(self._size, self._duration_ms),
            datagrams=end.datagrams,
            datagrams_invalid=end.dropped.invalid,
            datagrams_stale=end.dropped.stale,
            highest_latency_ms=self._highest_latency_ms,
        )

    def _delay_ms(self, share: float) -> float | None:
        """That which this share of the decoded frames did not exceed."""
        delays, wanted = sorted(self._delays), share * self._delays.total()
        counts = itertools.accumulate(self._delays[delay] for delay in delays)
        within = (delay for delay, count in zip(delays, counts, strict=True) if count >= wanted)
        return next(map(float, within), None)


def _rate(size: int, duration_ms: float) -> float:
    return 8000 * size / duration_ms if duration_ms else 0.0
