"""Posterior statistics from JAGS 4.3.1, and the comparison of a fit with them.

jags_cases.json gives each statistic's mean, standard deviation and Monte Carlo standard error.
``density@x`` is the mixture density at x, draw by draw; ``w[k]``, ``mu[k]`` and ``sigma[k]`` are
taken after sorting each draw by its means.
"""

import json
from pathlib import Path

import numpy as np

import pymcmix
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.priors import ConjugateNormal, InverseWishart
from pymcmix.results.packing import unpack
from tests.support import mean_and_error, shared_table

CASES = json.loads(Path(__file__).with_suffix(".json").read_text())

MODELS = {
    "maize_univariate": pymcmix.ordered_means(3, prior="vague"),
    "maize_bda3": pymcmix.univariate(3, prior="bda3"),
    "faithful_location_scale": pymcmix.location_scale(2, prior="empirical_bayes"),
    "galaxies_location": pymcmix.location(6, prior="empirical_bayes"),
    "galaxies_sparse": pymcmix.location(pymcmix.Sparse(30, alpha=1.5), prior="empirical_bayes"),
    "iris": pymcmix.multivariate(3, prior="vague"),
    "maize_multivariate": pymcmix.multivariate(
        10, prior=pymcmix.Prior(0.1, ConjugateNormal([3, 0], 1), InverseWishart(3, np.eye(2)))
    ),
}


def case_data(name):
    source, columns = CASES[name]["data"], CASES[name]["columns"]
    table = shared_table(source) if source == "maize" else getattr(pymcmix.datasets, source)()
    return table[columns[0] if len(columns) == 1 else columns]


def statistic(result, name):
    """(chain, draw) values of one of the statistics."""
    if name.startswith("density@"):
        point = np.array([name.partition("@")[2].split(",")], dtype=float)
        log_density = Mixtures.of(result).log_density(result.rows.like(point))
        return np.exp(log_density).reshape(result.draws.w.shape[:2])
    draws = result.draws.sorted_by_mean(result.spec)
    variable, _, index = name.rstrip("]").partition("[")
    mu, cov = draws.parameters["mu"], draws.parameters["cov"]
    values = {"w": draws.w, "mu": mu[..., 0], "sigma": np.sqrt(cov[..., 0, 0])}
    return values[variable][..., int(index or 0)]


def assert_matches(name, idata):
    """Means lie within four combined standard errors, and spreads within five."""
    result = unpack(idata)
    for stat, (mean, sd, mcse) in CASES[name]["stats"].items():
        values = statistic(result, stat)
        ours, error = mean_and_error(values)
        assert abs(ours - mean) < 4 * np.hypot(error, mcse), f"{stat}: {ours} against {mean}"
        # JAGS's error in the variance is taken to be ours, scaled as that in the mean is.
        variance, spread = mean_and_error((values - mean) ** 2)
        spread *= np.hypot(1, mcse / error)
        assert abs(variance - sd**2) < 5 * spread, f"sd of {stat}: {variance**0.5} against {sd}"
