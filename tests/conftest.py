import subprocess
import sys
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings

import videocodec
from tests import clips
from tests.plain import bands
from videocodec.planes.samples import stack
from videocodec.rdv.samples import stream_layout

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Tests log file names that are not text, which a worker could not send to its controller."""
    report = yield
    report.sections = [
        (title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections
    ]
    return report


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def error(self):
        """The one line of a command that failed."""
        assert self.status != 0
        (line,) = self.err.splitlines()
        return line


def module_of(command):
    return "videocodec.cli." + command.replace("-", "_")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(folder, capfd):
    """Run a command in this process: `run("encode-video", "a.y4m", "--bitrate", "1M")`."""

    def run(command, *arguments):
        main = import_module(module_of(command)).main if isinstance(command, str) else command
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        lines = [line for line in err.splitlines(keepends=True) if "compiling kernels" not in line]
        return Outcome(stop.value.code, out, "".join(lines))

    return run


@pytest.fixture
def spawn(folder):
    """Start a command as a process of its own, for pipes and signals. Returns its Popen."""
    processes = []

    def spawn(command, *arguments, **options):
        # A shell starts a background job with SIGINT ignored, and children would inherit that.
        script = (
            "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
            f"sys.path[0] = {str(ROOT)!r}; import {module_of(command)} as m; m.main()"
        )
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        words = [sys.executable, "-c", script, *map(str, arguments)]
        processes.append(subprocess.Popen(words, **pipes | options))
        return processes[-1]

    yield spawn
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def source(folder):
    """The 12 frames of a.y4m."""
    return clips.save("a.y4m", clips.drifting(12))


@pytest.fixture
def decoded(source):
    """The frames of a.rdv, which has groups of two and a key frame in every four."""
    videocodec.encode_video("a.y4m", "a.rdv", bitrate=60_000, group=2, keyint=4)
    decoder = videocodec.Decoder()
    return [decoder.decode(packet.data) for packet in clips.stored_packets("a.rdv")]


@pytest.fixture
def small_bands(monkeypatch):
    """Pictures of 1,300 pixels get bands, in the codec and in the plain decoder, and strips."""
    monkeypatch.setattr(stream_layout, "_PIXELS_PER_BAND", 1300)
    monkeypatch.setattr(bands, "PIXELS_PER_BAND", 1300)
    monkeypatch.setattr(stack, "_SAMPLES_PER_STRIP", 20_000)
