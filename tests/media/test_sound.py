"""Sound stays in step with the pictures."""

from pathlib import Path

import numpy as np
import pytest

from tests.clips import ffmpeg
from videocodec.media.sources import open_video

pytestmark = pytest.mark.usefixtures("folder")
SAMPLE_RATE = 16_000


def record(name, options="", video="", sound="", seconds=3):
    """A flash and a beep at each whole second but the first."""
    flashes = f"color=s=48x32:d={seconds},geq=lum='16+200*gte(T,1)*lt(mod(N,25),3)':cb=128:cr=128"
    beeps = f"aevalsrc='sin(3000*t)*gte(t,1)*lt(mod(t,1),0.12)':d={seconds}"
    codecs = "-c:v libx264 -preset veryfast -c:a aac -fps_mode passthrough"
    ffmpeg(f"-filter_complex {flashes}{video};{beeps}{sound} {codecs} {options} {name}")


def onsets(active, rate):
    """The seconds at which something begins after a quiet while."""
    places = np.flatnonzero(active)
    return places[np.diff(places, prepend=-rate) > rate / 4] / float(rate)


def flashes(video):
    return onsets([frame.planes[0].mean() > 100 for frame in video], video.format.fps)


def beeps(name):
    samples = ffmpeg(f"-i {name} -vn -ac 1 -ar {SAMPLE_RATE} -f f32le -")
    return onsets(np.abs(np.frombuffer(samples, "<f4")) > 0.3, SAMPLE_RATE)


def assert_in_step(name, count, **options):
    video = open_video(name, **options)
    sound = video.take_sound()
    sound.encode(Path("out.m4a"), "mp4", float(video.length / video.format.fps), 32000)
    seen = flashes(video)
    assert len(seen) == count
    assert beeps("out.m4a") == pytest.approx(seen, abs=0.03)


@pytest.mark.parametrize(
    ("name", "flaw"),
    [
        ("a.mp4", {"video": ",trim=start=0.6"}),
        ("a.ts", {"video": ",trim=start=0.6"}),
        ("a.ts", {"sound": ",atrim=start=0.6"}),
        ("a.mp4", {"video": ",select='not(between(t,0.3,0.9))'"}),
        ("a.mkv", {"sound": ",aselect='not(between(t,1.3,1.8))'"}),
    ],
    ids=["late video", "late MPEG video", "late sound", "variable rate", "gap in the sound"],
)
def test_sound_keeps_step(name, flaw):
    record(name, **flaw)
    assert_in_step(name, 2, start=3)


def test_an_edit_list_cuts_both():
    record("a.mp4")
    ffmpeg("-ss 1.52 -i a.mp4 -c copy b.mp4")
    assert_in_step("b.mp4", 1)


def test_joined_parts_keep_step_though_their_sound_differs():
    record("a.ts", "-ar 48000", seconds=2)
    record("b.ts", "-ar 48000 -ac 2", seconds=2)
    Path("c.ts").write_bytes((Path("a.ts").read_bytes() + Path("b.ts").read_bytes()) * 2)
    assert_in_step("c.ts", 4)


def test_a_declared_rate_changes_the_tempo():
    record("a.mp4")
    assert_in_step("a.mp4", 2, fps=30)


def test_pictures_past_the_sound_have_none():
    record("a.mp4", sound=",atrim=end=0.5")
    assert not open_video("a.mp4", start=50).take_sound().encode(Path("a.m4a"), "mp4", 1, 32000)


def test_only_sound_that_is_not_taken_gets_a_notice(caplog):
    record("a.mp4", seconds=1)
    video = open_video("a.mp4")
    assert (bool(video.take_sound()), len(list(video)), caplog.text) == (True, 25, "")
