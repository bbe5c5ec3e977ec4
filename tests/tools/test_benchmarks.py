import importlib
import math
import sys

import pytest

from tests import clips
from tests.conftest import ROOT
from tools import draw_rate_control
from videocodec import CodecError, VideoFormat
from videocodec.runtime.threads import Threads


@pytest.fixture
def tool():
    return lambda name: importlib.import_module(f"tools.benchmarks.{name}")


def rows_of(markdown):
    """By their first cells. A later table's rows replace an earlier one's."""
    rows = (line.strip("| ").split(" | ") for line in markdown.splitlines())
    return {first: others for first, *others in rows}


def test_a_curve_at_a_fifth_fewer_bits_has_that_bd_rate(tool):
    anchor = [(rate, 10 * math.log10(rate)) for rate in (100, 200, 400, 800)]
    better = [(0.8 * rate, 10 * math.log10(rate)) for rate in (150, 500, 1200)]
    assert tool("measuring").bd_rate(anchor, better) == pytest.approx(-20)
    with pytest.raises(CodecError, match="in common"):
        tool("measuring").bd_rate(anchor, [(1, 50), (2, 60)])


def test_a_journal_measures_each_thing_once(tool, tmp_path):
    asked = []

    def halves(number):
        asked.append(number)
        return number / 2, number / 2

    for number in (3, 4, 3):
        journal = tool("measuring").Journal(tmp_path / "journal")
        assert journal.result(halves, number) == [number / 2] * 2
    assert asked == [3, 4]


def test_a_process_is_not_charged_with_its_parents_memory(tool):
    run_process = tool("measuring").run_process
    assert 40 < run_process("it", [sys.executable, "-c", "b'x' * 40_000_000"]).megabytes < 70
    with pytest.raises(CodecError, match="it failed: no luck"):
        run_process("it", [sys.executable, "-c", "raise SystemExit('no luck')"])


def test_compression_is_tabled_and_drawn_for_a_video_of_any_name_and_shape(tool, run, folder):
    clips.save("$a_$.y4m", clips.drifting(6, VideoFormat(127, 95, chroma="444")))
    words = "compression", "$a_$.y4m", "-e", "x265", "-e", "fast", "--plot", "curves.png"
    rows = rows_of(run(tool("video").main, *words).out)
    assert rows["Video"] == ["x265", "fast"]
    assert rows["$a_$"] == rows["Mean"]
    assert (folder / "curves.png").read_bytes().startswith(b"\x89PNG")


def test_the_critical_path_is_the_longest_chain_of_tasks(tool, monkeypatch):
    module, clock, threads = tool("critical_path"), [0.0], Threads(1)
    monkeypatch.setattr(module.time, "thread_time", lambda: clock[0])
    monkeypatch.setattr(module.Kernel, "defined", [])

    def spend(seconds):
        clock[0] += seconds

    with (schedule := module.Schedule()).tracing():
        spend(1)
        aside = threads.start(spend, 4)
        threads.map(spend, [2, 3, 1])
        aside.result()
        spend(1)
        assert (schedule.now, schedule.work) == (6, 12)
    assert (schedule.speed_up(1), schedule.speed_up(8)) == (1, 2)


@pytest.mark.parametrize("encoder", ["x264", "fast", "h264-fast"])
def test_every_byte_of_a_stream_is_charged_to_a_group(tool, folder, encoder):
    clips.save("a.y4m", clips.drifting(12))
    with tool("footage").copied([folder / "a.y4m"], None) as (clip,):
        spent = tool("video").spending(clip, encoder, 40_000, 5)
        size = tool("footage").encode(clip, encoder, 40_000, 5).stat().st_size
    assert spent["allowed"] == [1000, 1000, 400]
    assert sum(spent["used"]) == pytest.approx(size, rel=0.1 if encoder == "x264" else 0)


def test_every_stage_that_is_timed_is_reached(tool):
    with tool("footage").copied([ROOT / "sequences" / "hallway.mp4"], 3) as (clip,):
        times = tool("video").stage_times(clip, "medium", 3)
    assert all(stage.in_kernels > 0 for stage in times.values())


def test_each_tool_can_still_be_taken_out(tool):
    worth = tool("tool_worth")
    for edits in worth.REMOVALS.values():
        for edit in edits:
            compile(edit.applied_to((worth.PACKAGE / edit.file).read_text()), edit.file, "exec")


def test_x264_is_the_unit_of_time(tool, folder):
    clips.save("a.y4m", clips.drifting(2, VideoFormat(96, 64)))
    with tool("footage").copied([folder / "a.y4m"], None) as (clip,):
        unit, x264 = tool("video").race(clip, "x264", 2, run=0)
    assert unit == x264


def test_rate_control_is_drawn_from_the_real_landing(run, folder, source):
    record = draw_rate_control.record_first_group(folder / "a.y4m", "60k")
    assert record.end.frames[-1].size in record.tries
    assert record.limit == record.end.spare + record.end.frames[-1].size
    assert run(draw_rate_control.main, "a.y4m", "60k", "a.png").status == 0
    assert (folder / "a.png").read_bytes().startswith(b"\x89PNG")


def test_crops_are_drawn_at_no_more_than_x264s_size(tool, folder):
    clips.save("a.y4m", clips.drifting(8, VideoFormat(96, 64)))
    with tool("footage").copied([folder / "a.y4m"], None) as (clip,):
        source, *coded = tool("crops").panels(clip, 200_000, 5)
    theirs, *ours = (float(title.split("\n")[1].split()[0]) for title, _ in coded)
    assert max(ours) <= theirs
    assert all(0 < abs(source[1] - pixels.astype(int)).mean() < 12 for _, pixels in coded)
