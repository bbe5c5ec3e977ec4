import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.image.pictures import photograph, quality, saved, swapped_profile
from videocodec import decode_image, encode_image

PIXELS = photograph(48, 64)


@pytest.fixture(autouse=True)
def photo(folder):
    Path("photo.png").write_bytes(saved(PIXELS, "PNG"))


def names(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def test_there_and_back(run):
    encoded = run("encode-image", "photo.png", "--size", "1 kB")
    data = Path("photo.rdi").read_bytes()
    assert data == encode_image(PIXELS, size=1000)
    assert f"of 1,000 bytes, {len(data) / 384:.3f} bits/pixel" in encoded.out
    assert f"PSNR {quality(PIXELS, data):.2f} dB" in encoded.out
    assert run("decode-image", "photo.rdi", "-o", "photo.out.png").status == 0
    np.testing.assert_array_equal(Image.open("photo.out.png"), decode_image(data))


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("--bpp 2 -o a.JPG", {"size": 768, "format": "jpeg"}),
        ("--ratio 9 --method rho -o a", {"size": 1024, "format": "jpeg", "method": "rho"}),
        ("--psnr 30 --color klt --chroma 420 -o a", {"psnr": 30, "color": "klt", "chroma": "420"}),
        ("--method jnd --gamma 0.2 --phi 0.7 -o a", {"method": "jnd", "gamma": 0.2, "phi": 0.7}),
        (
            "-s 900 --tune wmse --viewing-distance 20 --color optimal -o a",
            {"size": 900, "tune": "wmse", "viewing_distance": 20, "color": "optimal"},
        ),
    ],
)
def test_options_reach_the_encoder(run, words, options):
    assert run("encode-image", "photo.png", *words.split()).status == 0
    assert Path(words.split()[-1]).read_bytes() == encode_image(PIXELS, **options)


def test_json_and_metrics(run):
    words = ["--size=900", "--format=jpg", "--json", "--metrics=ssim,pspnr,masking,psnr_rgb"]
    summary = json.loads(run("encode-image", "photo.png", *words).out)
    data = Path("photo.jpg").read_bytes()
    assert (summary["bytes"], summary["target_bytes"], summary["width"]) == (len(data), 900, 64)
    assert summary["psnr"] == summary["psnr_rgb"] == quality(PIXELS, data)
    assert 0.7 < summary["ssim"] < 1
    assert summary["pspnr"] > summary["psnr"]
    assert summary["masking"] > 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("photo.png", "--size, --bpp"),
        ("photo.png -s 1k --bpp 1", "only one"),
        ("photo.png -s big", "not a size"),
        ("photo.png -s 3", "the smallest for this picture is"),
        ("photo.png -s 1k -o a.png", ".rdi or .jpg"),
        ("photo.png -s 1k -o a.rdi --format jpeg", "does not suit"),
        ("photo.png -s 1k -o a.jpg --method wavelet", "default, rho"),
        ("photo.png -s 1k --phi 1", "takes no phi"),
        ("photo.png -s 1k --metrics vmaf", "vmaf"),
        ("photo.png -s 1k -o nowhere/a.rdi", "no folder"),
        ("photo.png photo.png -s 1k -o a.rdi", "must name a folder"),
        ("missing.png -s 1k", "missing.png: No such file"),
        (". -s 1k", "directory"),
        ("- -s 1k", "-o FILE"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(run, words, cause):
    assert cause in run("encode-image", *words.split()).error
    assert names() == ["photo.png"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("photo.png -o a.png", "photo.png: this is not an .rdi image"),
        ("cut.rdi", "damaged or cut short"),
        ("cut.rdi -o a.xyz", "must end in"),
        ("cut.rdi -o a.png --format tiff", "does not suit"),
    ],
)
def test_a_decoding_mistake_too(run, words, cause):
    Path("cut.rdi").write_bytes(encode_image(PIXELS, size=500, method="laplace-huffman")[:-1])
    assert cause in run("decode-image", *words.split()).error
    assert names() == ["cut.rdi", "photo.png"]


def test_files_that_exist_are_safe(run):
    Path("photo.jpg").write_bytes(before := saved(PIXELS, "JPEG"))
    words = ["-o", "photo.jpg", "--size"]
    assert "--overwrite" in run("encode-image", "photo.png", *words, 900).error
    assert "too small" in run("encode-image", "photo.png", *words, 9, "--overwrite").error
    assert "also the input" in run("encode-image", "photo.jpg", *words, 900, "--overwrite").error
    batch = run("encode-image", "photo.png", "photo.jpg", "-s1k", "--format=jpeg", "--overwrite")
    assert batch.status == 1
    assert Path("photo.jpg").read_bytes() == before
    assert run("encode-image", "photo.png", *words, 900, "--overwrite", "-q").out == ""
    assert 891 <= Path("photo.jpg").stat().st_size <= 900


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_batch_goes_on_past_bad_files(run, jobs):
    Path("bad.png").write_bytes(b"text")
    Path("photo.bmp").write_bytes(saved(255 - PIXELS, "BMP"))
    Path("é: b.tif").write_bytes(saved(PIXELS[::-1], "TIFF"))
    inputs = ["bad.png", "photo.png", "photo.bmp", "é: b.tif"]
    outcome = run(
        "encode-image", *inputs, "-s700", "-o", "out", "-j", jobs, "--json", "--overwrite"
    )
    assert outcome.status == 1
    assert ["error" in summary for summary in json.loads(outcome.out)] == [True, False, True, False]
    assert "photo.bmp: out/photo.rdi is already the output of photo.png" in outcome.err
    assert Path("out/photo.rdi").read_bytes() == encode_image(PIXELS, size=700)
    assert run("decode-image", *Path("out").iterdir(), "--format", "tiff", "-o", "back").status == 0
    assert names("back") == ["photo.tiff", "é: b.tiff"]


def test_notices(run):
    clear = np.dstack([PIXELS, PIXELS[..., 0]])
    Path("clear.png").write_bytes(saved(clear, "PNG", icc_profile=swapped_profile()))
    outcome = run("encode-image", "clear.png", "--size", 900, "--psnr", 50, "-o", "a.jpg")
    assert outcome.status == 0
    for notice in ("laid on white", "converted to sRGB", "50 is out of reach"):
        assert notice in outcome.err


def test_pipes(spawn):
    out, err = spawn("encode-image", "-", "-s900", "-o-").communicate(saved(PIXELS, "PNG"))
    assert out == encode_image(PIXELS, size=900)
    assert b"bits/pixel" in err
    picture, _ = spawn("decode-image", "-", "-o-", "--format=ppm").communicate(out)
    assert picture == b"P6\n64 48\n255\n" + decode_image(out).tobytes()


@pytest.mark.parametrize("output", [[], ["-o", "."]])
def test_nobody_is_advised_to_overwrite_an_original(run, folder, output):
    (folder / "photo.png").write_bytes(original := saved(photograph(), "PNG"))
    assert run("encode-image", "phot*.png", "--size", "2kB").status == 0
    assert "--overwrite" in run("encode-image", "photo.png", "--size", "2kB").error
    error = run("decode-image", "photo.rdi", *output).error
    assert error.endswith("photo.png exists; name another output with -o")
    assert (folder / "photo.png").read_bytes() == original


def test_a_name_that_the_code_page_lacks_is_still_reported(spawn, folder):
    (folder / "写真.jpg").write_bytes(saved(photograph(), "JPEG"))
    process = spawn("decode-image", "写真.jpg", env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert process.communicate()[0].startswith(rb"\u5199\u771f.png  128x96")
    assert process.returncode == 0
