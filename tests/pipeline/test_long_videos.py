import errno
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import videocodec
from tests import clips
from tests.media.test_y4m import through_a_pipe
from videocodec.pipeline import cluster, processes
from videocodec.pipeline.gops import encode_in_parallel
from videocodec.pipeline.job import SteadyJob
from videocodec.pipeline.processes import Processes
from videocodec.pipeline.settings import EncoderSettings

SETTINGS = {"group": 2, "keyint": 4, "metrics": "ssim", "overwrite": True}


@pytest.fixture(autouse=True)
def source(folder):
    """It ends inside a GOP, and inside a group."""
    return clips.save("a.y4m", clips.drifting(23))


def encode(source="a.y4m", **settings):
    videocodec.encode_video(source, "a.rdv", log="a.csv", **SETTINGS | settings)
    return Path("a.rdv").read_bytes(), Path("a.csv").read_text()


@pytest.mark.parametrize("aim", [{"bitrate": 60_000}, {"size": 6000}])
def test_processes_give_the_same_bytes_and_log(aim):
    assert encode(jobs=2, **aim) == encode(**aim)


def test_a_size_is_met_from_a_file_or_a_pipe():
    stream, log = encode(size=8000)
    assert 0.995 * 8000 <= len(stream) <= 8000
    assert not videocodec.inspect_video("a.rdv").over_budget
    assert encode(through_a_pipe(Path("a.y4m").read_bytes()), size=8000) == (stream, log)


def test_a_quality_spends_less_than_the_ceiling():
    summary = videocodec.encode_video("a.y4m", "a.rdv", bitrate=500_000, psnr=33)
    assert summary.size < summary.budget / 4
    assert 32.9 < summary.quality["psnr_avg"] < 34


def kill_workers(monkeypatch, doomed, error=None):
    """Each request whose number is in `doomed` loses its worker halfway through the frames."""
    ask, requests = processes._ask, iter(range(999))

    class Fatal:
        def __init__(self, file, process):
            self.seek, self._file, self._process = file.seek, file, process

        def read(self, _):
            if self._file.tell():
                os.kill(self._process.pid, signal.SIGKILL)
                if error:
                    raise error
            return self._file.read(5000)

    def ask_and_kill(process, job, file, frames):
        return ask(process, job, Fatal(file, process) if next(requests) in doomed else file, frames)

    monkeypatch.setattr(processes, "_ask", ask_and_kill)


def test_a_killed_worker_is_replaced(monkeypatch, caplog):
    kill_workers(monkeypatch, {3})
    assert encode(jobs=2, bitrate=60_000) == encode(bitrate=60_000)
    assert "a worker died" in caplog.text


def test_a_dead_worker_is_known_by_windows_error_too(monkeypatch, caplog):
    kill_workers(monkeypatch, {1}, OSError(errno.EINVAL, "Invalid argument"))
    assert encode(jobs=2, bitrate=60_000) == encode(bitrate=60_000)
    assert "a worker died" in caplog.text


def test_workers_that_keep_dying_end_the_run(monkeypatch):
    kill_workers(monkeypatch, range(999))
    with pytest.raises(videocodec.CodecError, match="3 workers died on the frames from 0 on"):
        encode(jobs=2, bitrate=60_000)
    assert not Path("a.rdv").exists()


def test_reading_keeps_only_a_few_gops_ahead(source):
    class Idle:
        count = 2

        def encode(self, job, file, frames):
            return [job.first_frame]

        def close(self):
            pass

    read = []
    frames = (read.append(frame) or frame for frame in source * 9)
    whole = SteadyJob(EncoderSettings(clips.SMALL, group=2, keyint=4), 60_000)
    ahead = {first: len(read) - first for first in encode_in_parallel(whole, frames, Idle())}
    assert list(ahead) == list(range(0, 207, 4))
    assert max(ahead.values()) <= 4 * 4


def test_a_cluster_gives_the_same_bytes_though_a_worker_dies():
    distributed = pytest.importorskip("distributed")
    serial = encode(bitrate=60_000)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        **options,
    ) as local:
        victims = [local.workers[0].pid]

        def kill_once(_):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert (
            encode(bitrate=60_000, scheduler=local.scheduler_address, progress=kill_once) == serial
        )


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(videocodec.InputError, match="no Dask scheduler answers"):
            encode(bitrate=60_000, scheduler=f"127.0.0.1:{silent.getsockname()[1]}")
    assert not Path("a.rdv").exists()


BARE_SCHEDULER = """
import asyncio, sys
sys.modules["videocodec"] = None
from distributed import Scheduler

async def main():
    async with Scheduler(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0") as it:
        print(it.address, flush=True)
        await it.finished()

asyncio.run(main())
"""


@pytest.fixture(scope="module")
def bare_scheduler():
    """The address of a scheduler without this package, whose one worker is in this process."""
    distributed = pytest.importorskip("distributed")
    from distributed.utils import LoopRunner

    async def start(address):
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
        return await distributed.Worker(address, nthreads=1, **options)

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", BARE_SCHEDULER], **pipes) as scheduler:
        try:
            address, loop = scheduler.stdout.readline().strip(), LoopRunner()
            loop.start()
            worker = loop.run_sync(start, address)
            yield address
            loop.run_sync(worker.close)
            loop.stop()
        finally:
            scheduler.kill()


def test_the_scheduler_does_not_need_the_package(bare_scheduler):
    assert encode(bitrate=60_000, scheduler=bare_scheduler) == encode(bitrate=60_000)


@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_of_another_version_is_refused(bare_scheduler, monkeypatch, joins_late):
    monkeypatch.setattr(cluster, "__version__", "9.9")
    if joins_late:
        monkeypatch.setattr(cluster.Cluster, "_check_versions", lambda _: None)
    message = f"{'a worker' if joins_late else 'tcp:.*'} has videocodec {videocodec.__version__};"
    with pytest.raises(videocodec.CodecError, match=message + " install version 9.9 there"):
        encode(bitrate=60_000, scheduler=bare_scheduler)
    assert not Path("a.rdv").exists()


def test_a_cluster_closes_only_when_its_question_is_answered(bare_scheduler):
    workers = cluster.Cluster(bare_scheduler, 1)
    closing = threading.Thread(target=workers.close)

    def question():
        closing.start()
        closing.join(0.2)
        return {"status": workers._client.status}

    assert workers._ask(question) == {"status": "running"}
    closing.join()
    assert workers._ask(question) == {}


def test_a_clusters_error_is_given_whole(bare_scheduler, monkeypatch):
    def fail(*_):
        raise RuntimeError("It failed.\nThis is why.")

    monkeypatch.setattr(SteadyJob, "encode_stored", fail)
    with pytest.raises(videocodec.CodecError, match=r"frame 0: It failed\. This is why\.$"):
        encode(bitrate=60_000, scheduler=bare_scheduler)


@pytest.mark.parametrize(("asked", "jobs", "threads"), [(None, 3, 3), (None, 16, 1), (5, 4, 5)])
def test_processes_share_the_cores_unless_threads_are_given(monkeypatch, asked, jobs, threads):
    monkeypatch.setattr("videocodec.runtime.threads.usable_cores", lambda: 8)
    job = SteadyJob(EncoderSettings.of(clips.SMALL, threads=asked), 60_000)
    assert Processes(jobs).with_its_share_of_cores(job).settings.threads == threads
