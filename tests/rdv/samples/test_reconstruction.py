"""Transforms, intra modes and loop filters against the plain decoder, up to the harshest input."""

from itertools import product

import numpy as np
import pytest

from tests.plain import filters
from tests.plain import intra as plain_intra
from tests.plain import transform as plain_transform
from tests.plain.blocks import Block
from tests.plain.layer import Layer as PlainLayer
from tests.plain.layer import guide_of
from tests.plain.quadtree import Blocks, regions, walk
from videocodec.kernels import kernel
from videocodec.kernels.arrays import Int16Grid, Int16Stack, Int32Row
from videocodec.planes.samples import stack
from videocodec.planes.samples.stack import BRIGHTEST, DARKEST, MARGIN
from videocodec.rdv.samples import alf, intra, loop_filter, transform
from videocodec.rdv.samples.layer import Layer, LayerContext
from videocodec.rdv.syntax import cells, steps
from videocodec.runtime.threads import ONE_THREAD

every_size = pytest.mark.parametrize("log_size", range(2, 6))


@kernel
def invert(block: Int32Row, log_size: int, basis: int, extent: int) -> None:
    transform.inverse(block, log_size, basis, extent)


@kernel
def predict(edges: Int16Grid, guide: Int16Stack, log_size: int, mode: int, out: Int16Grid) -> None:
    if mode == cells.FROM_LUMA:
        intra.predict_from_luma(
            edges, guide, MARGIN, MARGIN + 1, MARGIN + 1, log_size, intra.FITTED, out
        )
    else:
        intra.predict(edges, log_size, mode, out)


def noise(rng, shape, contrast):
    """The greatest contrasts leave only black and white."""
    return rng.normal(0, contrast, shape).clip(DARKEST, BRIGHTEST).astype(np.int64)


def padded(values):
    return stack.from_values(values.astype(np.int16))


@every_size
@pytest.mark.parametrize("largest", [3000, 2**20])
def test_inverse_transforms(log_size, largest):
    rng, side = np.random.default_rng(log_size), 2**log_size
    for basis, extent in product(range(transform.BASIS_COUNT), range(1, 2 * side)):
        coefficients = rng.integers(-largest, largest + 1, (side, side))
        coefficients[np.add.outer(range(side), range(side)) >= extent] = 0
        block = coefficients.astype(np.int32)
        invert(block.ravel(), log_size, basis, extent)
        assert (block == plain_transform.inverse(coefficients, basis)).all(), (basis, extent)


def predicted(edges, guide, log_size, mode):
    out = np.empty((32, 32), np.int16)
    predict(edges.astype(np.int16), padded(guide[None]), log_size, mode, out)
    return out[: 2**log_size, : 2**log_size]


@every_size
@pytest.mark.parametrize("contrast", [200, 4000, 10**6])
def test_intra_modes(log_size, contrast):
    rng, side = np.random.default_rng(log_size), 2**log_size
    for mode in range(cells.PLANAR, cells.LAST_ANGLE + 1):
        edges, guide = noise(rng, (2, intra.EDGE_LENGTH), contrast), noise(rng, (33, 33), contrast)
        edges[1, 0], edges[:, 2 * side :] = edges[0, 0], edges[:, 2 * side, None]
        if mode == cells.FROM_LUMA:
            near = slice(1, side + 1)
            luma, chroma = np.append(guide[0, near], guide[near, 0]), edges[:, near].ravel()
            expected = plain_intra.from_luma(luma, chroma, guide[near, near], log_size)
        else:
            expected = plain_intra.from_edges(*edges, log_size, mode)
        assert (predicted(edges, guide, log_size, mode) == expected).all(), mode


def test_rounding_takes_no_prediction_past_white():
    edges = np.full((2, intra.EDGE_LENGTH), BRIGHTEST - 1)
    edges[:, :2] = BRIGHTEST
    assert predicted(edges, np.zeros((8, 8)), 2, cells.FLAT).max() == BRIGHTEST


def random_blocks(rng, shape):
    blocks = Blocks()
    for region in regions(shape):
        for place in walk(shape, *region, lambda y, x, n: n > 2 and rng.random() < 0.5):
            mode, *extents = rng.integers(2, size=3).tolist()
            blocks.add(Block(*place, mode, 0, tuple(extents)))
    return blocks


def work_like(layer, prediction, luma, shift):
    """What the kernels would hold of a plain layer whose blocks are reconstructed."""
    earlier = Layer.blank(layer.planes.shape[1:], layer.name == "chroma")
    guide = shift and stack.shrunk_like(padded(luma[None]), earlier.samples, shift)
    canvas = LayerContext(earlier, padded(prediction), guide).new_canvas(dependent=False)
    canvas.samples[:] = padded(layer.planes)
    canvas.qp_offsets.flat = list(layer.offsets.values())
    steps.fill_units(layer.indices.reshape(-1, 64), canvas.units)
    for y, x, log_size, mode, basis, extents, _ in layer.blocks.all:
        cell = cells.describe(log_size, mode, basis, *extents)
        cells.mark(canvas.cells, MARGIN + y, MARGIN + x, cell)
    return canvas


@pytest.mark.usefixtures("small_bands")
@pytest.mark.parametrize("shift", [None, (0, 0), (0, 1), (1, 1)], ids=str)
@pytest.mark.parametrize(("index", "contrast"), [(0, 3), (48, 30), (64, 20), (80, 900), (119, 1e6)])
def test_deblocking_classes_and_the_alf(shift, index, contrast):
    """`shift` is that of a chroma layer, or None for luma."""
    rng, shape = np.random.default_rng(index), (40, 72)
    layer = PlainLayer.reset("chroma" if shift else "luma", shape)
    layer.planes, prediction = noise(rng, (2, *layer.planes.shape), contrast)
    layer.indices[:], layer.blocks = index, random_blocks(rng, shape)
    layer.offsets = {region: int(rng.integers(-12, 13)) for region in layer.offsets}
    layer.table = np.column_stack([rng.integers(-127, 128, (32, 15)), rng.random(32) < 0.8])
    luma = noise(rng, np.left_shift(shape, shift or 0), contrast)
    canvas, taps = work_like(layer, prediction, luma, shift), layer.table.astype(np.int16)
    result = loop_filter.filtered(canvas, loop_filter.PLAIN_FILTERS, taps, ONE_THREAD)
    found_classes = np.empty((len(result), *canvas.cells.shape), np.uint8)
    alf.classify(canvas, found_classes, canvas.top, canvas.bottom)

    guide = guide_of(luma, shape, shift)[1:-1, 1:-1] if shift else np.pad(prediction[0], 1, "edge")
    for p, plane in enumerate(layer.planes):
        units = layer.units(p)
        deblocked = filters.deblock(plane, p, layer.blocks, units)
        np.testing.assert_array_equal(stack.picture_area(canvas.samples, shape)[p], deblocked)
        classes = filters.classify(deblocked, p, bool(shift), layer.blocks, units)
        inside = slice(MARGIN // 4, -MARGIN // 4)
        np.testing.assert_array_equal(found_classes[p, inside, inside], classes)
        filtered = filters.alf(deblocked, prediction[p], guide, classes, layer.table, units)
        np.testing.assert_array_equal(stack.picture_area(result, shape)[p], filtered)
