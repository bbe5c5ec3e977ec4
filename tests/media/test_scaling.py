"""Smaller pictures, and fewer."""

from fractions import Fraction

import numpy as np
import pytest

from tests import clips
from videocodec.errors import InputError
from videocodec.media.scaling import Size, as_scale, letterboxed, parse_scale, resized
from videocodec.media.video import Source, Video
from videocodec.picture import Frame, VideoFormat


def video_of(frames, /, **options):
    def frames_from(first):
        yield from frames[first:]

    return Video(Source(frames[0].format, len(frames), frames_from), "a", **options)


def numbered(count, fps):
    format = VideoFormat(2, 2, fps, chroma="grey")
    return [Frame((np.full((2, 2), number, np.uint8),), format) for number in range(count)]


def numbers(frames):
    return [frame.planes[0][0, 0] for frame in frames]


@pytest.mark.parametrize(
    ("scale", "old", "new"),
    [
        ("640x360", (1920, 1080), (640, 360)),
        ("640X360", (1080, 1920), (202, 360)),
        ((641, 361), (1920, 1080), (640, 360)),
        ("480p", (1920, 1080), (854, 480)),
        ("720P", (1080, 1920), (720, 1280)),
        ("50%", (352, 288), (176, 144)),
        ("0.01%", (352, 1), (2, 1)),
        ("720p", (351, 287), (351, 287)),
    ],
)
def test_a_scale_keeps_the_shape_and_never_enlarges(scale, old, new):
    assert as_scale(scale).fit(*old, multiple=2) == new


@pytest.mark.parametrize("text", ["", "0%", "0x10", "-1x360", "720", "p", "nan%", "auto"])
def test_what_is_no_scale_is_refused(text):
    with pytest.raises(InputError, match="640x360"):
        parse_scale(text)


@pytest.mark.parametrize(("siting", "offset"), [("centre", 1), ("left", 0.5)])
def test_chroma_stays_on_its_luma(siting, offset):
    def ramps(format):
        """Each sample tells how far across the picture it lies."""
        luma = np.arange(format.width) + 0.5
        chroma = 2 * np.arange(format.width // 2) + offset
        rows = [np.rint(250 * x / format.width).astype(np.uint8) for x in (luma, chroma, chroma)]
        return Frame(tuple(map(np.broadcast_to, rows, format.plane_shapes)), format)

    small = VideoFormat(16, 2, siting=siting)
    found = resized(ramps(VideoFormat(64, 8, siting=siting)), small)
    for plane, wanted in zip(found.planes, ramps(small).planes, strict=True):
        np.testing.assert_allclose(plane[:, 2:-2], wanted[:, 2:-2], atol=1)


@pytest.mark.parametrize("chroma", ["420", "422", "444", "grey"])
@pytest.mark.parametrize("size", [(47, 31), (1, 9), (9, 1)])
def test_any_format_can_be_scaled(size, chroma):
    format = VideoFormat(*size, chroma=chroma, siting="topleft", interlacing="bottom-first")
    video = video_of([clips.flat((200, 30, 90), format)], scale="60%")
    assert list(video) == [clips.flat((200, 30, 90), video.format)]


@pytest.mark.parametrize(("order", "level"), [("top-first", 50), ("bottom-first", 200)])
def test_fields_are_not_mixed(order, level, caplog):
    combed = np.tile(np.array([[50], [200]], np.uint8), (8, 16))
    format = VideoFormat(16, 16, chroma="grey", interlacing=order)
    (frame,) = video_of([Frame((combed,), format)], scale="100%")
    assert (frame.format.interlacing, set(frame.planes[0].flat)) == ("progressive", {level})
    assert "deinterlaced" in caplog.text


def test_a_letterbox_is_black():
    shown = letterboxed(clips.flat((255, 0, 0)), Size(16, 32)).to_rgb()
    assert shown[:, :16].max() == shown[:, 32:].max() == 0
    assert shown[:, 16:32, 0].min() > 250


@pytest.mark.parametrize(
    ("fps", "most", "rate", "kept"),
    [
        (30, 10, 10, [0, 3, 6, 9]),
        (30, 24, 24, [0, 1, 2, 3, 5, 6, 7, 8]),
        (Fraction(60000, 1001), 30, Fraction(30000, 1001), [0, 2, 4, 6, 8]),
        (25, 30, 25, list(range(10))),
    ],
)
def test_frames_are_dropped_evenly(fps, most, rate, kept):
    video = video_of(numbered(10, fps), max_fps=most)
    assert (video.format.fps, video.length, numbers(video)) == (rate, len(kept), kept)
    assert numbers(video.frames_from(3)) == kept[3:]


def test_a_range_counts_the_frames_of_the_source():
    video = video_of(numbered(20, 30), start=5, frames=7, max_fps=15)
    assert (video.length, numbers(video)) == (4, [5, 7, 9, 11])
