import io
import subprocess

import cv2
import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, JpegImagePlugin

from tests.image.pictures import photograph, quality, saved
from videocodec import decode_image, encode_image
from videocodec.image.codec import measure_psnr
from videocodec.image.jpeg import default
from videocodec.image.papers.rho import method as rho
from videocodec.image.search import land_on_size
from videocodec.image.settings import Settings


def is_halved(data):
    return JpegImagePlugin.get_sampling(Image.open(io.BytesIO(data))) == 2


@pytest.mark.parametrize("method", ["default", "rho"])
@pytest.mark.parametrize("chroma", ["420", "444", None])
def test_pillow_opencv_and_ffmpeg_open_it(method, chroma):
    pixels = photograph(67, 83) if chroma else photograph(67, 83)[..., 0]
    data = encode_image(pixels, size=2500, format="jpeg", method=method, chroma=chroma)
    image = Image.open(io.BytesIO(data))
    assert image.info["jfif_version"] == (1, 1)
    assert b"\xff\xc0" in data
    assert "progressive" not in image.info
    assert is_halved(data) == (chroma == "420")
    expected = np.asarray(image.convert("RGB"))

    by_opencv = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)[..., ::-1]
    assert measure_psnr(expected, by_opencv) > 45
    reading = ["-v", "error", "-err_detect", "explode", "-f", "mjpeg", "-i", "-"]
    ffmpeg = [imageio_ffmpeg.get_ffmpeg_exe(), *reading, "-pix_fmt", "rgb24", "-f", "rawvideo", "-"]
    by_ffmpeg = subprocess.run(ffmpeg, input=data, capture_output=True, check=True).stdout
    assert measure_psnr(expected, np.frombuffer(by_ffmpeg, np.uint8).reshape(67, 83, 3)) > 35


@pytest.mark.parametrize("libjpeg_quality", [25, 75])
def test_the_default_beats_libjpeg_at_its_size(libjpeg_quality):
    pixels = photograph()
    theirs = saved(pixels, "JPEG", quality=libjpeg_quality, optimize=True)
    ours = encode_image(pixels, size=len(theirs), format="jpeg")
    assert quality(pixels, ours) > quality(pixels, theirs) + 0.7


@pytest.mark.parametrize("method", ["default", "rho"])
def test_chroma_is_halved_unless_it_has_the_detail(method):
    grey = photograph()[..., :1].repeat(3, axis=2)
    vivid = np.stack([photograph(seed=seed)[..., 0] for seed in range(3)], axis=-1)
    assert is_halved(encode_image(grey, size=2500, format="jpeg", method=method))
    assert not is_halved(encode_image(vivid, size=12_000, format="jpeg", method=method))


def test_a_picture_of_equal_blocks_lands_too():
    tiled = np.tile(photograph()[:16, :16], (12, 12, 1))
    for size in range(2000, 12_000, 1500):
        assert 0.99 * size <= len(encode_image(tiled, size=size, format="jpeg")) <= size


def test_choices_made_on_a_sample_serve_the_whole(monkeypatch):
    pixels = photograph(250, 300)
    whole = encode_image(pixels, size=12_000, format="jpeg", tune="visual")
    monkeypatch.setattr(default, "_SAMPLE_PIXELS", 16_000)
    sampled = encode_image(pixels, size=12_000, format="jpeg", tune="visual")
    assert 11_880 <= len(sampled) <= 12_000
    assert measure_psnr(pixels, decode_image(sampled)) > quality(pixels, whole) - 0.2


def test_rho_estimates_a_real_rate_and_error():
    plane = photograph(256, 256)[..., 1]
    model = rho.plane_model(plane.astype(np.float32) - 128, chroma=False)
    data = saved(plane, "JPEG", quality=75)  # the standard table at scale 0.5
    scale = np.array([0.5])
    assert model.bits(scale)[0] / 8 == pytest.approx(len(data) - 330, rel=0.06)
    error = np.square(decode_image(data) - plane.astype(float)).sum()
    assert model.squared_errors(scale)[0] == pytest.approx(error, rel=0.03)


def test_rho_comes_near_an_exhaustive_search():
    pixels, size = photograph(192, 192), 7000

    def reached(choice):
        return quality(pixels, land_on_size(rho.plan_for(pixels, choice), size))

    every = [rho.Choice(1, 2 ** (n / 2), halved) for n in range(-6, 4) for halved in (True, False)]
    assert reached(rho.choose(pixels, Settings(size))) > max(map(reached, every)) - 0.15
