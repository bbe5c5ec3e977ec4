import csv
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import videocodec
from tests import clips
from tests.conftest import ROOT
from tests.link.test_simulation import noise
from videocodec.link.wire import SIMULATED


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def frames_of(name):
    with videocodec.read_video(name) as video:
        return list(video)


@pytest.fixture
def transmit(run):
    def transmit(words):
        outcome = run("transmit-video", *words.split(), "--json")
        assert (outcome.status, outcome.err) == (0, "")
        return json.loads(outcome.out)

    return transmit


CONTENT = {
    "drifting": clips.drifting(23),
    "noise": list(noise(23, clips.SMALL)),
    "still, then noise": [clips.flat(40)] * 9 + list(noise(14, clips.SMALL)),
}


@pytest.mark.parametrize(
    ("content", "group"), [("drifting", 1), ("noise", 5), ("still, then noise", 4)]
)
def test_at_the_bit_rate_plus_headers_the_viewer_sees_what_the_decoder_gives(
    transmit, content, group
):
    clips.save("a.y4m", CONTENT[content])
    videocodec.encode_video("a.y4m", "a.rdv", bitrate=150_000, group=group)
    videocodec.decode_video("a.rdv", "decoded.y4m")
    link = f"--bandwidth {math.ceil(SIMULATED.link_rate(150_000, 40))} --overwrite -o seen.y4m"
    for source in "a.rdv", f"a.y4m --control fixed --bitrate 150k -k {group}":
        summary = transmit(f"{source} {link}")
        assert (summary["frames_on_time"], summary["freezes"]) == (23, 0)
        assert summary["latency_ms"] == 2 * 40 * group + 2 * 20
        assert Path("seen.y4m").read_bytes() == Path("decoded.y4m").read_bytes()


def test_the_log_and_summary_describe_the_video_as_seen(transmit, source):
    summary = transmit(
        "a.y4m --bandwidth 60k,600ms:0,1400ms:60k -k 2 --latency 300ms --delay 10ms"
        " --loop-to 3s -o seen.y4m --log seen.csv"
    )
    log, seen = rows("seen.csv"), frames_of("seen.y4m")
    assert list(log[0]) == ["frame", "bytes", "captured_ms", "arrived_ms", "shown", "psnr_y"]
    assert len(log) == len(seen) == summary["frames"] == 75
    errors, delays = [], []
    for number, row in enumerate(log):
        assert (int(row["frame"]), float(row["captured_ms"])) == (number, 40 * number)
        difference = seen[number].planes[0] - source[number % 12].planes[0].astype(float)
        errors.append(np.mean(difference**2))
        if row["arrived_ms"]:
            delays.append(float(row["arrived_ms"]) - 40 * number)
        if row["shown"] == "1":
            assert 10 < delays[-1] <= 300
        elif number:
            assert seen[number] == seen[number - 1]
    with np.errstate(divide="ignore"):
        psnrs = 10 * np.log10(255**2 / np.array(errors))
    shown = "".join(row["shown"] for row in log)
    frozen = [40 * len(run) for run in shown.split("1") if run]
    assert [float(row["psnr_y"]) for row in log] == pytest.approx(psnrs, abs=1e-4)
    assert max(frozen) > 500
    assert summary["control"] == "adaptive"
    expected = {
        "on_time": shown.count("1") / 75,
        "freezes": len(frozen),
        "frozen_ms": sum(frozen),
        "longest_freeze_ms": max(frozen),
        "capacity": 60_000 * 2.2 / 3,
        "median_delay_ms": np.median(delays),
        "p95_delay_ms": np.percentile(delays, 95),
        "mean_psnr_y": np.minimum(psnrs, 100).mean(),
        "psnr_y": 10 * np.log10(255**2 / np.mean(errors)),
    }
    assert {name: summary[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_a_stream_loops_and_has_no_psnr(transmit, decoded):
    summary = transmit("a.rdv --bandwidth 100k --frames 5 --loop-to 480ms -o b.y4m --log b.csv")
    assert frames_of("b.y4m") == (decoded[:5] * 3)[:12]
    sizes = [len(packet.data) for packet in clips.stored_packets("a.rdv")[:5]]
    assert [int(row["bytes"]) for row in rows("b.csv")] == (sizes * 3)[:12]
    assert {row["psnr_y"] for row in rows("b.csv")} == {""}
    assert (summary["control"], summary["psnr_y"]) == ("stored", None)


def test_capacity_used_counts_headers(transmit, decoded):
    size = sum(len(packet.data) + 40 for packet in clips.stored_packets("a.rdv"))
    summary = transmit("a.rdv --bandwidth 100k")
    assert summary["capacity_used"] == pytest.approx(8 * size / 0.48 / 100_000)


def test_a_clip_shorter_than_a_group_is_measured_from_when_it_is_sent(transmit, source):
    summary = transmit("a.y4m --bandwidth 100k --control fixed -k 100")
    assert 0.9 < summary["capacity_used"] <= 1


def test_the_documented_controller_runs_and_backs_off(folder):
    code = re.search(r"```python\n(.*?class .*?)```", (ROOT / "docs/link.md").read_text(), re.S)[1]
    assert len(code.splitlines()) <= 20
    (folder / "sequences").mkdir()
    clips.save("sequences/hallway.mp4", list(noise(125)))
    names = {}
    exec(code, names)
    assert names["summary"].control == "custom"
    assert names["summary"].on_time > 0.85 and names["summary"].capacity_used > 0.7


def test_a_fixed_sender_takes_the_mean_of_the_stretch_of_trace_that_it_meets(transmit, source):
    Path("trace.csv").write_text("0,9\n1,0.15\n1.24,0.05\n1.48,9\n")
    transmit("a.y4m --trace trace.csv --trace-start 1s --control fixed -k 4 --log a.csv")
    bitrate = 8 * sum(int(row["bytes"]) for row in rows("a.csv")) / 0.48
    assert SIMULATED.link_rate(bitrate, 40) == pytest.approx(100_000, rel=0.02)


def test_exact_frames_count_as_100_db_in_the_mean(transmit):
    clips.save("a.y4m", [clips.flat(0)] * 4)
    summary = transmit("a.y4m --bandwidth 1M")
    assert (summary["psnr_y"], summary["mean_psnr_y"]) == (None, 100)


def test_the_oracle_is_labelled_and_names_stay_text(run, source):
    Path("$x_$").write_text("50\n")
    outcome = run("transmit-video", "a.y4m", "--trace=$x_$", "--control=oracle", "--plot=a.svg")
    label = "oracle (a yardstick: it reads the trace ahead)"
    assert label in outcome.out
    assert "12 of 12 frames, 100.0%" in outcome.out
    for text in f"a.y4m over $x_$: {label}", "Mb/s", "delay (ms)", "luma PSNR (dB)":
        assert text in Path("a.svg").read_text()


def test_downloads_take_their_shares_and_are_plotted(run, transmit, decoded):
    words = "a.rdv --bandwidth 300k --queue 300ms --jitter 5ms --tcp 0-2s,3s- --loop-to 4s"
    summary = transmit(words)
    first, second = summary["tcp_shares"]
    assert first > second > 0.1 and 0.8 < first + second + summary["capacity_used"] <= 1
    assert summary["highest_latency_ms"] > summary["latency_ms"] + 300
    assert f"{first:.1%} of it" in run("transmit-video", *words.split(), "--plot=a.svg").out
    assert all(text in Path("a.svg").read_text() for text in ("TCP 2", "share of the link"))


def test_a_run_in_which_nothing_arrives_is_grey_and_can_be_plotted(run, decoded):
    words = "a.rdv --bandwidth 1M --loss 100% -o b.y4m --plot b.png"
    assert "no frame arrived" in run("transmit-video", *words.split()).out
    assert {int(plane.mean()) for frame in frames_of("b.y4m") for plane in frame.planes} == {128}
    assert Path("b.png").read_bytes().startswith(b"\x89PNG")


def test_a_latency_that_cannot_be_met_is_pointed_out(run, source):
    outcome = run("transmit-video", "a.y4m", "--bandwidth=100k", "-k5", "--latency=100ms")
    assert outcome.status == 0
    assert "filling a group of 5 and crossing the link take 180 ms" in outcome.err


def test_pipes_carry_a_stream_in_and_the_video_out(spawn, decoded):
    process = spawn("transmit-video", "-", "--bandwidth=1M", "--loop-to=960ms", "-o-", "--json")
    out, err = process.communicate(Path("a.rdv").read_bytes())
    assert out == clips.y4m_bytes(decoded * 2)
    assert json.loads(err)["frames_on_time"] == 24


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.y4m", "give either --bandwidth"),
        ("a.y4m --bandwidth 1M --trace good", "give either --bandwidth"),
        ("a.y4m --bandwidth 1M,4s", "needs its time"),
        ("a.y4m --bandwidth 1M --delay 40", "'40' is not a time with its unit"),
        ("a.y4m --bandwidth 1M --queue 50", "50p for packets"),
        ("a.y4m --bandwidth 1M --queue long", "is not a queue"),
        ("a.y4m --bandwidth 1M --burst 3", "--burst needs --loss"),
        ("a.y4m --bandwidth 1M --tcp 5-20", "is not a span of time such as 5s-20s"),
        ("a.y4m --bandwidth 1M --tcp 5s-2s", "ends no later than it starts"),
        ("a.y4m --bandwidth 900M --tcp 0-", "on links of at most 200"),
        ("a.y4m --bandwidth 1M --jitter 9h", "the jitter must be"),
        ("a.y4m --bandwidth 1M --latency 9h", "the latency must be"),
        ("a.y4m --bandwidth 1M -k 1000000", "a group's duration must be"),
        ("a.y4m --bandwidth 1M --loop-to 0", "the time to loop to must be"),
        ("a.y4m --bandwidth 1M --bitrate 100", "the lowest rate that works"),
        ("a.y4m --trace missing", "missing: No such file"),
        ("a.y4m --trace bad", "bad: line 2: 'x' is not a number"),
        ("a.y4m --trace good --log good --overwrite", "is also the input"),
        ("a.y4m --trace good -o a.y4m --overwrite", "is also the input"),
        ("a.y4m --trace good -o b.y4m --log bad", "bad exists"),
        ("a.y4m --trace good -o b.rdv", "a video ends in"),
        ("a.y4m --trace good --plot b.gif", "a plot ends in"),
        ("missing.y4m --trace good", "missing.y4m: No such file"),
        ("a.rdv --trace good -k 5", "sent as it is, so --group does not apply"),
        ("a.rdv --trace good --control adaptive", "so --control does not apply"),
        ("a.rdv --trace good --start 3", "--start does not apply"),
        ("cut.rdv --trace good -o b.y4m", "cut.rdv: the stream is cut short"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(run, folder, decoded, words, cause):
    Path("good").write_text("12\n")
    Path("bad").write_text("12\nx\n")
    Path("cut.rdv").write_bytes(Path("a.rdv").read_bytes()[:-20])
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cause in run("transmit-video", *words.split()).error
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_live_video_may_be_made_smaller_and_a_stream_may_not(run, decoded):
    smaller = "--bandwidth", "1M", "--scale", "50%", "--max-fps", 12.5
    assert run("transmit-video", "a.y4m", *smaller, "-o", "seen.y4m").status == 0
    assert [frame.format.width for frame in videocodec.read_video("seen.y4m")] == [24] * 6
    assert "--scale does not apply" in run("transmit-video", "a.rdv", *smaller).error
