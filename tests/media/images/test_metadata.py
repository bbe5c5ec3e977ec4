"""Large, cut and odd metadata, which must cost no picture its pixels or its orientation."""

import random
import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageOps

from tests import fuzzing
from tests.image.pictures import photograph, saved, swapped_profile
from tests.media.images.files import chunk, heic, png, read
from videocodec.errors import InputError
from videocodec.media.images import from_pillow, read_image

pytestmark = pytest.mark.filterwarnings("ignore:::PIL")

PIXELS = photograph(16, 24)
TURNED = np.rot90(PIXELS, -1)
XMP = b'<x tiff:Orientation="6"/>' + b" " * (2 << 20)
ORIENTATION_ENDS = 6 + 10 + 12 + 10


def exif_bytes():
    exif = Image.Exif()
    exif.update({271: "A maker of cameras", 274: 6, 282: 72.0, 296: 2, 34665: {36867: "2024"}})
    return exif.tobytes()


def is_close(pixels, expected):
    return pixels.shape == expected.shape and np.abs(pixels.astype(int) - expected).mean() < 3


@pytest.mark.parametrize("mode", ["L", "P", "RGBA", "CMYK", "I;16"])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_turned_tiff_that_has_a_name_is_whole(folder, mode, orientation):
    image = Image.fromarray(PIXELS[..., 0] * np.uint16(257) if mode == "I;16" else PIXELS)
    image = image.convert(mode)
    image.save("a.tif", tiffinfo={274: orientation})
    stored = Image.fromarray(read(saved(image, "TIFF")).pixels)
    stored.getexif()[274] = orientation
    expected = ImageOps.exif_transpose(stored)
    np.testing.assert_array_equal(read_image(folder / "a.tif").pixels, expected)
    with Image.open("a.tif") as opened:
        np.testing.assert_array_equal(from_pillow(opened).pixels, expected)


@pytest.mark.parametrize(
    ("dtype", "white", "compression"),
    [("<u2", 65535, "raw"), ("<u2", 65535, "tiff_lzw"), (">u2", 65535, "raw"), ("<f4", 1, "raw")],
)
def test_white_is_zero_at_any_depth(dtype, white, compression):
    samples = (np.array([[0, 0.2, 1]]) * white).astype(dtype)
    data = saved(samples, "TIFF", compression=compression)
    entry = struct.Struct(("<" if data.startswith(b"II") else ">") + "HHIH")
    data = data.replace(entry.pack(262, 3, 1, 1), entry.pack(262, 3, 1, 0))
    assert read(data).pixels.tolist() == [[255, 204, 0]]


@pytest.mark.parametrize("offset", [2**32 - 1, 3])
def test_a_tiff_whose_exif_is_lost_is_read(offset):
    data = saved(PIXELS, "TIFF", tiffinfo={274: 6, 34665: offset, 40965: offset})
    np.testing.assert_array_equal(read(data).pixels, TURNED)


@pytest.mark.parametrize("format", ["PNG", "JPEG", "WEBP"])
def test_exif_cut_anywhere_gives_the_orientation_or_a_notice(format):
    exif = exif_bytes()
    for length in range(7, len(exif)):
        image = read(saved(PIXELS, format, exif=exif[:length], quality=100, subsampling=0))
        assert is_close(image.pixels, TURNED if length >= ORIENTATION_ENDS else PIXELS), length
        assert len(image.notices) == (length < ORIENTATION_ENDS), length


@pytest.mark.parametrize("format", ["AVIF", "HEIC"])
def test_heif_is_turned_once_whatever_its_exif_holds(format):
    exif = exif_bytes()
    data = (
        heic(PIXELS, exif=exif)
        if format == "HEIC"
        else saved(PIXELS, "AVIF", exif=exif, quality=100)
    )
    assert is_close(read(data).pixels, TURNED)
    assert data.count(b"MM\0*") == 1
    assert is_close(read(data.replace(b"MM\0*", b"junk")).pixels, TURNED)


@pytest.mark.parametrize(
    "text",
    [
        chunk(b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(XMP)),
        chunk(b"iTXt", b"XML:com.adobe.xmp\0\0\0en\0\0" + XMP),
        chunk(b"zTXt", b"XML:com.adobe.xmp\0\0" + zlib.compress(XMP)),
        chunk(b"tEXt", b"Raw profile type exif\0\nexif\n 99\n" + exif_bytes().hex().encode()),
    ],
    ids=["packed XMP", "plain XMP", "zTXt", "ImageMagick's EXIF"],
)
def test_text_of_any_size_may_hold_the_orientation(text):
    np.testing.assert_array_equal(read(png(PIXELS, text)).pixels, TURNED)


@pytest.mark.parametrize(
    "extra",
    [
        chunk(b"zTXt", b"Comment\0\0" + zlib.compress(XMP)),
        chunk(b"zTXt", b"XML:com.adobe.xmp\0\0junk"),
        chunk(b"tEXt", b"Raw profile type exif\0\nexif\n9\nnot hex"),
        chunk(b"tEXt", b"Comment\0words")[:-4] + b"junk",
        chunk(b"pHYs", b"cut"),
        chunk(b"gAMA", b"cut"),
    ],
    ids=["large", "not packed", "not EXIF", "checksum", "resolution", "gamma"],
)
def test_other_chunks_cost_nothing(extra):
    np.testing.assert_array_equal(read(png(PIXELS, extra)).pixels, PIXELS)


@pytest.mark.parametrize("format", ["PNG", "JPEG", "TIFF", "WEBP"])
@pytest.mark.parametrize("padding", [2 << 20, 9 << 20])
def test_a_large_profile_is_kept_or_applied(format, padding):
    profile = swapped_profile() + bytes(padding)
    image = read(saved(PIXELS, format, icc_profile=profile, quality=100, subsampling=0))
    assert image.icc_profile == (profile if padding < 8 << 20 else None)
    assert is_close(image.in_srgb().pixels, PIXELS[..., ::-1])


def test_a_damaged_profile_is_told():
    jpeg = saved(PIXELS, "JPEG", icc_profile=swapped_profile())
    first_of_two = jpeg.replace(b"ICC_PROFILE\0\1\1", b"ICC_PROFILE\0\1\2")
    cmyk = saved(Image.new("CMYK", (2, 2)), "TIFF", icc_profile=b"junk")
    for data in png(PIXELS, chunk(b"iCCP", b"name\0\0junk")), first_of_two, cmyk:
        assert read(data).notices == ("the colour profile cannot be read, and was dropped",)


@pytest.mark.parametrize(
    ("marker", "body", "notices"),
    [(0xE0, b"JFIF\0", 0), (0xE2, b"ICC_PROFILE\0", 1), (0xEE, b"Adobe", 0)],
)
def test_a_cut_segment_costs_a_jpeg_nothing_else(marker, body, notices):
    data = saved(PIXELS, "JPEG", exif=exif_bytes(), quality=100, subsampling=0)
    image = read(data[:2] + struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body + data[2:])
    assert is_close(image.pixels, TURNED) and len(image.notices) == notices


def test_heic_keeps_its_profile_and_its_kind_of_samples():
    image = read(heic(PIXELS, icc_profile=(profile := swapped_profile())))
    assert is_close(image.pixels, PIXELS) and (image.icc_profile, image.notices) == (profile, ())
    grey = np.ascontiguousarray(PIXELS[..., 0])
    for samples, expected in (
        (grey, grey),
        (grey * np.uint16(257), grey),
        (PIXELS * np.uint16(257), PIXELS),
    ):
        assert is_close(read(heic(samples)).pixels, expected)
    assert read(heic(np.zeros((8, 8, 4), np.uint8))).pixels.min() == 255


@pytest.mark.fuzz
def test_damage_gives_a_picture_or_one_clear_line():
    deep, chance = PIXELS * np.uint16(257), random.Random(fuzzing.SEED)
    files = [
        png(deep, chunk(b"cICP", b"\x09\x10\0\1"), chunk(b"eXIf", exif_bytes()[6:])),
        heic(deep, exif=exif_bytes(), color_primaries=9, transfer_characteristics=18),
        saved(PIXELS, "AVIF", exif=exif_bytes()),
    ]
    refused, cases = 0, fuzzing.cases(150)
    for _ in range(cases):
        data = bytearray(chance.choice(files))
        data[chance.randrange(min(len(data), 500))] = chance.randrange(256)
        try:
            assert read(bytes(data)).pixels.dtype == np.uint8
        except InputError as error:
            refused += 1
            assert "\n" not in str(error)
    assert 0 < refused < cases
