from pathlib import Path

import pytest
from PIL import Image

from videocodec.errors import InputError
from videocodec.media.sources import open_video


@pytest.fixture(autouse=True)
def shots(folder):
    Path("my [shots]").mkdir()
    for number in 10, 9, 100:
        Image.new("L", (5, 3), number).save(f"my [shots]/shot{number}.png")
    Path("my [shots]/notes.txt").write_text("no picture")
    Path("my [shots]/._shot1.png").write_text("no picture")


@pytest.mark.parametrize("name", ["", "/shot%d.png", "/shot%03d.png", "/*.png"])
def test_pictures_come_in_natural_order(name):
    video = open_video("my [shots]" + name)
    assert [frame.to_rgb()[0, 0, 0] for frame in video] == pytest.approx([9, 10, 100], abs=1)
    assert Path("my [shots]/shot9.png") in video.files


def test_a_picture_of_another_size_is_named():
    Image.new("RGB", (4, 3)).save("my [shots]/shot11.png")
    with pytest.raises(InputError, match=r"shot11\.png is 4x3, but shot9\.png is 5x3"):
        list(open_video("my [shots]"))


def test_a_damaged_picture_is_named():
    Path("my [shots]/shot11.png").write_text("no picture")
    with pytest.raises(InputError, match=r"shot11\.png: not a picture"):
        list(open_video("my [shots]"))


@pytest.mark.parametrize(("name", "cause"), [(".", "no pictures"), ("a%d.png", "no picture match")])
def test_no_pictures(name, cause):
    with pytest.raises(InputError, match=cause):
        open_video(name)
