"""Files that people send: H.264 and sound in a container, within a size."""

import csv
import json
from pathlib import Path

import pytest

import videocodec
from tests import clips
from tests.clips import ffmpeg
from tests.media.test_sound import beeps, flashes, record
from videocodec import BudgetError, VideoFormat, encode_video, read_video
from videocodec.media.muxing import CONTAINERS

pytestmark = pytest.mark.usefixtures("folder")
FAST = {"preset": "fast"}


@pytest.fixture
def noisy(folder):
    """a.mkv: two seconds of flashes and beeps, which no small file holds exactly."""
    record("a.mkv", "-qp 0", video=",noise=alls=30:allf=t", seconds=2)


def size_of(name):
    return Path(name).stat().st_size


@pytest.mark.parametrize("suffix", [suffix for suffix in CONTAINERS if suffix != ".m4v"])
def test_the_whole_file_fills_its_size_and_keeps_step(noisy, suffix, caplog):
    name, told = f"out{suffix}", []
    options = {"size": 40_000, "log": "out.csv", "progress": told.append}
    summary = encode_video(read_video("a.mkv", start=5), name, **options, **FAST)
    assert 39_600 <= size_of(name) == summary.size <= summary.budget == 40_000
    assert not caplog.text
    logged = [int(row["bytes"]) for row in csv.DictReader(Path("out.csv").read_text().splitlines())]
    assert sum(logged) + summary.sound_size + summary.container_size == summary.size
    assert len(logged) == sum(told) == 45
    ffmpeg(f"-i {name} -c:v copy -c:a pcm_s16le -f nut played")  # on one timeline
    video = read_video("played")
    video.take_sound().encode(Path("heard.m4a"), "mp4", 1.8, 32_000)
    assert (video.format.fps, video.length, flashes(video)) == (25, 45, [0.8])
    assert beeps("heard.m4a") == pytest.approx([0.8], abs=0.01)


def test_the_stream_is_copied_and_the_index_comes_first(noisy):
    for name in "out.h264", "out.mp4":
        encode_video("a.mkv", name, bitrate="40k", reorder=True, tune="psnr", **FAST)
    assert size_of("out.h264") <= 10_000
    assert ffmpeg("-i out.mp4 -f rawvideo -") == ffmpeg("-i out.h264 -f rawvideo -")
    data = Path("out.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")


def test_what_still_groups_do_not_need_goes_to_the_busy_ones():
    still, busy = [clips.flat(90)] * 10, clips.drifting(10)
    clips.save("a.y4m", still + busy + still)
    assert 4_950 <= encode_video("a.y4m", "a.mp4", size=5_000, group=5, **FAST).size <= 5_000


@pytest.mark.parametrize("name", ["out.mp4", "out.ts"])
def test_the_least_size_that_is_named_works(noisy, name, caplog):
    with pytest.raises(BudgetError) as refusal:
        encode_video("a.mkv", name, size=500, **FAST)
    assert not Path(name).exists()
    least = refusal.value.minimum
    assert encode_video("a.mkv", name, size=least, **FAST).size <= least
    assert "no room" in caplog.text


def test_the_sound_has_a_share_that_can_be_set(run, folder):
    ffmpeg("-f lavfi -i color=s=16x16:d=2 -f lavfi -i anoisesrc=d=2:seed=1 -c:a flac a.mkv")

    def sound_bitrate(*words):
        outcome = run("encode-video", "a.mkv", "-o", "b.mp4", "--overwrite", "--json", *words)
        assert not outcome.err
        return 8 * json.loads(outcome.out)["sound_size"] / 2

    rates = [sound_bitrate("-b", bitrate) for bitrate in ("160k", "600k")]
    assert rates == pytest.approx([16_000, 60_000], rel=0.4)
    assert sound_bitrate("-b", "50k", "--audio-bitrate", "96k") == pytest.approx(96_000, rel=0.2)
    assert sound_bitrate("-b", "50k", "--no-audio") == 0
    assert read_video("b.mp4").take_sound() is None


def test_ctrl_c_leaves_a_file_of_whole_groups(noisy):
    def interrupt(_, told=[]):  # noqa: B006
        told.append(1)
        if len(told) == 12:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        encode_video("a.mkv", "out.mp4", bitrate="40k", group=5, progress=interrupt, **FAST)
    assert len(list(read_video("out.mp4"))) == 15


def test_what_h264_cannot_hold_is_told(run):
    format = VideoFormat(47, 31, chroma="444", interlacing="top-first")
    clips.save("a.y4m", clips.drifting(2, format))
    outcome = run("encode-video", "a.y4m", "-b", "200k", "--format", "mkv")
    assert all(words in outcome.err for words in ("4:4:4 is coded as 4:2:0", "48x32", "combing"))
    assert read_video("a.mkv").format.width == 48


def test_a_pipe_carries_h264(source, spawn):
    encode = spawn("encode-video", "a.y4m", "-b", "60k", "--codec", "h264", "-o", "-", "-q")
    videocodec.encode_video("a.y4m", "a.264", bitrate="60k")
    assert encode.communicate()[0] == Path("a.264").read_bytes()


@pytest.mark.parametrize(
    ("name", "request_", "tune"),
    [
        ("a.mp4", {"bitrate": "200k"}, "visual"),
        ("a.mkv", {"size": 4000}, "visual"),
        ("a.mp4", {"psnr": 35}, "psnr"),
        ("a.mp4", {"bitrate": "20k"}, "psnr"),
        ("a.h264", {"bitrate": "200k"}, "psnr"),
    ],
)
def test_a_container_is_tuned_for_viewing_where_it_can_be(source, name, request_, tune):
    encode_video("a.y4m", name, **request_, **FAST)
    encode_video("a.y4m", f"named-{name}", tune=tune, **request_, **FAST)
    assert Path(name).read_bytes() == Path(f"named-{name}").read_bytes()


def test_an_m4v_is_an_mp4(source):
    for name in "a.m4v", "a.mp4":
        encode_video("a.y4m", name, bitrate="60k", **FAST)
    assert Path("a.m4v").read_bytes() == Path("a.mp4").read_bytes()
