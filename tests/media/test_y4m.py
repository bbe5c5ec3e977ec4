import os
import threading
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from tests import clips
from videocodec.errors import InputError
from videocodec.media import y4m
from videocodec.media.sources import open_video
from videocodec.picture import VideoFormat

pytestmark = pytest.mark.usefixtures("folder")


def read(data, name="a.y4m", **options):
    Path(name).write_bytes(data)
    return list(open_video(name, **options))


def through_a_pipe(data, name="pipe", **options):
    def drip():
        with Path(name).open("wb", buffering=0) as pipe:
            for piece in data[:1], data[1:4], data[4:]:
                pipe.write(piece)

    os.mkfifo(name)
    threading.Thread(target=drip, daemon=True).start()
    return open_video(name, **options)


@pytest.mark.parametrize(
    "format",
    [
        VideoFormat(1, 1),
        VideoFormat(7, 5, Fraction(30000, 1001), "420", Fraction(128, 117), True, "bt709", "left"),
        VideoFormat(7, 5, chroma="422", interlacing="top-first"),
        VideoFormat(7, 5, chroma="444", interlacing="bottom-first", matrix="bt2020"),
        VideoFormat(7, 5, chroma="grey", interlacing="mixed"),
        VideoFormat(8, 6, siting="topleft"),
    ],
)
def test_what_is_written_reads_back(format):
    frames = clips.drifting(3, format)
    assert read(clips.y4m_bytes(frames)) == frames


def test_the_longest_header_suits_ffmpeg():
    ratio = Fraction(2**32 - 1, 2**32 - 2)
    assert len(y4m.header(VideoFormat(8192, 4320, ratio, "420", ratio, matrix="bt2020"))) <= 128


@pytest.mark.parametrize(
    ("tags", "line"),
    [
        (b"W2 H2", b"FRAME\n"),
        (b"H2  W2 F0:0 A0:0 I? C420 Zunknown X\xff", b"FRAME\n"),
        (b"W2 H2 F25:1 X" + b"x" * 100_000, b"FRAME Ip Xnote=" + b"x" * 100_000 + b"\n"),
        (b"W2 H2 F50:2\r", b"FRAME\r\n"),
    ],
    ids=["bare", "unknown", "long", "crlf"],
)
def test_headers_that_mean_the_same(tags, line):
    frames = read(b"YUV4MPEG2 " + tags + b"\n" + (line + b"abcdef") * 2 + b"\n")
    assert [clips.raw_bytes(frame) for frame in frames] == [b"abcdef"] * 2
    assert frames[0].format == VideoFormat(2, 2)


@pytest.mark.parametrize(
    ("tags", "samples", "reduced"),
    [
        (b"Cmono10", [64, 940, 514, 1023], [16, 235, 129, 255]),
        (b"Cmono10 XCOLORRANGE=FULL", [0, 1023, 512, 1020], [0, 255, 128, 254]),
        (b"Cmono16 XCOLORRANGE=FULL", [0, 65535, 257 * 200, 257], [0, 255, 200, 1]),
        (b"C420p12", [256, 3760, 4095, 65535, *[2048] * 4], [16, 235, 255, 255, *[128] * 4]),
    ],
)
def test_deep_samples_are_reduced(tags, samples, reduced, caplog):
    (frame,) = read(b"YUV4MPEG2 W4 H1 %s\nFRAME\n%s" % (tags, np.array(samples, "<u2").tobytes()))
    assert list(clips.raw_bytes(frame)) == reduced
    assert "reduced to 8 bits" in caplog.text


@pytest.mark.parametrize(
    ("tags", "stored", "planes", "notice"),
    [
        (b"W5 H1 C411", b"abcdeuvxy", b"abcdeuuvxxy", "4:1:1"),
        (b"W1 H1 C444alpha", b"yuv\0", b"\xeb\x80\x80", "laid on white"),
    ],
)
def test_planes_that_the_codec_lacks(tags, stored, planes, notice, caplog):
    frames = read(b"YUV4MPEG2 " + tags + b"\n" + (b"FRAME\n" + stored) * 2)
    assert [clips.raw_bytes(frame) for frame in frames] == [planes] * 2
    assert notice in caplog.text


@pytest.mark.parametrize("lost", [1, 6, 7, 11])
def test_a_cut_last_frame_is_dropped_with_a_warning(lost, caplog):
    frames = clips.drifting(3, VideoFormat(2, 2))
    assert read(clips.y4m_bytes(frames)[:-lost]) == frames[:2]
    assert "cut short; the 2 whole frames" in caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"text", "not a .y4m video"),
        (b"YUV4MPEG2 W2 H2", "no end"),
        (b"YUV4MPEG2 W2 H2\n", "no frames"),
        (b"YUV4MPEG2 W2 H2\nFRAME\nabc", "no frames"),
        (b"YUV4MPEG2 W2\n", "no height"),
        (b"YUV4MPEG2 W-2 H2\n", "width '-2'"),
        (b"YUV4MPEG2 W0 H2\n", "no pixels"),
        (b"YUV4MPEG2 W99999 H99999\n", "limit of 8K"),
        (b"YUV4MPEG2 W2 H2 Ffast\n", "frame rate 'fast'"),
        (b"YUV4MPEG2 W2 H2 C410\n", "'410' is unknown"),
        (b"YUV4MPEG2 W2 H2\nFRAME\nabcdefghFRAME\nabcdef", "frame 1 is damaged"),
    ],
)
def test_refusals_name_the_file_and_the_cause(data, cause):
    with pytest.raises(InputError, match=f"^a.y4m: .*{cause}"):
        read(data)


def test_a_range_of_frames_can_be_read_again():
    frames = clips.save("a.y4m", clips.drifting(6))
    video = open_video("a.y4m", start=2, frames=3)
    assert (video.length, list(video), list(video)) == (3, frames[2:5], frames[2:5])
    assert list(video.frames_from(2)) == frames[4:5]
    with pytest.raises(InputError, match="no frames from frame 6 on"):
        list(open_video("a.y4m", start=6))


def test_a_declared_rate_drops_no_frame():
    clips.save("a.y4m", clips.drifting(3))
    assert [frame.format.fps for frame in open_video("a.y4m", fps=29.97)] == [Fraction("29.97")] * 3


def test_a_pipe_is_read_once():
    frames = clips.drifting(3)
    video = through_a_pipe(clips.y4m_bytes(frames), start=1)
    assert (video.length, list(video)) == (None, frames[1:])
    with pytest.raises(InputError, match="only once"):
        list(video)


def test_raw_video():
    frames = clips.drifting(3, VideoFormat(7, 5))
    data = b"".join(map(clips.raw_bytes, frames))
    assert read(data, "a.yuv", resolution="7x5", start=1) == frames[1:]
    assert list(through_a_pipe(data[:-1], resolution=(7, 5))) == frames[:2]
    with pytest.raises(InputError, match="177 bytes are no whole number of 352x288"):
        read(data, "a.yuv", resolution="CIF")
    with pytest.raises(InputError, match=r"needs its size .* resolution='cif'"):
        read(data, "a.yuv")
    with pytest.raises(InputError, match="only for raw"):
        read(clips.y4m_bytes(frames), resolution="cif")
