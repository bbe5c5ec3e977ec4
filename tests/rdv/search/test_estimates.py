"""The two quick guesses at what blocks cost."""

import numpy as np
import pytest
from scipy.fft import dctn
from scipy.linalg import hadamard

from tests.rdv.search.canvases import (
    INVERSE_LAMBDA,
    UNIT,
    broken_log2,
    canvas_and_search,
    noise,
    tiles,
)
from videocodec.kernels import kernel
from videocodec.planes.samples.stack import MARGIN
from videocodec.rdv.samples.intra import EDGE_LENGTH
from videocodec.rdv.search import block_choice, survey
from videocodec.rdv.syntax.canvas import region_gain
from videocodec.rdv.syntax.cells import FLAT, INTER, z_order

estimate = kernel(block_choice.estimate.function)
survey_region = kernel(survey.survey.function)

PLANES = pytest.mark.parametrize("count", [1, 2], ids=["luma", "chroma"])
Y = X = MARGIN + 32


def plain_bits(values, bits_per_octave):
    return bits_per_octave * broken_log2(1 + values**2 * INVERSE_LAMBDA / bits_per_octave)


def second_region(count):
    """A canvas and goal, with the source and prediction of the region at (Y, X)."""
    source, prediction = noise((count, 64, 64), 6), noise((count, 64, 64), 3, seed=1)
    source[:, 40:48, 48:56] *= 5
    canvas, search = canvas_and_search(source, prediction)
    canvas.qp_offsets[1, 1] = 4  # an octave coarser
    return canvas, search, source[:, 32:, 32:], prediction[:, 32:, 32:]


@PLANES
@pytest.mark.parametrize("log_size", [2, 3, 4, 5])
@pytest.mark.parametrize("mode", [INTER, FLAT])
def test_an_estimate_costs_the_dct_of_the_error_in_units(count, log_size, mode):
    canvas, search, source, prediction = second_region(count)
    side, level = 1 << log_size, 300
    edges, values = np.full((2, 2, EDGE_LENGTH), level, np.int16), np.zeros((2, 1024), np.float32)
    scale = 1 / region_gain(canvas.qp_offsets, Y, X)
    context = block_choice.BlockContext(
        Y, X, log_size, (0, 0, 0), INVERSE_LAMBDA, scale, edges, values
    )
    cost = estimate(canvas, search, context, mode, 0)
    error = (source - (prediction if mode == INTER else level))[:, :side, :side]
    expected = dctn(error / (2 * UNIT), axes=(1, 2), norm="ortho").reshape(count, -1)
    assert values[:count, : side * side] == pytest.approx(expected, abs=0.03)
    bits = plain_bits(expected, block_choice._DCT_BITS_PER_OCTAVE).sum()
    assert cost == pytest.approx(bits, rel=2e-3)


@PLANES
def test_a_survey_costs_every_node_by_its_hadamard_transform(count):
    canvas, search, source, prediction = second_region(count)
    outlook = np.zeros((6, 64, 2), np.float32)
    survey_region(canvas, search, Y, X, outlook)
    best = None
    for log_size in range(2, 6):
        side = 1 << log_size
        blocks = np.array([tiles(plane, side) for plane in (source - prediction) / (2 * UNIT)])
        spectra = hadamard(side) @ blocks @ hadamard(side) / side
        whole = plain_bits(spectra, survey._SURVEY_BITS_PER_OCTAVE).sum(axis=(0, 3, 4))
        split = survey.NEVER if best is None else survey._SPLIT_BITS + tiles(best, 2).sum((2, 3))
        nodes = [[z_order(y, x) for x in range(0, 32, side)] for y in range(0, 32, side)]
        assert outlook[log_size, nodes, survey.WHOLE] == pytest.approx(whole, rel=1e-3)
        assert outlook[log_size, nodes, survey.SPLIT] == pytest.approx(split, rel=1e-3)
        best = np.minimum(whole, split)
