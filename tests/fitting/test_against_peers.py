"""Published tables of every kind: the peers' maxima, and JAGS's posteriors."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymcmix
from pymcmix import Prior, latent_class, mixture, poisson, regression, univariate
from pymcmix.priors import InverseGamma, Normal
from tests.support import mean_and_error, shared_reference, shared_table

pytestmark = pytest.mark.filterwarnings("ignore:Every value is missing")

MIXED = mixture(2, covariance="diagonal", prior=Prior(1, Normal(0, 2), InverseGamma(2, 1)))
MODELS = {
    "carcinoma": latent_class(3),
    "values": latent_class(2),
    "gss82": latent_class(3),
    "house_votes": latent_class(2),
    "death_notices": poisson(2),
    "heart": MIXED,
    "prostate": MIXED,
    "faithful_censored": univariate(2, prior=Prior(1, Normal(4, 10), InverseGamma(2, 0.2))),
    "pearson_crabs": univariate(2),
    "cheating": latent_class(2, covariates="GPA"),
    "election": latent_class(3, covariates="PARTY"),
    "nitric_oxide": regression(
        2, "Equivalence ~ NO", prior=Prior(1, Normal(0, 2), InverseGamma(2, 0.002))
    ),
    "tone": regression(2, "tuned ~ stretchratio"),
    "fabric_faults": regression(2, "Faults ~ np.log(Length)", family="poisson"),
}
OPTIONS = {"random_seed": 0, "progressbar": False}


def case(name):
    reference, table = shared_reference("families")[name], shared_table(f"families/{name}")
    if "lower" in table:
        ends = table.pop("lower"), table.pop("upper")
        table["y"] = pd.arrays.IntervalArray.from_arrays(*ends, "both")
    return reference, table


@pytest.mark.parametrize("name", [name for name in MODELS if MODELS[name] is not MIXED])
def test_em_reaches_the_peers_maximum(name):
    reference, table = case(name)
    best = pymcmix.em(MODELS[name], table, weights=reference.get("weights"), **OPTIONS)
    assert best.converged and not best.collapsed
    assert best.log_likelihood == pytest.approx(reference["maximum"]["log_likelihood"], abs=6e-4)


def test_em_passes_flexmixs_maximum_for_the_beta_blockers():
    reference, table = case("betablocker")
    model = regression(3, "Deaths ~ Treatment", family=pymcmix.families.Binomial("Total"))
    best = pymcmix.em(model, table, **OPTIONS)
    odds = best.coef[:, :1] + best.coef[:, 1:] * (table["Treatment"] == "Treated").to_numpy()
    each = stats.binom.pmf(table["Deaths"], table["Total"], special.expit(odds))
    assert best.log_likelihood == pytest.approx(np.log(best.w @ each).sum())
    assert best.log_likelihood > reference["maximum"]["log_likelihood"] and best.w.min() > 0.1


@pytest.mark.parametrize(
    "name", ["carcinoma", "values", "heart", "prostate", "faithful_censored", "nitric_oxide"]
)
def test_the_posterior_is_that_of_jags(name):
    reference, table = case(name)
    idata = pymcmix.fit(MODELS[name], table, **OPTIONS)
    assert pymcmix.diagnose(idata).ok
    series = {
        "largest_weight": idata["posterior"]["w"].max("component"),
        "total_log_likelihood": idata["sample_stats"]["total_log_likelihood"],
    }
    for theirs in reference["posterior"]:
        values = series[theirs["stat"]].to_numpy()
        mean, error = mean_and_error(values)
        assert abs(mean - theirs["mean"]) < 4 * np.hypot(error, theirs["mcse"])
        variance, spread = mean_and_error((values - theirs["mean"]) ** 2)
        assert abs(variance - theirs["sd"] ** 2) < 5 * spread * np.hypot(1, theirs["mcse"] / error)
