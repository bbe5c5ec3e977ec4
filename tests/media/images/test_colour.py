"""Colour that is declared by numbers. ffmpeg's zscale makes the files, from known sRGB."""

import io
import struct

import numpy as np
import pytest
from PIL import ExifTags, Image

from tests.image.pictures import saved, swapped_profile
from tests.media.images.files import by_ffmpeg, chunk, heic, png, read
from videocodec.media.images import from_pillow

COLOURS = np.uint8([[220, 40, 40], [60, 200, 90], [50, 70, 210], [128, 128, 128], [20, 20, 20]])
PATCHES = COLOURS[None].repeat(16, axis=0).repeat(16, axis=1)
FROM_SRGB = "format=gbrp16,zscale=pin=709:tin=iec61966-2-1:rin=full:r=full:npl=203:agamma=0:"
SPACES = {
    "P3": ("p=smpte432:t=iec61966-2-1", 12, 13, "converted"),
    "linear BT.2020": ("p=2020:t=linear", 9, 8, "converted"),
    "PQ": ("p=2020:t=smpte2084", 9, 16, "HDR"),
}


def error_of(image):
    return np.abs(image.pixels[8, 8::16].astype(int) - COLOURS).max()


def samples_in(space, folder):
    arguments = f"-vf {FROM_SRGB}{space},format=gbrp16,format=rgb48le -f rawvideo"
    data = by_ffmpeg(PATCHES, arguments, folder / "raw")
    return np.frombuffer(data, "<u2").reshape(PATCHES.shape)


def cicp(primaries, transfer, full_range=1):
    return chunk(b"cICP", bytes([primaries, transfer, 0, full_range]))


def gamma(value):
    return chunk(b"gAMA", struct.pack(">I", round(value * 100_000)))


def chromaticities(*values):
    return chunk(b"cHRM", struct.pack(">8I", *(round(value * 100_000) for value in values)))


@pytest.mark.parametrize("format", ["png", "avif", "heic"])
@pytest.mark.parametrize(("space", "primaries", "transfer", "word"), SPACES.values(), ids=SPACES)
def test_code_points_are_followed(folder, format, space, primaries, transfer, word):
    if format == "avif":
        arguments = f"-vf {FROM_SRGB}{space}:m=709,format=yuv444p12 -c:v libaom-av1 -crf 0"
        data = by_ffmpeg(PATCHES, arguments + " -cpu-used 8", folder / "a.avif")
    elif format == "png":
        data = png(samples_in(space, folder), cicp(primaries, transfer), gamma(0.3))
    else:
        points = {"color_primaries": primaries, "transfer_characteristics": transfer}
        data = heic(samples_in(space, folder), **points)
    image = read(data)
    assert error_of(image) <= (4 if format == "heic" else 1)  # which has 10 bits
    assert image.icc_profile is None and word in image.notices[0]


@pytest.mark.parametrize("loaded", [False, True])
def test_they_are_found_behind_a_pillow_image_too(folder, loaded):
    (folder / "a.png").write_bytes(png(samples_in(SPACES["PQ"][0], folder), cicp(9, 16)))
    with Image.open("a.png") as image:
        if loaded:
            image.load()
        assert error_of(from_pillow(image)) <= 1


def test_hlg_has_the_greys_of_bt_2408():
    """A signal of 38% is a grey card of 26 nits, beside a paper white of 203."""
    assert read(png(np.full((1, 1, 3), 0.38 * 65535, np.uint16), cicp(9, 18))).pixels.max() == 101


@pytest.mark.parametrize("transfer", [16, 18])
def test_highlights_are_bent_and_not_clipped(transfer):
    ramp = np.linspace(0, 65535 * (0.75 if transfer == 16 else 1), 2000).astype(np.uint16)[None]
    levels = read(png(ramp, cicp(9, transfer))).pixels[0].astype(int)
    assert set(np.diff(levels)) == {0, 1}
    assert (levels[0], levels[-1]) == (0, 255) and np.mean(levels == 255) < 0.03


def test_a_series_is_tone_mapped_alike_whatever_each_picture_holds():
    files = [png(np.uint16([[37_000, beside]]), cicp(9, 16)) for beside in (0, 49_000)]
    alone, together = ({read(f, in_series=s).pixels[0, 0] for f in files} for s in (False, True))
    assert (len(alone), len(together)) == (2, 1)


@pytest.mark.parametrize(
    ("samples", "tag", "expected"),
    [
        (np.uint8([[0, 55, 255]]), gamma(1), [0, 128, 255]),
        (np.uint16([[20, 14_146]]), gamma(1), [1, 128]),
        (np.uint16([[[20, 99, 14_146]]]), gamma(1), [[1, 5, 128]]),
        (np.uint8([[[55, 0, 0, 255], [0, 0, 0, 128]]]), gamma(1), [[128, 0, 0], [127] * 3]),
        (np.uint8([[128]]), gamma(1 / 1.8), [146]),
        (np.uint8([[16, 235]]), cicp(1, 13, full_range=0), [0, 255]),
        (
            np.uint8([[[1, 2, 3]]]),
            chromaticities(0.3127, 0.329, 0.15, 0.06, 0.3, 0.6, 0.64, 0.33),
            [[3, 2, 1]],
        ),
        (np.uint8([[[255] * 3]]), cicp(11, 13), [[255] * 3]),
    ],
    ids=["linear", "deep", "deep RGB", "alpha", "old Mac", "narrow", "primaries", "other white"],
)
def test_pngs_tags_are_followed(samples, tag, expected):
    image = read(png(samples, tag))
    assert image.pixels.tolist() == [expected]
    assert "the colours were converted to sRGB" in image.notices


@pytest.mark.parametrize(
    "tags",
    [
        gamma(0.45455) + chromaticities(0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06),
        gamma(1) + chunk(b"sRGB", b"\0"),
        gamma(0.51) + cicp(1, 1),
        gamma(1)
        + cicp(12, 13)
        + saved(COLOURS, "PNG", icc_profile=swapped_profile())[33:].partition(b"IDAT")[0][:-4],
        gamma(0) + chromaticities(*[0] * 8),
    ],
    ids=["sRGB's own", "sRGB chunk", "video", "ICC profile", "nonsense"],
)
def test_tags_that_ask_for_no_conversion_change_nothing(tags):
    image = read(png(PATCHES, tags))
    assert (error_of(image), image.notices) == (0, ())


def test_an_unknown_code_point_is_told():
    (notice,) = read(png(PATCHES, cicp(99, 13))).notices
    assert "primaries 99" in notice


def test_a_cameras_adobe_rgb_is_followed():
    exif = Image.Exif()
    exif[ExifTags.IFD.Exif] = {0xA001: 0xFFFF, ExifTags.IFD.Interop: {1: "R03"}}
    green = np.full((8, 8, 3), (144, 255, 60), np.uint8)  # sRGB's purest
    pixel = read(saved(green, "JPEG", exif=exif, quality=100, keep_rgb=True)).pixels[0, 0]
    assert pixel.tolist() == pytest.approx([0, 255, 0], abs=4)


def test_tiffs_primaries_are_followed():
    tags = {318: (0.3127, 0.329), 319: (0.15, 0.06, 0.3, 0.6, 0.64, 0.33)}
    assert error_of(read(saved(PATCHES[..., ::-1], "TIFF", tiffinfo=tags))) == 0


def test_a_picture_with_no_file_behind_it_is_taken_as_it_is():
    image = Image.open(io.BytesIO(saved(PATCHES, "PNG")))
    image.load()
    assert error_of(from_pillow(image)) == 0
