"""Puts a simulation together, for live video or for a stream coded before."""

import itertools
from collections.abc import Iterable, Iterator

from videocodec.errors import InputError
from videocodec.link.adaptive import Adaptive
from videocodec.link.channel import Bottleneck
from videocodec.link.controllers import CONTROLS, Controller, Oracle, fixed
from videocodec.link.feeds import LiveFeed, StoredFeed
from videocodec.link.schedule import Schedule
from videocodec.link.sender import Sender
from videocodec.link.settings import LONGEST_DELAY_MS, Link, capacity_of, check_between, queue_bytes
from videocodec.link.simulation import Simulation
from videocodec.link.wire import SIMULATED
from videocodec.picture import Frame, VideoFormat, check_choice
from videocodec.pipeline.steerable import SteerableEncoder
from videocodec.rate.budget import HIGHEST_BITRATE
from videocodec.units import format_rate

_FASTEST_TCP_LINK = 200_000_000  # each of its packets takes time to simulate


def live_simulation(
    frames: Iterable[Frame],
    encoder: SteerableEncoder,
    link: Link,
    control: str | Controller = "adaptive",
    latency_ms: float | None = None,
    length: int | None = None,
    threads: int | None = None,
) -> Simulation:
    """The encoder's bit rate is the ceiling, and a fixed sender's rate unless it is the highest.

    Otherwise a fixed sender takes the link's mean rate over the video's `length` in frames.
    """
    if not callable(control):
        check_choice("control", control, CONTROLS)
    schedule = _schedule(encoder.format, encoder.group, link, latency_ms)
    bottleneck = _bottleneck(link, schedule)
    if callable(control):
        controller = control
    elif control == "adaptive":
        controller = Adaptive()
    elif control == "oracle":
        lowest_rate = SIMULATED.link_rate(encoder.lowest_bitrate, schedule.frame_ms)
        controller = Oracle(bottleneck, link.delay_ms, lowest_rate)
    elif encoder.bitrate < HIGHEST_BITRATE:
        controller = fixed(SIMULATED.link_rate(encoder.bitrate, schedule.frame_ms))
    else:
        controller = fixed(bottleneck.trace.mean_rate(length and length * schedule.frame_ms))
    sender = Sender(schedule, follows_path=latency_ms is None, competes=control != "fixed")
    feed = LiveFeed(frames, encoder, controller, sender)
    return Simulation(feed, encoder.format, link, bottleneck, threads)


def stored_simulation(
    groups: Iterator[list[bytes]], format: VideoFormat, link: Link, latency_ms: float | None = None
) -> Simulation:
    first = next(groups)
    schedule = _schedule(format, len(first), link, latency_ms)
    feed = StoredFeed(
        itertools.chain([first], groups), Sender(schedule, follows_path=latency_ms is None)
    )
    return Simulation(feed, format, link, _bottleneck(link, schedule))


def _schedule(format: VideoFormat, group: int, link: Link, latency_ms: float | None) -> Schedule:
    frame_ms = float(1000 / format.fps)
    check_between("a group's duration", group * frame_ms, 0, LONGEST_DELAY_MS, " ms")
    if latency_ms is None:
        return Schedule(
            frame_ms, group, 2 * group * frame_ms + 2 * (link.delay_ms + link.jitter_ms)
        )
    check_between("the latency", latency_ms, 0, LONGEST_DELAY_MS, " ms")
    schedule = Schedule(frame_ms, group, latency_ms)
    schedule.warn_if_too_short(link.delay_ms)
    return schedule


def _bottleneck(link: Link, schedule: Schedule) -> Bottleneck:
    trace = capacity_of(link)
    if link.tcp is not None and trace.mean_rate() > _FASTEST_TCP_LINK:
        raise InputError(f"TCP is simulated on links of at most {format_rate(_FASTEST_TCP_LINK)}")
    return Bottleneck(trace, queue_bytes(link, trace, schedule.latency_ms))
