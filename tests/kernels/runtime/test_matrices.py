"""Work on lower triangles against NumPy, at sizes on both sides of each change of loop."""

import numpy as np
import pytest

from pymcmix.kernels.runtime import matrices
from pymcmix.kernels.runtime.compiling import kernel
from pymcmix.kernels.runtime.products import add_outer

pytestmark = pytest.mark.parametrize("p", [1, 2, 6, 7, 13, 16, 17, 32, 50])


@kernel
def _products(a, b, out):
    p = len(a)
    matrices.multiply_lower(a, b, p, out[0])
    matrices.add_gram(out[1], -0.5, 3.0, a, p)
    add_outer(out[2], 2.0, a[-1], b[-1], p)
    matrices.invert_lower(out[3], p // 5, p)


def test_products_use_and_change_only_the_lower_triangle(p):
    a, b, start = np.tril(np.random.default_rng(p).normal(size=(3, p, p))) + 4 * np.eye(p)
    inverse = start.copy()
    inverse[p // 5 :, p // 5 :] = np.linalg.inv(start[p // 5 :, p // 5 :])
    outer = start + 2 * np.tril(np.outer(a[-1], b[-1]), -1)
    expected = np.array([a @ b, 3 * a.T @ a - start / 2, outer, inverse])
    lower = np.tri(p, dtype=bool)
    out = np.where(lower, [start] * 4, 77.0)
    _products(np.where(lower, a, np.nan), np.where(lower, b, np.nan), out)
    np.testing.assert_allclose(out, np.where(lower, expected, 77.0), atol=1e-11)


def test_whitening_is_the_inverse_of_choleskys_factor(p):
    root = np.random.default_rng(p).normal(size=(3, p, p + 2))
    whiten = matrices.whitening(cov := root @ root.mT)
    np.testing.assert_allclose(whiten, np.linalg.inv(np.linalg.cholesky(cov)), atol=1e-10)
    np.testing.assert_allclose(matrices.covariances(whiten), cov, atol=1e-9)


def test_a_singular_matrix_has_a_finite_factor(p):
    assert np.isfinite(matrices.whitening(np.ones((p, p)))).all()
