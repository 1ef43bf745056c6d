"""Hasselblad's (1969) daily death notices: 1,096 counts, whose two components overlap heavily."""

import numpy as np
import pytest
from scipy import special, stats

import pymcmix
from tests.support import mean_and_error, shared_reference, shared_table

QUIET = {"random_seed": 0, "progressbar": False}


@pytest.fixture(scope="module")
def table():
    return shared_table("families/death_notices")


@pytest.fixture(scope="module")
def deaths(table):
    return np.repeat(table["deaths"].to_numpy(), table["count"])


@pytest.fixture(scope="module")
def quadrature(table):
    """The log evidence, and posterior means, under the default prior, by the midpoint rule.

    The rows pin down the mixture's mean, so that is one coordinate, and the rates lie either side.
    """
    u, v = (np.arange(30) + 0.5) / 30, (np.arange(120) + 0.5) / 120
    mean, below, above = np.ix_(1.85 + 0.6 * u, v, v)
    low, high = mean * below, mean + 30 * above**3
    w = (high - mean) / (high - low)
    volume = 0.6 * mean * 90 * above**2 / (high - low) / w.size
    log_likelihood = sum(
        days * np.log(w * stats.poisson.pmf(y, low) + (1 - w) * stats.poisson.pmf(y, high))
        for y, days in table.to_numpy()
    )
    prior = stats.expon(scale=table["deaths"].max())
    # Either component may be the lower one.
    log_mass = log_likelihood + prior.logpdf(low) + prior.logpdf(high) + np.log(2 * volume)
    values = {"largest weight": np.maximum(w, 1 - w), "low": low, "high": high}
    values["log-likelihood"] = log_likelihood
    mass = special.softmax(log_mass)
    return special.logsumexp(log_mass), {name: (mass * x).sum() for name, x in values.items()}


def test_em_reaches_the_recorded_maximum(deaths):
    recorded = shared_reference("families")["death_notices"]["maximum"]["log_likelihood"]
    found = pymcmix.em(pymcmix.poisson(2), deaths, **QUIET)
    assert found.converged and not found.collapsed
    assert found.log_likelihood == pytest.approx(recorded, abs=5e-4)
    assert found.bic == pytest.approx(-2 * found.log_likelihood + 3 * np.log(1096))


def test_the_posterior_is_that_of_quadrature(deaths, quadrature):
    idata = pymcmix.fit(pymcmix.poisson(2), deaths, **QUIET)
    rate = idata["posterior"]["rate"].squeeze("count")
    found = {
        "largest weight": idata["posterior"]["w"].max("component"),
        "low": rate.min("component"),
        "high": rate.max("component"),
        "log-likelihood": idata["sample_stats"]["total_log_likelihood"],
    }
    for name, expected in quadrature[1].items():
        mean, error = mean_and_error(found[name])
        assert abs(mean - expected) < 5 * error < 0.25 * found[name].std(), name


@pytest.mark.slow
def test_so_is_the_evidence(deaths, quadrature):
    found = pymcmix.evidence(pymcmix.poisson(2), deaths, **QUIET)
    assert abs(found.log_evidence - quadrature[0]) < 5 * found.se < 0.5
