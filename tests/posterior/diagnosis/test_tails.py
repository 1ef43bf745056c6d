"""Draws whose bulk mixes well, and whose tails do not, are not taken for enough."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pymcmix
from tests.support import quick_fit


@pytest.fixture(scope="module")
def alternating():
    """A fit in which one mean leaps across its centre at each draw, and barely changes distance."""
    eruptions = pymcmix.datasets.faithful()["eruptions"]
    idata = quick_fit(pymcmix.location_scale(2), eruptions, draws=1000, chains=4)
    mu = idata["posterior"]["mu"].to_numpy()[..., 0]
    noise = np.random.default_rng(0).normal(size=(4, 2000))
    mu[...] = mu.mean() + mu.std() * lfilter([np.sqrt(1 - 0.99**2)], [1, 0.99], noise)[:, 1000:]
    return idata


def test_diagnose_reports_the_tail(alternating):
    import arviz as az

    mu = alternating["posterior"]["mu"].to_numpy()[..., 0]
    tail = float(az.ess(mu, method="tail", prob=(0.05, 0.95)))
    assert 5 * tail < az.ess(mu)
    assert pymcmix.diagnose(alternating).table.loc["mu[0]", "ess"] == pytest.approx(tail)


def test_crosscheck_reports_the_same(alternating):
    details = pymcmix.crosscheck({"a": alternating, "b": alternating}, random_seed=1).details
    right = pymcmix.diagnose(alternating).table.loc["mu[0]", "ess"]
    assert right < 2000
    np.testing.assert_allclose(details.loc["mu[0]", "ess"], right)
