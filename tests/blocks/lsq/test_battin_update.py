import numpy as np
import pytest

from blocks.lsq.battin_update import battin_update, propagate_covariance, propagate_state


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_the_kernels_equal_the_matrix_equations(imaginary):
    rng = np.random.default_rng(0)
    root, m, (x, d, _) = rng.normal(size=(3, 3, 3)) + imaginary * rng.normal(size=(3, 3, 3))
    c, residual = root @ root.conj().T, 0.7 - imaginary
    estimate, covariance, gain = x.copy(), c.copy(), np.empty_like(x)

    alpha = battin_update(estimate, covariance, d, residual, 0.3, gain)
    posterior = np.linalg.inv(np.linalg.inv(c) + np.outer(d.conj(), d) / 0.3)
    assert alpha == pytest.approx(d @ c @ d.conj() + 0.3)
    np.testing.assert_allclose(covariance, posterior)
    np.testing.assert_allclose(gain, posterior @ d.conj() / 0.3)
    np.testing.assert_allclose(estimate, x + gain * residual)

    propagate_state(estimate, m, np.empty_like(x))
    propagate_covariance(covariance, m, c, np.empty_like(c))
    np.testing.assert_allclose(estimate, m @ (x + gain * residual))
    np.testing.assert_allclose(covariance, m @ posterior @ m.conj().T + c)
