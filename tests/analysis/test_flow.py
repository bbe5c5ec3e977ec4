import numpy as np
import pytest

from tests.planes.textures import as_stack, inner_cells, texture, vectors_in
from tests.rdv.search.canvases import noise
from videocodec.analysis import flow
from videocodec.planes.samples import stack
from videocodec.planes.samples.motion import STILL, hypothesis, new_motions
from videocodec.planes.search.alignment import follow_back


def followed(before, after):
    luma = as_stack(before)
    seeds = flow.OpticalFlow().seeds(luma, flow.thumbnail(before), flow.thumbnail(after))
    return flow.refined(luma, as_stack(after), seeds)


@pytest.mark.parametrize("vector", [(0, 0), (2, -3), (-13, 22), (41, -55)])
def test_blocks_are_followed_to_the_quarter_pixel(vector):
    motions = followed(texture((160, 192), vector), texture((160, 192)))
    assert vectors_in(inner_cells(motions, 32)) == {vector}


@pytest.mark.parametrize("shape", [(1, 1), (8, 200), (40, 24), (130, 9)])
def test_any_size_is_covered_exactly(shape):
    motions = followed(texture(shape), texture(shape, seed=1))
    assert np.count_nonzero(motions) == inner_cells(motions, 0).size
    assert inner_cells(motions, 0).all()


@pytest.mark.parametrize("shift", [(0, 0), (0, 1), (1, 1)])
def test_following_back_fetches_each_block_from_where_it_went(shift):
    moves = 2 * np.random.default_rng(0).integers(-9, 10, (3, 4, 2))  # whole pixels, halved too
    grid = new_motions(as_stack(texture((48, 64))))
    motions = [[hypothesis(0, *4 * move) for move in row] for row in moves]
    inner_cells(grid, 0)[:] = np.kron(motions, np.ones((2, 2), int))
    height, width = 48 >> shift[0], 64 >> shift[1]
    values = noise((2, height, width), 20)
    moved = follow_back(grid, [stack.from_values(values)], shift)
    y, x = np.indices((height, width))
    down, across = np.moveaxis(moves[3 * y // height, 4 * x // width] >> shift, 2, 0)
    expected = values[:, (y + down).clip(0, height - 1), (x + across).clip(0, width - 1)]
    assert np.array_equal(stack.picture_area(moved, (height, width)), expected)


@pytest.mark.parametrize("backwards", [False, True])
def test_joined_steps_follow_each_block_from_frame_to_frame(backwards):
    moves = np.random.default_rng(1).integers(-70, 71, (3, 3, 4, 2))
    steps = [new_motions(as_stack(texture((48, 64)))) for _ in moves]
    for step, own in zip(steps, moves, strict=True):
        words = [[hypothesis(0, *move) for move in row] for row in own]
        inner_cells(step, 0)[:] = np.kron(words, np.ones((2, 2), int))
    found = inner_cells(flow.joined(steps, backwards), 0)
    for block in np.ndindex(3, 4):
        vector = np.zeros(2, int)
        for own in -moves[::-1] if backwards else moves:
            vector += own[tuple(((16 * np.array(block) + 8 + vector // 4) // 16).clip(0, (2, 3)))]
        assert found[2 * block[0], 2 * block[1]] == hypothesis(0, *vector)


def test_each_block_takes_the_references_that_show_it():
    own, other = texture((32, 96)), texture((32, 96), seed=1)
    past, future = own.copy(), own.copy()
    past[:, :32], future[:, 64:] = other[:, :32], other[:, 64:]
    luma, references = as_stack(own), [as_stack(past), as_stack(future)]
    motions, shares = flow.best_of_both(luma, references, [new_motions(luma) + STILL] * 2)
    assert shares[:, 0].tolist() == [[0, 0.5, 1], [1, 0.5, 0]]
    predicted = follow_back(motions, references, (0, 0))
    assert np.array_equal(stack.to_pixels(predicted, own.shape)[0], own)
