"""Recordings in, and exports out."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from tests import clips
from tests.clips import ffmpeg
from tests.media.test_y4m import through_a_pipe
from videocodec.errors import InputError, OutputError
from videocodec.media.ffmpeg import first_fault, running, untangled
from videocodec.media.outputs import Outputs
from videocodec.media.sinks import video_writer
from videocodec.media.sources import open_video
from videocodec.picture import VideoFormat

pytestmark = pytest.mark.usefixtures("folder")
LOSSLESS = "-c:v libx264 -qp 0 -preset ultrafast"
RED = (255, 0, 0)


def pixels(frames):
    return [clips.raw_bytes(frame) for frame in frames]


def export(name, frames):
    with Outputs() as outputs, video_writer(outputs.open(name), frames[0].format) as write:
        for frame in frames:
            write(frame)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts", "264"])
def test_frames_rate_and_aspect_arrive_exactly(suffix, caplog):
    format = VideoFormat(48, 32, Fraction(30000, 1001), pixel_aspect=Fraction(16, 11))
    frames = clips.save("a.y4m", clips.drifting(12, format))
    ffmpeg(f"-i a.y4m {LOSSLESS} a.{suffix}")
    video = open_video(f"a.{suffix}", start=2)
    assert (video.format.fps, video.format.pixel_aspect) == (format.fps, format.pixel_aspect)
    assert (video.length, pixels(video)) == (10, pixels(frames[2:]))
    assert not caplog.text


@pytest.mark.parametrize("name", ["-i.mp4", "concat:a b.mp4", "pipe:0", "été %d.mp4"])
def test_a_name_is_only_a_name(name):
    frames = clips.drifting(2)
    export(name + ".mp4", frames)
    Path(name + ".mp4").rename(name)
    assert len(list(open_video(name))) == 2


def test_a_playlist_leads_nowhere():
    export("a.mp4", clips.drifting(2))
    Path("list").write_text("ffconcat version 1.0\nfile a.mp4\n")
    with pytest.raises(InputError, match="not a video"):
        open_video("list")


def test_a_phone_recording_is_upright_and_silent(caplog):
    frames = clips.save("a.y4m", clips.drifting(2))
    ffmpeg(f"-i a.y4m -f lavfi -i sine=d=1 {LOSSLESS} flat.mp4")
    ffmpeg("-display_rotation 90 -i flat.mp4 -c copy a.mp4")
    for read, frame in zip(open_video("a.mp4"), frames, strict=True):
        np.testing.assert_array_equal(read.planes[0], np.rot90(frame.planes[0]))
    assert caplog.messages == ["a.mp4: the sound is dropped"]


def test_a_variable_rate_keeps_its_duration(caplog):
    frames = clips.save("a.y4m", clips.drifting(50))
    kept = [*range(21), 30, 40, 49]
    ffmpeg(f"-i a.y4m -vf select='lt(n,20)+not(mod(n,10))+eq(n,49)' -fps_mode vfr {LOSSLESS} a.mkv")
    video = open_video("a.mkv")
    shown = [frames[max(number for number in kept if number <= time)] for time in range(50)]
    assert (video.format.fps, pixels(video)) == (25, pixels(shown))
    assert "varies" in caplog.text
    assert pixels(open_video("a.mkv", fps=10)) == pixels(frames[number] for number in kept)


@pytest.mark.parametrize(
    "coding",
    [
        "-vf scale=out_color_matrix=bt709,format=yuv420p -colorspace bt709 a.mov",
        "-vf scale=out_color_matrix=bt709:out_range=pc,format=yuv420p -colorspace bt709 a.mov",
        "-vf scale=out_color_matrix=bt2020,format=yuv422p10le -colorspace bt2020nc a.mov",
        "-c:v mjpeg a.mov",
        "-c:v png a.mov",
    ],
    ids=["709", "709 full", "2020 deep", "jpeg", "rgb"],
)
def test_red_is_read_as_red(coding):
    ffmpeg(f"-f lavfi -i color=red:48x32,format=rgb24 -frames:v 1 {coding}")
    (frame,) = open_video("a.mov")
    assert frame.to_rgb()[8, 8].tolist() == pytest.approx(RED, abs=3)


@pytest.mark.parametrize(
    ("name", "format"),
    [
        ("a.mp4", VideoFormat(48, 32, Fraction(30000, 1001), pixel_aspect=Fraction(4, 3))),
        ("a.mp4", VideoFormat(47, 31, matrix="bt709")),
        ("a.mp4", VideoFormat(1, 1, interlacing="mixed")),
        ("a.mov", VideoFormat(48, 31, chroma="422", matrix="bt709", full_range=True)),
        ("a.mkv", VideoFormat(48, 31, full_range=True, interlacing="top-first")),
        ("a.webm", VideoFormat(48, 32, matrix="bt2020")),
    ],
)
def test_red_is_exported_as_red(name, format):
    export(name, [clips.flat(RED, format)] * 3)
    shown = np.frombuffer(ffmpeg(f"-i {name} -pix_fmt rgb24 -f rawvideo -"), np.uint8)
    assert np.abs(shown.reshape(3, format.height, format.width, 3) - np.array(RED)).max() <= 3
    found = open_video(name).format
    assert (found.fps, found.pixel_aspect or 1) == (format.fps, format.pixel_aspect or 1)


@pytest.mark.parametrize("full_range", [False, True])
def test_grey_keeps_its_level(full_range):
    export("a.mp4", [clips.flat(40, VideoFormat(16, 16, chroma="grey", full_range=full_range))])
    assert ffmpeg("-i a.mp4 -pix_fmt rgb24 -f rawvideo -")[0] == pytest.approx(40, abs=2)


@pytest.mark.parametrize("output", ["-movflags +faststart a.mp4", "a.mkv"])
def test_a_cut_recording_gives_its_whole_frames(output, caplog):
    frames = clips.save("a.y4m", clips.drifting(40))
    ffmpeg(f"-i a.y4m {LOSSLESS} {output}")
    path = Path(output.split()[-1])
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    read = pixels(open_video(path))
    assert len(read) > 15
    assert read == pixels(frames[: len(read)])
    assert "cut short" in caplog.text


@pytest.mark.parametrize("colour", ["1;31", "0;312"], ids=["POSIX", "Windows"])
def test_a_fault_is_found_in_the_middle_of_another_thread_s_line(colour):
    picture = "[info] n: 3 pts: 120 pts_time:0.12 type:P "
    lines = list(untangled([f"{picture}\x1b[{colour}mFile ended prematurely\n", "\x1b[0m\n"]))
    assert lines[0] == picture + "\n"
    assert first_fault("".join(lines)) == "File ended prematurely"


def test_ffmpeg_colours_its_faults_whatever_the_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm-256color")
    monkeypatch.setenv("NO_COLOR", "1")
    with running(["-v", "-level", "-i", "missing.mp4"], None, None) as run:  # with no level tags
        assert "No such file" in first_fault(run.finish()[1])


def test_files_without_pictures_are_refused():
    export("cut.mp4", clips.drifting(20))
    Path("cut.mp4").write_bytes(Path("cut.mp4").read_bytes()[:2000])
    ffmpeg("-f lavfi -i sine=d=0.1 sound.wav")
    Path("notes.txt").write_text("words, which ffmpeg would like to draw\n" * 99)
    causes = {"cut.mp4": "cut short", "sound.wav": "no video", "notes.txt": "not a video"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            open_video(name)


def test_a_recording_may_come_through_a_pipe():
    export("a.mp4", clips.drifting(3))
    assert list(through_a_pipe(Path("a.mp4").read_bytes())) == list(open_video("a.mp4"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")
def test_an_export_to_a_full_disk_fails():
    Path("a.mp4").symlink_to("/dev/full")
    with pytest.raises(OutputError, match=r"a\.mp4: .*No space left"):
        export("a.mp4", clips.drifting(3))
