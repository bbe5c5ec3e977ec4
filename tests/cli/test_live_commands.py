"""send-video and receive-video on loopback. Latencies are long, so that a busy machine passes."""

import csv
import json
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np
import pytest

import videocodec
from tests import clips
from tools.benchmarks.relay import Relay
from videocodec import Link
from videocodec.live.camera import camera_source
from videocodec.pipeline.steerable import SteerableEncoder
from videocodec.quality.psnr import mean_squared_error, psnr

PATIENT = "--latency", "20s"


def free_address(host="127.0.0.1"):
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.bind((host, 0))
            return f"{f'[{host}]' if ':' in host else host}:{probe.getsockname()[1]}"
    except OSError:
        pytest.skip(f"this machine has no {host}")


def in_background(function, *arguments, **options):
    """Returns a function that waits for the result. A test that fails leaves nothing hanging."""
    results = []
    thread = threading.Thread(
        target=lambda: results.append(function(*arguments, **options)), daemon=True
    )
    thread.start()
    return lambda: thread.join(120) or results[0]


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def luma_psnr(source, seen):
    return psnr(mean_squared_error(source.planes[0], seen.planes[0]))


@pytest.mark.parametrize(("host", "group"), [("127.0.0.1", 1), ("::1", 5)])
def test_a_file_crosses_a_lossy_link_and_is_seen_as_it_was_coded(run, source, host, group):
    Path("key").write_bytes(bytes(range(40)))
    listen, options = free_address(host), {"key_file": "key", "log": "seen.csv"}
    received = in_background(videocodec.receive_video, listen, "seen.y4m", **options)
    link = Link(bandwidth="5M", delay_ms=5, loss=0.2, seed=1)
    with Relay(link, listen, free_address(host)) as relay:
        outcome = run(
            *("send-video", "a.y4m", "--to", relay.address, "--key-file", "key", "-k", group),
            *("--control", "fixed", "--bitrate", "300k", "--log", "sent.csv", "--json", *PATIENT),
        )
        summary = received()
    sent, seen = json.loads(outcome.out), list(videocodec.read_video("seen.y4m"))
    assert (outcome.status, sent["key_frames"], summary.frames_on_time) == (0, 1, 12)
    assert sent["packets_resent"] and sent["size"] == summary.size and relay.largest == 1232
    qualities = [luma_psnr(*pair) for pair in zip(source, seen, strict=True)]
    assert qualities == pytest.approx([float(row["psnr_y"]) for row in rows("sent.csv")], abs=1e-3)
    assert [row["bytes"] for row in rows("sent.csv")] == [row["bytes"] for row in rows("seen.csv")]


def test_the_commands_join_two_pipes(spawn, source):
    receiver = spawn("receive-video", "--listen", "127.0.0.1:0", "-o", "-", "--json")
    address = next(line for line in receiver.stderr if b"listening" in line).split()[-1].decode()
    sender = spawn(
        "send-video", "-", "--to", address, "--scale", "50%", "--max-fps", 12.5, *PATIENT
    )
    out, _ = sender.communicate(clips.y4m_bytes(source))
    Path("seen.y4m").write_bytes(receiver.stdout.read())
    assert (sender.returncode, receiver.wait()) == (0, 0) and b"6 of 6 frames" in out
    assert b'"frames_on_time": 6' in receiver.stderr.read()
    assert [frame.format.width for frame in videocodec.read_video("seen.y4m")] == [24] * 6


def test_ctrl_c_leaves_a_whole_file_and_a_summary(spawn, source):
    listen, done = free_address(), threading.Event()
    receiver = spawn("receive-video", "--listen", listen, "-o", "seen.mp4", "--log", "seen.csv")

    def frames():
        while not done.wait(0.04):
            yield source[0]

    def interrupt(_):
        if Path("seen.csv").exists() and len(rows("seen.csv")) > 3 and not done.is_set():
            receiver.send_signal(signal.SIGINT)
            done.set()

    videocodec.send_video(frames(), listen, latency_ms=2000, progress=interrupt)
    out, _ = receiver.communicate()
    assert receiver.returncode == 130 and b"On time" in out
    assert len(list(videocodec.read_video("seen.mp4"))) >= 4


def test_the_api_takes_and_gives_frames_and_the_sender_may_start_first(source):
    listen, reused = free_address(), clips.flat(0)

    def frames():
        for frame in source:
            for plane, fresh in zip(reused.planes, frame.planes, strict=True):
                plane[...] = fresh
            yield reused

    calling = threading.Event()
    options = {"latency_ms": 20_000, "bitrate": "200k", "progress": lambda _: calling.set()}
    sent = in_background(videocodec.send_video, frames(), listen, control=lambda _: 1e9, **options)
    calling.wait()
    seen = list(videocodec.receive_frames(listen))
    assert min(luma_psnr(*pair) for pair in zip(source, seen, strict=True)) > 35
    assert 150_000 < sent().bitrate <= 200_000


def test_a_slow_encoder_does_less_then_skips_and_says_so(source, monkeypatch, caplog):
    listen, encode_group, efforts = free_address(), SteerableEncoder.encode_group, []

    def slowly(*arguments):
        threading.Event().wait(0.1)
        return encode_group(*arguments)

    monkeypatch.setattr(SteerableEncoder, "encode_group", slowly)
    monkeypatch.setattr(SteerableEncoder, "set_effort", lambda _, *level: efforts.append(level))
    received = in_background(list, videocodec.receive_frames(listen))
    summary = videocodec.send_video(source * 4, listen, latency_ms=600)
    assert summary.frames_skipped >= 48 - 26 and len(received()) <= summary.frames_coded
    assert efforts[0][0] == "medium" and efforts[-1][0] == "fast"
    assert "less work" in caplog.text and "frames are skipped" in caplog.text


class FakeCamera:
    """It gives blue pictures, as OpenCV orders colours, until it is unplugged."""

    def __init__(self, index):
        self.left, self.asked = 9 * (index == 0), []

    def set(self, setting, value):
        self.asked.append((setting, value))

    def get(self, _):
        return 0.0

    def read(self):
        threading.Event().wait(1 / 30)
        self.left -= self.in_use or not self.left
        return self.left > 0, np.full((32, 48, 3), (200, 0, 0), np.uint8)

    def release(self):
        self.left = 0


def test_a_camera_is_sent_until_it_stops_and_the_window_shows_it(run, monkeypatch):
    from videocodec.player.screen import Screen

    listen, drawn, draw = free_address(), [], Screen.draw
    monkeypatch.setattr(cv2, "VideoCapture", FakeCamera)
    monkeypatch.setattr(FakeCamera, "in_use", property(lambda _: len(drawn) > 1), raising=False)
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setattr(Screen, "draw", lambda *given: drawn.append(given[1:3]) or draw(*given))
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(videocodec.send_video, 0, listen, latency_ms=20_000)
        outcome = run("receive-video", "--listen", listen)
        assert str(sending.exception()) == "camera 0: it has stopped giving pictures"
    assert outcome.status == 0 and "On time" in outcome.out
    assert drawn[0] == ([None], ["waiting for a sender"])
    ((picture,), _) = drawn[-1]
    assert picture.format.fps == 30 and abs(picture.to_rgb() - [0, 0, 200]).max() <= 3
    assert "camera 1: it cannot be opened" in run("send-video", "--camera", 1, "--to", listen).error


@pytest.mark.parametrize("size", [None, (1280, 720)])
def test_a_camera_is_asked_for_mjpg_before_a_size(monkeypatch, size):
    camera = FakeCamera(0)
    camera.in_use = False
    monkeypatch.setattr(cv2, "VideoCapture", lambda _: camera)
    camera_source(0, size)
    asked = [
        (cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG")),
        (cv2.CAP_PROP_FRAME_WIDTH, 1280),
        (cv2.CAP_PROP_FRAME_HEIGHT, 720),
    ]
    assert camera.asked == (asked if size else [])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "either a SOURCE or --camera"),
        (["a.y4m", "--camera", 0], "either a SOURCE or --camera"),
        (["none.y4m"], "none.y4m"),
        (["a.y4m", "--control", "fixed"], "needs a bit rate"),
        (["a.y4m", "--control", "oracle"], "--control"),
        (["a.y4m", "--bitrate", 100], "under the format's floor"),
        (["a.y4m", "--latency", "1h"], "the latency must be"),
        (["a.y4m", "--fps", 5000], "at most 1,000 frames a second"),
        (["a.y4m", "-k", 10**6], "a group's duration"),
        (["a.y4m", "--start", 99], "no frames from frame 99"),
        (["a.y4m", "--log", "a.y4m"], "also the input"),
    ],
)
def test_the_sender_refuses_in_one_line(run, source, words, cause):
    assert cause in run("send-video", "--to", free_address(), *words).error


def test_the_receiver_refuses_in_one_line_and_leaves_no_file(run, folder, source):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        listen = "--listen", f"127.0.0.1:{taken.getsockname()[1]}"
        assert "cannot listen on" in run("receive-video", *listen, "-o", "seen.y4m").error
        assert "exists" in run("receive-video", *listen, "-o", "a.y4m").error
        assert "a video ends in" in run("receive-video", *listen, "-o", "seen.txt").error
    assert [path.name for path in folder.iterdir()] == ["a.y4m"]


@pytest.mark.parametrize("frames", [[], [np.zeros((32, 48, 3), np.uint8)]])
def test_frames_must_be_frames(frames):
    with pytest.raises(videocodec.InputError, match="must each be a Frame"):
        videocodec.send_video(frames, free_address())
