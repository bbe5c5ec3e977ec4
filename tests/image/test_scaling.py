import json

import numpy as np
import pytest
from PIL import Image

from tests.image.pictures import photograph, saved, swapped_profile
from videocodec import BudgetError, InputError, decode_image, encode_image
from videocodec.image.codec import measure_psnr
from videocodec.image.scaling import enlarged

PIXELS = photograph()
SOFT = enlarged(photograph(48, 64), (384, 288))
SPECKLES = np.random.default_rng(0).choice(np.uint8([0, 255]), (96, 128), p=[0.02, 0.98])


@pytest.mark.parametrize(
    ("scale", "shape"),
    [
        ("64x64", (48, 64)),
        ((40, 15), (15, 20)),
        ("24p", (24, 32)),
        ("50%", (48, 64)),
        ("720p", (96, 128)),
    ],
)
def test_a_scale_keeps_the_shape_and_never_enlarges(scale, shape):
    decoded = decode_image(encode_image(PIXELS, psnr=40, scale=scale))
    assert decoded.shape == (*shape, 3)
    by_area = Image.fromarray(PIXELS).resize(shape[::-1], Image.Resampling.BOX)
    assert measure_psnr(np.asarray(by_area), decoded) > 30


def test_bits_per_pixel_are_those_of_a_given_scale_but_of_the_source_for_auto():
    assert 740 < len(encode_image(PIXELS, bpp=2, scale="50%")) <= 768
    assert 3000 < len(encode_image(PIXELS, bpp=2, scale="auto")) <= 3072


@pytest.mark.parametrize("profile", [None, swapped_profile()], ids=["sRGB", "profile"])
def test_auto_shrinks_a_starved_picture_and_so_shows_it_better(profile):
    options = {"size": 1500, "format": "jpeg", "icc_profile": profile}
    expected = SOFT[..., ::-1] if profile else SOFT
    data = encode_image(SOFT, scale="auto", **options)
    small, whole = decode_image(data), decode_image(encode_image(SOFT, **options))
    assert len(data) <= 1500 and small.shape[1] <= 192
    assert measure_psnr(expected, enlarged(small, (384, 288))) > measure_psnr(expected, whole) + 2


@pytest.mark.parametrize(
    "pixels", [SPECKLES, PIXELS[:1], PIXELS[:16, :17]], ids=["sharp", "thin", "small"]
)
def test_auto_leaves_alone_what_would_not_gain(pixels):
    assert encode_image(pixels, size=1000, scale="auto") == encode_image(pixels, size=1000)


def test_auto_meets_a_size_that_the_whole_picture_cannot():
    with pytest.raises(BudgetError) as whole:
        encode_image(SOFT, size=10, format="jpeg")
    with pytest.raises(BudgetError) as auto:
        encode_image(SOFT, size=10, format="jpeg", scale="auto")
    assert (least := auto.value.minimum) < whole.value.minimum / 2
    assert len(encode_image(SOFT, size=least, format="jpeg", scale="auto")) <= least


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"psnr": 30, "scale": "auto"}, "needs a size"), ({"size": 999, "scale": 0.5}, "not a scale")],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        encode_image(PIXELS, **options)


def test_the_command_scales_the_upright_picture(run, folder):
    (exif := Image.Exif())[274] = 6
    (folder / "a.png").write_bytes(saved(PIXELS, "PNG", exif=exif))
    summary = json.loads(
        run(
            "encode-image", "a.png", "-s", "1k", "--scale", "64x64", "--json", "--metrics", "ssim"
        ).out
    )
    assert (summary["width"], summary["height"]) == (48, 64) and summary["ssim"] > 0.8
    outcome = run("encode-image", "a.png", "-s", "1k", "--scale", "200%", "-o", "b.jpg")
    assert outcome.err == "encode-image: a.png: the picture is only 96x128, and is not enlarged\n"
    assert run("encode-image", "a.png", "--psnr", "30", "--scale", "auto").status == 2
