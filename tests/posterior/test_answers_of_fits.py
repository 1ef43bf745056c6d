"""The answers, from real fits of every kind."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pymcmix
from tests.posterior.invented import scattered
from tests.support import shared_table

pytestmark = pytest.mark.filterwarnings(
    "ignore:The fit needs attention", "ignore:Every value is missing"
)

FAITHFUL = pymcmix.datasets.faithful()
LONG = FAITHFUL["eruptions"] > 3


def fit(model, data, **options):
    options = {"chains": 2, "draws": 400, "tune": 300, "random_seed": 1, **options}
    return pymcmix.fit(model, data, progressbar=False, **options)


def reloaded(idata, folder):
    pymcmix.save(idata, folder / "fit.nc")
    return pymcmix.load(folder / "fit.nc")


KINDS = {
    "student": lambda data, _: fit(pymcmix.multivariate(2, df=5), data),
    "sparse": lambda data, _: fit(pymcmix.multivariate(pymcmix.Sparse(5, alpha=0.01)), data),
    "unknown": lambda data, _: fit(pymcmix.multivariate(pymcmix.Unknown(5, rate=0.1)), data),
    "labels": lambda data, _: fit(pymcmix.multivariate(2), data, labels=LONG.astype(int)[:20]),
    "raw": lambda data, _: fit(pymcmix.multivariate(2), data, chains=4, relabel=False),
    "loaded": lambda data, folder: reloaded(fit(pymcmix.multivariate(2), data), folder),
    "em": lambda data, _: pymcmix.em(pymcmix.multivariate(2), data, 5, random_seed=1),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result_gives_every_answer(kind, tmp_path):
    data = FAITHFUL.astype(float)
    data.iloc[::9, 0], data.iloc[100] = np.nan, np.nan
    idata = KINDS[kind](data, tmp_path)

    assert (pymcmix.cluster(idata, n_occupied=2) == LONG).mean() > 0.97
    curve = pymcmix.density(idata, columns="waiting")["mean"]
    assert np.trapezoid(curve, curve.index) == pytest.approx(1, abs=0.01)
    short = pymcmix.cdf(idata, 3, columns="eruptions")["mean"].item()
    assert short == pytest.approx(1 - LONG.mean(), abs=0.03)
    assert pymcmix.quantile(idata, short, columns="eruptions").iloc[0, 0] == pytest.approx(3)
    gaps = pymcmix.impute(idata, draws=50).xs("eruptions", level="feature")
    truth = FAITHFUL["eruptions"][gaps.index]
    assert (gaps["mean"] - truth).abs().mean() < 0.45  # The column's own mean is off by 1.0.
    assert truth.between(gaps["lower"], gaps["upper"]).sum() >= stats.binom(32, 0.95).ppf(1e-3)
    new = pymcmix.posterior_predictive(idata, draws=20, random_seed=1)
    assert pymcmix.density(new, columns="waiting")["mean"].equals(curve)
    y = reloaded(new, tmp_path)["posterior_predictive"]["y"].to_numpy()
    assert_allclose(np.median(y.mean(axis=2), axis=(0, 1)), FAITHFUL.mean(), rtol=0.04)
    check = pymcmix.predictive_check(idata, "mean", draws=100, random_seed=1)
    assert check["p_value"].between(0.05, 0.95).all()


@pytest.mark.parametrize("count", [2, pymcmix.Sparse(4)])
def test_replicates_of_some_draws_survive_relabelling(count):
    idata = fit(pymcmix.univariate(count), FAITHFUL["waiting"])
    before = pymcmix.posterior_predictive(idata, draws=20, random_seed=1)
    after = pymcmix.relabel(before)["posterior_predictive"]["y"]
    assert after.size > 0
    assert np.isin(after, before["posterior_predictive"]["y"]).all()


def test_the_check_flags_one_component_on_old_faithful():
    check = pymcmix.predictive_check(
        fit(pymcmix.univariate(1), FAITHFUL["eruptions"]), random_seed=1
    )
    assert (check["p_value"][["min", "median"]] < 0.01).all()
    assert (check["p_value"][["kurtosis", "max"]] > 0.99).all()


def test_the_check_passes_a_true_model_and_flags_a_missing_correlation():
    rng = np.random.default_rng(0)
    data = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 400)
    data[:, 0] += 8 * (rng.random(400) < 0.4)
    true = pymcmix.predictive_check(fit(pymcmix.multivariate(2), data), random_seed=1)
    assert true["p_value"].between(0.001, 0.999).all()
    wrong = fit(pymcmix.multivariate(1, covariance="diagonal"), data[data[:, 0] < 4])
    assert pymcmix.predictive_check(wrong, random_seed=1).loc["correlation", "p_value"] == 0


def test_a_tiny_concentration_leaves_the_answers_finite():
    model = pymcmix.univariate(10, prior=pymcmix.Prior(concentration=0.001))
    idata = fit(model, FAITHFUL["eruptions"])
    assert (idata["posterior"]["w"] == 0).any()
    for answer in (pymcmix.density, pymcmix.cdf, pymcmix.quantile, pymcmix.membership):
        assert np.isfinite(answer(idata)).all(axis=None)


def test_a_fit_in_other_units_gives_the_same_answers():
    y, x = FAITHFUL["eruptions"], pd.Series([2.0, 3.0, 4.5])
    first, second = (fit(pymcmix.univariate(2), each) for each in (y, 1e6 + 60 * y))
    assert_allclose(pymcmix.membership(second), pymcmix.membership(first), atol=1e-6)
    assert_allclose(
        60 * pymcmix.density(second, 1e6 + 60 * x), pymcmix.density(first, x), rtol=1e-6
    )


def test_memory_does_not_grow_with_rows_times_draws():
    phi = shared_table("maize_full")["phi"]
    idata = scattered(phi.to_frame(), shape=(4, 250))
    tracemalloc.start()
    try:
        pymcmix.membership(idata)
        pymcmix.density(idata, phi)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 1000 * len(phi) / 2
