import numpy as np
import pytest
from scipy.fft import dctn

from videocodec.kernels import kernel
from videocodec.rdv.samples import transform
from videocodec.rdv.search import forward_transform

forward = kernel(forward_transform.forward.function)
SIZES = pytest.mark.parametrize("log_size", [2, 3, 4, 5])


def block_and_coefficients(log_size, basis):
    block = np.random.default_rng(basis).normal(0, 100, (1 << log_size,) * 2).astype(np.float32)
    coefficients = np.empty_like(block)
    forward(block.ravel(), log_size, basis, coefficients.ravel())
    return block, coefficients


@SIZES
def test_the_first_basis_is_scipys_dct_but_for_the_rounding_of_its_matrix(log_size):
    block, coefficients = block_and_coefficients(log_size, 0)
    assert coefficients == pytest.approx(dctn(block, norm="ortho"), abs=0.6)


@SIZES
@pytest.mark.parametrize("basis", range(transform.BASIS_COUNT))
def test_each_basis_keeps_energy_and_is_undone_by_the_decoders_matrices(log_size, basis):
    block, coefficients = block_and_coefficients(log_size, basis)
    exact = transform.exact_matrices(len(block))
    down, across = (np.rint(exact[kind] * 2048) / 2048 for kind in transform.BASES[basis])
    assert down.T @ coefficients @ across == pytest.approx(block, abs=1e-3)
    assert np.sum(coefficients**2) == pytest.approx(np.sum(block**2), rel=2e-3)
