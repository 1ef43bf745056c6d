"""Diagonal and spherical covariances: what they answer, and what they refuse."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.priors import InverseGamma, InverseWishart
from pymcmix.results.packing import unpack
from tests.families.normal.oracle import whole
from tests.posterior.invented import with_draws
from tests.support import quick_fit

IRIS = pymcmix.datasets.iris().select_dtypes("number") * [1, 3, 1, 0.5]
GAPS = IRIS[::10].mask(np.eye(15, 4, dtype=bool) | np.eye(15, 4, -2, dtype=bool))


@pytest.mark.parametrize(
    ("covariance", "df"), [("diagonal", 4), ("spherical", None), ("shared_diagonal", None)]
)
def test_answers_are_those_of_the_same_draws_as_full_matrices(covariance, df):
    model = pymcmix.multivariate(3, prior="unrounded", covariance=covariance, df=df)
    draws = unpack(quick_fit(model, IRIS, draws=10)).draws
    values = draws.w, draws.parameters["mu"], whole(draws.parameters)
    full = pymcmix.multivariate(3, prior="unrounded", df=df)

    def answers(model):
        idata = with_draws(model, IRIS, *values, size=draws.size)
        return [
            pymcmix.log_density(idata, GAPS),
            pymcmix.fill(idata, GAPS),
            pymcmix.predict(idata, IRIS.columns[1], GAPS),
            pymcmix.modes(idata).count,
            pymcmix.groups(idata),
            pymcmix.relabel(idata)["posterior"]["mu"].to_dataframe(),
        ]

    for found, expected in zip(answers(model), answers(full), strict=True):
        pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), rtol=1e-6)


@pytest.mark.parametrize(
    ("covariance", "plain"),
    [("diagonal", "full"), ("spherical", "full"), ("shared_diagonal", "shared")],
)
def test_a_tables_lone_measurement_has_no_structure_but_sharing(covariance, plain):
    table = pymcmix.datasets.iris().iloc[:, 3:]
    ours, theirs = (
        quick_fit(pymcmix.mixture(2, covariance=name), table, draws=10)["posterior"]["sigma"]
        for name in (covariance, plain)
    )
    np.testing.assert_allclose(ours, theirs)


def test_a_sphere_is_round_in_the_users_units():
    rng = np.random.default_rng(0)
    second = np.arange(600)[:, None] % 2
    y = rng.normal(size=(600, 3)) * (1 + second) + second * [1000, 0, 0]
    idata = quick_fit(pymcmix.multivariate(2, covariance="spherical"), y, draws=500)
    cov = idata["posterior"]["cov"].to_numpy()
    np.testing.assert_array_equal(cov, cov[..., :1, :1] * np.eye(3))
    pooled = [y[k::2].var(axis=0, ddof=1).mean() for k in range(2)]
    np.testing.assert_allclose(cov[..., 0, 0].mean(axis=(0, 1)), pooled, rtol=0.02)
    assert idata["posterior"]["beta"].dims == ("chain", "draw")
    assert not [text for text in pymcmix.diagnose(idata).problems if "prior" in text]


@pytest.mark.parametrize("variance", [InverseGamma(2, [1, 2]), InverseWishart(4, np.diag([1, 2]))])
def test_a_sphere_refuses_a_prior_that_tells_columns_apart(variance):
    model = pymcmix.multivariate(2, prior=pymcmix.Prior(variance=variance), covariance="spherical")
    with pytest.raises(ValueError, match=r"one variance for all columns.*'diagonal'"):
        pymcmix.fit(model, IRIS.iloc[:, :2])


def test_a_sphere_refuses_a_start_that_is_not_round():
    model = pymcmix.multivariate(2, covariance="spherical")
    with pytest.raises(ValueError, match="multiple of the identity"):
        pymcmix.em(model, IRIS, init={"cov": np.diag([1, 1, 1, 2])})
