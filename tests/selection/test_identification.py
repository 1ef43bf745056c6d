"""Estimates that the data leave free or send to infinity, and those that only look so."""

import re

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix import latent_class, mixture, multivariate, regression
from pymcmix.families import Binomial
from tests.regressions import SEEDED

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

rng = np.random.default_rng(0)
N = 300
GROUP = np.resize([*"ab" * 24, "c"], N)
Z = (rng.random(N) < 0.5) | (GROUP == "c")
ITEMS = pd.DataFrame(rng.random((N, 3)) < np.where(Z, 0.8, 0.2)[:, None])
TABLE = pd.DataFrame(
    {
        "x": rng.normal(size=N),
        "y": rng.normal(8 * Z),
        "group": GROUP,
        "visits": rng.poisson(3, N) * (GROUP != "c"),
        "passes": rng.binomial(2, np.where(Z, 0.8, 0.2)),
        "even": rng.binomial(10, 0.5, N),
        "yes": Z,
    }
)
PAIRS = TABLE[["x", "y"]]


def goodmans_table():
    """Exact counts for three classes of four items: 14 parameters, of which 13 can be known."""
    patterns = np.array(list(np.ndindex(2, 2, 2, 2)))
    p = np.array([[0.2, 0.3, 0.2, 0.25], [0.8, 0.7, 0.3, 0.2], [0.75, 0.8, 0.8, 0.7]])
    shares = np.where(patterns[:, None], p, 1 - p).prod(axis=2).mean(axis=1)
    return pd.DataFrame(patterns).loc[np.arange(16).repeat((5000 * shares).round().astype(int))]


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (latent_class(3), ITEMS, "11 parameters exceed the 7 degrees of freedom"),
        (mixture(2, {"passes": Binomial(2)}), TABLE[["passes"]], "3 parameters exceed the 2 deg"),
    ],
)
def test_more_parameters_than_degrees_of_freedom_are_refused(model, data, message):
    with pytest.raises(ValueError, match=message):
        pymcmix.em(model, data, **SEEDED)


def test_select_passes_over_them():
    chosen = pymcmix.select(latent_class, ITEMS, range(1, 4), starts=10, **SEEDED)
    assert chosen.best == 2 and chosen.table["identified"].tolist() == [True, True, False]
    assert chosen.table.loc[3, "bic"] == np.inf
    with pytest.raises(ValueError, match="degrees of freedom"):
        pymcmix.select(latent_class, ITEMS, [3, 4], **SEEDED)


@pytest.mark.parametrize(
    ("model", "data", "name"),
    [
        (latent_class(3), goodmans_table(), "w"),
        (pymcmix.poisson(2), TABLE["even"], "w"),
        (regression(2, "yes ~ I(x > 0)", family="binomial"), TABLE, "w"),
        (multivariate(2), PAIRS.assign(x=PAIRS["x"].mask(Z)), "mu[x]"),
        (multivariate(1), PAIRS.mask(np.c_[Z, ~Z]), "cov[x]"),
        (regression(1, "visits ~ x + group", family="poisson"), TABLE, "coef[group[T.c]]"),
        (regression(1, "yes ~ x + group", family="binomial"), TABLE, "coef[group[T.c]]"),
        (mixture(2, covariates="group"), TABLE[["y", "group"]], "effect[group[T.c]]"),
        (mixture(1, {"even": "negative_binomial"}), TABLE[["even"]], "dispersion[even]"),
        (regression(1, "even ~ x", family="negative_binomial"), TABLE, "dispersion"),
    ],
)
def test_free_and_infinite_estimates_are_named(model, data, name):
    with pytest.warns(UserWarning, match=f"not identified: the data leave {re.escape(name)} "):
        best = pymcmix.em(model, data, 10, **SEEDED)
    assert not best.identified
    assert "not identified" in repr(best) and "converged" not in repr(best)


def test_more_factors_than_a_covariance_has_room_for():
    with pytest.warns(UserWarning, match="factors have more parameters"):
        pymcmix.em(multivariate(1, covariance="factor(1)"), PAIRS, **SEEDED)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (latent_class(2), ITEMS),
        (latent_class(2), ITEMS.assign(sure=Z)),
        (pymcmix.poisson(2), TABLE["even"] * Z),
        (pymcmix.location_scale(3), TABLE["y"] * 1e-9),
    ],
)
def test_probabilities_of_zero_and_spare_components_are_determined(model, data):
    assert pymcmix.em(model, data, 10, **SEEDED).identified
