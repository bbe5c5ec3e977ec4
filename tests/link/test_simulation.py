"""Sender, link and receiver together."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import clips
from videocodec.analysis import reordering
from videocodec.errors import InputError, StreamError
from videocodec.link.assembly import live_simulation, stored_simulation
from videocodec.link.branches import BranchDecoder
from videocodec.link.settings import Link
from videocodec.link.wire import SIMULATED
from videocodec.picture import Frame, VideoFormat
from videocodec.pipeline.steerable import SteerableEncoder
from videocodec.rate.budget import HIGHEST_BITRATE, group_budget
from videocodec.rdv.codec import lowest_bitrate
from videocodec.rdv.frame_coder import RdvFrameCoder
from videocodec.rdv.syntax.packets import KEY_MARK
from videocodec.report.link_summary import summarise

FORMAT = VideoFormat(96, 64, chroma="grey")


def noise(count, format=FORMAT):
    """No encoder can leave a budget unused on this."""
    chance = np.random.default_rng(0)
    for _ in range(count):
        planes = (chance.integers(0, 256, shape, np.uint8) for shape in format.plane_shapes)
        yield Frame(tuple(planes), format)


def live(link, seconds, control="adaptive", bitrate=HIGHEST_BITRATE, format=FORMAT):
    encoder = SteerableEncoder(format, bitrate, group=5, preset="fast")
    run = live_simulation(noise(25 * seconds, format), encoder, link, control, 600, 25 * seconds)
    assert len(list(run)) == 25 * seconds
    return run


def late_ms(run):
    return [fate.captured_ms for fate in run.fates if not fate.shown]


def used(run, frames):
    rates = run.traffic.rates(frames)
    return rates.carried / rates.capacity


def full_groups(bitrate, fps, group, frames, keyint, split):
    """Groups of meaningless bytes that fill their budgets. `split(n)` weighs n frames."""
    for first in range(0, frames, group):
        numbers = range(first, min(first + group, frames))
        spare = group_budget(bitrate, fps, first, numbers.stop) - 5 * len(numbers)
        weights = split(len(numbers))
        sizes = [5 + int(spare * weight / sum(weights)) for weight in weights]
        yield [
            (b"" if number % keyint else KEY_MARK).ljust(size, b"p")
            for number, size in zip(numbers, sizes, strict=True)
        ]


def stored(link, seconds, latency_ms=600, group=5, keyint=50):
    """A stream of 1 Mb/s in which each group's first frame is the largest by far."""
    groups = full_groups(10**6, 25, group, 25 * seconds, keyint, lambda n: [8] + [1] * (n - 1))
    run = stored_simulation(groups, clips.SMALL, link, latency_ms)
    assert len(list(run)) == 25 * seconds
    return run


@pytest.mark.usefixtures("any_bytes_decode")
class TestAnyStream:
    @settings(max_examples=60)
    @given(
        bitrate=st.sampled_from([9000, 60_000, 292_200, 1_055_000]),
        fps=st.sampled_from([Fraction(25), Fraction(30000, 1001), Fraction(15, 2)]),
        group=st.sampled_from([1, 2, 5, 25, 60]),
        delay_ms=st.sampled_from([0, 20, 700]),
        queue=st.sampled_from([None, "3p"]),
        unevenness=st.sampled_from([0, 1, 30]),
        seed=st.integers(0, 99),
    )
    def test_the_contract_holds_however_groups_share_their_bytes(
        self, bitrate, fps, group, delay_ms, queue, unevenness, seed
    ):
        chance = random.Random(seed)

        def split(count):
            return [chance.uniform(0.1, 1) ** unevenness for _ in range(count)]

        groups = full_groups(bitrate, fps, group, 3 * group + 37, 1000, split)
        link = Link(
            bandwidth=SIMULATED.link_rate(bitrate, 1000 / fps), delay_ms=delay_ms, queue=queue
        )
        run = stored_simulation(groups, VideoFormat(48, 32, fps), link)
        list(run)
        assert late_ms(run) == []
        assert run.forward.overflowed == 0

    def test_delays_are_those_of_the_closed_form(self):
        groups = ([KEY_MARK.ljust(size)] for size in (210, 1460, 460))
        run = stored_simulation(groups, clips.SMALL, Link(bandwidth=10**6, delay_ms=30))
        list(run)
        probe_ms = 0.32
        assert [fate.delay_ms for fate in run.fates] == pytest.approx([32 + probe_ms, 42, 34])
        assert run.schedule.latency_ms == 2 * 40 + 2 * 30

    def test_a_fast_link_is_not_held_to_the_streams_rate(self):
        run = stored(Link(bandwidth="20M"), 4, latency_ms=1200, group=25)
        assert late_ms(run) == []

    @pytest.mark.parametrize(("burst", "least"), [(None, 0.99), (4, 0.97)])
    def test_lost_packets_come_again_in_time(self, burst, least):
        for seed in range(3):
            link = Link(bandwidth="1.2M", delay_ms=40, loss=0.02, burst=burst, seed=seed)
            summary = summarise(stored(link, 30), "stored")
            assert summary.on_time >= least
            assert summary.packets_resent >= 0.9 * summary.packets_lost > 25

    def test_a_run_is_repeatable_from_its_seed(self):
        first, again, other = (
            stored(Link(bandwidth="1.2M", loss=0.1, seed=seed), 3).fates for seed in (1, 1, 2)
        )
        assert first == again != other

    def test_after_an_outage_a_stream_goes_on_from_a_key_frame(self):
        run = stored(Link(bandwidth="1.1M,1s:0,3500ms:1.1M"), 8)
        assert 3500 < max(late_ms(run)) < 4500
        assert run.sender.counts.restarts >= 1
        assert all(fate.arrived_ms is None for fate in run.fates[40:50])

    def test_a_link_that_is_too_slow_carries_its_capacity_and_no_more(self):
        run = stored(Link(bandwidth="500k"), 10)
        assert 0.85 < used(run, range(250)) <= 1

    @pytest.mark.parametrize("link", [Link(bandwidth="1M", loss=1), Link(bandwidth="1M,1ms:0")])
    def test_a_dead_link_is_one_freeze(self, link):
        summary = summarise(stored(link, 2), "stored")
        assert (summary.freezes, summary.frozen_ms, summary.median_delay_ms) == (1, 2000, None)
        assert summary.capacity_used == 0


def test_adaptive_follows_a_fall_and_a_rise():
    run = live(Link(bandwidth="1M,2s:300k,5s:1M", delay_ms=40), 9)
    assert 1500 < min(late_ms(run)) <= max(late_ms(run)) + 600 < 2000 + 2000
    assert used(run, range(200, 220)) > 0.8  # the slots start at 160 ms


def test_the_oracle_is_never_late_and_fills_the_link():
    run = live(Link(bandwidth="300k,1s:60k,2s:300k", delay_ms=40), 3, "oracle", format=clips.SMALL)
    assert late_ms(run) == []
    assert used(run, range(75)) > 0.95


def test_on_a_bursty_trace_adaptive_is_between_fixed_and_the_oracle(folder):
    chance, times = random.Random(1), [0]
    for gap_ms in 40, 80, 200:
        end_ms = times[-1] + 2000
        while times[-1] < end_ms:
            times.append(times[-1] + round(gap_ms * chance.uniform(0.3, 1.7)))
    (folder / "trace").write_text("\n".join(map(str, times)))
    fixed, adaptive, oracle = (
        summarise(live(Link(trace="trace", delay_ms=40), 6, control, format=clips.SMALL), control)
        for control in ("fixed", "adaptive", "oracle")
    )
    assert 1 == oracle.on_time >= adaptive.on_time > fixed.on_time + 0.15
    assert adaptive.capacity_used > 0.6


def test_adaptive_cannot_see_what_the_link_will_do():
    steady, falling = (
        live(Link(bandwidth=steps), 2, format=clips.SMALL) for steps in ("200k", "200k,1150ms:50k")
    )
    sizes = [[fate.size for fate in run.fates] for run in (steady, falling)]
    assert sizes[0][:30] == sizes[1][:30]  # the last of these is coded at 1160 ms
    assert sum(sizes[0][40:]) > 2 * sum(sizes[1][40:])


def watched(link, frames, **options):
    """The run, and each coded frame's packet by its number. No wrong picture is shown in it."""
    numbers, packets = {clips.raw_bytes(frame): n for n, frame in enumerate(frames)}, {}

    class Watched(SteerableEncoder):
        def encode_group(self, *arguments):
            group = super().encode_group(*arguments)
            packets.update((numbers[clips.raw_bytes(each.source)], each) for each in group)
            return group

    encoder = Watched(clips.SMALL, 10**6, keyint="none", **options)
    encoder.set_effort("fast", 0.1)
    run = live_simulation(frames, encoder, link, lambda _: 150_000, latency_ms=600)
    seen = list(run)
    for (held, picture), fate in zip(itertools.pairwise(seen), run.fates[1:], strict=True):
        assert picture == (packets[fate.frame].decoded if fate.shown else held)
    return run, packets


def key_frames(packets):
    return [number for number, packet in packets.items() if packet.type == "I"]


@pytest.mark.parametrize(("group", "reorder"), [(1, False), (5, False), (5, True)])
def test_after_an_outage_live_video_goes_on_from_a_picture_that_was_shown(
    group, reorder, monkeypatch
):
    link = Link(bandwidth="200k,1s:0,4s:200k", delay_ms=40, queue="3p", loss=0.05, burst=3)
    monkeypatch.setattr(reordering, "_FAR_SHARE", math.inf)  # or these frames would all be P
    run, packets = watched(link, clips.drifting(130), group=group, reorder=reorder)
    assert any(packet.picture_type == "B" for packet in packets.values()) == reorder
    back = next(fate for fate in run.fates[50:] if fate.shown)
    assert 4000 < back.captured_ms + 600 < 5400
    assert packets[back.frame].frame < 40  # by the encoder's count, which has gone back
    assert key_frames(packets) == [0]
    assert run.sender.counts.restarts == 1
    assert run.fates[85].size == 0


def test_live_video_outlives_a_receiver_that_fails_to_decode(monkeypatch):
    decode = BranchDecoder.decode

    def forgetful(decoder, coded, threads):
        if coded.frame == 20:
            raise StreamError("once")
        if coded.frame == 40:
            decoder.__init__()
        return decode(decoder, coded, threads)

    monkeypatch.setattr(BranchDecoder, "decode", forgetful)
    run, packets = watched(Link(bandwidth="200k"), clips.drifting(60), group=1)
    late = [fate.frame for fate in run.fates if not fate.shown]
    assert set(late) <= {*range(20, 26), *range(40, 52)} and {20, 40} <= set(late)
    assert key_frames(packets) == [0, late[-1] + 1]


def repeat_from(monkeypatch, first):
    """From this frame on, every attempt is a repeat, as in a large picture without bytes."""
    code = RdvFrameCoder.code

    def code_or_repeat(coder, request, previous, like=None):
        if request.source.number < first:
            return code(coder, request, previous, like)
        return coder.repeat(request, previous)

    monkeypatch.setattr(RdvFrameCoder, "code", code_or_repeat)


MOVING = clips.drifting(16, VideoFormat(48, 32, 3))
FAINTLY_OTHER = Frame(tuple(plane ^ 1 for plane in MOVING[0].planes), MOVING[0].format)


@pytest.mark.parametrize("options", [{"group": 1}, {"group": 4, "reorder": True}])
@pytest.mark.parametrize(
    ("later", "shown"),
    [
        (MOVING[4:], [0] * 12),
        (MOVING[:1] * 12, [1] * 12),
        ([FAINTLY_OTHER, MOVING[0]] * 6, [1] * 12),
        (MOVING[4:5] * 11 + MOVING[:1], [0] * 11 + [1]),
    ],
    ids=["moving", "still", "faint noise", "another still"],
)
def test_a_repeat_is_a_freeze_while_the_source_has_moved_on(
    monkeypatch, caplog, later, shown, options
):
    repeat_from(monkeypatch, 4)
    encoder = SteerableEncoder(MOVING[0].format, 20_000, keyint="none", preset="fast", **options)
    run = live_simulation(MOVING[:1] * 4 + later, encoder, Link(bandwidth="1M"), "fixed")
    assert len(set(map(clips.raw_bytes, list(run)[3:]))) == 1
    assert [fate.shown for fate in run.fates] == [1] * 4 + shown
    assert summarise(run, "fixed").frames_starved == shown.count(0)
    assert caplog.text.count("the sender is starved") == (0 in shown)


def test_a_repeat_that_is_as_fine_as_asked_is_no_freeze():
    chance = np.random.default_rng(0)
    frames = [Frame((chance.integers(120, 130, (64, 96), np.uint8),), FORMAT) for _ in range(6)]
    encoder = SteerableEncoder(FORMAT, 10**6, group=1, crf=45)
    run = live_simulation(frames, encoder, Link(bandwidth="1M"))
    assert any(before == picture for before, picture in itertools.pairwise(list(run)))
    assert all(fate.shown for fate in run.fates)


def test_a_controller_sets_the_rate_on_the_link_between_floor_and_ceiling():
    encoder = SteerableEncoder(clips.SMALL, 200_000, group=5)
    rates, states, bitrates = iter([158_000, -5, float("inf"), np.float32(83_000)]), [], []

    def control(state):
        states.append(state)
        bitrates.append(encoder.bitrate)
        return next(rates)

    list(live_simulation(clips.drifting(20), encoder, Link(bandwidth="1M"), control))
    floor = lowest_bitrate(clips.SMALL)
    assert [*bitrates[1:], encoder.bitrate] == [146_000, floor, 200_000, 73_000]
    assert [(state.now_ms, state.key) for state in states[:2]] == [(160, True), (360, False)]


@pytest.mark.parametrize("answer", [None, float("nan"), "1M"])
def test_a_controller_must_return_a_number(answer):
    with pytest.raises(InputError, match="must return bits a second"):
        live(Link(bandwidth="1M"), 1, lambda state: answer)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"trace": "t"}, "either a bandwidth or a trace"),
        ({"bandwidth": float("nan")}, "the bandwidth must be"),
        ({"delay_ms": -1}, "the delay must be"),
        ({"delay_ms": "40ms"}, "the delay must be"),
        ({"loss": 2}, "the loss must be"),
        ({"loss": 0.8, "burst": 2}, "needs bursts of 4 or more"),
        ({"jitter_ms": -1}, "the jitter must be"),
        ({"tcp": True}, "is not a span of time"),
        ({"seed": 0.5}, "the seed must be"),
    ],
)
def test_a_senseless_link_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Link(**{"bandwidth": "1M"} | settings)
