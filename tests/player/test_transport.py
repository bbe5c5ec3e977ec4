import math

import pytest

from videocodec.player.transport import Transport


def playing(frame=0, loop=False):
    transport = Transport(range(100), 10.0, frame, paused=False, loop=loop)
    assert transport.seconds_to_wait(50.0) == pytest.approx(0.1)
    return transport


def frames_at(transport, *times):
    frames = []
    for now in times:
        transport.advance(now)
        transport.seconds_to_wait(now)
        frames.append(transport.frame)
    return frames


def test_late_wakings_do_not_add_up():
    assert frames_at(playing(), *(50.03 + 0.1 * tick for tick in range(90))) == list(range(90))


def test_late_frames_are_passed_over():
    assert frames_at(playing(), 50.05, 50.31, 50.41) == [0, 3, 4]


def test_after_a_long_stall_it_goes_on_from_where_it_was():
    assert frames_at(playing(), 55.0, 55.05, 55.11) == [1, 1, 2]


def test_a_pause_takes_no_time_from_the_video():
    transport = playing()
    transport.toggle_pause()
    assert (frames_at(transport, 60.0), transport.seconds_to_wait(60.0)) == ([0], math.inf)
    transport.toggle_pause()
    assert frames_at(transport, 70.0, 70.11) == [0, 1]


def test_steps_pause_and_seeks_stay_inside():
    transport = playing(5)
    transport.skip(1)
    assert (transport.frame, transport.paused) == (15, False)
    transport.step(-1)
    assert (transport.frame, transport.paused) == (14, True)
    transport.skip(-10)
    assert transport.frame == 0
    transport.seek(1000)
    assert transport.frame == 99


@pytest.mark.parametrize("loop", [False, True])
def test_the_last_frame_is_shown_before_the_end(loop):
    transport = playing(98, loop)
    assert frames_at(transport, 50.21, 50.25, 50.31) == [99, 99, 0 if loop else 99]
    assert transport.ended != loop
