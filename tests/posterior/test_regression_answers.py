"""Answers from regressions and from weights with covariates, against their draws worked by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymcmix
from pymcmix import regression
from tests.regressions import LINES
from tests.support import quick_fit

NEW = LINES.iloc[:5, ::-1]
X, C = (np.c_[np.ones(5), NEW[name]].T for name in ("x", "age"))


@pytest.fixture(scope="module")
def idata():
    return quick_fit(regression(2, "y ~ x", covariates="age"), LINES)


def flat(idata, name):
    return np.concatenate(idata["posterior"][name].values)


def by_hand(idata):
    """(S, K, n) weights and means at the new rows."""
    return special.softmax(flat(idata, "effect") @ C, axis=1), flat(idata, "coef") @ X


def test_memberships_and_densities_with_and_without_the_response(idata):
    w, mean = by_hand(idata)
    terms = w * stats.norm.pdf(NEW["y"], mean, flat(idata, "sigma")[..., None])
    shares = terms / terms.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(pymcmix.membership(idata, NEW), shares.mean(axis=0).T, atol=1e-6)
    np.testing.assert_allclose(pymcmix.membership(idata, NEW.drop(columns="y")), w.mean(axis=0).T)
    np.testing.assert_allclose(
        pymcmix.membership(idata, NEW.iloc[2]), shares.mean(axis=0).T[[2]], atol=1e-6
    )
    np.testing.assert_allclose(pymcmix.density(idata, NEW)["mean"], terms.sum(axis=1).mean(axis=0))
    np.testing.assert_allclose(
        np.exp(pymcmix.log_density(idata, NEW)), terms.sum(axis=1).mean(axis=0)
    )
    with pytest.raises(ValueError, match="needs values of"):
        pymcmix.log_density(idata, NEW.drop(columns="y"))


def test_predictions_overall_and_by_component(idata):
    (w, mean), sigma, new = by_hand(idata), flat(idata, "sigma")[..., None], NEW.drop(columns="y")
    overall, each = (
        pymcmix.predict(idata, "y", new, prob=0.8, by_component=b) for b in (False, True)
    )
    np.testing.assert_allclose(overall["mean"], (w * mean).sum(axis=1).mean(axis=0))
    below = w * stats.norm.cdf(overall["upper"], mean, sigma)
    np.testing.assert_allclose(below.sum(axis=1).mean(axis=0), 0.9)
    assert each.index.tolist() == [(k, row) for k in range(2) for row in NEW.index]
    below = stats.norm.cdf(each["lower"].to_numpy().reshape(2, 5), mean, sigma)
    np.testing.assert_allclose(below.mean(axis=0), 0.1)

    for curves, by_component in [((w * mean).sum(axis=1), False), (mean, True)]:
        found = pymcmix.predict(idata, "y", new, interval="mean", by_component=by_component)
        limits = np.quantile(curves, [0.025, 0.975], axis=0).reshape(2, -1)
        np.testing.assert_allclose(found[["lower", "upper"]].T, limits)


def test_predicted_counts_use_the_offset_and_the_trials():
    table = LINES.assign(n=LINES["count"] + 5)
    counts = quick_fit(regression(2, "count ~ x + offset(np.log(years))", family="poisson"), table)
    rates = flat(counts, "w")[..., None] * np.exp(flat(counts, "coef") @ X)
    np.testing.assert_allclose(
        pymcmix.predict(counts, "count", NEW)["mean"], rates.sum(axis=1).mean(axis=0) * NEW["years"]
    )
    shares = quick_fit(regression(2, "count ~ x", family=pymcmix.families.Binomial("n")), table)
    success = flat(shares, "w")[..., None] * special.expit(flat(shares, "coef") @ X)
    found = pymcmix.predict(shares, "count", NEW.assign(n=1000))
    np.testing.assert_allclose(found["mean"], 1000 * success.sum(axis=1).mean(axis=0))


def test_replicates_follow_each_rows_own_weights(idata):
    replicates = pymcmix.posterior_predictive(idata, random_seed=1)["posterior_predictive"]["y"]
    values, (w, mean) = np.concatenate(replicates.values)[:, :5], by_hand(idata)
    errors = values - (w * mean).sum(axis=1)
    assert (np.abs(errors.mean(axis=0)) < 4 * stats.sem(errors)).all()


def test_gaps_in_the_response_are_filled_from_the_predictors():
    table = LINES.assign(y=LINES["y"].mask(LINES.index == "r1"))
    with pytest.warns(UserWarning, match="row 'r1'"):
        fitted = quick_fit(regression(2, "y ~ x + group", covariates="age"), table)
    filled = pymcmix.fill(fitted)
    pd.testing.assert_frame_equal(filled.drop("r1"), table[["y", "x", "group", "age"]].drop("r1"))
    assert filled.loc["r1", "y"] == pytest.approx(pymcmix.predict(fitted, "y", table)["mean"]["r1"])


def test_a_tables_density_is_averaged_over_the_covariates():
    fitted = quick_fit(pymcmix.mixture(2, covariates="age"), LINES[["y", "age"]])
    parts = stats.norm.pdf(5, flat(fitted, "mu"), flat(fitted, "sigma"))
    assert pymcmix.density(fitted, [5])["mean"].item() == pytest.approx(
        (flat(fitted, "w") * parts).sum(axis=1).mean()
    )
    w = special.softmax(flat(fitted, "effect") @ C, axis=1)
    np.testing.assert_allclose(pymcmix.membership(fitted, NEW[["age"]]), w.mean(axis=0).T)
    with pytest.raises(ValueError, match="needs the column 'age'"):
        pymcmix.membership(fitted, NEW[["y"]])


@pytest.mark.parametrize("answer", ["density", "cdf", "quantile", "modes", "plot_density"])
def test_answers_without_predictors_say_what_to_call(idata, answer):
    with pytest.raises(ValueError, match=r"'y' depends on its predictors\. (Call|Pass)"):
        getattr(pymcmix, answer)(idata)


def test_a_selection_of_rows_keeps_their_predictors(idata):
    some = ["r9", "r2"]
    pd.testing.assert_frame_equal(
        pymcmix.membership(idata.sel(obs=some)), pymcmix.membership(idata).loc[some]
    )


def test_a_constant_of_the_users_own_is_left_alone(idata):
    added = idata.copy()
    added["constant_data"]["limit"] = 3.0
    pd.testing.assert_frame_equal(pymcmix.membership(added), pymcmix.membership(idata))


@pytest.fixture(scope="module")
def stateful():
    formula = "np.log(y) ~ bs(x, df=4) + scale(years) + group + C(k)"
    return quick_fit(regression(2, formula, covariates="poly(age, 2) + cr(x, df=3)"), LINES)


def test_a_saved_regression_loads_and_predicts(stateful, tmp_path):
    pymcmix.save(stateful, tmp_path / "fit.nc")
    loaded = pymcmix.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(
        *(pymcmix.predict(each, "np.log(y)", NEW) for each in (loaded, stateful))
    )
    np.testing.assert_allclose(pymcmix.log_density(loaded, NEW), pymcmix.log_density(stateful)[:5])


@pytest.mark.parametrize(
    "term",
    [
        "open('marker', 'w').write('x') + years",
        "__import__('pathlib').Path('marker').touch() + years",
        "np.save('marker', years)",
        "years.to_csv('marker')",
        "scale(years, center=open('marker', 'w'))",
        "(lambda: open('marker', 'w'))() + years",
    ],
)
def test_a_file_whose_formula_calls_anything_else_loads_without_running_it(
    stateful, term, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    pymcmix.save(stateful, "fit.nc")
    edited = pymcmix.load("fit.nc")
    attrs = edited["posterior"].attrs
    attrs["data_names"] = attrs["data_names"].replace(
        '"scale(years)", "python"', f'{json.dumps(term)}, "python"'
    )
    pymcmix.save(edited, "edited.nc")
    loaded = pymcmix.load("edited.nc")
    pd.testing.assert_frame_equal(pymcmix.membership(loaded), pymcmix.membership(stateful))
    for answer in (pymcmix.membership, pymcmix.fill, pymcmix.log_density):
        with pytest.raises(ValueError, match="not among the functions"):
            answer(loaded, NEW)
    assert {path.name for path in tmp_path.iterdir()} == {"fit.nc", "edited.nc"}
