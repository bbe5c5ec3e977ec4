"""Recordings that are not one steady track: frames and time are kept, or a notice says why not."""

import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests import clips
from tests.clips import ffmpeg
from tests.media.test_ffmpeg import LOSSLESS, pixels
from videocodec.errors import CodecError, InputError
from videocodec.media.sources import open_video
from videocodec.picture import VideoFormat

pytestmark = pytest.mark.usefixtures("folder")


def steps(name, size, levels, options=LOSSLESS):
    """A video of flat pictures, whose luma tells which they are."""
    format = VideoFormat(*size)
    header = b"YUV4MPEG2 W%d H%d F25:1 A1:1\n" % size
    chroma = b"\x80" * 2 * np.prod(format.plane_shapes[1])
    frames = (b"FRAME\n" + bytes([level]) * np.prod(size) + chroma for level in levels)
    Path("steps.y4m").write_bytes(header + b"".join(frames))
    ffmpeg(f"-i steps.y4m {options} {name}")


def levels(video):
    return [int(np.median(frame.planes[0][:, frame.format.width // 2])) for frame in video]


def join(name, *parts):
    Path(name).write_bytes(b"".join(Path(part).read_bytes() for part in parts))


@pytest.mark.parametrize("start", [0, 8, 16])
def test_a_stall_at_a_change_of_size_keeps_its_time(start, caplog):
    vp9 = "-c:v libvpx-vp9 -lossless 1"
    steps("a.webm", (47, 31), range(50, 55), vp9)
    steps("b.webm", (94, 62), range(60, 65), vp9)
    Path("list").write_text("file a.webm\nduration 0.6\nfile b.webm\n")
    ffmpeg("-f concat -i list -c copy c.webm")
    whole = [50, 51, 52, 53, *[54] * 11, *range(60, 65)]
    assert levels(open_video("c.webm", start=start)) == whole[start:]
    assert "its size changes" in caplog.text


@pytest.mark.parametrize("scale", [None, "50%"])
def test_a_change_of_shape_is_fitted_and_padded(scale):
    steps("a.ts", (64, 32), [200] * 6)
    steps("b.ts", (48, 48), [200] * 6)
    join("c.ts", "a.ts", "b.ts")
    luma = list(open_video("c.ts", scale=scale))[-1].planes[0]
    side = len(luma)
    assert (luma == [16] * (side // 2) + [200] * side + [16] * (side // 2)).all()


def test_joined_transport_streams_keep_every_frame():
    steps("a.ts", (48, 32), range(50, 61), f"-f lavfi -i sine=d=0.44 {LOSSLESS}")
    join("b.ts", "a.ts", "a.ts", "a.ts")
    assert levels(open_video("b.ts")) == [*range(50, 61)] * 3


def test_renumbered_streams_are_followed(caplog):
    steps("a.ts", (48, 32), range(50, 61))
    steps("b.ts", (48, 32), range(70, 81), f"{LOSSLESS} -mpegts_start_pid 512")
    join("c.ts", "a.ts", "b.ts")
    assert set(levels(open_video("c.ts"))) >= {*range(50, 60), *range(70, 80)}
    assert "renumbered" in caplog.text


def test_a_stream_that_begins_between_key_frames_begins_at_the_next():
    steps("a.ts", (48, 32), range(50, 70), f"{LOSSLESS} -g 8")
    ffmpeg("-i a.ts -c copy -bsf:v noise=drop=lt(n\\,3) -copyinkf b.ts")
    video = open_video("b.ts")
    assert (video.length, levels(video)) == (12, list(range(58, 70)))


@pytest.mark.parametrize("suffix", ["264", "avi", "ts", "mp4", "mpg"])
def test_reordered_frames_come_once_each(suffix, caplog):
    codec = "-q:v 1" if suffix == "mpg" else "-c:v libx264 -qp 1 -b_strategy 0"
    steps(f"a.{suffix}", (48, 32), range(20, 220, 10), f"{codec} -bf 2")
    found = levels(open_video(f"a.{suffix}", start=7))
    assert found == pytest.approx(range(90, 220, 10), abs=2)
    assert not caplog.text


def test_a_poster_is_not_the_video(caplog):
    steps("poster.mkv", (96, 64), [200])
    steps("a.mkv", (48, 32), range(50, 55))
    ffmpeg("-i poster.mkv -i a.mkv -map 0 -map 1 -c copy b.mp4")
    assert (levels(open_video("b.mp4")), caplog.text) == (list(range(50, 55)), "")


def test_of_two_videos_the_default_is_read(caplog):
    steps("a.mkv", (48, 32), [50] * 3)
    steps("b.mkv", (48, 32), [90] * 3)
    ffmpeg("-i a.mkv -i b.mkv -map 0 -map 1 -c copy -disposition:0 0 -disposition:1 default c.mkv")
    assert levels(open_video("c.mkv")) == [90] * 3
    assert "only stream 1" in caplog.text


@pytest.mark.parametrize("name", ["a.gif", "a.png", "a.avif"])
def test_an_animation_keeps_its_timing(name):
    first, *rest = (Image.new("RGB", (48, 32), (grey,) * 3) for grey in (0, 128, 255))
    first.save(name, save_all=True, append_images=rest, duration=[1000, 2000, 3000])
    video = open_video(name)
    greys = [frame.to_rgb().mean() for frame in video]
    assert (video.format.fps, greys) == (1, pytest.approx([0, 128, 128, 255, 255, 255], abs=2))


@pytest.mark.parametrize(
    "coding",
    [
        "a.apng",
        "-c:v prores_ks -profile:v 4444 -pix_fmt yuva444p10le a.mov",
        "-c:v qtrle a.mov",
        "-c:v libvpx-vp9 -lossless 1 -pix_fmt yuva420p a.webm",
        "-pix_fmt yuva444p -strict -1 a.y4m",
        "a.avif",
    ],
    ids=lambda coding: " ".join(coding.split()[1:2] + coding.split()[-1:]),
)
def test_transparency_is_laid_on_white(coding, caplog):
    picture = Image.new("RGBA", (48, 32), (0, 255, 0, 0))
    picture.paste((255, 0, 0, 255), (0, 0, 16, 32))
    picture.paste((0, 0, 0, 128), (16, 0, 32, 32))
    if coding == "a.avif":
        picture.save(coding, save_all=True, append_images=[picture], duration=40, quality=100)
    else:
        picture.save("a.png")
        ffmpeg(f"-loop 1 -i a.png -frames:v 2 {coding}")
    _, frame = open_video(coding.split()[-1])
    wanted = [(255, 0, 0), (127, 127, 127), (255, 255, 255)]
    np.testing.assert_allclose(frame.to_rgb()[8, 8::16], wanted, atol=3)
    assert "laid on white" in caplog.text


def test_the_colour_of_ffmpegs_log_does_not_matter(monkeypatch):
    frames = clips.save("a.y4m", clips.drifting(2))
    ffmpeg(f"-i a.y4m {LOSSLESS} a.mp4")
    monkeypatch.setenv("AV_LOG_FORCE_COLOR", "1")
    assert pixels(open_video("a.mp4")) == pixels(frames)


@pytest.mark.skipif(sys.platform == "win32", reason="the old ffmpeg is a shell script")
@pytest.mark.parametrize(
    ("name", "cause"), [("none", "cannot run"), ("old", "ffmpeg 7.1 or later")]
)
def test_a_bad_ffmpeg_is_not_blamed_on_the_file(name, cause, monkeypatch, folder):
    steps("a.mp4", (48, 32), [50])
    Path("old").write_text("#!/bin/sh\necho 'libavformat    58. 76.100'\nexit 1\n")
    Path("old").chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(folder / name))
    with pytest.raises(CodecError, match=cause) as failure:
        open_video("a.mp4")
    assert not isinstance(failure.value, InputError)
    assert "a.mp4" not in str(failure.value)
