"""`adaptive` beside other flows, and on links that reorder or deliver in bursts.

Frames are meaningless bytes that fill their budgets, so that long runs are quick.
"""

import math

import numpy as np
import pytest

from tests import clips
from videocodec.link.adaptive import Adaptive
from videocodec.link.channel import Bottleneck, Losses
from videocodec.link.controllers import fixed
from videocodec.link.schedule import Schedule
from videocodec.link.sender import Sender
from videocodec.link.settings import Link, capacity_of, queue_bytes
from videocodec.link.simulation import Simulation
from videocodec.link.tcp import TcpFlow
from videocodec.link.trace import Trace
from videocodec.link.traffic import Traffic
from videocodec.link.wire import NO_FRAME, SIMULATED, CodedFrame

pytestmark = pytest.mark.usefixtures("any_bytes_decode")

FPS, FRAME_MS = 25, 40


class FillingFeed:
    def __init__(self, sender, controller, seconds, ceiling):
        self.sender, self.fair_rates = sender, []
        self._controller, self._ceiling = controller, ceiling
        self._left, self._last = FPS * seconds, NO_FRAME

    def capture(self):
        self._left -= 1
        return [None] * (self._left >= 0)

    def send(self, frames, now_ms):
        state = self.sender.state(frames, False, now_ms)
        bitrate = min(SIMULATED.video_rate(self._controller(state), FRAME_MS), self._ceiling)
        group = [CodedFrame(frames[0], self._last, b"p" * max(round(bitrate / 8 / FPS), 5))]
        self.sender.put(group)
        self.fair_rates.append(state.fair_rate)
        self._last = frames[0]
        return group


class Delayed:
    """A bottleneck, as a flow sees it whose own time starts at `start_ms`."""

    def __init__(self, bottleneck, start_ms):
        self.trace, self._bottleneck, self._start_ms = bottleneck.trace, bottleneck, start_ms

    def admit(self, size, now_ms):
        leaves_ms = self._bottleneck.admit(size, now_ms + self._start_ms)
        return leaves_ms and leaves_ms - self._start_ms


def bottleneck_of(link):
    trace = capacity_of(link)
    return Bottleneck(trace, queue_bytes(link, trace, 0))


def video(link, seconds, bottleneck=None, latency_ms=None, ceiling=math.inf, controller=None):
    """The default latency is that of send-video."""
    schedule = Schedule(FRAME_MS, 1, latency_ms or 2 * FRAME_MS + 2 * link.delay_ms + 150)
    sender = Sender(schedule, follows_path=not latency_ms, competes=not controller)
    feed = FillingFeed(sender, controller or Adaptive(), seconds, ceiling)
    run = Simulation(feed, clips.SMALL, link, bottleneck or bottleneck_of(link))
    run.fair_rates = feed.fair_rates
    return run


def played(*arguments, **options):
    list(run := video(*arguments, **options))
    return run


def play_together(starts_ms):
    """Runs each flow from its own start."""
    while True:
        flow = min(starts_ms, key=lambda flow: flow.wake_ms + starts_ms[flow])
        if math.isinf(flow.wake_ms):
            return
        flow.advance(flow.wake_ms)


def share(flow, start_s, end_s):
    return flow.traffic.rates(range(FPS * start_s, FPS * end_s)).share


def delay_ms(run, start_s, end_s):
    return np.median([fate.delay_ms for fate in run.fates[FPS * start_s : FPS * end_s]])


def on_time(run):
    return np.mean([fate.shown for fate in run.fates])


LINKS = [("1M", "200ms", 0), ("600k", "100ms", 20), ("2M", "50ms", 5), ("1M", "600ms", 50)]


@pytest.mark.parametrize(("bandwidth", "queue", "one_way_ms"), LINKS)
def test_video_shares_with_a_download_and_then_shortens_the_queue(bandwidth, queue, one_way_ms):
    run = played(Link(bandwidth=bandwidth, queue=queue, delay_ms=one_way_ms, tcp="3s-13s"), 19)
    assert not any(run.fair_rates[: 3 * FPS] + run.fair_rates[18 * FPS :])
    assert min(share(run, 1, 3), share(run, 18, 19)) > 0.9
    assert share(run, 6, 13) > 0.35 and share(run.downloads[0], 6, 13) > 0.45
    assert on_time(run) > 0.94
    assert delay_ms(run, 18, 19) < one_way_ms + 90 < run.fates[12 * FPS].latency_ms - 250
    assert run.fates[-1].latency_ms < run.schedule.latency_ms + 250


@pytest.mark.parametrize(("bandwidth", "queue", "one_way_ms"), LINKS)
def test_video_that_joins_a_download_finds_its_queue(bandwidth, queue, one_way_ms):
    link = Link(bandwidth=bandwidth, queue=queue, delay_ms=one_way_ms)
    shared = bottleneck_of(link)
    run = video(link, 15, Delayed(shared, 3000))
    traffic = Traffic(shared.trace, FRAME_MS, 3000)
    download = TcpFlow((0, 13_000), shared, one_way_ms, Losses(), traffic)
    play_together({run: 3000, download: 0})
    assert min(share(run, 4, 10), share(download, 4, 10)) > 0.35
    assert delay_ms(run, 14, 15) < one_way_ms + 90


@pytest.mark.parametrize(("bandwidth", "queue", "one_way_ms"), LINKS)
def test_two_senders_share_evenly_with_a_short_queue(bandwidth, queue, one_way_ms):
    link = Link(bandwidth=bandwidth, queue=queue, delay_ms=one_way_ms)
    shared = bottleneck_of(link)
    first, second = video(link, 12, shared), video(link, 10, Delayed(shared, 2013))
    play_together({first: 0, second: 2013})
    assert min(share(first, 6, 12), share(second, 4, 10)) > 0.44
    assert delay_ms(second, 4, 10) < one_way_ms + 130


def test_losses_hold_back_senders_whose_shares_add_up_to_more_than_the_link():
    link = Link(bandwidth="1M", queue="300ms")
    shared = bottleneck_of(link)
    runs = {video(link, 12, Delayed(shared, start_ms)): start_ms for start_ms in (0, 313, 627)}
    play_together(runs)
    for run in runs:
        rates = run.traffic.rates(range(4 * FPS, 11 * FPS))
        assert rates.share > 0.25 and rates.sent < 1.3 * rates.carried


def test_a_download_alone_fills_the_link_and_most_of_the_queue():
    shared = bottleneck_of(Link(bandwidth="2M", queue="200ms"))
    flow = TcpFlow((0, 20_000), shared, 30, Losses(), Traffic(shared.trace, FRAME_MS, 0))
    queues_ms = []
    while (now_ms := flow.wake_ms) < 20_000:
        flow.advance(now_ms)
        queues_ms += [shared.queued_bytes(now_ms) / 250] * (now_ms > 5000)
    rates = flow.traffic.rates(range(5 * FPS, 20 * FPS))
    assert rates.share > 0.99 and rates.sent < 1.01 * rates.carried
    trough_ms = 0.7 * (200 + 60) - 60  # CUBIC backs off to 0.7 of its window
    assert (min(queues_ms), max(queues_ms)) == pytest.approx((trough_ms, 200), abs=12)


def test_the_default_latency_follows_the_path_at_a_fixed_rate_too():
    link = Link(bandwidth="1M", queue="500ms", tcp="1s-")
    assert on_time(played(link, 12, controller=fixed(300_000))) > 0.85


@pytest.mark.parametrize(("latency_ms", "is_met"), [(250, False), (1500, True)])
def test_a_given_latency_holds_and_a_notice_says_if_it_cannot_be_met(caplog, latency_ms, is_met):
    run = played(Link(bandwidth="1M", queue="400ms", tcp="1s-"), 8, latency_ms=latency_ms)
    assert {fate.latency_ms for fate in run.fates} == {latency_ms}
    assert (on_time(run) > 0.95) == is_met
    notices = [record.message[:40] for record in caplog.records]
    assert notices == ["the path cannot meet a latency of 250 ms"] * (not is_met)


@pytest.mark.parametrize("seed", range(3))
def test_swings_of_capacity_are_not_taken_for_other_flows(seed):
    chance = np.random.default_rng(seed)
    gaps_ms = chance.exponential(np.repeat(chance.uniform(4, 60, 20), 40))
    trace = Trace.from_opportunities(np.ceil(gaps_ms.cumsum()).tolist())
    run = played(Link(bandwidth=1), 20, Bottleneck(trace), latency_ms=600)
    assert np.count_nonzero(run.fair_rates) < 0.02 * len(run.fair_rates)


@pytest.mark.parametrize(("bandwidth", "jitter_ms"), [("1M", 10), ("5M", 10), ("2M", 25)])
def test_overtaken_packets_are_not_sent_again(bandwidth, jitter_ms):
    run = played(Link(bandwidth=bandwidth, jitter_ms=jitter_ms), 6)
    assert run.sender.counts.resent < 0.01 * run.sender.counts.sent
    assert on_time(run) == 1 and share(run, 2, 6) > 0.9


@pytest.mark.parametrize(("period_ms", "latency_ms"), [(100, 270), (100, 180), (200, 400)])
def test_a_link_that_delivers_in_bursts_leaves_every_frame_its_size(period_ms, latency_ms):
    trace = Trace.from_opportunities([period_ms] * period_ms)  # 12 Mb/s
    bottleneck = Bottleneck(trace, queue_bytes(Link(bandwidth=1), trace, latency_ms))
    run = played(Link(bandwidth=1), 6, bottleneck, latency_ms, ceiling=10**6)
    assert {(fate.size, fate.shown) for fate in run.fates[3 * FPS :]} == {(5000, True)}
