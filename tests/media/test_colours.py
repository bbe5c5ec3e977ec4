"""Colours in recordings and in exports."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from tests import clips
from tests.clips import ffmpeg
from tests.media.test_ffmpeg import LOSSLESS, RED, export, pixels
from videocodec.media.sources import open_video
from videocodec.picture import Frame, VideoFormat

pytestmark = pytest.mark.usefixtures("folder")
ORANGE = (200, 120, 40)
SOURCE = "-f lavfi -i color=0xC87828:48x32,format=gbrp -frames:v 2"


@pytest.mark.parametrize("matrix", ["ycgco", "smpte240m", "fcc", "bt2020c"])
def test_a_rare_matrix_is_converted(matrix, caplog):
    tags = "setparams=color_primaries=bt2020:color_trc=bt709"
    ffmpeg(f"{SOURCE} -vf {tags},zscale=m={matrix}:r=tv,format=yuv420p {LOSSLESS} a.mkv")
    frame, _ = open_video("a.mkv")
    assert frame.to_rgb()[8, 8].tolist() == pytest.approx(ORANGE, abs=3)
    assert matrix in caplog.text


def test_a_later_part_with_other_colours_is_converted():
    for name, levels in ("a", "bt709:out_range=tv"), ("b", "smpte170m:out_range=pc"):
        ffmpeg(f"{SOURCE} -vf scale=out_color_matrix={levels},format=yuv420p {LOSSLESS} {name}.264")
    Path("c.264").write_bytes(Path("a.264").read_bytes() + Path("b.264").read_bytes())
    colours = [frame.to_rgb()[8, 8] for frame in open_video("c.264")]
    np.testing.assert_allclose(colours, [ORANGE] * 4, atol=3)


@pytest.mark.parametrize(
    ("name", "format"),
    [
        ("a.mp4", VideoFormat(48, 32, siting="left", matrix="bt709", primaries=12, transfer=13)),
        ("a.y4m", VideoFormat(48, 32, matrix="bt709", primaries=12, transfer=13)),
        ("a.mkv", VideoFormat(47, 31, chroma="444", full_range=True, primaries=5)),
        ("a.mkv", VideoFormat(48, 32, chroma="422", matrix="bt2020", interlacing="bottom-first")),
        ("a.mp4", VideoFormat(48, 32, siting="left", full_range=True, interlacing="top-first")),
        ("a.mp4", VideoFormat(1280, 16, siting="left", matrix="bt601")),
        ("a.y4m", VideoFormat(1280, 16, matrix="bt601")),
    ],
)
def test_an_export_keeps_its_format(name, format):
    export(name, clips.drifting(2, format))
    assert dataclasses.replace(open_video(name).format, pixel_aspect=None) == format


@pytest.mark.parametrize(("name", "height"), [("a.webm", 32), ("a.mp4", 30)])
def test_fields_that_cannot_be_kept_are_deinterlaced(name, height, caplog):
    format = VideoFormat(48, height, chroma="grey", interlacing="top-first")
    times = 2 * np.arange(3)[:, None, None] + np.arange(height)[:, None] % 2
    bars = np.where(np.arange(48) // 8 == times, 235, 16).astype(np.uint8)
    export(name, [Frame((luma,), format) for luma in bars])
    luma = list(open_video(name))[1].planes[0].astype(int)
    assert np.abs(luma[14] - luma[15]).max() < 30
    assert "deinterlaced" in caplog.text


@pytest.mark.parametrize("stored", ["yuv420p", "yuvj420p", "yuv422p", "yuv444p", "gray"])
def test_samples_arrive_untouched(stored):
    ffmpeg(f"-f lavfi -i testsrc=48x32 -frames:v 2 -pix_fmt {stored} -c:v ffv1 -strict -1 a.mkv")
    assert b"".join(pixels(open_video("a.mkv"))) == ffmpeg("-i a.mkv -f rawvideo -")


def test_deep_samples_keep_their_siting():
    ffmpeg(f"{SOURCE} -pix_fmt yuv420p10le -chroma_sample_location left {LOSSLESS} a.mp4")
    assert open_video("a.mp4").format.siting == "left"


@pytest.mark.parametrize("name", ["a.y4m", "a.mp4"])
@pytest.mark.parametrize(
    ("size", "declared", "matrix"),
    [("1280x16", None, "bt709"), ("720x16", None, "bt601"), ("1280x16", "bt601", "bt601")],
)
def test_an_unnamed_matrix_is_the_one_that_players_take(name, size, declared, matrix):
    ffmpeg(f"-f lavfi -i testsrc2={size} -frames:v 1 {name}")
    video = open_video(name, matrix=declared)
    assert (video.format.matrix, *pixels(video)) == (matrix, ffmpeg(f"-i {name} -f rawvideo -"))
    assert open_video(name, matrix=declared, scale="50%").format.matrix == matrix


@pytest.mark.parametrize("name", ["a.apng", "a%d.png"])
def test_rgb_is_converted_by_a_declared_matrix(name):
    ffmpeg(f"-f lavfi -i color=red:48x32,format=rgb24 -frames:v 1 {name}")
    (frame,) = open_video(name, matrix="bt709")
    assert frame.format.matrix == "bt709"
    assert frame.to_rgb()[8, 8].tolist() == pytest.approx(RED, abs=3)


@pytest.mark.parametrize(
    ("transfer", "signals"),  # of black, 18% grey, paper white and 1000 nits, by ITU-R BT.2408
    [("smpte2084", [0, 0.38, 0.58, 0.75]), ("arib-std-b67", [0, 0.38, 0.75, 1])],
)
@pytest.mark.parametrize("scale", [None, "50%"])
def test_hdr_is_tone_mapped(transfer, signals, scale, caplog):
    luma = np.tile(np.repeat(64 + 876 * np.array(signals), 16), 32)
    Path("a.yuv").write_bytes(np.rint([*luma, *[512] * 1024]).astype("<u2").tobytes())
    tags = f"setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc={transfer}"
    ffmpeg(f"-s 64x32 -pix_fmt yuv420p10le -i a.yuv -vf {tags} {LOSSLESS} a.mp4")
    (frame,) = open_video("a.mp4", scale=scale)
    format = frame.format
    black, grey, white, peak = frame.to_rgb()[4, format.width // 8 :: format.width // 4, 1].tolist()
    assert (black, grey, peak) == pytest.approx((0, 108, 255), abs=4)
    assert 215 < white < 240
    assert (format.matrix, format.primaries, format.transfer) == ("bt709", 1, 1)
    assert "tone-mapped" in caplog.text


def test_hdr_keeps_ordinary_colours():
    sdr = "setparams=color_primaries=bt709:color_trc=bt709"
    hdr = "zscale=p=bt2020:t=smpte2084:m=bt2020nc:r=tv:npl=150,format=yuv420p10le"
    ffmpeg(f"{SOURCE} -vf {sdr},{hdr} {LOSSLESS} a.mp4")
    frame, _ = open_video("a.mp4")
    dimmed = np.array(ORANGE) * (150 / 203) ** (1 / 2.4)
    np.testing.assert_allclose(frame.to_rgb()[8, 8], dimmed, atol=4)
