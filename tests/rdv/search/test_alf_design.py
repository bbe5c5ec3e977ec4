import numpy as np
import pytest

from tests.rdv.search.canvases import INVERSE_LAMBDA, UNIT, canvas_and_search, noise
from videocodec.planes.samples import stack
from videocodec.planes.samples.stack import MARGIN
from videocodec.rdv.samples.alf import CHANGED, CLASSES, KEPT, OFF, TAPS, apply_filter
from videocodec.rdv.samples.loop_filter import PLAIN_FILTERS, Deblocked
from videocodec.rdv.search import alf_design
from videocodec.rdv.search.effort import Effort
from videocodec.runtime.threads import ONE_THREAD

SHAPE = 1, 96, 128
DIAMOND = [
    (0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (1, -2), (2, 1),
    (2, -1), (0, 3), (3, 0),
]  # fmt: skip


def area(samples, down=0, across=0):
    return stack.picture_area(np.roll(samples, (-down, -across), (1, 2)), SHAPE[1:])[0].astype(
        float
    )


def plain_inputs(canvas):
    """By row, column and tap."""

    def bend(stack, down, across, limit):
        sides = area(stack, down, across), area(stack, -down, -across)
        return np.clip(sides - area(stack), -limit, limit).sum(axis=0)

    own = [bend(canvas.samples, *at, UNIT * (2 if at in DIAMOND[:2] else 1)) for at in DIAMOND]
    gap = np.clip(area(canvas.prediction) - area(canvas.samples), -2 * UNIT, 2 * UNIT)
    return np.dstack([*own, gap, *(bend(canvas.guide, *at, 2 * UNIT) for at in DIAMOND[:2])])


class Picture:
    """Its source is what some taps, in 128ths, make of its samples, under noise."""

    def __init__(self, taps, class_count=1, stride=1):
        blank = np.zeros(SHAPE, np.int16)
        canvas, search = canvas_and_search(blank, noise(SHAPE, 4), Effort(filter_stride=stride))
        samples, guide = (stack.from_values(noise(SHAPE, 4, seed)) for seed in (1, 2))
        self.canvas = canvas._replace(samples=samples, guide=guide)
        self.inputs = plain_inputs(self.canvas)
        self.error = np.rint(self.inputs @ taps / 128) + noise(SHAPE[1:], 1, seed=3)
        self.search = search._replace(source=stack.from_values((area(samples) + self.error)[None]))
        random = np.random.default_rng(4)
        self.classes = random.integers(0, class_count, (1, *canvas.cells.shape), np.uint8)
        self.class_of = area(self.classes.repeat(4, 1).repeat(4, 2))

    def moments(self, stride, phase=0):
        moments, rows = alf_design.no_moments(), (self.canvas.top, self.canvas.bottom)
        alf_design.gather_moments(
            self.canvas, self.classes, self.search, stride, phase, moments, *rows
        )
        return moments

    def fitted(self, earlier=None):
        taps = np.zeros((CLASSES, TAPS + 1), np.int16) if earlier is None else earlier.copy()
        stride = self.search.effort.filter_stride
        alf_design.fit_taps(self.moments(stride), stride, alf_design.no_moments(), taps)
        return taps


TRUE_TAPS = np.array([30, 24, -9, 0, -14, 7, 0, 5, -6, 0, 11, -4, 50, -20, 8])


@pytest.mark.parametrize(("stride", "phase"), [(1, 0), (2, 1), (16, 12345)])
def test_moments_are_the_weighted_products_of_inputs_and_error(stride, phase):
    picture = Picture(TRUE_TAPS, class_count=5)
    moments = picture.moments(stride, phase)
    y, x = np.indices(SHAPE[1:])
    seen = (3 * ((y + MARGIN) // 4) + phase - x // 4) % stride == 0
    for kind in range(CLASSES):
        rows = np.dstack([picture.inputs, picture.error])[seen & (picture.class_of == kind)]
        expected = stride * INVERSE_LAMBDA * rows.T @ rows / UNIT**2
        assert moments[kind] == pytest.approx(expected, abs=1e-5 * expected.max())


@pytest.mark.parametrize("stride", [1, 4])
def test_the_taps_are_those_of_least_squares(stride):
    picture = Picture(TRUE_TAPS, class_count=2, stride=stride)
    taps = picture.fitted()
    assert list(taps[:, TAPS]) == [CHANGED] * 2 + [OFF] * (CLASSES - 2)
    for kind in range(2):
        inputs, error = (each[picture.class_of == kind] for each in (picture.inputs, picture.error))
        best, (least,), *_ = np.linalg.lstsq(inputs / 128, error)
        assert taps[kind, :TAPS] == pytest.approx(best, abs=2 + stride)
        assert np.sum((error - inputs @ taps[kind, :TAPS] / 128) ** 2) < 1.05 * least


def test_taps_that_still_fit_are_kept():
    earlier = Picture(TRUE_TAPS).fitted()
    taps = Picture(TRUE_TAPS + np.eye(TAPS)[3]).fitted(earlier)
    assert list(taps[0]) == [*earlier[0, :TAPS], KEPT]


def test_no_taps_are_sent_for_an_error_that_is_noise():
    assert not Picture(np.zeros(TAPS), class_count=CLASSES).fitted().any()


def test_the_classes_whose_error_grew_are_turned_off_and_left_unfiltered():
    picture = Picture(TRUE_TAPS, class_count=CLASSES)
    layer, source = Deblocked(picture.canvas, picture.classes, PLAIN_FILTERS), picture.search.source
    taps = np.c_[[2 * TRUE_TAPS] * CLASSES, [CHANGED] * CLASSES].astype(
        np.int16
    )  # as far off as none
    applied = np.zeros_like(source)
    apply_filter(
        layer.canvas, layer.classes, taps, applied, picture.canvas.top, picture.canvas.bottom
    )
    before, after, class_of = (
        area(picture.canvas.samples),
        area(applied),
        picture.class_of.astype(int),
    )
    growth = (after - area(source)) ** 2 - picture.error**2
    harmed = np.bincount(class_of.ravel(), growth.ravel()) > 0
    assert 0 < harmed.sum() < CLASSES
    expected, earlier = (
        np.where(harmed[:, None], [KEPT] * TAPS + [OFF], taps),
        np.full_like(taps, KEPT),
    )
    filtered = alf_design.filtered_without_harm(layer, source, earlier, taps, ONE_THREAD)
    assert np.array_equal(taps, expected)
    assert np.array_equal(area(filtered), np.where(harmed[class_of], before, after))
