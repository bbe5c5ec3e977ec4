"""Sources of each kind, in virtual time. A picture is just its number here."""

import math
import random

import pytest

from videocodec.live.intake import Intake
from videocodec.picture import VideoFormat

FRAME_MS = 40


def play(kind, ready_ms, start_ms=0):
    """For each picture taken: its number, its frame, and how long after `ready_ms` it was taken."""
    intake, taken, added = Intake(VideoFormat(48, 32), kind), [], 0
    now_ms = 0
    while added < len(ready_ms) or not intake.is_empty:
        while added < len(ready_ms) and ready_ms[added] <= now_ms and intake.has_room:
            intake.add(added, now_ms)
            added += 1
        if now_ms >= start_ms:
            intake.start(now_ms)
        taken += ((n, frame, now_ms - ready_ms[n]) for frame, n in intake.take(now_ms))
        now_ms += 2
    return taken


@pytest.mark.parametrize("kind", ["file", "pipe"])
@pytest.mark.parametrize("speed", [1.3, 4, math.inf])
@pytest.mark.parametrize("count", [20, 400])
def test_a_recording_waits_for_the_start_and_is_paced_whole(kind, speed, count):
    ready_ms = [n * FRAME_MS / speed for n in range(count)]
    taken = play(kind, ready_ms, start_ms=5000)
    assert [(n, frame) for n, frame, _ in taken] == [(n, n) for n in range(count)]
    assert [ready_ms[n] + wait for n, _, wait in taken] == pytest.approx(
        [5000 + n * FRAME_MS for n in range(count)]
    )


@pytest.mark.parametrize("kind", ["pipe", "camera"])
@pytest.mark.parametrize("start_ms", [1500, 20_000])
@pytest.mark.parametrize("drift", [0.97, 1, 1.03])
def test_no_delay_piles_up_behind_a_live_source(kind, start_ms, drift):
    """Its first second waits in the pipe, while the sender starts."""
    chance = random.Random(0)
    captured_ms = [n * FRAME_MS * drift + chance.uniform(0, 8) for n in range(1000)]
    taken = play(kind, [max(time_ms, 1000) for time_ms in captured_ms], start_ms)[50:-25]
    assert max(wait for *_, wait in taken) < FRAME_MS + 10
    (first, first_frame, _), (last, last_frame, _) = taken[0], taken[-1]
    assert last_frame - first_frame == pytest.approx((last - first) * drift, abs=4)
    assert len(taken) >= min(drift, 1) * (last - first) - 3


def test_a_live_pipe_catches_up_after_a_long_stop():
    ready_ms = [15_000 if 125 < n < 375 else n * FRAME_MS for n in range(500)]
    taken = play("pipe", ready_ms)
    assert all(wait < FRAME_MS and abs(frame - n) <= 3 for n, frame, wait in taken[-50:])


def test_a_camera_at_half_its_rate_misses_every_second_frame():
    taken = play("camera", [2 * FRAME_MS * n for n in range(50)])
    assert [frame for _, frame, _ in taken[-3:]] == [92, 94, 96]
