import numpy as np
import pytest

from tests.rdv.search.canvases import broken_log2
from videocodec.analysis import changes


def test_a_cut_is_judged_by_the_octaves_of_luma_above_the_noise():
    variances = (10 ** np.random.default_rng(0).uniform(-2, 5, (7, 3, 64))).astype(np.float32)
    expected = broken_log2(1 + variances[:, 0] / changes._NOISE).sum()
    assert changes.rough_bits(variances) == pytest.approx(expected, rel=1e-5)
