import numpy as np
import pytest

from tests.planes.textures import INVERSE_LAMBDA, as_stack, inner_cells, texture, vectors_in
from videocodec.planes.samples.interpolate import as_references
from videocodec.planes.samples.motion import STILL, first_of, hypothesis, reference_of, second_of
from videocodec.planes.samples.stack import region_shape
from videocodec.rdv.presets import PRESETS
from videocodec.rdv.search.motion_choice import MotionSearchInput, choose_motion
from videocodec.rdv.search.skipping import UncodedErrors
from videocodec.rdv.syntax.field import new_field
from videocodec.rdv.syntax.tools import Tools
from videocodec.rdv.syntax.trained import tables
from videocodec.runtime.threads import Threads

SHAPE = 128, 160
EACH_PRESET = pytest.mark.parametrize("preset", PRESETS)


def searched(preset, pixels, references, seed=STILL, tools=Tools.NONE):
    source, earlier = as_stack(pixels), new_field(pixels.shape, (), tools)
    inverse_lambdas = np.full(region_shape(source), INVERSE_LAMBDA, np.float32)
    seeds, stacks = np.full_like(earlier.motions, seed), list(map(as_stack, references))
    search = MotionSearchInput(
        source,
        as_references(stacks),
        (seeds, seeds),
        inverse_lambdas,
        UncodedErrors.none(source),
        PRESETS[preset].inter.motion,
    )
    field = new_field(pixels.shape, (1, 2, 3, 4)[: len(stacks)], tools)
    choose_motion(search, field, earlier, tables(tools)["motion_weights"], Threads(2))
    return field


@EACH_PRESET
@pytest.mark.parametrize("vector", [(0, 0), (1, -2), (-3, 3)])
def test_a_shift_is_found_to_the_quarter_pixel_in_whole_regions(preset, vector):
    field = searched(preset, texture(SHAPE, vector), [texture(SHAPE)])
    assert np.all(inner_cells(field.motions, 32) == hypothesis(0, *vector))
    assert np.all(inner_cells(field.blocks, 32) & 7 == 5)


def test_an_extended_stream_finds_a_shift_to_the_eighth_of_a_pixel():
    field = searched("slow", texture(SHAPE, (1.5, -2.5)), [texture(SHAPE)], tools=Tools.EXTENDED)
    assert vectors_in(inner_cells(field.motions, 32)) == {(3, -5)}


@EACH_PRESET
def test_a_long_vector_is_reached_from_the_look_aheads_seed(preset):
    field = searched(preset, texture(SHAPE, (61, -90)), [texture(SHAPE)], hypothesis(0, 60, -88))
    assert vectors_in(inner_cells(field.motions, 32)) == {(61, -90)}


@pytest.mark.parametrize("preset", ["medium", "slow"])
def test_blocks_split_where_two_motions_meet(preset):
    pixels = np.hstack([texture(SHAPE, (3, 2))[:, :72], texture(SHAPE, (-2, -3))[:, 72:]])
    motions = inner_cells(searched(preset, pixels, [texture(SHAPE)]).motions, 32)
    assert (vectors_in(motions[:, :5]), vectors_in(motions[:, 5:])) == ({(3, 2)}, {(-2, -3)})


@pytest.mark.parametrize("preset", ["medium", "slow"])
def test_two_noisy_references_are_averaged(preset):
    grain = np.random.default_rng(0).normal(0, 5, (2, *SHAPE))
    references = (texture(SHAPE) + grain).clip(0, 255).astype(np.uint8)
    motions = inner_cells(searched(preset, texture(SHAPE), references).motions, 32)
    assert np.all(reference_of(first_of(motions)) + reference_of(second_of(motions)) == 1)


def test_an_older_reference_is_used_when_the_last_is_spoilt():
    references = [texture(SHAPE) // 2, texture(SHAPE)]
    field = searched("slow", texture(SHAPE), references)
    assert np.all(inner_cells(field.motions, 32) == hypothesis(1, 0, 0))


@EACH_PRESET
@pytest.mark.parametrize("shape", [(1, 1), (24, 56), (72, 40)])
def test_every_cell_of_the_picture_gets_a_motion_and_no_other_does(preset, shape):
    motions = searched(preset, texture(shape, seed=1), [texture(shape)]).motions
    assert np.count_nonzero(motions) == inner_cells(motions, 0).size
    assert inner_cells(motions, 0).all()
