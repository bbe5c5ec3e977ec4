"""The kernel cache, as one process after another sees it."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.conftest import ROOT

CALLEE = """
import numpy as np
from videocodec.kernels import subkernel

GAIN = 2
OFFSETS = np.array([0, 100])

@subkernel
def scaled(value: int) -> int:
    return value * GAIN + OFFSETS[1] + 3
"""
CALLER = """
from callee import scaled
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Int64Row

@kernel
def pick(values: Int64Row, index: int) -> int:
    return scaled(values[index])
"""
CALL = "import numpy, caller; print(caller.pick(numpy.arange(9)[:5], {index}))"


class Project:
    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        (folder / "callee.py").write_text(CALLEE)
        (folder / "caller.py").write_text(CALLER)

    def edit(self, name, old, new):
        path = self.folder / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def python(self, script, **variables):
        environment = {name: text for name, text in os.environ.items() if "NUMBA" not in name}
        environment |= {"PYTHONPATH": str(ROOT), "VIDEOCODEC_CACHE": str(self.cache)} | variables
        command = [sys.executable, "-B", "-c", script]
        return subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True
        )

    def call(self):
        """The kernel's result, and whether it was compiled."""
        done = self.python(CALL.format(index=4))
        assert done.returncode == 0, done.stderr
        return int(done.stdout), "compiling" in done.stderr


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_a_kernel_is_compiled_once_and_again_if_its_file_is_damaged_or_a_callee_changes(project):
    assert project.call() == (111, True)
    (path,) = project.cache.glob("*.o")
    content = path.read_bytes()
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    assert project.call() == (111, True)
    assert project.call() == (111, False)
    project.edit("callee.py", "GAIN = 2", "GAIN = 5")
    assert project.call() == (123, True)


def test_a_kernel_runs_where_no_folder_can_be_written(project):
    project.cache.write_text("a file in the folder's place, which stops even root")
    assert project.call() == (111, True)


def test_bounds_checking_turns_an_overrun_into_an_index_error(project):
    done = project.python(CALL.format(index=5), NUMBA_BOUNDSCHECK="1")
    assert done.stderr.splitlines()[-1] == "IndexError: kernel pick failed a bounds check"


def test_processes_that_start_together_compile_once(project):
    count = "import sys; 'numba' in sys.modules and print(file=open('compilers', 'a'))\n"
    project.edit("callee.py", "GAIN = 2", count + "GAIN = 2")
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda _: project.call()[0], range(3)))
    assert results == [111] * 3
    assert (project.folder / "compilers").read_text() == "\n"


def test_a_compiler_that_fails_is_quoted(project):
    fail = "import sys; assert 'numba' not in sys.modules, 'no room'\n"
    project.edit("callee.py", "GAIN = 2", fail + "GAIN = 2")
    said = project.python(CALL.format(index=4)).stderr
    assert "CodecError: the kernel compiler failed: AssertionError: no room" in said


@pytest.mark.parametrize("suffix", [".rdv", ".h264"])
def test_only_those_who_write_h264_wait_for_its_kernels(source, suffix):
    script = f"""
import videocodec.cli.decode_video, videocodec.cli.encode_image, videocodec.cli.encode_video
import videocodec.cli.receive_video, videocodec.cli.send_video, videocodec.cli.transmit_video
from videocodec.kernels.decorators import Kernel
videocodec.encode_video("a.y4m", "a{suffix}", bitrate=100_000)
print(any(each.function.__module__.startswith("videocodec.h264") for each in Kernel.defined))
"""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    said = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert said.strip() == str(suffix == ".h264")
