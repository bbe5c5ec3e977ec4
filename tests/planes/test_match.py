import numpy as np
import pytest
from scipy.linalg import hadamard

from tests.planes.textures import INVERSE_LAMBDA, as_stack, texture
from tests.rdv.search.canvases import broken_log2, tiles
from videocodec.kernels import kernel
from videocodec.kernels import vector as v
from videocodec.kernels.arrays import Float64Row, Int16Grid, Int32Row
from videocodec.planes.samples.interpolate import Sampling, as_references
from videocodec.planes.samples.motion import STILL, hypothesis, pair, vector_of
from videocodec.planes.samples.stack import MARGIN
from videocodec.planes.search import match
from videocodec.planes.search.hadamard import OCTAVE, two_tiles_octaves
from videocodec.planes.search.match import Block, MatchCache

SHAPE, CORNER = (96, 96), MARGIN + 32
SIZES = pytest.mark.parametrize("size", [8, 16, 32])


@kernel
def measure(block: Block, motion: int, shift: Float64Row) -> float:
    shift[0], shift[1] = match._lucas_kanade(block, motion)
    return match.match(block, motion).error


@kernel
def refine(block: Block, gradient_moves: int, step: int, cross_moves: int) -> int:
    found = match.follow_gradient(block, match.match(block, STILL), STILL, False, gradient_moves)
    return match.descend(block, found, STILL, False, step, cross_moves).motion


def block_of(size, vector):
    references = as_references([as_stack(texture(SHAPE, seed=seed)) for seed in range(2)])
    return Block(
        as_stack(texture(SHAPE, vector)),
        references,
        np.full((2, 2), 256, np.int32),
        CORNER,
        CORNER,
        size,
        INVERSE_LAMBDA,
        match.scaling_for(INVERSE_LAMBDA),
        Sampling(2, 2, long_filter=False),
        MatchCache.new(),
    )


def square(picture, size, down=0, across=0):
    return picture[0, CORNER + down :, CORNER + across :][:size, :size].astype(int)


def test_a_match_costs_the_hadamard_spectrum_of_one_or_two_hypotheses():
    random = np.random.default_rng(0)
    region = block_of(32, (3, -2))  # all share its cache, whose entries collide and overlap
    for size in (8, 32, 16, 8):
        block = region._replace(size=size)
        for _ in range(200):
            moves = random.integers((0, -3, -3), (2, 4, 4), (random.integers(1, 3), 3)).tolist()
            squares = [square(block.references[index], size, y, x) for index, y, x in moves]
            error = square(block.source, size) - sum(squares) // len(moves)
            unit = 2**15 / block.scaling[0]  # that errors are rounded to
            spectra = hadamard(8) @ tiles(np.floor(error / unit + 0.5) * unit, 8) @ hadamard(8) / 8
            octaves = broken_log2(
                1 + spectra**2 * INVERSE_LAMBDA / match._SATD_BITS_PER_OCTAVE
            ).sum()
            first, second, *_ = [hypothesis(index, 4 * y, 4 * x) for index, y, x in moves] + [0]
            cost = measure(block, pair(first, second), np.empty(2))
            assert cost == pytest.approx(match._SATD_BITS_PER_OCTAVE * octaves, rel=1e-3)


@kernel
def octaves_side_by_side(errors: Int16Grid, weight: float, octaves: Int32Row) -> None:
    a, b = v.load(errors, (0, 0), 16), v.load(errors, (1, 0), 16)
    c, d = v.load(errors, (2, 0), 16), v.load(errors, (3, 0), 16)
    e, f = v.load(errors, (4, 0), 16), v.load(errors, (5, 0), 16)
    g, h = v.load(errors, (6, 0), 16), v.load(errors, (7, 0), 16)
    v.store(octaves, 0, two_tiles_octaves((a, b, c, d), (e, f, g, h), weight, 1.0))


def test_two_tiles_side_by_side_each_have_their_own_octaves():
    errors = np.random.default_rng(1).integers(-1023, 1024, (8, 16), np.int16)
    errors[:, 8:] //= 100
    octaves = np.empty(8, np.int32)
    octaves_side_by_side(errors, 1e-3, octaves)
    spectra = hadamard(8) @ tiles(errors.astype(int), 8)[0] @ hadamard(8)
    expected = broken_log2(1 + 1e-3 * spectra**2).sum(axis=(1, 2))
    assert octaves.reshape(2, 4).sum(axis=1) / OCTAVE == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("vector", [(1, 0), (0, 2), (-3, 5), (6, -7)])
@SIZES
def test_the_rough_filter_shifts_a_picture_to_within_a_level(size, vector):
    block, motion = block_of(size, vector), hypothesis(0, *vector)
    measure(block, motion, np.empty(2))
    fetched = block.cache.predictions[match._slot_of(motion), :size, :size]
    assert np.abs(fetched - square(block.source, size)).mean() < 64


@pytest.mark.parametrize("inverse_lambda", [1e-12, 1e-5, 0.1])
def test_the_widest_error_does_not_overflow(inverse_lambda):
    white, black = (as_stack(np.full(SHAPE, level, np.uint8)) for level in (255, 0))
    block = block_of(8, (0, 0))._replace(
        source=white, references=as_references([black]), scaling=match.scaling_for(inverse_lambda)
    )
    octaves = broken_log2(1 + (8 * 255 * 64) ** 2 * inverse_lambda / match._SATD_BITS_PER_OCTAVE)
    expected = match._SATD_BITS_PER_OCTAVE * octaves
    assert measure(block, STILL, np.empty(2)) == pytest.approx(expected, rel=1e-2)


@SIZES
def test_lucas_kanade_is_damped_least_squares_on_the_gradients(size):
    block, shift = block_of(size, (2, -1)), np.empty(2)
    measure(block, STILL, shift)
    slopes = np.array(
        [
            (square(block.source, size, y, x) - square(block.source, size, -y, -x)).ravel()
            for y, x in ((1, 0), (0, 1))
        ]
    )
    error = (square(block.source, size) - square(block.references[0], size)).ravel()
    damping = match._DAMPING_BITS / INVERSE_LAMBDA + 1e-3 * np.sum(slopes**2)
    solved = np.linalg.solve(slopes @ slopes.T + damping * np.eye(2), slopes @ error)
    assert shift == pytest.approx(match._STEP_GAIN * solved, rel=1e-4)
    assert shift == pytest.approx([0.5, -0.25], abs=0.1)


@pytest.mark.parametrize("size", [16, 32])
@pytest.mark.parametrize("vector", [(0, 0), (1, 0), (-2, 3), (5, -6)])
def test_both_refinements_find_a_shift_to_the_quarter_pixel(size, vector):
    assert vector_of(refine(block_of(size, vector), 4, 1, 0)) == vector
    assert vector_of(refine(block_of(size, vector), 0, 1, 12)) == vector


def test_a_descent_keeps_to_its_step_and_its_number_of_moves():
    assert vector_of(refine(block_of(32, (0, 9)), 0, 4, 8)) == (0, 8)
    assert vector_of(refine(block_of(32, (0, 5)), 0, 1, 2)) == (0, 2)


@kernel
def gain_of_quarters(block: Block, one: int, other: int) -> float:
    match.match(block, other)
    return match.quarters_gain(block, match.match(block, one))


@pytest.mark.parametrize("size", [16, 32])
def test_each_quarter_is_credited_with_the_best_motion_tried(size):
    motions, half = (STILL, hypothesis(0, 4, -8)), size // 2
    pixels = texture(SHAPE)
    pixels[32 + half :] = texture(SHAPE, (4, -8))[32 + half :]

    def block(side, down=0, across=0):
        fresh = block_of(side, (0, 0))
        return fresh._replace(source=as_stack(pixels), y=CORNER + down, x=CORNER + across)

    errors = np.array(
        [
            [measure(block(half, y, x), motion, np.zeros(2)) for motion in motions]
            for y in (0, half)
            for x in (0, half)
        ]
    )
    expected = errors[:, 0].sum() - errors.min(axis=1).sum()
    assert expected > 10
    assert gain_of_quarters(block(size), *motions) == pytest.approx(expected, abs=0.01)
