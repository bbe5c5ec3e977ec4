import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from videocodec.link.channel import Bottleneck, Channel, Jitter, Losses
from videocodec.link.notation import parse_bandwidth
from videocodec.link.trace import Trace


def arrivals(trace, sends, delay_ms=0, queue=math.inf):
    """The times at which packets of (ms, bytes on the link) arrive, by their place in `sends`."""
    channel = Channel(delay_ms, bottleneck=Bottleneck(trace, queue))
    for place, (time_ms, size) in enumerate(sends):
        channel.send(bytes([place]).ljust(size - 28), time_ms)
    times = {}
    while (now_ms := channel.wake_ms) < math.inf:
        assert channel.deliver(now_ms - 1e-6) == []
        times |= {datagram[0]: now_ms for datagram in channel.deliver(now_ms)}
    assert channel.overflowed == len(sends) - len(times)
    return times


gaps_and_sizes = st.lists(st.tuples(st.integers(0, 40), st.integers(40, 1500)), max_size=60)


def timed(packets):
    times = itertools.accumulate(gap for gap, _ in packets)
    return list(zip(times, (size for _, size in packets), strict=True))


@given(gaps_and_sizes, st.integers(10_000, 10**8), st.integers(0, 500))
def test_a_constant_link_follows_lindleys_recursion(packets, rate, delay_ms):
    sends, free_ms, expected = timed(packets), 0, []
    for time_ms, size in sends:
        free_ms = max(free_ms, time_ms) + 8000 * size / rate
        expected.append(free_ms + delay_ms)
    times = arrivals(parse_bandwidth(str(rate)), sends, delay_ms)
    assert list(times.values()) == pytest.approx(expected)


def test_a_packet_that_meets_a_step_takes_both_rates():
    times = arrivals(parse_bandwidth("1M,4ms:100k"), [(0, 1500)], delay_ms=40)
    assert times == {0: pytest.approx(4 + 80 + 40)}


def test_packets_share_and_span_opportunities_and_unused_ones_are_lost():
    sends = [(1, 1000), (1, 400), (1, 1000), (21, 1500), (40, 100)]
    times = arrivals(Trace.from_opportunities([10, 20, 30, 40]), sends)
    assert list(times.values()) == [10, 10, 20, 30, 40]


def test_a_full_queue_drops_what_comes():
    sends = [(0, 1500)] * 4 + [(11, 1500), (12, 1500)]
    times = arrivals(parse_bandwidth("1M"), sends, queue=4500)
    assert times == pytest.approx({0: 12, 1: 24, 2: 36, 5: 48})


@given(gaps_and_sizes, st.lists(st.integers(1, 300), min_size=1, max_size=20).map(sorted))
def test_no_stretch_of_time_delivers_more_than_its_opportunities(packets, opportunities):
    sends = timed(packets)
    times = arrivals(Trace.from_opportunities(opportunities), sends, queue=20_000)
    laps = range(int(max(times.values(), default=0)) // opportunities[-1] + 1)
    every = [lap * opportunities[-1] + time for lap in laps for time in opportunities]
    for first in list(times)[::5]:
        later = [place for place in times if place >= first]
        for count in {1, len(later) // 2 + 1, len(later)}:
            start_ms, end_ms = sends[first][0], times[later[count - 1]]
            room = 1500 * sum(start_ms <= time <= end_ms for time in every)
            assert sum(sends[place][1] for place in later[:count]) <= room


def test_jitter_is_even_and_reorders():
    channel = Channel(20, jitter=Jitter(10))
    for number in range(1000):
        channel.send(number.to_bytes(2), 0)
    by_time = [channel.deliver(now_ms) for now_ms in (20, 25, 30)]
    assert [len(each) for each in by_time] == pytest.approx([0, 500, 500], rel=0.1)
    assert by_time[1] != sorted(by_time[1])


@pytest.mark.parametrize(("burst", "run"), [(None, 1 / 0.9), (1, 1), (6, 6)])
def test_losses_have_the_share_and_run_length_asked(burst, run):
    losses = Losses(0.1, burst, seed=3)
    lost = [losses.strikes() for _ in range(100_000)]
    runs = sum(was_lost for was_lost, _ in itertools.groupby(lost))
    assert sum(lost) / len(lost) == pytest.approx(0.1, rel=0.06)
    assert sum(lost) / runs == pytest.approx(run, rel=0.06)
