import pytest

from videocodec.errors import InputError
from videocodec.link.notation import parse_bandwidth, parse_loss, parse_queue, parse_time
from videocodec.link.trace import Trace


def test_steps_hold_until_the_next_and_the_last_for_ever():
    trace = parse_bandwidth("1M,4s:300k,8s:2M")
    assert trace.bytes_between(0, 4000) == pytest.approx(500_000)
    assert trace.bytes_between(3000, 5000) == pytest.approx(162_500)
    assert trace.bytes_between(1e9, 1e9 + 1000) == pytest.approx(250_000)
    assert trace.time_of(537_500) == pytest.approx(5000)
    assert trace.mean_rate() == pytest.approx(1_100_000)
    assert trace.mean_rate(8000) == pytest.approx(650_000)


def test_nothing_leaves_in_an_outage():
    trace = parse_bandwidth("8k,1s:0,3s:8k")
    assert trace.time_of(1000) == pytest.approx(1000)
    assert trace.time_of(1001) == pytest.approx(3001)
    assert parse_bandwidth("8k,1s:0").time_of(1001) > 1e11


def test_opportunities_repeat_at_the_last_time():
    trace = Trace.from_opportunities([0, 5, 5, 20])
    assert [trace.time_of(1500 * n) for n in range(1, 10)] == [0, 5, 5, 20, 20, 25, 25, 40, 40]
    assert [trace.bytes_before(ms) / 1500 for ms in (0, 1, 5, 6, 20, 21)] == [0, 1, 1, 3, 3, 5]
    assert trace.mean_rate(2000) == pytest.approx(2_400_000, rel=0.01)


def test_a_later_start_shifts_the_trace_and_wraps():
    trace = Trace.from_rates([(0, 8000), (1000, 16_000)], repeat=True).starting_at(3500)
    assert trace.bytes_between(0, 1000) == pytest.approx(1500)
    assert trace.time_of(trace.bytes_before(0) + 1100) == pytest.approx(600)


@pytest.mark.parametrize(
    "text",
    ["1M,4s:300k", "0s:1M, 4s: 300k", "1,000,000,4000ms:300,000", "1Mbps;4s:0.3M", "1M,004s:300k"],
)
def test_spellings_of_steps(text):
    assert parse_bandwidth(text).bytes_between(0, 5000) == pytest.approx(537_500)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a bit rate"),
        ("0", "no capacity"),
        ("1M,300k", "not a bit rate"),
        ("1M,2M", "needs its time"),
        ("1M,4:300k", "'4' is not a time"),
        ("2s:1M", "must start at 0"),
        ("1M,4s:1M,4s:2M", "no later"),
        ("1M,4s:-1", "not a bit rate"),
    ],
)
def test_bad_steps(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_bandwidth(text)


def test_times_losses_and_queues():
    assert list(map(parse_time, ["0", "40ms", "1.5 S", ".5min"])) == [0, 40, 1500, 30_000]
    assert list(map(parse_loss, ["0", "2%", "0.02", "100 %"])) == [0, 0.02, 0.02, 1]
    sizes = [parse_queue(text, 1e6) for text in ("200ms", "1ms", "64kB", "50p", "2 packets")]
    assert sizes == [25_000, 3000, 64_000, 75_000, 3000]


@pytest.mark.parametrize(
    ("parse", "text"),
    [(parse_time, text) for text in ("40", "-1s", "nans", "1m", "")]
    + [(parse_loss, text) for text in ("1", "2", "101%", "-1%", "nan")],
)
def test_what_is_ambiguous_or_senseless_is_refused(parse, text):
    with pytest.raises(InputError, match="such as"):
        parse(text)
