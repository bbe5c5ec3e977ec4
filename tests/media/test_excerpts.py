"""A part of a recording is the same part of the whole, though it is found by seeking."""

from pathlib import Path

import numpy as np
import pytest

from tests import clips
from tests.clips import ffmpeg
from tests.media.test_ffmpeg import LOSSLESS, pixels
from tests.media.test_sound import assert_in_step, record
from videocodec import Frame, InputError, VideoFormat, decode_video, encode_video, read_video
from videocodec.media import showinfo
from videocodec.media.excerpt import Time, parse_moment

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize(
    ("text", "moment"),
    {
        "90": 90, "90s": Time(90), "1:30": Time(90), "1:30.5": Time(90.5), "01:02:03": Time(3723),
        "75:00": Time(4500), "2m 30s": Time(150), "1h": Time(3600), "500ms": Time(0.5),
    }.items(),
)  # fmt: skip
def test_moments(text, moment):
    assert parse_moment(text) == moment


@pytest.mark.parametrize("text", ["", "1.5", "-3s", "1:75", "1:75:00", "s", "1e3s"])
def test_what_is_no_moment(text):
    with pytest.raises(InputError, match="1:30"):
        parse_moment(text)


@pytest.mark.parametrize(
    "coding",
    [
        "-x264-params open-gop=1 a.mp4",
        "a.ts",
        "-vf select='not(between(n,60,120))' -fps_mode vfr a.mkv",
        "-c:v mpeg2video -bf 2 a.mpg",
        "a.264",
    ],
    ids=lambda coding: coding[-3:],
)
def test_a_part_is_found_without_decoding_all_before_it(coding, monkeypatch):
    ffmpeg(f"-f lavfi -i testsrc2=s=48x32:d=6 -f lavfi -i sine=d=6:r=32000 -g 12 {coding}")
    name, decoded, pictures = coding.split()[-1], [], showinfo.pictures
    whole = pixels(read_video(name))
    monkeypatch.setattr(
        showinfo, "pictures", lambda lines: (decoded.append(it) or it for it in pictures(lines))
    )
    assert pixels(read_video(name, start=103, end=130)) == whole[103:130]
    decoded.clear()
    part = pixels(read_video(name, start="4s", end="0:05.2"))
    assert part == whole[100:130]
    assert name == "a.264" or min(picture.seconds for picture in decoded) > 1


@pytest.mark.parametrize("name", ["a.mkv", "a.ts"])
def test_sound_keeps_step_through_a_seek(name):
    record(name, "-g 10", seconds=5)
    assert_in_step(name, 2, start="2.5s", end="4.5s")


def test_times_suit_every_kind_of_video(decoded, source):
    assert list(read_video("a.y4m", start="0.2s", end="320ms")) == source[5:8]
    assert decode_video("a.rdv", "b.y4m", start="0.2s", end=7) == 2
    assert list(read_video("b.y4m")) == decoded[5:7]


@pytest.mark.parametrize("start", [25, "1:30"])
def test_a_start_past_the_end_is_refused_before_any_work(start):
    record("a.mp4", seconds=1)
    with pytest.raises(InputError, match=r"no frames from .*; it ends at 1 s"):
        encode_video(
            read_video("a.mp4", start=start), "b.mp4", size=9000, stage_progress=pytest.fail
        )


def test_a_crop_takes_its_samples(source):
    video = read_video("a.y4m", crop="20x10+6+4")
    (y, u, _), (whole_y, whole_u, _) = next(iter(video)).planes, source[0].planes
    assert np.array_equal(y, whole_y[4:14, 6:26]) and np.array_equal(u, whole_u[2:7, 3:13])
    y, u, _ = next(iter(read_video("a.y4m", crop="21x10+27+4"))).planes
    assert np.array_equal(y, whole_y[4:14, 27:])
    assert u[:, :-1] == pytest.approx(whole_u[2:7, 13:-1] / 2 + whole_u[2:7, 14:] / 2, abs=0.5)
    with pytest.raises(InputError, match="not within its 48x32"):
        read_video("a.y4m", crop="20x10+30+0")


@pytest.mark.parametrize(("scale", "size"), [(None, (40, 20)), ("50%", (20, 10))])
def test_bars_are_found_though_the_video_fades_in(scale, size):
    ffmpeg("-f lavfi -i testsrc2=s=40x20:d=0.6 -vf fade=in:2:6,pad=48:32:2:6 -crf 28 a.mp4")
    video = read_video("a.mp4", crop="auto", scale=scale)
    assert (video.format.width, video.format.height) == size
    assert list(video)[-1].planes[0].mean(axis=1).min() > 30


def test_a_caption_in_a_bar_is_kept():
    planes = [plane.copy() for plane in clips.flat(0, VideoFormat(48, 32)).planes]
    planes[0][8:24] = 120
    plain = Frame(tuple(plane.copy() for plane in planes), clips.SMALL)
    planes[0][27, 20] = 235
    clips.save("a.y4m", [plain, Frame(tuple(planes), clips.SMALL), plain])
    assert read_video("a.y4m", crop="auto").format.height == 20


def test_hidden_frames_are_not_pictures(caplog):
    for turn in 1, 2:
        coding = f"-c:v libvpx -cpu-used 4 -b:v 200k -auto-alt-ref 1 -lag-in-frames 16 -pass {turn}"
        ffmpeg(f"-f lavfi -i testsrc2=s=160x120:r=24:d=2 {coding} a.webm")
    assert ffmpeg("-i a.webm -c copy -f framecrc -").count(b"\n0,") > 48
    video = read_video("a.webm")
    assert (video.format.fps, video.length, caplog.text) == (24, 48, "")
    assert b"".join(pixels(video)) == ffmpeg("-i a.webm -fps_mode passthrough -f rawvideo -")
    assert pixels(read_video("a.webm", start=30)) == pixels(video)[30:]


def test_a_packet_may_hold_many_pictures():
    ffmpeg("-f lavfi -i testsrc2=s=48x32:r=10:d=1.2 -c:v libjxl_anim -f rawvideo a.jxl")
    video = read_video("a.jxl")
    assert (video.format.fps, video.length, len(list(video))) == (10, 12, 12)


def test_pictures_that_turn_interlaced_are_deinterlaced(caplog):
    bar = "color=s=96x32:r=50,geq=lum='16+219*between(X,4*N,4*N+16)':cb=128:cr=128"
    ffmpeg(f"-f lavfi -i {bar},fps=25 -frames:v 4 {LOSSLESS} a.ts")
    fields = "tinterlace=interleave_top,setfield=tff -flags +ildct"
    ffmpeg(f"-f lavfi -i {bar},{fields} -frames:v 8 -c:v libx264 -qp 1 -bf 0 b.ts")
    Path("c.ts").write_bytes(Path("a.ts").read_bytes() + Path("b.ts").read_bytes())
    lumas = np.array([frame.planes[0] for frame in read_video("c.ts")], int)
    assert len(lumas) == 12
    assert np.abs(lumas[:-1, 14] - lumas[:-1, 15]).max() < 60
    assert "turns interlaced" in caplog.text


@pytest.mark.parametrize(
    ("coding", "name"), [("libxvid", "b.avi"), ("libxvid", "b.mkv"), ("libx264", "b.mp4")]
)
def test_b_frames_with_no_true_times_come_once_each(coding, name):
    """Xvid's placeholders may pass for key frames, and a remux shuffles the times."""
    ffmpeg(f"-f lavfi -i testsrc2=s=160x128:d=2 -c:v {coding} -bf 2 -g 12 a.avi")
    ffmpeg(f"-fflags +genpts -i a.avi -c copy {name}")
    video = read_video(name)
    whole = pixels(video)
    assert video.format.fps == 25
    assert b"".join(whole) == ffmpeg(f"-i {name} -vf setpts=N -fps_mode passthrough -f rawvideo -")
    assert pixels(read_video(name, start=28)) == whole[28:]
