import io

import numpy as np
import pytest
from PIL import Image

from tests.image.pictures import photograph, quality, swapped_profile
from videocodec import decode_image, encode_image
from videocodec.errors import InputError
from videocodec.image import codec
from videocodec.picture import Frame, VideoFormat
from videocodec.quality.masking import masking_distortion
from videocodec.quality.pspnr import pspnr

PIXELS = photograph(48, 64)
both_formats = pytest.mark.parametrize("format", ["rdi", "jpeg"])


def test_bpp_and_ratio_are_exact_and_round_down():
    pixels = np.empty((100, 100, 3), np.uint8)
    assert codec.target_size(pixels, None, 0.58, None) == 725  # 724 in floating point
    assert codec.target_size(pixels, None, None, 7) == 4285
    assert codec.target_size(pixels[..., 0], None, None, 8) == 1250


@both_formats
def test_with_both_targets_the_size_is_a_ceiling(format):
    assert 28 <= quality(PIXELS, encode_image(PIXELS, psnr=28, size=5000, format=format)) < 28.1
    assert 891 <= len(encode_image(PIXELS, psnr=45, size=900, format=format)) <= 900


@pytest.mark.parametrize(
    "image",
    [
        PIXELS.astype(np.uint16) * 257,
        np.dstack([PIXELS, np.full(PIXELS.shape[:2], 255, np.uint8)]),
        Image.fromarray(PIXELS),
        Image.fromarray(PIXELS).convert("CMYK"),
    ],
    ids=["16 bits", "opaque", "Pillow", "CMYK"],
)
def test_other_forms_of_a_picture_code_alike(image):
    options = {"size": np.int64(800), "format": "jpeg"}
    assert encode_image(image, **options) == encode_image(PIXELS, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give a target"),
        ({"size": 0}, "positive"),
        ({"size": "much"}, "not a size"),
        ({"size": 900, "bpp": 1}, "only one"),
        ({"bpp": float("nan")}, "positive"),
        ({"bpp": 1e308}, "too large"),
        ({"psnr": float("inf")}, "positive"),
        ({"size": 900, "format": "png"}, "rdi, jpeg"),
        ({"size": 900, "method": "rho"}, "method for rdi"),
        ({"size": 900, "color": "lab"}, "dct, ycbcr"),
        ({"size": 900, "format": "jpeg", "color": "klt"}, "takes no color"),
        ({"size": 900, "gamma": 0.4}, "takes no gamma"),
        ({"size": 900, "open_loop": True}, "takes no open loop"),
        ({"method": "jnd", "gamma": 2}, "from 0 to 1"),
        ({"size": 900, "icc_profile": b"no profile"}, "ICC profile"),
    ],
)
def test_bad_settings_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        encode_image(PIXELS, **options)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (PIXELS / 255, "float64"),
        (PIXELS[:0], "no pixels"),
        (np.zeros((4, 4, 5), np.uint8), "channels"),
        ("photo.png", "channels"),
        (np.broadcast_to(np.uint8(0), (60_000, 60_000, 3)), "80 megapixels"),
    ],
)
def test_bad_pictures_are_named(image, cause):
    with pytest.raises(InputError, match=cause):
        encode_image(image, size=900)


@both_formats
def test_a_profile_is_kept_and_counted(format):
    profile = swapped_profile()
    data = encode_image(photograph(), size=15_000, format=format, icc_profile=profile)
    assert 14_850 <= len(data) <= 15_000
    assert codec.decode(data).icc_profile == profile
    assert quality(photograph(), data) > 40


@both_formats
def test_a_profile_that_would_eat_the_budget_is_applied_instead(format):
    data = encode_image(PIXELS, size=3000, format=format, icc_profile=swapped_profile())
    assert codec.decode(data).icc_profile is None
    assert quality(PIXELS[..., ::-1], data) > 36


def test_a_long_profile_spans_jpeg_segments():
    profile = swapped_profile() + bytes(150_000)
    data = encode_image(PIXELS, psnr=30, format="jpeg", icc_profile=profile)
    assert Image.open(io.BytesIO(data)).info["icc_profile"] == profile


@pytest.mark.parametrize("how", [{}, {"format": "jpeg"}, {"method": "laplace-huffman"}])
def test_each_tune_wins_by_its_own_measure(how):
    pixels, format = photograph(), VideoFormat(128, 96, chroma="444", full_range=True)
    source = Frame.from_rgb(pixels, format)
    files = {
        tune: encode_image(pixels, size=3000, tune=tune, **how)
        for tune in ("psnr", "wmse", "masking", "visual")
    }
    seen = {tune: Frame.from_rgb(decode_image(data), format) for tune, data in files.items()}
    assert max(files, key=lambda tune: quality(pixels, files[tune])) == "psnr"
    assert pspnr(source, seen["wmse"]) > pspnr(source, seen["psnr"])
    assert masking_distortion(source, seen["masking"]) < masking_distortion(source, seen["psnr"])
    assert encode_image(pixels, size=3000, tune="wmse", viewing_distance=40, **how) != files["wmse"]


@pytest.mark.parametrize("size", ["1kB", 1e3, 1000.9])
def test_a_size_may_be_text_or_a_float(size):
    assert encode_image(photograph(), size=size) == encode_image(photograph(), size=1000)
