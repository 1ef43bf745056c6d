"""The inlined exp, log and uniforms against NumPy."""

import numba
import numpy as np
from scipy import stats

from pymcmix.kernels.runtime.lanes import LANES, exp, load, log, store, uniforms


@numba.njit
def apply(x, which):
    out = np.empty_like(x)
    for i in range(0, len(x), LANES):
        value = load(x, (i,))
        store(out, (i,), exp(value) if which == 0 else log(value) if which == 1 else uniforms(i))
    return out


def test_exp_agrees_with_numpy():
    x = np.r_[np.linspace(-708, 708, 100 * LANES), np.linspace(-2, 0, 100 * LANES)]
    np.testing.assert_allclose(apply(x, 0), np.exp(x), rtol=1e-12)


def test_exp_is_zero_far_below():
    assert not apply(np.repeat([-709, -1e4, -1e300, -np.inf], LANES), 0).any()


def test_log_agrees_with_numpy():
    x = np.r_[np.geomspace(1e-300, 1e300, 100 * LANES), 1 + np.linspace(-1e-6, 1e-6, LANES)]
    np.testing.assert_allclose(apply(x, 1), np.log(x), rtol=1e-12)


def test_uniforms_are_uniform_and_uncorrelated():
    u = apply(np.empty(10_000 * LANES), 2)
    assert u.min() >= 0 and u.max() < 1
    assert stats.kstest(u, "uniform").pvalue > 1e-4
    for lag in (1, 2, LANES):
        assert abs(np.corrcoef(u[lag:], u[:-lag])[0, 1]) < 4 / np.sqrt(len(u))
