"""The decoders' tables are the same on every machine, and are those of the format."""

import hashlib

import numpy as np
import pytest

from tests.plain import bits as plain_bits
from tests.plain import blocks as plain_blocks
from tests.plain.notation import page, starting_weights
from videocodec.image import blocks
from videocodec.rdv.samples import transform
from videocodec.rdv.samples.layer import Layer, LayerContext
from videocodec.rdv.syntax import bits, contexts, levels, trained
from videocodec.rdv.syntax import motion_contexts as motion_contexts
from videocodec.rdv.syntax.tools import Tools

# The worst mathematics library is wrong by less than a thousandth of this, at these magnitudes.
SAFE_DISTANCE = 1e-6


def distance_from_a_tie(values):
    return np.abs(np.asarray(values) % 1 - 0.5).min()


@pytest.mark.parametrize("size", [4, 8, 16, 32])
def test_transform_matrices_round_alike_everywhere(size):
    exact = np.array(transform.exact_matrices(size)) * 2**transform.BASIS_BITS
    assert distance_from_a_tie(exact) > SAFE_DISTANCE


def test_the_laplace_methods_basis_rounds_alike_everywhere():
    assert distance_from_a_tie(blocks.DCT_BASIS * 2**blocks._BASIS_BITS) > SAFE_DISTANCE


def test_probabilities_can_be_computed_in_floating_point_as_the_format_says():
    assert distance_from_a_tie(list(plain_bits.EXACT_CHANCES.values())) > SAFE_DISTANCE
    assert bits.PROBABILITY.tolist() == list(plain_bits.CHANCES.values())


def test_the_extents_logarithms_are_exact():
    assert tuple(levels.EXTENT_BITS) == plain_blocks.EXTENT_BITS


def test_the_trained_tables_are_those_that_the_format_names():
    paths = list(trained.TABLES_PATH.parent.glob("*.npz"))
    assert len(paths) == 7
    for path in paths:
        assert hashlib.sha256(path.read_bytes()).hexdigest() in page("format.md")
    assert len(starting_weights("motion")) == motion_contexts.COUNT
    assert len(starting_weights("luma")) == len(starting_weights("chroma")) == contexts.COUNT


@pytest.mark.parametrize(("name", "module"), [("luma", contexts), ("motion", motion_contexts)])
def test_the_spec_and_the_code_name_each_context_alike(name, module):
    starts = {}
    for place, (table, *_) in enumerate(starting_weights(name)):
        starts.setdefault(table.upper(), place)
    assert starts == {table: getattr(module, table) for table in starts}


def test_a_flag_brings_contexts_and_tables_without_touching_format_1s(monkeypatch, tmp_path):
    before, flag = trained.tables(), Tools.SEALED
    own_taps = before["luma_key_taps"] + 1
    np.savez(tmp_path / "own.npz", luma_key_taps=own_taps)
    monkeypatch.setattr(trained, "tables_path", lambda _: tmp_path / "own.npz")
    monkeypatch.setattr(contexts, "COUNT", contexts.COUNT + 3)
    trained.tables.cache_clear()
    try:
        plain, flagged = Layer.blank((8, 8), False), Layer.blank((8, 8), False, flag)
    finally:
        trained.tables.cache_clear()
    assert np.array_equal(plain.taps, before["luma_key_taps"])
    assert np.array_equal(flagged.taps, own_taps)
    assert flagged.weights[0].tolist() == [*before["luma_weights"], 0, 0, 0]
    assert LayerContext(flagged).new_canvas(False).tools == flag
