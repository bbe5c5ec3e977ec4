"""encode-video with several inputs, and with smaller pictures or fewer."""

import json
from pathlib import Path

import pytest

import videocodec
from tests import clips
from videocodec import VideoFormat

pytestmark = pytest.mark.usefixtures("source")


def test_each_input_gets_its_output_and_a_bad_one_stops_none(run):
    Path("bad.y4m").write_text("words")
    Path("in").mkdir()
    for name in "b.y4m", "in/a.y4m":
        clips.save(name, clips.drifting(3))
    inputs = "a.y4m", "bad.y4m", "b.y4m", "in/a.y4m"
    outcome = run("encode-video", *inputs, "--size", "2kB", "-o", "out", "--json")
    assert outcome.status == 1
    assert [line.split(": ")[2] for line in outcome.err.splitlines()] == ["bad.y4m", "in/a.y4m"]
    assert [facts.get("frames") for facts in json.loads(outcome.out)] == [12, None, 3, None]
    written = sorted(path.name for path in Path("out").iterdir())
    assert written == ["a.csv", "a.rdv", "b.csv", "b.rdv"]


def test_no_output_replaces_another_input(run, decoded):
    before = Path("a.rdv").read_bytes()
    outcome = run("encode-video", "a.y4m", "a.rdv", "-b", "30k", "--overwrite")
    assert (outcome.err.count("also the input"), Path("a.rdv").read_bytes()) == (2, before)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.y4m a.y4m -b 1M -o x.rdv", "folder"),
        ("a.y4m - -b 1M", "standard input"),
        ("a.y4m a.y4m -b 1M --log x.csv", "one input"),
        ("1.png 2.png -b 1M", "their folder"),
        ("a.y4m -b 1M --scale big", "not a scale"),
        ("a.y4m --psnr 40 --scale auto", "needs a budget"),
        ("a.y4m -b 1M --max-fps 0", "not a frame rate"),
        ("a.y4m -b 1M --codec h264 -o x.rdv", "does not hold h264"),
        ("a.y4m -b 1M --codec rdv -o x.mp4", "does not hold rdv"),
        ("a.y4m -b 1M --format mp4 -o x.mkv", "does not agree"),
        ("a.y4m -b 1M --audio-bitrate 64k", "only .mp4"),
        ("a.y4m -b 1M --audio-bitrate 64k --no-audio -o x.mp4", "either"),
    ],
)
def test_a_refusal_leaves_nothing(run, words, cause):
    assert cause in run("encode-video", *words.split()).error
    assert [path.name for path in Path().iterdir()] == ["a.y4m"]


def test_the_stream_is_scaled_thinned_and_declared(run):
    options = "--scale", "50%", "--max-fps", 12.5, "--matrix", "bt709"
    assert "24x16, 6 frames at 12.5" in run("encode-video", "a.y4m", "-b", "20k", *options).out
    assert videocodec.inspect_video("a.rdv").format == VideoFormat(24, 16, 12.5, matrix="bt709")


def test_a_starved_picture_gets_a_notice(run):
    clips.save("b.y4m", clips.drifting(3, VideoFormat(256, 256)))
    assert "--scale auto or --max-fps" in run("encode-video", "b.y4m", "-b", "10k").err


@pytest.mark.parametrize("budget", [{"size": "2kB"}, {"size": 2e3}, {"bitrate": "33.4k"}])
def test_the_library_takes_budgets_as_people_write_them(budget):
    assert 1980 <= videocodec.encode_video("a.y4m", "a.rdv", **budget).size <= 2004
