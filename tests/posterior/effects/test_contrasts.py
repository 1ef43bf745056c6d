"""Differences between classes in outcomes, and the test that there are none."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pymcmix
from tests.posterior.effects.simulated import (
    ITEMS,
    covered,
    estimated,
    is_about,
    people,
    surveyed,
    within_error,
)
from tests.regressions import LINES, SEEDED
from tests.support import quick_fit

DATA = people(600, np.random.default_rng(0))
UNRELATED = ["uneven", "skewed", "rare", "town"]


def true_differences(order):
    means = np.argsort(order)
    return np.array([means[a] - means[b] for a, b in [(0, 1), (0, 2), (1, 2)]])


def test_they_are_the_differences_of_the_profiles(tmp_path):
    idata = quick_fit(pymcmix.latent_class(3), DATA[ITEMS])
    outcomes = DATA[["score", "town"]].mask(DATA["skewed"] > 4)
    table, means = pymcmix.contrasts(idata, outcomes), pymcmix.profile(idata, outcomes)["mean"]
    assert table.index.names == ["variable", "first", "second"]
    assert table.index[:4].tolist() == [
        *(("score", *pair) for pair in [(0, 1), (0, 2), (1, 2)]),
        ("town=v", 0, 1),
    ]
    assert_allclose(table["mean"], [means[a, name] - means[b, name] for name, a, b in table.index])
    assert table.attrs["rows"] == dict(outcomes.count())
    assert table.attrs["p_value"]["score"] < 1e-10 < table.attrs["p_value"]["town"]
    table.to_parquet(io.BytesIO())
    pymcmix.save(idata, tmp_path / "fit.nc")
    again = pymcmix.contrasts(pymcmix.load(tmp_path / "fit.nc"), outcomes)
    pd.testing.assert_frame_equal(again, table)


def test_differences_are_not_pulled_together():
    data = people(20_000, np.random.default_rng(0))
    found, order = estimated(data)
    table = pymcmix.contrasts(found, data["score"]).to_numpy()
    assert within_error(table, true_differences(order)) and np.ptp(table, axis=1).max() < 0.12


def test_with_certain_classes_the_test_of_a_category_is_pearsons():
    y = np.random.default_rng(0).normal(30 * DATA["z"])
    best = pymcmix.em(pymcmix.location_scale(3), y, 4, **SEEDED)
    found = pymcmix.contrasts(best, DATA[["town", "sex", "rare"]].assign(same=0.1)).attrs["p_value"]
    assert found.pop("same") == 1
    for name, p in found.items():
        assert p == pytest.approx(stats.chi2_contingency(pd.crosstab(DATA["z"], DATA[name])).pvalue)


def test_the_test_ignores_units_and_counts_weights_as_copies():
    data = DATA.assign(k=np.arange(len(DATA)) % 3)
    copies = data.loc[data.index.repeat(data["k"])].reset_index()
    copies["uneven"] = copies["uneven"] * 1e-9 + 1e-3
    ours = pymcmix.contrasts(estimated(data, weights=data["k"])[0], data[UNRELATED])
    theirs = pymcmix.contrasts(estimated(copies)[0], copies[UNRELATED])
    assert ours.attrs["p_value"] == pytest.approx(theirs.attrs["p_value"], rel=0.01)
    assert ours.attrs["rows"] == theirs.attrs["rows"]


def test_a_regressions_covariate_is_given_by_name():
    best = pymcmix.em(pymcmix.regression(2, "y ~ x", covariates="age"), LINES, 5, **SEEDED)
    table, means = pymcmix.contrasts(best, "age"), pymcmix.profile(best, "age")["mean"]
    assert table["mean"].item() == pytest.approx(means[0, "age"] - means[1, "age"])
    assert table.attrs["p_value"]["age"] < 0.001


def test_bad_input():
    with pytest.raises(ValueError, match="one class, so there is nothing to compare"):
        pymcmix.contrasts(pymcmix.em(pymcmix.latent_class(1), DATA[ITEMS], **SEEDED), DATA["score"])
    with pytest.raises(ValueError, match="'a' is in the model, so it is no outcome"):
        pymcmix.contrasts(estimated(DATA)[0], DATA["a"])


@pytest.mark.slow
@pytest.mark.parametrize("sample", [people, surveyed])
def test_intervals_cover_and_the_test_holds_its_size(sample):
    trials, errors, p_values = 150, [], []
    for seed in range(trials):
        data = sample(800, rng := np.random.default_rng(seed))
        data["uneven"] = data["uneven"].mask(rng.random(len(data)) < 0.2 * data["z"])
        found, order = estimated(data, weights=data.get("weight"))
        table = pymcmix.contrasts(found, data[["score", *UNRELATED]])
        errors.append(table.loc["score"].to_numpy() - true_differences(order)[:, None])
        p_values.append([table.attrs["p_value"][name] for name in UNRELATED])
    assert is_about(covered(errors, 0), 0.95, trials)
    for level in (0.05, 0.5):
        assert is_about(np.mean(np.array(p_values) < level, axis=0), level, trials)
