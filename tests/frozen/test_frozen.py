"""Files once written decode to the same pixels for ever. If one fails here, mend the decoder."""

import json
import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT
from tests.frozen import catalogue
from tools import freeze_files
from videocodec import Decoder, StreamError, decode_image, read_video
from videocodec.image import container

HASHES = catalogue.recorded()


@pytest.mark.parametrize("name", HASHES)
def test_the_pixels_are_those_recorded(name):
    assert catalogue.decoded_hash(name) == HASHES[name]


def test_colour_tags_are_those_recorded():
    format = read_video(catalogue.FOLDER / "chained-tagged.rdv").format
    assert (format.primaries, format.transfer) == (9, 18)


def decoded_elsewhere(*kernels, **variables):
    command = [sys.executable, "-m", "tests.frozen.elsewhere", *kernels]
    environment = os.environ | variables
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=environment))


def test_they_are_the_same_on_one_processor_and_with_no_vector_extensions():
    native = decoded_elsewhere(OMP_NUM_THREADS="1")
    assert native["hashes"] == HASHES
    generic = decoded_elsewhere(*native["kernels"], NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    assert (generic["processor"], generic["hashes"]) == (["generic", ""], HASHES)


def changed(name, place, byte):
    data = bytearray((catalogue.FOLDER / name).read_bytes())
    data[place] = byte
    return bytes(data)


@pytest.mark.parametrize(
    ("place", "byte", "cause"), [(4, 2, ".rdv version 2"), (5, 65, "tool flag 0x40")]
)
def test_a_later_video_is_refused_by_name(run, folder, place, byte, cause):
    data = changed("slow-420.rdv", place, byte)
    with pytest.raises(StreamError, match=cause):
        Decoder().decode(data)
    (folder / "later.rdv").write_bytes(data)
    assert cause in run("decode-video", "later.rdv", "-o", "later.y4m").error


@pytest.mark.parametrize(
    ("place", "byte", "cause"),
    [
        (3, 2, ".rdi version 2"),
        (4, 6, "method 6"),
        (5, 4, "flag 0x4"),
        (8, 6, "colour transform 3"),
        (9, 16, "tool flag 0x10"),
    ],
)
def test_a_later_image_is_refused_by_name(place, byte, cause):
    with pytest.raises(StreamError, match=cause):
        decode_image(container.seal(changed("half-amplitude.rdi", place, byte)[:-4]))


def test_every_recipe_has_its_file_and_every_file_its_hash():
    names = {f"{stem}.rdv" for stem, _ in freeze_files.video_recipes()}
    names |= {f"{stem}.rdi" for stem, _ in freeze_files.image_recipes()}
    assert names == set(HASHES) == {path.name for path in catalogue.FOLDER.iterdir()}


def test_the_tool_only_adds(folder, monkeypatch):
    monkeypatch.setattr(catalogue, "FOLDER", folder)
    monkeypatch.setattr(catalogue, "HASHES", folder / "pixels.txt")
    lines = [f"0 {name}\n" for name in HASHES if name not in ("random-444.rdv", "jnd.rdi")]
    catalogue.HASHES.write_text("".join(lines))
    (folder / "jnd.rdi").write_bytes(b"kept")
    freeze_files.main()
    added = f"{HASHES['random-444.rdv']} random-444.rdv\n"
    assert catalogue.HASHES.read_text() == "".join(lines) + added
    assert {path.name for path in folder.glob("*.rd?")} == {"jnd.rdi", "random-444.rdv"}
    assert (folder / "jnd.rdi").read_bytes() == b"kept"
