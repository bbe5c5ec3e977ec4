import random

import pytest

from videocodec.link.clocks import PeerClock


@pytest.mark.parametrize("offset_ms", [-3e9, 0, 1e12])
@pytest.mark.parametrize("drift", [-1e-3, 0, 1e-4, 0.02])
def test_a_clock_is_followed_through_a_queue_that_comes_and_goes(offset_ms, drift):
    chance, clock = random.Random(0), PeerClock()

    def theirs(time_ms):
        return offset_ms + time_ms * (1 + drift)

    for sent_ms in range(0, 60_000, 40):
        queue_ms = 200 * (sent_ms % 6000 > 1000)
        arrived_ms = sent_ms + 30 + queue_ms + chance.expovariate(1)
        now_ms = arrived_ms + 10 + 30 + chance.expovariate(1)
        found = clock.observe(sent_ms, theirs(arrived_ms), theirs(arrived_ms + 10), now_ms)
        assert found == pytest.approx(theirs(now_ms) - now_ms, abs=5, rel=0)
    assert clock.round_trip_ms == pytest.approx(60, abs=1)


@pytest.mark.parametrize("jump_ms", [-3_600_000, 3_600_000])
def test_a_clock_that_jumps_is_found_at_once(jump_ms):
    clock = PeerClock()
    assert clock.observe(0, 520, 520, 40) == 500
    assert clock.observe(100, 620 + jump_ms, 620 + jump_ms, 140) == 500 + jump_ms


@pytest.mark.parametrize(("there_ms", "back_ms"), [(600, 0), (200, 200)], ids=["queue", "route"])
def test_a_delay_that_lasts_is_not_taken_for_an_offset(there_ms, back_ms):
    clock = PeerClock()
    for sent_ms in range(0, 30_000, 40):
        arrived_ms = sent_ms + 30 + there_ms * (sent_ms > 1000)
        now_ms = arrived_ms + 30 + back_ms * (sent_ms > 1000)
        found = clock.observe(sent_ms, arrived_ms + 500, arrived_ms + 500, now_ms)
    assert found == pytest.approx(500, abs=25)
