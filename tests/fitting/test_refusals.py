"""Bad input gets a clear error before any sampler runs."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix import Prior, Sparse, Unknown, multivariate, univariate
from pymcmix.priors import LKJ, ConjugateNormal, InverseGamma, InverseWishart, Normal

Y = np.arange(10.0)
TABLE = pd.DataFrame({"a": Y, "b": Y**2})


@pytest.fixture(autouse=True)
def no_sampler(monkeypatch):
    monkeypatch.setattr("pymcmix.fitting.running._starts", lambda *_: pytest.fail("A sampler ran."))


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        (univariate(2), [], "no rows"),
        (univariate(2), None, "needs data"),
        (univariate(2), "file.csv", "pymcmix.read"),
        (univariate(2), [1, 2, "three"], "'three' in row 2"),
        (univariate(2), [1, np.inf, 2], "infinite in row 1"),
        (univariate(2), [np.nan, np.nan], "all are missing"),
        (univariate(2), [1e200, -1e200], "Change its units"),
        (univariate(2), np.zeros((3, 3, 3)), r"shape \(3, 3, 3\)"),
        (univariate(2), TABLE, "2 columns"),
        (multivariate(2), Y, "one-dimensional"),
        (multivariate(2), [[1, 2], [3]], "differ in length"),
        (multivariate(2), TABLE.assign(c=7), "'c' is constant"),
        (multivariate(2), TABLE.assign(c="x"), "'c' holds text"),
        (multivariate(2), TABLE.assign(c=pd.date_range("2020", periods=10)), "'c' holds datetime"),
        (multivariate(2), TABLE[["a", "a"]], "named 'a'"),
        (univariate(2, prior=Prior([1, 1, 1])), Y, "concentration has shape"),
        (univariate(2, prior=Prior(mean=Normal([1, 2, 3], 1))), Y, "loc has shape"),
        (multivariate(2, prior=Prior(variance=InverseWishart(5, np.eye(3)))), TABLE, "shape"),
        (multivariate(2, prior=Prior(variance=InverseGamma(2, 1))), TABLE, "InverseWishart"),
        (univariate(Unknown(2), prior=Prior(mean=Normal([1, 2], 1))), Y, "same prior"),
        (multivariate(Unknown(3), prior="lkj"), TABLE, "conjugate prior"),
        (Y, univariate(2), "model comes first"),
    ],
)
def test_bad_data_and_priors(model, data, words):
    with pytest.raises((ValueError, TypeError), match=words):
        pymcmix.fit(model, data)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sampler": "jags"}, "one of"),
        ({"draws": 0}, "at least 1"),
        ({"tune": -1}, "at least 0"),
        ({"chains": 2.5}, "whole number"),
        ({"thin": "yes"}, "'auto' or"),
        ({"thin": None}, "whole number"),
        ({"cores": 0}, "at least 1"),
        ({"random_seed": -1}, "at least 0"),
        ({"relabel": "stephens"}, "True or False"),
        ({"target_accept": 0.9}, "target_accept"),
        ({"init": {"mu": [1, 2, 3]}}, "shape"),
        ({"init": {"sd": 1}}, "parameters are"),
        ({"init": {"sigma": -1}}, "above zero"),
        ({"init": {"w": [0.2, 0.2]}}, "sum to one"),
        ({"init": [{"mu": [1, 2]}] * 3, "chains": 4}, "3 starts for 4 chains"),
        ({"labels": [0, 1]}, "2 labels for 10 rows"),
        ({"labels": np.arange(10) % 3}, "3 classes"),
        ({"draws": 10**9}, "GB of memory.*fewer draws"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        pymcmix.fit(univariate(2), Y, **options)


def test_indicators_that_cannot_fit_in_memory():
    with pytest.raises(ValueError, match=r"2,400\.\d GB .* Leave out keep_indicators"):
        pymcmix.fit(univariate(2), np.arange(1e6), draws=10**5, keep_indicators=True)


@pytest.mark.parametrize(
    ("model", "sampler", "words"),
    [
        (multivariate(2, prior="lkj"), "gibbs", "conjugate"),
        (multivariate(2, prior="lkj"), "reference", "conjugate"),
        (multivariate(Unknown(3)), "nuts", "cannot fit Unknown"),
        (multivariate(Unknown(3)), "indicators", "cannot fit Unknown"),
    ],
)
def test_a_sampler_that_the_model_does_not_allow(model, sampler, words):
    with pytest.raises(ValueError, match=words):
        pymcmix.fit(model, TABLE, sampler=sampler)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: univariate(0), "at least 1"),
        (lambda: univariate(2.0), "whole number"),
        (lambda: univariate(10**4), "at most 1000"),
        (lambda: univariate(2, df=0), "above zero"),
        (lambda: univariate(2, prior="wishart"), "one of"),
        (lambda: univariate(2, prior=Normal(0, 1)), "inside one"),
        (lambda: univariate(2, prior=Prior(variance=LKJ())), "correlations"),
        (lambda: multivariate(2, covariance="tied"), "one of"),
        (lambda: univariate(Sparse(5), prior=Prior(1)), "sets the concentration"),
        (lambda: Sparse(5, alpha=1, expected=2), "either"),
        (lambda: Unknown(5, rate=0), "above zero"),
        (lambda: Prior(0), "improper"),
        (lambda: Normal(0, np.inf), "improper"),
        (lambda: ConjugateNormal(0, -1), "improper"),
        (lambda: InverseGamma(0, 0), "improper"),
        (lambda: InverseWishart(1, np.eye(2)), "improper"),
        (lambda: InverseWishart(5, [[1, 2], [2, 1]]), "positive definite"),
    ],
)
def test_bad_models(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()
