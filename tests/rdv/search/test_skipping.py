import numpy as np
import pytest

from tests import clips
from tests.rdv.search.canvases import noise, tiles
from videocodec import Encoder, VideoFormat
from videocodec.kernels import kernel
from videocodec.planes.samples import stack
from videocodec.planes.samples.stack import MARGIN
from videocodec.rdv.search import layer_encoder, skipping
from videocodec.rdv.search.skipping import RegionError, UncodedErrors

is_quiet = kernel(skipping.is_quiet.function)
is_settled = kernel(skipping.is_settled.function)
note_uncoded = kernel(skipping.note_uncoded.function)

WEIGHT, CORNER = 1e-5, MARGIN + 32
PLANES = pytest.mark.parametrize("count", [1, 2], ids=["luma", "chroma"])
SHAPES = pytest.mark.parametrize("shape", [(64, 64), (40, 48)], ids=["whole", "at the edge"])


def last_region(errors, weight=WEIGHT):
    """What lies past the picture's edge differs wildly."""
    prediction = np.full(stack.stack_shape(len(errors), errors.shape[1:]), 8000, np.int16)
    stack.picture_area(prediction, errors.shape[1:])[:] = 0
    return RegionError(stack.from_values(errors), prediction, CORNER, CORNER, weight)


@PLANES
@SHAPES
@pytest.mark.parametrize(("deviation", "shade"), [(0.5, 0), (4, 0), (4, 1), (4, 2), (4, 6)])
def test_a_region_is_quiet_if_its_tiles_errors_and_their_means_are_small(
    count, shape, deviation, shade
):
    errors = noise((count, *shape), deviation) + np.int16(64 * shade)
    own = np.array([tiles(plane, 8) for plane in errors[:, 32:, 32:].astype(float)])
    worst = WEIGHT * (own**2).sum(axis=(3, 4)).max()
    means = WEIGHT * 64 * (own.mean(axis=(3, 4)) ** 2).sum()
    assert not is_quiet(last_region(errors), 0.99 * worst)
    assert is_quiet(last_region(errors), 1.01 * worst) == (means < skipping._QUIET_MEANS_BITS)


@PLANES
@SHAPES
def test_a_region_is_settled_until_its_error_changes_or_matters_more(count, shape):
    errors = noise((count, *shape), 10)
    uncoded = UncodedErrors.none(stack.from_values(errors))
    assert not is_settled(last_region(errors), uncoded)
    note_uncoded(last_region(errors), uncoded)
    for factor, expected in (0.1, True), (1.1, True), (1.2, False):
        assert is_settled(last_region(errors, factor * WEIGHT), uncoded) == expected
    errors[-1, -1, -1] = 60 * stack.SAMPLE_SCALE
    assert not is_settled(last_region(errors), uncoded)


def test_a_still_page_is_searched_no_more_once_only_a_pointer_moves_at_its_top(monkeypatch):
    page, frames = clips.scrolling_text(1, VideoFormat(160, 128))[0], []
    grain = np.random.default_rng(0).integers(0, 20, page.planes[0].shape, np.uint8)
    for time in range(8):
        luma = page.planes[0] + grain
        luma[8:12, 4 * time : 4 * time + 4] = 128
        frames.append(type(page)((luma, *page.planes[1:]), page.format))
    bottoms, find = [], layer_encoder.searched_bottom

    def noted(canvas, search):
        bottom = find(canvas, search)
        bottoms.extend([] if canvas.chroma else [bottom - MARGIN])
        return bottom

    monkeypatch.setattr(layer_encoder, "searched_bottom", noted)
    list(Encoder(page.format, crf=28, group=8, threads=1).encode_all(frames))
    assert bottoms[0] == 128 and bottoms[-3:] == [32] * 3
