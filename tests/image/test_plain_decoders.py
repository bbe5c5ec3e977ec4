import numpy as np
import pytest

from tests.frozen import catalogue
from tests.image import plain_decoders
from tests.scenes import scene
from videocodec.image import container
from videocodec.image.codec import decode_image, encode_image

CASES = [
    ("default", {}),
    ("wavelet", {"tune": "visual"}),
    ("lapped", {"tune": "masking"}),
    ("lapped", {"chroma": "420"}),
    ("jnd", {}),
]


@pytest.mark.parametrize(("method", "options"), CASES)
@pytest.mark.parametrize(
    ("pixels", "psnr"),
    [(scene(22, 35), 48), (scene(66, 70)[..., 0], 30), (scene(1, 9), 40), (scene(3, 2), 40)],
)
def test_the_format_as_written_down_gives_the_same_pixels(method, options, pixels, psnr):
    data = encode_image(pixels, psnr=psnr, method=method, **options)
    plain = plain_decoders.decode(method, container.unpack(data)[1], pixels.shape)
    np.testing.assert_array_equal(plain, decode_image(data))


@pytest.mark.parametrize(
    "stem",
    [
        "default",
        "default-grey",
        "default-visual",
        "half-amplitude",
        "all-tools",
        "all-tools-halved",
        "screen",
        "exact",
        "exact-grey",
    ],
)
def test_the_frozen_files_of_the_default_method_follow_the_spec(stem):
    data = (catalogue.FOLDER / f"{stem}.rdi").read_bytes()
    header, payload = container.unpack(data)
    plain = plain_decoders.decode("default", payload, header.shape)
    np.testing.assert_array_equal(plain, decode_image(data))
