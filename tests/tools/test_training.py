"""The trainers, on a little made-up material. Those of the networks need PyTorch."""

import importlib

import numpy as np
import pytest
from PIL import Image

from tests import clips
from tests.image.pictures import photograph, screenshot
from tools.freeze_files import picture
from tools.training import leanings, material, still_tables
from videocodec import VideoFormat
from videocodec.rdv.syntax import bits, contexts, trained


@pytest.fixture(autouse=True)
def own_tables():
    """A trainer changes the very arrays that the encoder looks up."""
    yield
    trained.tables.cache_clear()
    trained.still_tables.cache_clear()


@pytest.fixture
def pictures(folder):
    Image.fromarray(photograph(72, 72)).save("photograph.png")
    Image.fromarray(screenshot()[:72, :72]).save("screen.png")
    return "photograph.png", "screen.png"


@pytest.fixture
def video(folder):
    clips.save("a.y4m", clips.panning(9, VideoFormat(80, 80)))
    return "a.y4m"


@pytest.fixture
def gated_network():
    pytest.importorskip("torch")
    return importlib.import_module("tools.training.gated_network")


def test_only_the_tables_for_screens_learn_about_palettes(pictures):
    still_tables.main([*pictures, "--rounds", "2", "--output", "out.npz"])
    tables = np.load("out.npz")
    assert set(tables) == set(np.load(trained.STILL_TABLES_PATH))
    odds = {name: tables[name][contexts.INDEX_BY_SIDES :] & ~bits.USES_MASK for name in tables}
    assert [name for name in odds if odds[name].any()] == ["screen_luma_weights"]


def test_every_kind_of_picture_but_a_key_frame_may_lean(video):
    leanings.main([video, "--rounds", "1", "--output", "out.npz"])
    tables = np.load("out.npz")
    assert set(tables) == {"motion_leanings", "luma_leanings", "chroma_leanings"}
    for table in tables.values():
        assert table[1:].any()
        assert not table[0].any()


@pytest.mark.parametrize("chroma", [False, True])
def test_a_model_takes_and_gives_the_formats_weights(gated_network, chroma):
    model, layers = gated_network.Model(1 + chroma), trained.gated_layers(chroma, inter=True)
    model.start_from(layers)
    for name, weights in model.in_integers().items():
        np.testing.assert_array_equal(weights, layers[name])


def test_the_trained_network_lessens_the_errors_of_the_examples(gated_network):
    model, random = gated_network.Model(1), np.random.default_rng(0)
    model.start_from(trained.gated_layers(chroma=False, inter=False))
    examples = gated_network.quad_pictures([picture(72, 96)], material.code_a_still)
    batch = gated_network.random_batch([each for each in examples if each.planes == 1], 32, random)
    assert (batch.errors - model(batch)).square().mean() < 0.99 * batch.errors.square().mean()


@pytest.mark.parametrize("intra", [False, True])
def test_the_gated_networks_are_written_as_the_format_has_them(
    gated_network, pictures, video, intra
):
    words = ["--intra", *pictures] if intra else [video]
    gated_network.main([*words, "--steps", "5", "--output", "out.npz"])
    new, old = np.load("out.npz"), np.load(trained.gated_network_path(not intra))
    assert {name: (new[name].shape, new[name].dtype) for name in new} == {
        name: (old[name].shape, old[name].dtype) for name in old
    }
