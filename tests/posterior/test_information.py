"""The sampling error of `em`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymcmix
from tests.fitting.surveys import ITEMS, SEEDED, classes, draws_of
from tests.support import shared_table


def test_the_standard_errors_are_polcas():
    best = pymcmix.em(pymcmix.latent_class(2), shared_table("families/values"), **SEEDED)
    assert draws_of(best)["w"][:, 0].std() == pytest.approx(0.056, abs=0.001)
    model = pymcmix.latent_class(2, covariates="GPA")
    best = pymcmix.em(model, shared_table("families/cheating").dropna(), **SEEDED)
    found = np.log(pymcmix.odds_ratios(best, best.w.argmin()).iloc[0])
    assert_allclose(found, 0.8425 + 1.96 * 0.281 * np.array([0, -1, 1]), atol=0.002)


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_skewed_columns_mean_has_the_textbook_error(unit):
    y = unit * np.random.default_rng(0).exponential(size=500)
    mu = draws_of(pymcmix.em(pymcmix.univariate(1), y, **SEEDED))["mu"]
    assert mu.std() == pytest.approx(y.std() / np.sqrt(len(y)), rel=0.002)


def test_counts_have_the_error_of_their_rows():
    table = classes(500)[ITEMS]
    tally = table.value_counts().reset_index()
    rows = pymcmix.em(pymcmix.latent_class(2), table, 4, **SEEDED)
    counted = pymcmix.em(pymcmix.latent_class(2), tally, 4, weights="count", **SEEDED)
    assert_allclose(*(draws_of(each)["p"].std(axis=0) for each in (rows, counted)), rtol=0.01)


def test_estimates_at_a_bound_have_possible_draws():
    rng, z = np.random.default_rng(0), np.arange(400) % 2 == 0
    table = pd.DataFrame({"y": rng.normal(3 * z), "visits": rng.poisson(np.where(z, 2, 0.002))})
    table["hits"] = rng.binomial(5, np.where(z, 0.999, 0.5))
    model = pymcmix.mixture(2, {"visits": "poisson", "hits": pymcmix.families.Binomial(5)})
    draws = draws_of(pymcmix.em(model, table, 4, **SEEDED))
    assert 0 < draws["rate"][:, 0].min() <= draws["rate"][:, 0].max() < 0.1
    assert 0.97 < draws["success"][:, 1].min() <= draws["success"][:, 1].max() < 1


def test_a_profile_keeps_the_maximum_between_its_limits():
    best = pymcmix.em(pymcmix.latent_class(2), classes(500)[ITEMS], 4, **SEEDED)
    table = pymcmix.profile(best)
    assert_allclose(np.sort(table["mean"]), np.sort(best.p.ravel()))
    assert_allclose(table.attrs["size"]["mean"], best.w)
    for each in (table, pd.DataFrame(table.attrs["size"])):
        assert ((each["lower"] + 0.01 < each["mean"]) & (each["mean"] < each["upper"] - 0.01)).all()
