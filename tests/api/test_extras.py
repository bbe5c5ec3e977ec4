"""What a recording holds beside pictures and sound is kept, or named."""

import struct
from pathlib import Path

import pytest
from PIL import Image

from tests.clips import ffmpeg
from videocodec import InputError, encode_image, encode_video, read_video
from videocodec.media.images import read_image
from videocodec.media.presentation import check_presentation
from videocodec.media.showinfo import Description
from videocodec.media.tracks import Stream, find_tracks

pytestmark = pytest.mark.usefixtures("folder")
FAST = {"preset": "fast", "threads": 1, "overwrite": True}
PICTURES = "-f lavfi -i testsrc2=s=48x32:r=10:d=2,noise=alls=30:allf=t"
TAGS = """;FFMETADATA1
title=A \\= b; -i
location=+48.8577+002.2950/
creation_time=2020-01-02T03:04:05Z
[CHAPTER]
TIMEBASE=1/10
START=0
END=12
title=Ein
[CHAPTER]
TIMEBASE=1/10
START=12
END=20
title=Zwö
"""


def record(*cues, options=""):
    Path("tags").write_text(TAGS, "utf-8")
    Path("a.srt").write_text("".join(f"1\n00:00:0{a} --> 00:00:0{b}\n{t}\n\n" for a, b, t in cues))
    labels = "-metadata:s:s language=deu -disposition:s forced"
    ffmpeg(f"{PICTURES} -i a.srt -i tags -map_metadata 2 -qp 0 -c:s srt {labels} {options} a.mkv")


def tracks_of(name):
    return find_tracks(lambda: Path(name).open("rb"), pytest.fail)


@pytest.mark.parametrize(("name", "codec"), [("b.mp4", "srt"), ("b.mkv", "ass")])
def test_subtitles_chapters_and_the_date_are_cut_and_kept_within_the_size(name, codec, caplog):
    cues = ("0,100", "0,300", "gone"), ("0,300", "0,900", "cut"), ("1,400", "1,900", "last")
    record(*cues, options=f"-c:s {codec}")
    video = read_video("a.mkv", start="0.4s", end="1.6s")
    assert 7920 <= encode_video(video, name, size=8000, **FAST).size <= 8000
    assert caplog.messages == ["a.mkv: its location is left out; keep_location=True keeps it"]
    words = ffmpeg(f"-i {name} -c:s text -f srt -").decode().replace("00:00:0", "").split()
    assert " ".join(words) == "1 0,000 --> 0,500 cut 2 1,000 --> 1,200 last"
    extras = read_video(name).extras
    assert [value for chapter in extras.chapters for value in chapter] == pytest.approx(
        [0, 0.8, "Ein", 0.8, 1.2, "Zwö"]
    )
    assert extras.tags == {"creation_time": "2020-01-02T03:04:05.000000Z", "title": r"A \= b\; -i"}
    (stream,) = extras.subtitle_streams
    assert (stream.language, "(forced)" in stream.summary) == ("deu", True)


def test_the_place_is_kept_only_if_asked_for():
    name = "b.mp4"
    record(("0,100", "0,300", "GPS (2.2950, 48.8577, 19)"))
    encode_video("a.mkv", name, bitrate="60k", **FAST)
    assert b"48.857" not in Path(name).read_bytes() + tracks_of(name).metadata.encode()
    encode_video("a.mkv", name, bitrate="60k", keep_location=True, **FAST)
    extras = read_video(name).extras
    assert (extras.tags["location"][:7], len(extras.subtitle_streams)) == ("+48.857", 1)


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("b.rdv", "no place for its subtitles, chapters, date and tags; an .mp4"),
        ("b.ts", "no place for its subtitles"),
        ("b.mp4", "the size has no room for its subtitles"),
    ],
)
def test_what_cannot_be_kept_is_named(name, notice, caplog):
    attached = "-attach tags -metadata:s:t mimetype=font/ttf -metadata:s:v stereo_mode=left_right"
    record(("0,100", "0,300", "words " * 300), options=attached)
    encode_video("a.mkv", name, **({"size": 4000} if name == "b.mp4" else {"crf": 40}), **FAST)
    assert all(words in caplog.text for words in (notice, "attached fonts", "3D"))


@pytest.mark.parametrize(
    ("side_data", "first"),
    [
        ("DOVI configuration record: version: 1.0, profile: 5, compatibility id: 0", ""),
        ("", "side data - Dolby Vision Metadata:     rpu_type=2; vdr_rpu_profile=0; "),
    ],
)
def test_dolby_vision_with_no_ordinary_picture_is_refused(side_data, first):
    def check(side_data, first):
        stream = Stream(0, "", "Video", "hevc", "", f"Side data:\n[info]   {side_data}")
        check_presentation(stream, Description(first), pytest.fail)

    with pytest.raises(InputError, match="Dolby Vision"):
        check(side_data, first)
    check(side_data.replace("profile: 5", "profile: 7"), first.replace("profile=0", "profile=1"))


@pytest.mark.parametrize(
    ("tags", "cause"), [({50706: b"\1\4\0\0"}, "DNG"), ({254: 1, 331: 0}, "preview")]
)
def test_a_raw_photograph_s_preview_does_not_pass_for_it(tags, cause):
    Image.new("RGB", (32, 24)).save("a.tif", tiffinfo=tags)
    data = Path("a.tif").read_bytes()  # Pillow does not write SubIFDs, tag 330
    Path("a.tif").write_bytes(data.replace(struct.pack("<H", 331), struct.pack("<H", 330), 1))
    for read in read_image, read_video, lambda path: encode_image(Image.open(path), size=900):
        with pytest.raises(InputError, match=cause):
            read(Path("a.tif"))


def test_a_thumbnail_that_comes_first_is_passed_over():
    whole = Image.new("RGB", (64, 48))
    whole.encoderinfo = {"tiffinfo": {254: 0}}
    whole.resize((8, 6)).save("a.tif", tiffinfo={254: 1}, append_images=[whole])
    assert read_image(Path("a.tif")).pixels.shape == (48, 64, 3)


def test_cues_that_overlap_are_shown_together_in_an_mp4(caplog):
    record(("0,100", "0,800", "one"), ("0,300", "0,500", "two\nlines"), options="-c:s ass")
    encode_video("a.mkv", "b.mp4", bitrate="60k", **FAST)
    words = ffmpeg("-i b.mp4 -c:s text -f srt -").decode().replace("00:00:0", "").split()
    assert " ".join(words) == (
        "1 0,100 --> 0,300 one 2 0,300 --> 0,500 one two lines 3 0,500 --> 0,800 one"
    )
    assert "lose their styles" in caplog.text


def test_subtitles_that_the_container_refuses_do_not_cost_the_video(caplog):
    record(("0,100", "0,800", "x" * 70_000), options="-c:s copy")
    assert encode_video("a.mkv", "b.mp4", bitrate="60k", **FAST).frames == 20
    assert "the container does not take its subtitles" in caplog.text
