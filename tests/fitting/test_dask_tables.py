"""Tables, regressions, covariates and weights, fitted on Dask and in memory."""

import dask
import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.samplers.sources import FEW_ROWS
from tests.data.lazy_tables import CASES, survey, unevenly
from tests.support import mean_and_error

pytestmark = pytest.mark.filterwarnings("ignore:The fit needs attention", "ignore:.*the outliers")

TABLE = survey(7200)
SEEDED = {"random_seed": 1, "progressbar": False}
QUICK = {"draws": 200, "tune": 60, "chains": 2, "thin": 1, **SEEDED}


def on_both(call, case, **options):
    factory, columns, weights = CASES[case]
    frame, model = TABLE[columns], factory if call is pymcmix.select else factory(2)
    assert (TABLE["copies"] > 0).sum() > FEW_ROWS  # So the workers do the sweeps.
    return [call(model, data, weights=weights, **options) for data in (unevenly(frame), frame)]


def cases(*usual):
    return [pytest.param(case, marks=[pytest.mark.slow] * (case not in usual)) for case in CASES]


@pytest.mark.parametrize("case", cases("weighted table with covariates", "negative binomial"))
def test_em_finds_the_same_maximum_and_memberships(case):
    far, near = on_both(pymcmix.em, case, starts=4, **SEEDED)
    assert far.log_likelihood == pytest.approx(near.log_likelihood, abs=1e-3)
    assert far.bic == pytest.approx(near.bic, abs=2e-3)
    rows = TABLE[CASES[case][1]].iloc[-40:]
    lazy = pymcmix.membership(far, unevenly(rows))
    pd.testing.assert_frame_equal(lazy.compute(), pymcmix.membership(near, rows), atol=1e-3)


@pytest.mark.parametrize("case", ["weighted binomial", "latent classes"])
def test_select_gives_the_same_table(case):
    far, near = on_both(
        pymcmix.select, case, n_components=[1, 2], criterion="icl", starts=4, **SEEDED
    )
    far, near = (each.table.drop(columns="reached") for each in (far, near))  # Their starts differ.
    pd.testing.assert_frame_equal(far, near, rtol=1e-5)


@pytest.mark.parametrize("case", cases("linear"))
def test_the_posterior_is_the_same_and_can_be_saved(case, tmp_path):
    far, near = on_both(pymcmix.fit, case, **QUICK)
    for name, draws in near["posterior"].data_vars.items():
        centre = draws.mean(["chain", "draw"])
        for power in (1, 2):
            (a, a_error), (b, b_error) = (
                mean_and_error((fit["posterior"][name] - centre) ** power) for fit in (far, near)
            )
            assert (np.abs(a - b) <= 5 * np.hypot(a_error, b_error)).all(), (name, power)
    pymcmix.save(far, tmp_path / "fit.nc")
    loaded = pymcmix.load(tmp_path / "fit.nc")
    assert "observed_data" not in loaded and "constant_data" not in loaded
    assert pymcmix.diagnose(loaded).rhat == pymcmix.diagnose(far).rhat
    again = pymcmix.relabel(loaded, "stephens", random_seed=0)
    np.testing.assert_array_equal(again["posterior"]["w"], far["posterior"]["w"])
    rows = TABLE[CASES[case][1]].iloc[-40:]
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("It was computed.")):
        lazy = pymcmix.cluster(loaded, unevenly(rows.iloc[:, ::-1]))
    pd.testing.assert_series_equal(lazy.compute(), pymcmix.cluster(far, rows))


def test_sparse_components_that_are_all_occupied_are_diagnosed_without_rows():
    model, rows = pymcmix.regression(pymcmix.Sparse(2), "y ~ x", covariates="age"), TABLE[:300]
    idata = pymcmix.fit(model, unevenly(rows), **QUICK)
    assert any("All 2 components" in text for text in pymcmix.diagnose(idata).problems)


def test_long_statistics_are_added_up_on_the_workers():
    frame = survey(17_000)[["claims", "dose"]]
    model, start = pymcmix.regression(2, "claims ~ dose", family="poisson"), [[0, 0], [2, 0]]
    options = {"init": {"coef": start}, "tolerance": 0, "max_iterations": 3, **SEEDED}
    far, near = (pymcmix.em(model, data, **options) for data in (unevenly(frame), frame))
    np.testing.assert_allclose(far.coef, near.coef, rtol=1e-6)


def test_intervals():
    frame, model = pymcmix.censor(TABLE[["height"]].dropna(), upper=183), pymcmix.mixture(2)
    far, near = (pymcmix.em(model, data, 4, **SEEDED) for data in (unevenly(frame), frame))
    assert far.log_likelihood == pytest.approx(near.log_likelihood, abs=1e-3)
    lazy = pymcmix.membership(far, unevenly(frame.iloc[:40]))
    pd.testing.assert_frame_equal(lazy.compute(), pymcmix.membership(far, frame.iloc[:40]))


def test_one_fractional_weight_makes_them_a_surveys():
    frame, model = TABLE[["height"]].dropna().assign(w=1.0), pymcmix.location(2)
    frame.iloc[-1, 1] = 0.5
    far, near = (pymcmix.em(model, d, 2, weights="w", **SEEDED) for d in (unevenly(frame), frame))
    assert far.bic == pytest.approx(near.bic, abs=1e-3)


def test_new_rows_need_their_predictors_but_no_response():
    rows, model = (
        TABLE[["y", "x", "age"]].iloc[:200],
        pymcmix.regression(2, "y ~ x", covariates="age"),
    )
    best = pymcmix.em(model, unevenly(rows), 4, **SEEDED)
    lazy = pymcmix.membership(best, unevenly(rows[["x", "age"]]))
    pd.testing.assert_frame_equal(lazy.compute(), pymcmix.membership(best, rows[["x", "age"]]))
    with pytest.raises(ValueError, match="needs the column 'age'"):
        pymcmix.membership(best, unevenly(rows[["y", "x"]]))
    with pytest.raises(ValueError, match=r"fitted predictors.*Dask"):
        pymcmix.profile(best)
