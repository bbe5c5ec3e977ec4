"""What is seen at each frame's time, and how it is written."""

from fractions import Fraction

import pytest

import videocodec
from tests import clips
from videocodec import VideoFormat
from videocodec.link.schedule import Schedule
from videocodec.live.messages import Timing
from videocodec.live.playout import Habits, Playout, Slot
from videocodec.live.recorder import Recorder
from videocodec.media.outputs import Outputs

PICTURES = clips.drifting(3)


def playing(end=None, origin_ms=0):
    playout = Playout()
    playout.set_timing(Timing(Schedule(40, 1, 200, origin_ms), 0, end), origin_ms)
    return playout


def taken(playout, now_ms, **habits):
    return [slot.picture for slot in iter(lambda: playout.take(now_ms, Habits(**habits)), None)]


def test_a_picture_is_given_at_once_and_a_freeze_at_its_deadline():
    playout = playing(end=3)
    playout.note_picture(0, PICTURES[0], 50)
    assert taken(playout, 50) == [PICTURES[0]]
    assert (taken(playout, 239), playout.wake_ms, taken(playout, 240)) == ([], 240, [None])
    playout.note_picture(1, PICTURES[1], 250)
    playout.note_picture(2, PICTURES[2], 255)
    assert taken(playout, 255) == [PICTURES[2]] and playout.has_ended
    records = [(each.decoded_ms, each.shown) for each in playout.settled(255)]
    assert records == [(50, True), (250, False), (255, True)]


def test_a_frame_left_out_does_not_hold_up_the_next():
    playout = playing()
    playout.note_picture(1, PICTURES[1], 90)
    assert taken(playout, 90) == [None, PICTURES[1]]


def test_a_slow_taker_misses_pictures_unless_it_asks_for_patience():
    for patience_ms, expected in (0, [None, None, PICTURES[2]]), (2000, PICTURES):
        playout = playing(end=3)
        for frame, picture in enumerate(PICTURES):
            playout.note_picture(frame, picture, 40 * frame + 50)
        assert taken(playout, 1000, patience_ms=patience_ms) == expected


def test_a_window_holds_an_early_picture_back_to_the_usual_delay():
    playout = playing()
    playout.note_picture(0, PICTURES[0], 90)
    playout.note_picture(1, PICTURES[1], 95)
    assert taken(playout, 95, smooth=True) == PICTURES[:1] and playout.wake_ms == 130


def test_a_window_leaves_time_to_mend_a_loss_while_the_latency_is_raised():
    playout = playing()
    playout.set_timing(Timing(Schedule(40, 1, 1100), 0), 0)
    playout.note_picture(0, PICTURES[0], 400)
    assert taken(playout, 400, smooth=True) == [] and playout.wake_ms == pytest.approx(700)


@pytest.mark.parametrize("slept", ["sender", "receiver"])
def test_it_goes_on_after_a_machine_has_slept_for_minutes(slept):
    playout, nap_ms = playing(), 120_000
    now_ms, origin_ms, frame = (nap_ms, nap_ms, 0) if slept == "sender" else (0, -nap_ms, 3000)
    taken(playout, now_ms)
    playout.set_timing(Timing(Schedule(40, 1, 200, origin_ms), 0), now_ms)
    playout.note_picture(frame, PICTURES[0], now_ms + 50)
    *frozen, last = taken(playout, now_ms + 50)
    assert last == PICTURES[0] and len(frozen) <= 5


def recorded(slots):
    with Outputs() as outputs, Recorder(outputs.open("seen.y4m")) as recorder:
        for frame, (frame_ms, picture) in enumerate(slots):
            recorder.add(Slot(frame, frame_ms, picture))
    return list(videocodec.read_video("seen.y4m"))


def test_the_file_has_a_picture_for_each_frame_time(folder):
    first, second, _ = PICTURES
    grey, *seen = recorded((40, picture) for picture in (None, first, None, None, second))
    assert seen == [first, first, first, second]
    assert all((plane == 128).all() for plane in grey.planes)


def test_a_sender_that_comes_back_in_another_format_is_fitted(folder, caplog):
    red = clips.flat((200, 0, 0), VideoFormat(20, 20, Fraction(25, 2), "444"))
    seen = recorded([(40, PICTURES[0]), (80, red), (80, red)])
    assert len(seen) == 5 and len(caplog.records) == 1
    assert abs(seen[-1].to_rgb() - [200, 0, 0]).max() <= 2
