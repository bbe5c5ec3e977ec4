import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageOps

from tests.image.pictures import photograph, saved, swapped_profile
from tests.media.images.files import read
from videocodec.errors import InputError
from videocodec.media.images import StillImage, image_file, read_image

PIXELS = photograph(6, 10)
RAMP = np.arange(256, dtype=np.uint8).reshape(16, 16)


@pytest.mark.parametrize("suffix", [".png", ".TIF", ".webp", ".bmp", ".ppm"])
@pytest.mark.parametrize("pixels", [PIXELS, RAMP, PIXELS[:1, :1]], ids=["rgb", "grey", "1x1"])
def test_what_is_written_is_read(suffix, pixels):
    image = read(image_file(StillImage(pixels), suffix))
    np.testing.assert_array_equal(image.rgb(), StillImage(pixels).rgb())
    assert image.notices == ()


@pytest.mark.parametrize(
    ("samples", "format"),
    [
        (RAMP.astype(np.uint16) * 257, "PNG"),
        ((RAMP.astype(np.uint16) * 257).astype(">u2"), "TIFF"),
        (RAMP.astype(np.uint16) * 257, "PPM"),
        (RAMP.astype(np.int32) << 22, "TIFF"),
        (RAMP.astype(np.float32) / 255, "TIFF"),
    ],
)
def test_deep_samples_are_scaled_not_clipped(samples, format):
    np.testing.assert_array_equal(read(saved(samples, format)).pixels, RAMP)


def test_a_dark_deep_picture_stays_dark():
    assert read(saved(np.full((2, 2), 514, np.uint16), "PNG")).pixels.tolist() == [[2, 2], [2, 2]]


@pytest.mark.parametrize(("mode", "format"), [("P", "PNG"), ("CMYK", "TIFF"), ("1", "PNG")])
def test_other_modes(mode, format):
    image = Image.fromarray(PIXELS).convert(mode)
    np.testing.assert_array_equal(read(saved(image, format)).rgb(), image.convert("RGB"))


def test_lab_is_converted():
    lab = Image.fromarray(PIXELS).convert("LAB")
    assert np.abs(read(saved(lab, "TIFF")).pixels.astype(int) - PIXELS).max() <= 4


@pytest.mark.parametrize("format", ["PNG", "JPEG", "TIFF", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied_once(format, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    data = saved(PIXELS, format, exif=exif)
    pixels = read(data).pixels
    assert pixels.shape == ((10, 6, 3) if orientation > 4 else (6, 10, 3))
    np.testing.assert_array_equal(pixels, ImageOps.exif_transpose(Image.open(io.BytesIO(data))))


def test_broken_exif_is_passed_over():
    np.testing.assert_array_equal(read(saved(PIXELS, "PNG", exif=b"Exif\0\0junk")).pixels, PIXELS)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (saved(np.uint8([[[9, 9, 9, 0], [0, 0, 255, 51]]]), "PNG"), [[255] * 3, [204, 204, 255]]),
        (saved(np.uint8([[[9, 0], [7, 255]]]), "PNG"), [255, 7]),
        (saved(np.uint8([[9, 7]]), "PNG", transparency=9), [255, 7]),
        (saved(np.uint16([[9, 514]]), "PNG", transparency=9), [255, 2]),
        (
            saved(np.uint8([[[1, 2, 3], [4, 5, 6]]]), "PNG", transparency=(1, 2, 3)),
            [[255] * 3, [4, 5, 6]],
        ),
    ],
    ids=["RGBA", "LA", "grey key", "deep key", "colour key"],
)
def test_transparency_is_laid_on_white(data, expected):
    image = read(data)
    assert image.pixels.tolist() == [expected]
    assert "transparency was laid on white" in image.notices


def test_an_animation_gives_its_first_picture():
    image = read(saved(PIXELS, "PNG", save_all=True, append_images=[Image.fromarray(255 - PIXELS)]))
    np.testing.assert_array_equal(image.pixels, PIXELS)
    assert image.notices == ("only the first picture is used",)


def test_a_profile_is_kept_or_applied():
    image = read(saved(PIXELS, "PNG", icc_profile=(profile := swapped_profile())))
    assert read(image_file(image, ".png")).icc_profile == image.icc_profile == profile
    without_profile = read(image_file(image, ".bmp")).pixels
    assert np.abs(without_profile.astype(int) - PIXELS[..., ::-1]).max() <= 1


def test_an_unreadable_profile_is_dropped_with_a_notice():
    image = StillImage(PIXELS, bytes(16) + b"RGB " + bytes(200)).in_srgb()
    assert image.icc_profile is None
    assert "cannot be read" in image.notices[0]


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
@pytest.mark.parametrize("size", [(9000, 9000), (10_000, 10_000), (60_000, 60_000), (70_000, 1)])
def test_the_limit_is_checked_from_the_header_alone(size):
    data = bytearray(saved(PIXELS, "PNG"))
    data[16:24] = struct.pack(">II", *size)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    with pytest.raises(InputError, match="past the limit of 80 megapixels"):
        read(data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a picture"),
        (saved(PIXELS, "EPS"), "not a picture"),
        (saved(photograph(), "PNG")[:2000], "damaged"),
        (saved(photograph(), "JPEG")[:2000], "damaged"),
        (saved(photograph(), "AVIF")[:500], "damaged"),
        (None, "No such file"),
    ],
    ids=["empty", "PostScript", "cut PNG", "cut JPEG", "cut AVIF", "missing"],
)
def test_a_bad_file_is_named(tmp_path, data, cause):
    if data is not None:
        (tmp_path / "bad.png").write_bytes(data)
    with pytest.raises(InputError, match=f"bad.png: .*{cause}"):
        read_image(tmp_path / "bad.png")
