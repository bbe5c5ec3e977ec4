import numpy as np
import pytest

from tests.planes.textures import as_stack, inner_cells, texture
from tests.rdv.search.canvases import noise, tiles
from videocodec.analysis import propagation, targets
from videocodec.analysis.lookahead import LookAhead
from videocodec.analysis.propagation import Counts, Propagation
from videocodec.picture import Frame, VideoFormat
from videocodec.planes.samples import stack
from videocodec.planes.samples.layout import Layout
from videocodec.planes.samples.motion import hypothesis, new_motions, still_motions
from videocodec.planes.search.variances import packed, unpacked

SHAPE, REGIONS, LAMBDA = (64, 96), (2, 3), 30.0


def some_counts(random):
    return Counts(*random.uniform(0.5, 9, (2, *REGIONS)).astype(np.float32))


def analysed(pictures, keys=(0,)):
    format = VideoFormat(*SHAPE[::-1], chroma="grey")
    look_ahead = LookAhead(Layout(format), 1, "psnr", None)
    return [
        look_ahead.analyse(Frame((pixels,), format), number, number in keys)
        for number, pixels in enumerate(pictures)
    ]


def handed_down(motions, errors, picture, later, shares):
    """What a frame hands to a parent, and what that adds to the parent's counts."""
    handed, parent = (
        Counts(*np.empty((2, *REGIONS), np.float32)),
        Counts(*np.ones((2, *REGIONS), np.float32)),
    )
    way = propagation._Inheritance(motions, np.float32(shares), errors, picture, True)
    propagation._hand_down(way, LAMBDA, later, handed, parent)
    assert parent.in_group - 1 == pytest.approx(handed.in_group, abs=1e-5)
    return np.array([parent.all - 1, handed.in_group])


def test_counts_are_averaged_over_where_each_block_went():
    random = np.random.default_rng(0)
    later, moves = some_counts(random), random.integers(-160, 160, (4, 6, 2))
    motions = new_motions(as_stack(texture(SHAPE)))
    blocks = [[hypothesis(0, *move) for move in row] for row in moves]
    inner_cells(motions, 0)[:] = np.kron(blocks, np.ones((2, 2), int))
    unchanged = np.zeros((6, 1, 64), np.uint8)
    counts = handed_down(motions, unchanged, unchanged + 100, later, np.ones(REGIONS))
    y, x = np.indices(SHAPE)
    down, across = np.moveaxis(moves[y // 16, x // 16] // 4, 2, 0)
    for found, own in zip(counts, later, strict=True):
        by_pixel = np.pad(np.kron(own, np.ones((32, 32))), 40)  # what leaves is inherited by none
        expected = tiles(by_pixel[40 + y + down, 40 + x + across], 32).mean(axis=(2, 3))
        assert found == pytest.approx(expected)


def test_counts_are_kept_where_textured_subbands_change_little():
    random = np.random.default_rng(1)
    both = list(map(packed, (10 ** random.uniform(-1, 3, (2, 6, 3, 64))).astype(np.float32)))
    later, shares = some_counts(random), random.uniform(0, 1, REGIONS)
    counts = handed_down(still_motions(SHAPE), *both, later, shares) / shares
    before, (errors, picture) = np.reshape(later, (2, 6)), map(unpacked, both)
    lambdas = LAMBDA / np.maximum(before[0], 1)[:, None]
    coded = picture[:, 0] / (picture[:, 0] + propagation._TEXTURE_LEVEL * lambdas)
    change = errors[:, 0] / (propagation._INHERITED_LEVEL * lambdas)
    kept = np.average(1 / (1 + change / 2 + change**2), axis=1, weights=coded)
    assert np.reshape(counts, (2, 6)) == pytest.approx(kept * before, rel=1e-3)


@pytest.mark.parametrize("shift", [(0, 0), (0, 1), (1, 1)])
def test_blending_pulls_a_sample_by_its_share_unless_the_gap_is_wide(shift):
    random, shape = np.random.default_rng(2), (SHAPE[0] >> shift[0], SHAPE[1] >> shift[1])
    source, later = noise((2, *shape), 4), noise((2, *shape), 4, seed=1)
    shares = random.uniform(0.1, 1, REGIONS).astype(np.float32)
    tolerances = np.geomspace(1e3, 1e7, 6, dtype=np.float32).reshape(REGIONS)
    blended, later = stack.from_values(source), stack.from_values(np.roll(later, 2, axis=2))
    motions = np.full_like(still_motions(SHAPE), hypothesis(0, 0, -8 << shift[1]))
    pull = targets._Pull(later, motions, shift, shares, tolerances)
    targets._blend(pull, blended, stack.MARGIN, stack.bottom_of(blended))
    later = later[:, stack.MARGIN : -stack.MARGIN, stack.MARGIN - 2 : -stack.MARGIN - 2]
    region = np.ones((32 >> shift[0], 32 >> shift[1]))
    share, tolerance = np.kron(shares, region), np.kron(tolerances, region)
    for own, other, found in zip(source, later, stack.picture_area(blended, shape), strict=True):
        gap = (other - own).astype(float)
        nearby = np.kron(tiles(gap**2, 8).mean(axis=(2, 3)), np.ones((8, 8)))
        pull = gap * share / (1 + (gap**2 + nearby) / (2 * tolerance))
        assert np.abs(found - own - pull).max() <= 1


def test_a_target_keeps_quarter_levels_as_far_as_31_from_its_source():
    pixels = np.random.default_rng(4).integers(40, 216, (2, 13, 37), np.uint8)
    gaps = np.random.default_rng(5).integers(-40 * 64, 40 * 64, pixels.shape)
    source = (pixels.astype(int) - 128) * 64
    kept = targets._Target.of(list(pixels), stack.from_values(source + gaps)).samples()
    expected = source + 16 * np.floor(gaps / 16 + 0.5).clip(-127, 127)
    assert np.array_equal(stack.picture_area(kept, (13, 37)), expected)


def test_a_frozen_frame_is_inherited_by_all_until_a_key_frame():
    group = analysed([texture(SHAPE)] * 5, keys=(0, 2))
    for frames_after, expected in (0, [2, 1, 3, 2, 1]), (2, [2, 1, 5, 4, 3]):
        counts = Propagation(group, LAMBDA, frames_after).counts
        assert [each.mean() for each in counts] == pytest.approx(expected)


def test_a_noisy_still_scene_aims_at_the_mean_of_its_frames():
    clean = texture(SHAPE)
    noisy = np.rint(clean + np.random.default_rng(3).normal(0, 1.5, (6, *SHAPE))).clip(0, 255)
    group, lambda_ = analysed(noisy.astype(np.uint8)), 1000.0
    aims = Propagation(group, lambda_, 0).targets(0, lambda_)
    first, last = (stack.to_pixels(aims.samples(index), SHAPE)[0] for index in (0, 5))
    assert np.abs(first - noisy.mean(axis=0)).max() < 0.75
    assert np.array_equal(last, noisy[-1])


def test_targets_are_the_same_however_few_are_held(monkeypatch):
    noisy = texture(SHAPE) + np.random.default_rng(3).integers(0, 4, (12, *SHAPE), np.uint8)
    inherited = Propagation(analysed(noisy), 1000.0, 0)

    def made():
        aims = inherited.targets(0, 1000.0)
        for index in [*range(12), 10, 0]:
            yield stack.picture_area(aims.samples(index), SHAPE), len(aims._held)

    all_held = list(made())
    monkeypatch.setattr(targets, "_PIXELS_HELD", 2 * noisy[0].size)
    for (samples, held), (expected, _) in zip(made(), all_held, strict=True):
        assert np.array_equal(samples, expected)
        assert held <= 6


def test_noise_is_averaged_out_of_an_anchor_whose_own_lambda_is_too_fine_for_that(monkeypatch):
    clean = texture(SHAPE)
    noisy = np.rint(clean + np.random.default_rng(3).normal(0, 2, (12, *SHAPE))).clip(0, 255)
    group, lambda_ = analysed(noisy.astype(np.uint8)), 20.0

    def noise_left():
        aim = Propagation(group, lambda_, 0).targets(0, lambda_).samples(0)
        return np.square(stack.to_pixels(aim, SHAPE)[0] - clean.astype(float)).mean()

    left = noise_left()
    monkeypatch.setattr(targets, "_NOISE_TOLERANCE", 0.0)
    assert left < 0.8 * noise_left()
