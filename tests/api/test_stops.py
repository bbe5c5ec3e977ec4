"""Whatever stops a run, it leaves nothing in the way, and loses no recording."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from tests import clips
from tests.conftest import ROOT
from videocodec import InputError, OutputError, encode_video, read_video
from videocodec.live.playout import Slot
from videocodec.live.recorder import Recorder
from videocodec.media import ffmpeg
from videocodec.media.outputs import Outputs
from videocodec.runtime import stops
from videocodec.runtime.scratch import Scratch

pytestmark = pytest.mark.usefixtures("folder")
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
OPTIONS = {"group": 4, "preset": "fast", "log": "a.csv"}


@pytest.fixture
def temporary(folder, monkeypatch):
    (folder / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "temporary"))
    return folder / "temporary"


def stop_at(stage, output, **budget):
    def interrupt(name, done, _):
        if (name, done) == stage:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        encode_video("a.y4m", output, stage_progress=interrupt, **budget, **OPTIONS)


@pytest.mark.parametrize("stage", [("first pass", 0), ("encoding", 0)])
def test_an_early_stop_leaves_nothing(source, temporary, folder, stage):
    stop_at(stage, "a.mp4", size=5000)
    assert sorted(path.name for path in folder.rglob("*")) == ["a.y4m", "temporary"]


@pytest.mark.parametrize("name", ["a.rdv", "a.h264", "a.mp4"])
def test_a_partial_video_is_named_and_gives_way_once(source, name, caplog):
    stop_at(("encoding", 5), name, bitrate="60k")
    assert f"{name} holds the first 8 of 12 frames, 0.3 s" in caplog.messages
    clips.save("b.y4m", source)
    with pytest.raises(OutputError, match="exists"):
        encode_video("b.y4m", name, bitrate="60k")
    assert encode_video("a.y4m", name, bitrate="60k", **OPTIONS).size == Path(name).stat().st_size
    with pytest.raises(OutputError, match="exists"):
        encode_video("a.y4m", name, bitrate="60k")


def test_a_running_encode_keeps_its_file(source):
    def second_run(_):
        with pytest.raises(OutputError, match="exists"):
            encode_video("a.y4m", "a.rdv", bitrate="60k")

    encode_video("a.y4m", "a.rdv", bitrate="60k", progress=second_run, **OPTIONS)


@on_posix
def test_only_the_folders_of_dead_runs_are_swept(temporary):
    dead = temporary / "videocodec-run-dead"
    dead.mkdir()
    (dead / "draft").touch()
    with Scratch() as living:
        (living.path / "draft").touch()
        with Scratch() as new:
            assert set(temporary.iterdir()) == {living.path, new.path}
    assert not any(temporary.iterdir())


@on_posix
def test_a_stop_waits_for_brief_work_and_comes_once():
    done = []
    with stops.as_interrupts():
        with pytest.raises(stops.Stopped), stops.deferred():
            signal.raise_signal(signal.SIGTERM)
            done.append(True)
        signal.raise_signal(signal.SIGHUP)
    assert done


@on_posix
def test_ffmpeg_does_not_hear_of_stops():
    words = ["-f", "u8", "-i", "pipe:0", "-f", "u8", "pipe:1"]
    with ffmpeg.running(words, subprocess.PIPE, subprocess.DEVNULL) as run:
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            run.process.send_signal(number)
        run.process.stdin.write(bytes(1000))
        run.process.stdin.close()
        assert run.finish()[0]


@contextlib.contextmanager
def recording(name, frames):
    with Outputs() as outputs, Recorder(outputs.open(name)) as recorder:
        for number, frame in enumerate(clips.drifting(frames)):
            recorder.add(Slot(number, 40.0, frame))
        yield


@pytest.mark.parametrize("suffix", ["y4m", "mp4"])
def test_a_recording_survives_an_error(suffix):
    with pytest.raises(InputError), recording(f"a.{suffix}", 10):
        raise InputError("anything")
    assert len(list(read_video(f"a.{suffix}"))) == 10


@pytest.mark.parametrize("suffix", ["mp4", "webm"])
def test_a_recording_plays_before_it_is_finished(suffix):
    """What is on the disk is all that a kill would leave."""

    def frames_on_disk():
        Path("copy").write_bytes(Path(f"a.{suffix}").read_bytes())
        with contextlib.suppress(InputError):
            return len(list(read_video("copy")))

    with recording(f"a.{suffix}", 75):
        deadline = time.monotonic() + 60
        while (frames_on_disk() or 0) < 50:
            assert time.monotonic() < deadline


@pytest.mark.skipif(sys.platform != "linux", reason="PR_SET_MDWE is Linux's")
def test_memory_that_cannot_be_executed_is_named(source):
    script = (
        "import ctypes, sys; ctypes.CDLL(None).prctl(65, 1, 0, 0, 0) and sys.exit(77);"
        "from videocodec.cli.encode_video import main; main(['a.y4m', '-b', '60k'])"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    if done.returncode == 77:
        pytest.skip("this kernel cannot forbid it")
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)
    assert b"memory become executable" in done.stderr
