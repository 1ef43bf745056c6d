"""The kernels' variates against SciPy's distribution functions."""

import numba
import numpy as np
import pytest
from scipy import stats

from pymcmix.kernels.runtime.variates import (
    binomial,
    gamma_above,
    log_gamma,
    normal_between,
)

N = 20_000


@numba.njit
def sample(which, rng, a, b):
    out = np.empty(N)
    for i in range(N):
        if which == 0:
            out[i] = log_gamma(rng, a)
        else:
            out[i] = gamma_above(rng, a, b) if which == 1 else normal_between(rng, a, b)
    return out


@numba.njit
def count(rng, n, p):
    return np.array([binomial(rng, n, p) for _ in range(N)])


def assert_follows(values, cdf):
    assert stats.kstest(values, cdf).pvalue > 1e-4


@pytest.mark.parametrize("shape", [0.001, 0.3, 1.0, 7.5, 1e6])
def test_log_gamma(shape):
    assert_follows(sample(0, np.random.PCG64(1), shape, 0.0), stats.loggamma(shape).cdf)


@pytest.mark.parametrize(("shape", "floor"), [(0.2, 0.0), (0.2, 0.5), (0.2, 30), (6, 8), (6, 90)])
def test_gamma_above_a_floor(shape, floor):
    values = sample(1, np.random.PCG64(2), float(shape), float(floor))
    assert_follows(values, lambda x: 1 - stats.gamma.sf(x, shape) / stats.gamma.sf(floor, shape))


@pytest.mark.parametrize(
    "ends", [(-np.inf, np.inf), (-0.3, 0.4), (-np.inf, -9), (0.2, 5), (30, 30.01), (3, 4)]
)
def test_normal_between(ends):
    values = sample(2, np.random.PCG64(3), *map(float, ends))
    assert_follows(values, stats.truncnorm(*ends).cdf)


@pytest.mark.parametrize("n", [1, 7, 49, 60, 1000, 1e6, 1e9])
@pytest.mark.parametrize("p", [0, 2e-8, 0.02, 0.41, 0.5, 0.97, 1])
def test_binomial(n, p):
    rng, law = np.random.default_rng(5), stats.binom(int(n), p)
    values = count(rng.bit_generator, float(n), float(p))
    assert (law.pmf(values) > 0).all()
    # A point at random within each value's step of the distribution function is uniform.
    assert_follows(law.cdf(values) - rng.random(N) * law.pmf(values), stats.uniform.cdf)
