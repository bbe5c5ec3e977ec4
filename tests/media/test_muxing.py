"""Each container says when each picture is decoded and shown."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from tests.clips import ffmpeg, raw_bytes
from tests.h264.streams import encode, stream_of
from tests.h264.test_reordering import panning
from videocodec.media.annex_b import access_units
from videocodec.media.muxing import CONTAINERS, mux

FPS = Fraction(25)


@pytest.fixture(scope="module")
def packets():
    """Two GOPs, each long enough for its order counts to wrap."""
    return encode(panning(140), "60k", group=35, keyint=70, reorder=True, tune="visual")


def in_coding_order(packets):
    return np.argsort([packet.coding_order for packet in packets]).tolist()


def test_access_units_cover_the_stream_and_know_their_frames(packets):
    stream = stream_of(packets)
    units = list(access_units(stream))
    assert [unit.frame for unit in units] == in_coding_order(packets) != list(range(140))
    assert b"".join(stream[unit.start : unit.end] for unit in units) == stream


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("suffix", CONTAINERS)
def test_a_reordered_stream_gets_its_real_times_and_can_be_sought(packets, suffix):
    stream, name = stream_of(packets), f"a{suffix}"
    Path("a.h264").write_bytes(stream)
    mux(CONTAINERS[suffix], Path("a.h264"), FPS, None, Path(name))
    lines = ffmpeg(f"-i {name} -c copy -copyts -f framecrc -").decode().splitlines()
    tick = Fraction(next(line for line in lines if line.startswith("#tb")).split()[-1])
    times = np.array([line.split(",")[1:3] for line in lines if line[0] != "#"], int) * tick * FPS
    first = times[0, 1] if suffix == ".ts" else 0  # a transport stream's clock starts anywhere
    decoded, shown = (times - first).T
    assert shown.tolist() == in_coding_order(packets)
    assert (decoded <= shown).all()
    assert (np.diff(decoded) == 1).all()
    # A transport stream has no index, so ffmpeg reads up to the place.
    seek = f"-i {name} -ss 3.4" if suffix == ".ts" else f"-ss 3.4 -i {name}"
    assert ffmpeg(f"{seek} -f rawvideo -") == b"".join(raw_bytes(p.decoded) for p in packets[85:])


@pytest.mark.usefixtures("folder")
def test_the_larger_index_is_foreseen(packets):
    stream, container = stream_of(packets), CONTAINERS[".mp4"]
    Path("a.h264").write_bytes(stream)
    mux(container, Path("a.h264"), FPS, None, Path("a.mp4"))
    foreseen = container.holding(1, 1).size(len(stream), len(packets), FPS)
    assert Path("a.mp4").stat().st_size == pytest.approx(foreseen, abs=3 * len(packets))
