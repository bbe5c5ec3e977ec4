"""The commands that show video decode with the threads that --threads allows."""

import pytest

import videocodec
from tests.cli.test_live_commands import free_address, in_background
from videocodec.runtime.threads import Threads

THREADS = 13  # the default on hardly any machine


@pytest.fixture
def thread_counts(monkeypatch, decoded):
    """Of all work that is shared out from here on."""
    counts, share_out = set(), Threads.map

    def record(threads, *arguments):
        counts.add(threads.count)
        return share_out(threads, *arguments)

    monkeypatch.setattr(Threads, "map", record)
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    return counts


def send(listen):
    return in_background(videocodec.send_video, "a.y4m", listen, latency_ms=20_000, threads=1)


def test_the_player(run, thread_counts):
    assert run("play-video", "a.rdv", "--start", 10, "--threads", THREADS).status == 0
    assert thread_counts - {1} == {THREADS}


@pytest.mark.parametrize("output", [(), ("-o", "seen.y4m")], ids=["window", "file"])
def test_the_live_receiver(run, thread_counts, output):
    sent = send(listen := free_address())
    assert run("receive-video", "--listen", listen, "--threads", THREADS, *output).status == 0
    sent()
    assert thread_counts - {1} == {THREADS}


def test_a_program_that_receives_frames(thread_counts):
    sent = send(listen := free_address())
    assert list(videocodec.receive_frames(listen, threads=THREADS))
    sent()
    assert thread_counts - {1} == {THREADS}


def test_the_simulated_receiver(run, thread_counts):
    assert run("transmit-video", "a.y4m", "--bandwidth", "1M", "--threads", THREADS).status == 0
    assert thread_counts - {1} == {THREADS}


def test_the_live_receiver_refuses_too_many_and_leaves_no_file(run, folder):
    outcome = run("receive-video", "--listen", free_address(), "--threads", 257, "-o", "seen.y4m")
    assert "threads must be from 1 to 256" in outcome.error
    assert not list(folder.iterdir())
