import math

import numpy as np
import pytest
from PIL import Image

from videocodec.errors import InputError
from videocodec.picture import Frame, VideoFormat, as_frame

FORMAT = VideoFormat(6, 4)
GREY = np.arange(0, 240, 10, np.uint8).reshape(4, 6)


def test_whole_floats_are_sizes():
    format = VideoFormat(6.0, np.float32(4))
    assert (format, type(format.width), type(format.height)) == (FORMAT, int, int)


@pytest.mark.parametrize(
    "fields",
    [
        {"width": 6.5},
        {"width": "6"},
        {"height": math.nan},
        {"height": math.inf},
        {"fps": "fast"},
        {"fps": None},
        {"primaries": "bt709"},
        {"transfer": 256},
    ],
    ids=str,
)
def test_bad_fields_are_refused(fields):
    with pytest.raises(InputError):
        VideoFormat(**{"width": 6, "height": 4} | fields)


def test_unspecified_colours_have_one_spelling():
    assert VideoFormat(6, 4, primaries=2, transfer=2) == FORMAT


@pytest.mark.parametrize(
    "picture",
    [
        GREY,
        GREY[..., None],
        Image.fromarray(GREY),
        Image.fromarray(GREY).convert("P"),
        Image.fromarray(GREY).convert("RGBA"),
        Image.fromarray(GREY.astype(np.uint16) * 257),
    ],
    ids=["array", "one channel", "L", "P", "RGBA", "16 bits"],
)
def test_grey_is_the_same_frame_in_any_form(picture):
    assert as_frame(picture, FORMAT) == Frame.from_rgb(np.dstack([GREY] * 3), FORMAT)


def test_transparency_is_laid_on_white():
    assert as_frame(Image.new("RGBA", (6, 4)), FORMAT).to_rgb().min() == 255


@pytest.mark.parametrize("picture", [None, GREY.T, GREY / 255, Image.new("RGB", (4, 6))])
def test_what_is_no_such_picture_is_refused(picture):
    with pytest.raises(InputError):
        as_frame(picture, FORMAT)
