import csv
import json
import os
import re
import signal
import time
from fractions import Fraction
from pathlib import Path

import pytest
from PIL import Image

import videocodec
from tests import clips
from videocodec import VideoFormat
from videocodec.cli import console
from videocodec.media.scaling import Size, letterboxed

ENCODE = ("encode-video", "a.y4m", "--bitrate", "60k")


def size_so_far(name):
    try:
        return Path(name).stat().st_size
    except FileNotFoundError:  # not begun, or only made on trial and removed again
        return 0


def files():
    return sorted(path.name for path in Path().iterdir())


def log(name="a.csv"):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_the_stream_the_log_and_the_summary_agree(run, source):
    outcome = run(*ENCODE, "-k", 5, "--keyint", 10)
    assert (outcome.status, outcome.err, files()) == (0, "", ["a.csv", "a.rdv", "a.y4m"])
    rows, size = log(), Path("a.rdv").stat().st_size
    assert ",".join(rows[0]) == (
        "frame,type,group,bytes,motion_bytes,psnr_y,psnr_u,psnr_v,psnr_avg,"
        "group_budget,lambda,luma_step,picture_type,picture_bytes,coding_order"
    )
    assert [(row["frame"], row["group"]) for row in rows] == [
        (str(n), str(n // 5)) for n in range(12)
    ]
    assert "".join(row["type"] for row in rows) == "IPPPPPPPPPIP"
    assert sum(int(row["bytes"]) for row in rows) == size <= 3600
    assert "60 kb/s asked" in outcome.out
    assert f"{size:,} bytes, {size / 3600:.2%}" in outcome.out


@pytest.mark.parametrize("chroma", ["420", "422", "444", "grey"])
def test_the_log_agrees_with_ffmpegs_psnr_filter(run, chroma):
    clips.save("a.y4m", clips.drifting(6, VideoFormat(45, 31, chroma=chroma)))
    summary = json.loads(run(*ENCODE, "--json").out)
    run("decode-video", "a.rdv", "-o", "b.y4m")
    clips.ffmpeg("-i b.y4m -i a.y4m -lavfi psnr=stats_file=stats -f null -")
    frames = [
        dict(re.findall(r"(\w+):(\S+)", line)) for line in Path("stats").read_text().splitlines()
    ]
    for row, theirs in zip(log(), frames, strict=True):
        ours = {name: float(value) for name, value in row.items() if "psnr" in name and value}
        expected = {name: float(value) for name, value in theirs.items() if "psnr" in name}
        assert ours == pytest.approx(expected, abs=0.0051)
    mean_error = sum(10 ** (-float(theirs["psnr_avg"]) / 10) for theirs in frames) / len(frames)
    assert 10 ** (-summary["psnr_avg"] / 10) == pytest.approx(mean_error, rel=0.002)


def test_the_papers_experiment(run, source):
    words = "--bitrate 60Ki -k 5 --fps 29.97 --start 3 --frames 5 --method paper --json"
    summary = json.loads(run(*ENCODE, *words.split(), "--metrics", "psnr_rgb,ssim").out)
    assert (summary["frames"], summary["groups"], summary["bitrate_asked"]) == (5, 1, 61_440)
    assert summary["size"] <= summary["budget"] == 1281
    assert list(log()[0])[9:11] == ["psnr_rgb", "ssim"]
    assert summary["ssim"] == pytest.approx(sum(float(row["ssim"]) for row in log()) / 5, abs=1e-5)
    assert videocodec.read_video("a.rdv").format.fps == Fraction(30000, 1001)


@pytest.mark.parametrize(
    ("words", "written"),
    [
        ("--no-log", ["a.rdv"]),
        ("-o out/b.rdv", ["out/b.csv", "out/b.rdv"]),
        ("-o out", ["out/a.csv", "out/a.rdv"]),
        ("--log out/log.csv", ["a.rdv", "out/log.csv"]),
        (f"-o {os.devnull}", []),
    ],
)
def test_where_outputs_go(run, source, words, written):
    Path("out").mkdir()
    outcome = run(*ENCODE, "--quiet", *words.split())
    assert (outcome.status, outcome.out, outcome.err) == (0, "", "")
    assert sorted(map(str, Path().rglob("*.[rc]*"))) == written


@pytest.mark.parametrize(("name", "output"), [("in", "in.rdv"), ("in/take_%d.png", "take.rdv")])
def test_pictures_name_their_output(run, name, output):
    Path("in").mkdir()
    Image.new("RGB", (9, 7), "red").save("in/take_1.png")
    assert run("encode-video", name, "--bitrate", "100k", "--no-log").status == 0
    assert files() == ["in", output]


def test_the_plot_takes_any_name(run, source):
    Path("a.y4m").rename("-$\\x$ 映.y4m")
    outcome = run("encode-video", "--bitrate", "60k", "--plot", "a.png", "--", "-$\\x$ 映.y4m")
    assert (outcome.status, outcome.err) == (0, "")
    with Image.open("a.png") as plot:
        assert plot.size == (1100, 990)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing.y4m -b 1M", "missing.y4m: No such file"),
        ("notes.txt -b 1M", "not a video"),
        ("broken.y4m -b 1M -k 2", "frame 12 is damaged"),
        ("a.y4m", "--bitrate"),
        ("a.y4m -b 1M --size 1MB", "either"),
        ("a.y4m -b fast", "not a bit rate"),
        ("a.y4m -b 1055", "did you mean 1055k?"),
        ("a.y4m -b 1.055", "did you mean 1.055M?"),
        ("a.y4m -b 1k", "the lowest rate that works"),
        ("a.y4m -b 1M -k 0", "-k"),
        ("a.y4m -b 1M --fps 1/0", "not a frame rate"),
        ("a.y4m -b 1M --metrics vmaf", "one of psnr_rgb"),
        ("a.y4m -b 1M --start 12", "no frames from frame 12"),
        ("a.y4m -b 1M --log x --no-log", "either"),
        ("a.y4m -b 1M --log a.y4m --overwrite", "also the input"),
        ("a.y4m -b 1M -o a.rdv --log a.rdv", "two outputs"),
        ("a.y4m -b 1M -o a.webm", "decode-video"),
        ("a.y4m -b 1M -o notes.txt", "--overwrite"),
        ("a.y4m -b 1M --plot a.doc", ".png"),
        ("a.y4m -b 1M --plot no/a.png", "no folder"),
        ("a.y4m --size 10", "bytes"),
        ("a.y4m out.mp4", "did you mean -o out.mp4?"),
        ("https://example.invalid/watch?v=1 -b 1M", "is a URL"),
        (". -b 1M", "it holds videos; name them: *.y4m"),
        ("a.y4m -b 1M --resolution 720p", "--scale makes pictures smaller"),
        ("a.y4m -b 1M --start 1.5", "such as 90s"),
        ("a.y4m -b 1M --start 2s --end 1s", "is not after the start"),
        ("a.y4m -b 1M --end 1s --frames 3", "either"),
        ("a.y4m -b 1M --crop 16:9", "not a crop"),
        ("a.y4m -b 1M --audio-track 0", "counting from 1"),
        ("a.y4m -b 1M --audio-track 2 -o a.mp4", "it has no sound"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_nothing(run, source, words, cause):
    Path("notes.txt").write_text("words")
    Path("broken.y4m").write_bytes(Path("a.y4m").read_bytes() + b"rubbish\n")
    before = files()
    assert cause in run("encode-video", *words.split()).error
    assert files() == before


def test_a_failed_run_keeps_the_old_stream(run, decoded):
    old = Path("a.rdv").read_bytes()
    Path("a.y4m").write_bytes(Path("a.y4m").read_bytes() + b"rubbish\n")
    assert run(*ENCODE, "-k", 2, "--overwrite").status == 1
    assert (Path("a.rdv").read_bytes(), files()) == (old, ["a.rdv", "a.y4m"])


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")
def test_a_full_disk(run, source):
    assert run(*ENCODE, "-o", "/dev/full").error.endswith("/dev/full: No space left on device")


def test_pipes_carry_the_same_bytes_as_files(spawn, decoded):
    process = spawn("encode-video", "-", "-b", "60k", "-k", 2, "--keyint", 4, "-o", "-")
    out, err = process.communicate(Path("a.y4m").read_bytes())
    assert (process.returncode, out) == (0, Path("a.rdv").read_bytes())
    assert b"60 kb/s asked" in err


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_stopped_run_leaves_its_whole_groups(spawn, source, decoded, stop):
    size = clips.stored_packets("a.rdv")[6].offset
    process = spawn("encode-video", "-", "-b", "60k", "-k", 2, "--keyint", 4, "-o", "b.rdv")
    process.stdin.write(clips.y4m_bytes(source[:7]))
    process.stdin.flush()
    while size_so_far("b.rdv") < size:
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(stop)
    status = process.wait(60)  # with its input still open
    assert Path("b.rdv").read_bytes() == Path("a.rdv").read_bytes()[:size]
    if stop != signal.SIGKILL:
        assert (status, process.stderr.read()) == (
            128 + stop,
            b"encode-video: b.rdv holds the first 6 frames, 0.2 s\n"
            b"encode-video: error: interrupted\n",
        )
    with pytest.raises(videocodec.OutputError, match="exists"):  # a pipe cannot give them again
        videocodec.encode_video("a.y4m", "b.rdv", bitrate="60k")


def test_a_terminal_gets_a_progress_bar(run, source, monkeypatch):
    monkeypatch.setattr(console, "shows_progress", lambda quiet: not quiet)
    assert "0/12" in run(*ENCODE).err
    assert "0/9" in run("decode-video", "a.rdv", "--start", 3).err
    assert run(*ENCODE, "--quiet", "--overwrite").err == ""


def test_a_psnr_needs_no_ceiling(run, source):
    outcome = run("encode-video", "a.y4m", "--psnr", 35, "-k", 6, "--plot", "a.png")
    assert (outcome.status, outcome.err) == (0, "")
    assert "budget" not in outcome.out
    assert {row["group_budget"] for row in csv.DictReader(Path("a.csv").read_text().split())} == {
        ""
    }


def test_a_ceiling_that_keeps_groups_from_their_psnr_is_named(run, source):
    outcome = run("encode-video", "a.y4m", "--psnr", 50, "-b", "30k", "-k", 6)
    assert outcome.status == 0
    assert "the ceiling kept 2 of 2 groups under 50 dB" in outcome.err


def test_the_log_shows_the_allocation(run, source):
    columns = {}
    for rate in (40_000, 160_000):
        run("encode-video", "a.y4m", "-b", rate, "-k", 6, "--overwrite")
        rows = list(csv.DictReader(Path("a.csv").read_text().split()))
        assert {int(row["group_budget"]) for row in rows} == {rate * 6 // 200}
        columns[rate] = [float(rows[0][name]) for name in ("lambda", "luma_step")]
        # A uniform quantiser's error is step**2 / 12; dead zones and RDOQ add to that.
        error = 255**2 / 10 ** (float(rows[0]["psnr_y"]) / 10)
        assert 0.2 < error / (columns[rate][1] ** 2 / 12) < 4
    assert all(coarse > fine for coarse, fine in zip(*columns.values(), strict=True))


def test_no_keyint_is_one_gop_whatever_the_jobs(run, source):
    outcome = run("encode-video", "a.y4m", "-b", "60k", "--fps", 1, "--keyint", "none", "-j", 2)
    assert "one process" in outcome.err
    assert len(videocodec.inspect_video("a.rdv").key_frames) == 1


@pytest.mark.parametrize("words", ["", "--overwrite"])
@pytest.mark.parametrize("content", ["frame,price\n", "frame,type,group,bytes,motion_bytes,mine\n"])
def test_the_default_log_replaces_only_a_log(run, source, content, words):
    Path("a.csv").write_text(content)
    outcome = run(*ENCODE, "--json", *words.split())
    assert (outcome.status, json.loads(outcome.out)["log"]) == (0, None)
    assert "--log names another" in outcome.err
    assert Path("a.csv").read_text() == content
    Path("a.csv").unlink()
    run(*ENCODE, "-o", "a.264", "--metrics", "ssim")
    assert run(*ENCODE, "-o", "a.h264", "--frames", 2).err == ""
    assert len(log()) == 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")
@pytest.mark.parametrize("option", ["--log", "--plot"])
def test_a_log_or_plot_that_fails_leaves_the_video(run, source, option):
    assert "No space left on device; the video is kept" in run(*ENCODE, option, "/dev/full").error
    assert videocodec.inspect_video("a.rdv").frames == 12


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("a.y4m --fps 12.5", "2 times its length; --max-fps would drop frames"),
        ("a.y4m -o b.avi", "b.avi: despite its name it will hold .rdv"),
        ("a.mkv", "the sound is dropped; an output named .mp4 keeps it"),
    ],
)
def test_a_likely_slip_gets_a_hint(run, source, words, hint):
    clips.ffmpeg("-i a.y4m -f lavfi -i sine=d=0.4 -c:v rawvideo -c:a flac a.mkv")
    outcome = run("encode-video", "-b", "60k", *words.split())
    assert (outcome.status, hint in outcome.err) == (0, True)


def test_an_output_without_its_flag_gets_a_hint(run):
    assert "did you mean -o b.y4m?" in run("decode-video", "a.rdv", "b.y4m").error
    assert "did you mean -o b.jpg?" in run("encode-image", "a.png", "b.jpg").error


def test_a_part_is_cropped_from_a_pipe(spawn, source):
    words = "-b", "60k", "--crop", "auto", "--start", "0.2s", "--end", 9, "-o", "b.rdv"
    barred = clips.y4m_bytes([letterboxed(frame, Size(48, 16)) for frame in source])
    assert b"cropped to 48x16+0+8" in spawn("encode-video", "-", *words).communicate(barred)[1]
    assert videocodec.inspect_video("b.rdv").frames == 4
