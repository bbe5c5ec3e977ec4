"""Every track and channel is heard, at its level, or a notice says that it is not."""

from pathlib import Path

import numpy as np
import pytest

from tests.clips import ffmpeg
from videocodec import InputError, encode_video, read_video

pytestmark = pytest.mark.usefixtures("folder")
PICTURES = "-f lavfi -i color=s=16x16:d=1"


def tones(*pitches, layout="", level=0.1):
    """An input with a tone in each channel; a negative pitch is in opposite phase."""
    waves = "|".join(f"{level}*sin(2*PI*{pitch}*t)" for pitch in pitches)
    return f"-f lavfi -i aevalsrc={waves}:s=48000:d=1{layout and ':c=' + layout}"


def record(name, *tracks, options="-c:a pcm_s16le"):
    maps = " ".join(f"-map {number}" for number in range(len(tracks) + 1))
    ffmpeg(f"{PICTURES} {' '.join(tracks)} {maps} -c:v mpeg4 {options} {name}")


def heard(name, pitches, track=None, bitrate=192_000):
    """Each pitch's gain, to the left and to the right."""
    read_video(name).take_sound(track).encode(Path("out.m4a"), "mp4", 1, bitrate)
    samples = np.frombuffer(ffmpeg("-i out.m4a -ar 8000 -t 0.75 -f f32le -"), "<f4")
    spectra = np.abs(np.fft.rfft(samples.reshape(6000, -1)[2000:], axis=0)) / 2000 / 0.1
    return [tuple(np.resize(spectra[pitch // 2], 2).round(1)) for pitch in pitches]


def test_one_track_is_kept_and_the_others_are_named(caplog):
    options = "-c:a flac -disposition:a:0 0 -disposition:a:1 default -metadata:s:a:0 title=Voice"
    record("a.mkv", tones(300), tones(500, 700), options=options)
    assert heard("a.mkv", [300, 500, 700]) == [(0, 0), (1, 0), (0, 1)]
    assert "not track 1 (Voice, flac); audio_track=1 takes another" in caplog.text
    caplog.clear()
    assert heard("a.mkv", [300, 500], 1) == [(1, 1), (0, 0)]
    assert heard("a.mkv", [300, 500, 700], "all") == [(1, 1), (1, 0), (0, 1)]
    assert not caplog.text
    with pytest.raises(InputError, match="no sound track 3, only tracks 1"):
        heard("a.mkv", [], 3)


@pytest.mark.parametrize(
    ("name", "layouts", "titles"),
    [
        ("a.mov", ("FL", "FR"), ""),
        ("a.mkv", ("mono", "mono"), "-metadata:s:a:0 title=Left -metadata:s:a:1 title=Right"),
        ("a.mxf", ("mono", "mono"), "-c:v mpeg2video"),
    ],
)
def test_left_and_right_apart_are_one_track(name, layouts, titles, caplog):
    left, right = tones(300, layout=layouts[0]), tones(500, layout=layouts[1])
    record(name, left, right, options=f"-c:a pcm_s16le {titles}")
    assert (heard(name, [300, 500]), caplog.text) == ([(1, 0), (0, 1)], "")


@pytest.mark.parametrize(
    ("name", "layout", "gains"),
    [
        ("a.mov", "5.1", [(1, 0), (0, 1), (0.7, 0.7), (0, 0), (0.7, 0), (0, 0.7)]),
        ("a.mov", "FL+FR+TBL+TBC", [(1, 0), (0, 1), (0.7, 0), (0.5, 0.5)]),
        ("a.mkv", "3c", [(1, 0), (0, 1), (0.7, 0.7)]),
        ("a.mkv", "", [(1, 0), (0, 1), (0.7, 0.7), *[(0.7, 0), (0, 0.7)] * 3]),
    ],
)
def test_any_layout_is_mixed_down_at_its_level(name, layout, gains, caplog):
    pitches = range(300, 300 + 200 * len(gains), 200)
    record(name, tones(*pitches, layout=layout))
    assert heard(name, pitches) == gains
    assert "mixed down to stereo" in caplog.text


def test_a_loud_mix_does_not_clip():
    record("a.mov", tones(*[300] * 6, layout="5.1", level=0.9))
    ((left, _),) = heard("a.mov", [300])
    assert 9 < left < 10.5


def test_a_mix_to_mono_does_not_cancel(caplog):
    both = "0.1*sin(2*PI*300*t)"
    waves = f"{both}+0.1*sin(2*PI*500*t)+0.1*sin(2*PI*700*t)|{both}-0.1*sin(2*PI*500*t)"
    record("a.mkv", f"-f lavfi -i aevalsrc={waves}:s=48000:d=1")
    assert heard("a.mkv", [300, 500, 700], bitrate=40_000) == [(1, 1), (1, 1), (0.7, 0.7)]
    encode_video("a.mkv", "b.mp4", bitrate="100k")
    assert "audio_bitrate='48k' keeps stereo" in caplog.text


def test_a_track_that_cannot_be_decoded_gives_way(caplog):
    record("a.mov", tones(300), tones(500), options="-c:a:0 pcm_s16be -c:a:1 pcm_s16le")
    Path("b.mov").write_bytes(Path("a.mov").read_bytes().replace(b"twos", b"apac"))
    assert heard("b.mov", [500]) == heard("b.mov", [500], "all") == [(1, 1)]
    assert "track 1 (apple_apac) cannot be decoded" in caplog.text
    with pytest.raises(InputError, match="cannot be decoded"):
        heard("b.mov", [], 1)
    Path("c.mov").write_bytes(Path("b.mov").read_bytes().replace(b"sowt", b"apac"))
    assert encode_video("c.mov", "c.mp4", bitrate="100k").sound_size == 0
    assert "the sound is dropped" in caplog.text


@pytest.mark.parametrize(
    ("reading", "levels"),
    [
        ({}, [50] * 6 + [60, 70, 80] + [90] * 11),
        ({"start": "0.2s", "end": "0.8s"}, [50] * 4 + [60, 70]),
        ({"start": "1.5s"}, [90] * 5),
        ({"frames": 3}, [50, 60, 70]),
    ],
)
def test_the_picture_is_held_while_there_is_sound(reading, levels):
    pictures = "-itsoffset 0.5 -f lavfi -i color=s=16x16:r=10:d=0.5,geq=50+10*N:128:128"
    ffmpeg(f"{pictures} -f lavfi -i sine=d=2 -fps_mode passthrough -c:v ffv1 -c:a flac a.mkv")
    video = read_video("a.mkv", **reading)
    video.take_sound()
    assert ([frame.planes[0][0, 0] for frame in video], video.length) == (levels, len(levels))


@pytest.mark.parametrize("name", ["a.mp3", "a.m4a"])
def test_a_song_s_cover_is_its_video(name, caplog):
    cover = "-f lavfi -i testsrc2=s=32x32:d=0.04 -c:v mjpeg -disposition:v attached_pic"
    ffmpeg(f"-f lavfi -i sine=d=3 {cover} -map 0 -map 1 {name}")
    summary = encode_video(read_video(name, start="1s"), "b.mp4", size=30_000, preset="fast")
    assert (summary.duration, summary.sound_size > 0) == (pytest.approx(2.1, abs=0.11), True)
    assert "picture is held" in caplog.text


def test_tracks_are_mixed_at_their_own_times():
    record("a.mkv", "-t 0.1 " + tones(300), "-itsoffset 0.2 " + tones(500))
    assert heard("a.mkv", [300, 500], "all") == [(0, 0), (1, 1)]
