"""The player, in a window that is never shown."""

import threading
import time
from pathlib import Path

import numpy as np
import pygame
import pytest

import videocodec
from tests import clips
from videocodec import VideoFormat, kernels
from videocodec.player import timeline
from videocodec.player.screen import Screen
from videocodec.rdv.syntax import packets


@pytest.fixture
def play(run, monkeypatch):
    """Presses a key at each wait, in virtual time. Returns (time, pictures, captions, pixels)."""
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")

    def play(words, *keys):
        drawn, clock, presses, draw = [], [0.0], list(keys), Screen.draw

        def record(screen, pictures, captions, position):
            draw(screen, pictures, captions, position)
            drawn.append((clock[0], pictures, captions, pygame.surfarray.array3d(screen.surface)))

        def wait(milliseconds):
            if presses:
                return pygame.Event(pygame.KEYDOWN, key=pygame.key.key_code(presses.pop(0)))
            clock[0] += milliseconds / 1000
            return pygame.Event(pygame.NOEVENT)

        monkeypatch.setattr(Screen, "draw", record)
        monkeypatch.setattr(pygame.event, "wait", wait)
        monkeypatch.setattr(pygame.event, "get", list)
        monkeypatch.setattr(time, "monotonic", lambda: clock[0])
        return run("play-video", *words.split()), drawn

    return play


def test_every_frame_is_shown_on_time(play, decoded):
    outcome, drawn = play("a.rdv")
    assert (outcome.status, outcome.out, outcome.err) == (0, "", "")
    times, pictures, captions, _ = zip(*drawn, strict=True)
    assert list(pictures) == [[frame] for frame in decoded]
    assert times == pytest.approx(np.arange(12) / 25, abs=0.002)
    key = clips.stored_packets("a.rdv")[4].data
    assert captions[4] == [f"frame 4   I   {len(key[packets.peek(key)[1]])} bytes"]


@pytest.mark.parametrize("remembered", [1, 10**9])
def test_stepping_and_seeking_beside_the_source(play, source, decoded, monkeypatch, remembered):
    monkeypatch.setattr(timeline, "_REMEMBERED_SAMPLES", remembered)
    keys = ["space", ".", ",", ",", ",", "end", ",", "home", "right", "q"]
    _, drawn = play("a.rdv --start 5 --compare a.y4m", *keys)
    expected = [5, 5, 6, 5, 4, 3, 11, 10, 0, 11]
    assert [pictures for _, pictures, *_ in drawn] == [[source[n], decoded[n]] for n in expected]


def test_a_source_may_be_raw_and_start_later_and_end_sooner(play, source, decoded):
    Path("a.yuv").write_bytes(b"".join(map(clips.raw_bytes, source)))
    _, drawn = play("a.rdv --compare a.yuv --compare-start 9")
    assert [pictures[0] for _, pictures, *_ in drawn] == source[9:] + [None] * 9


def test_lost_frames_are_marked_and_reported(play, decoded):
    clips.damage("a.rdv", 2)
    outcome, drawn = play("a.rdv")
    assert outcome.error.endswith("a.rdv: the stream is damaged: frames 2 to 3 are lost")
    assert [entry[1:3] for entry in drawn[2:4]] == [
        ([decoded[1]], [f"frame {n}   lost"]) for n in (2, 3)
    ]
    assert drawn[4][1] == [decoded[4]]


def test_red_is_red_and_pixels_have_their_shape(play):
    format = VideoFormat(200, 100, pixel_aspect=2, matrix="bt709")
    clips.save("a.y4m", [clips.flat((255, 0, 0), format)])
    videocodec.encode_video("a.y4m", "a.rdv", bitrate=200_000)
    *_, (*_, pixels) = play("a.rdv", "o")[1]
    assert pixels.shape == (400, 100, 3)
    assert np.abs(pixels - np.array([255, 0, 0])).max() <= 4


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.y4m", "not a .rdv"),
        ("a.rdv --start 12", "no frame 12"),
        ("a.rdv --threads 257", "threads must be from 1 to 256"),
        ("a.rdv --compare b.y4m", "is 2x2"),
    ],
)
def test_refusals(play, decoded, words, cause):
    clips.save("b.y4m", clips.drifting(1, VideoFormat(2, 2)))
    assert cause in play(words)[0].error


def test_no_display_is_one_line(run, decoded, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "none")
    assert "cannot open a window" in run("play-video", "a.rdv").error


def test_a_first_run_says_in_the_window_that_it_compiles(play, decoded, monkeypatch):
    announce, lit, seen = Screen.announce, [], threading.Event()

    def record(screen, message):
        announce(screen, message)
        lit.append(("Compiling" in message, pygame.surfarray.array3d(screen.surface).max()))
        seen.set()

    kernels.load_all()
    monkeypatch.setattr(Screen, "announce", record)
    assert len(play("a.rdv")[1]) == 12 and not lit
    monkeypatch.setattr(kernels, "all_compiled", lambda: False)
    monkeypatch.setattr(kernels, "load_all", lambda: seen.wait(60))
    assert len(play("a.rdv")[1]) == 12 and set(lit) == {(True, 255)}
