"""What the searches make of pictures whose right coding is known."""

import numpy as np
import pytest

from tests.h264.streams import assert_decoders_agree, attempts, encode, fields, photo
from tests.h264.test_references import with_luma
from tests.scenes import as_frame, scene
from videocodec import Frame, VideoFormat
from videocodec.h264.syntax import macroblock


def moved(frame, down, across):
    shifts = (down, across), *2 * [(down // 2, across // 2)]
    planes = (np.roll(*each, axis=(0, 1)) for each in zip(frame.planes, shifts, strict=True))
    return Frame(tuple(planes), frame.format)


def swirling(count, height=160, width=128):
    """Squares of a picture that each go their own way, under a patch that is new in each frame."""
    random, picture = np.random.default_rng(0), scene(height + 32, width + 32)
    speeds, frames = random.integers(-2, 3, (height // 24 + 1, width // 24 + 1, 2)), []
    rows, columns = np.indices((height, width))
    down, across = np.moveaxis(speeds[rows // 24, columns // 24], 2, 0)
    dashes = random.integers(0, 256, (height - 128, 4, 1)).repeat(8, axis=1)
    for time in range(count):
        rgb = picture[16 + rows + time * down, 16 + columns + time * across]
        rgb[64:112, 32:80] = scene(48, 48, seed=time + 1)
        rgb[:16, :32] = 40 * time
        rgb[128:, 96:] = dashes
        frames.append(as_frame(rgb, "420"))
    return frames


@pytest.mark.parametrize("preset", ["fast", "medium", "slow"])
def test_a_pan_is_found(preset):
    still = photo(160, 160)
    _, attempt = attempts([still, moved(still, 6, -10)], 400_000, preset=preset)
    inner = fields(attempt, "motions")[1:-1, 1:-1, macroblock.PAST, :, :3]
    assert (np.abs(inner - (0, 40, -24)) <= 2).all(axis=-1).mean() > 0.8


@pytest.mark.parametrize("preset", ["medium", "slow"])
def test_every_kind_of_macroblock_and_mode_is_used_and_decoded(preset):
    frames = swirling(5)
    rates = 200_000, 900_000, 2_000_000
    coded = [each for rate in rates for each in attempts(frames, rate, preset=preset)]

    def used(name, *kinds):
        return {
            value
            for each in coded
            for value in fields(each, name)[np.isin(fields(each, "kind"), kinds)].ravel().tolist()
        }

    inter = range(macroblock.INTER_16X16, macroblock.INTER_8X8 + 1)
    intra = range(macroblock.INTRA_4X4, macroblock.PCM)
    assert used("kind", *range(macroblock.PCM)) == {macroblock.SKIP, *inter, *intra}
    assert used("modes", macroblock.INTRA_4X4) == set(range(9))
    assert used("modes", macroblock.INTRA_8X8) == set(range(9))
    assert used("chroma_mode", *intra) == set(range(4))
    assert used("transform_8x8", *inter) == {False, True}
    assert any((fields(each, "motions")[..., macroblock.PAST, :, 0] > 0).any() for each in coded)
    assert any((fields(each, "motions")[..., 1] % 2).any() for each in coded)
    for bitrate in (200_000, 900_000):
        assert_decoders_agree(encode(frames, bitrate, group=1, preset=preset))


@pytest.mark.parametrize(("fps", "reaches"), [(10, False), (25, True)])
def test_vectors_keep_to_the_levels_vertical_range(fps, reaches):
    """At 10 frames a second this is level 1, whose range is 64 pixels. The scroll speeds up."""
    page, format = photo(720, 64), VideoFormat(64, 320, fps)
    frames = [
        Frame(tuple(p[top * len(p) // 720 :][: len(p) * 4 // 9] for p in page.planes), format)
        for top in np.cumsum([0, 16, 32, 44, 56, 62, 68])
    ]
    downs = [fields(each, "motions")[..., 2] for each in attempts(frames, 60_000, preset="slow")]
    assert (np.abs(downs).max() >= 4 * 64) == reaches


def test_a_tune_reaches_the_steps_of_subbands_and_regions():
    spreads = np.where(np.arange(128) < 64, 4, 30)[:, None]
    grain = np.random.default_rng(0).normal(128, spreads, (96, 128, 1)).repeat(3, axis=2)
    picture = as_frame(grain.clip(0, 255).astype(np.uint8), "420")
    plain, masked = (attempts([picture], 900_000, tune=tune)[0] for tune in ("psnr", "masking"))

    def rough_over_calm(attempt):
        calm, rough = np.split(fields(attempt, "qp"), 2, axis=1)
        return rough.mean() - calm.mean()

    def fine_share(attempt):
        bits = attempt.result.subband_bits[0]
        return 1 - bits[:4, :4].sum() / bits.sum()

    assert rough_over_calm(masked) > rough_over_calm(plain) + 1
    # At three bits a pixel the fine subbands keep levels under any weights, and lose only a fifth.
    assert fine_share(masked) < 0.85 * fine_share(plain)


def test_plain_ground_is_clean_after_something_has_moved_past():
    format, thing = VideoFormat(160, 64), photo(32, 32).planes[0]
    ground = Frame(tuple(np.full(shape, 128, np.uint8) for shape in format.plane_shapes), format)
    frames = [with_luma(ground, np.s_[13:45, 7 * n : 7 * n + 32], thing) for n in range(19)]
    behind = encode(frames, crf=36, group=19)[-1].decoded.planes[0][:, :112]
    assert np.square(behind - 128.0).mean() < 0.4  # skipping whatever is cheap leaves 1.3
