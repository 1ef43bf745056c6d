"""`fit`, `em` and `select` on counts, ordinary and extreme."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymcmix
from pymcmix import Sparse, Unknown, poisson
from tests.support import mean_and_error, quick_fit

QUIET = {"random_seed": 0, "progressbar": False}


def two_groups(n, rates=((2, 9), (12, 3))):
    return np.random.default_rng(0).poisson(np.array(rates)[1 * (np.arange(n) % 3 == 0)])


def assert_has_mean(series, expected):
    mean, error = mean_and_error(series, 20)
    assert (np.abs(mean - expected) < 5 * error).all(), (mean, expected, error)


def assert_is_finite(idata):
    for group in ("posterior", "sample_stats", "log_likelihood"):
        for name, values in idata[group].data_vars.items():
            assert np.isfinite(values).all(), name


def test_a_component_of_zeros():
    y = np.r_[np.zeros(300), np.random.default_rng(0).poisson(4, 200)]
    idata = pymcmix.fit(poisson(2), y, **QUIET)
    assert_is_finite(idata)
    assert pymcmix.diagnose(idata).ok
    w, rate = (idata["posterior"][name].mean(["chain", "draw"]) for name in ("w", "rate"))
    # Only the 4 or so zeros of the second group are in doubt.
    np.testing.assert_allclose(w, [0.6, 0.4], atol=0.015)
    np.testing.assert_allclose(rate[:, 0], [0, y[300:].mean()], atol=0.15)

    best = pymcmix.em(poisson(2), y, **QUIET)
    np.testing.assert_allclose(best.w, [0.6, 0.4], atol=0.015)
    assert best.converged and not best.collapsed


def test_em_reaches_a_rate_of_zero():
    # With no ones the maximum is the zero-inflated Poisson's, which has a closed form.
    y = np.repeat([0, 2, 3, 4, 5, 7], [30, 3, 5, 6, 4, 2])
    best, mean = pymcmix.em(poisson(2), y, **QUIET), y[y > 0].mean()
    rate = mean + special.lambertw(-mean * np.exp(-mean)).real
    np.testing.assert_allclose(best.rate[:, 0], [0, rate], atol=1e-5)
    assert best.w[1] == pytest.approx(y.mean() / rate, abs=1e-5)
    assert best.converged and not best.collapsed


def test_all_zeros():
    idata = quick_fit(poisson(2), np.zeros(20), draws=1000)
    assert_is_finite(idata)
    # A component with m rows has the marginal 1 / (1 + m), and a rate whose mean is the same.
    m = np.arange(21)
    mass = 1 / (1 + m) / (21 - m)
    expected = np.average(1 / (1 + m) + 1 / (21 - m), weights=mass)
    assert_has_mean(idata["posterior"]["rate"].sum(["component", "count"]), expected)
    best = pymcmix.em(poisson(2), np.zeros(20), **QUIET)
    assert best.log_likelihood == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(best.rate, 0, atol=1e-9)


@pytest.mark.parametrize("rates", [(3, 1e9), (1e9, 1.001e9)])
def test_huge_counts(rates):
    y, second = two_groups(60, rates), np.arange(60) % 3 == 0
    sums, sizes = np.bincount(second, y), np.bincount(second)
    idata = quick_fit(poisson(2), y, draws=1000)
    assert_is_finite(idata)
    # No row is in doubt, so each rate's posterior is a gamma.
    exact = stats.gamma(1 + sums, scale=1 / (1 / y.max() + sizes))
    standard = (idata["posterior"]["rate"].to_numpy()[..., 0] - exact.mean()) / exact.std()
    assert_has_mean(standard, 0)
    assert_has_mean(standard**2, 1)

    best, own = pymcmix.em(poisson(2), y, **QUIET), (sums / sizes)[1 * second]
    np.testing.assert_allclose(best.rate[:, 0], sums / sizes, rtol=1e-12)
    expected = stats.poisson.logpmf(y, own).sum() + sizes @ np.log(sizes / 60)
    assert best.log_likelihood == pytest.approx(expected, abs=1e-3)
    assert best.converged and not best.collapsed


@pytest.mark.parametrize("k", [1, 2])
def test_one_row(k):
    posterior = quick_fit(poisson(k), [7], draws=1000)["posterior"]
    # One rate is Gamma(1 + 7, 1 / 7 + 1), and any other keeps its prior mean of 7.
    assert_has_mean(posterior["rate"].sum(["component", "count"]), 8 / (8 / 7) + 7 * (k - 1))
    assert pymcmix.em(poisson(1), [7], **QUIET).rate.item() == pytest.approx(7)


def test_a_dask_array_gives_the_same_answers():
    y = two_groups(6000).astype(float)
    y[::7, 0] = np.nan
    lazy, options = da.from_array(y, chunks=(2500, 2)), {"tune": 40, "thin": 1, "chains": 4}
    fits = [quick_fit(poisson(2), data, **options) for data in (y, lazy)]
    for name in ("w", "rate", "lp", "total_log_likelihood"):
        group = "posterior" if name in ("w", "rate") else "sample_stats"
        (a, a_error), (b, b_error) = (mean_and_error(fit[group][name]) for fit in fits)
        assert (np.abs(a - b) < 5 * np.hypot(a_error, b_error)).all(), name
    local, remote = (pymcmix.em(poisson(2), data, 5, **QUIET) for data in (y, lazy))
    assert remote.log_likelihood == pytest.approx(local.log_likelihood, abs=1e-5)
    np.testing.assert_allclose(remote.rate, local.rate, rtol=1e-5)


@pytest.mark.parametrize(
    ("criterion", "options"), [("bic", {}), ("icl", {}), ("evidence", {"particles": 50})]
)
def test_select_finds_two_groups(criterion, options):
    found = pymcmix.select(poisson, two_groups(90), [1, 2, 3], criterion, **QUIET, **options)
    assert found.best == 2
    assert found.model == poisson(2)


@pytest.mark.filterwarnings("ignore:.*(Pareto|converge)")
def test_loo_prefers_two_groups_to_one():
    assert pymcmix.select(poisson, two_groups(90), [1, 2], "loo", draws=300, **QUIET).best == 2


@pytest.mark.parametrize("count", [2, Sparse(4), Unknown(4)], ids=repr)
def test_cores_do_not_change_the_draws(count):
    y = pd.DataFrame(two_groups(900), columns=["visits", "calls"])
    one, two = (quick_fit(poisson(count), y, cores=cores)["posterior"] for cores in (1, 2))
    assert one["count"].to_numpy().tolist() == ["visits", "calls"]
    for name in ("w", "rate"):
        np.testing.assert_array_equal(one[name], two[name])
