"""The columns of `select`'s table under BIC."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import pymcmix
from tests.selection.surveys import items, with_gaps
from tests.support import shared_table


def table_of(data, counts=(1, 2), factory=pymcmix.latent_class, **options):
    return pymcmix.select(factory, data, counts, starts=20, random_seed=0, **options).table


def test_carcinoma_has_the_figures_of_polca():
    table = table_of(shared_table("families/carcinoma"), [2, 3, 4])
    published = [
        [-317.257, 664.514, 706.074, 62.365],
        [-293.705, 633.410, 697.136, 15.262],
        [-289.286, 640.572, 726.463, 6.423],
    ]
    np.testing.assert_allclose(table[["log_likelihood", "aic", "bic", "g2"]], published, atol=1e-3)
    assert table["df"].tolist() == [127 - 15, 127 - 23, 127 - 31]


def test_the_figures_are_those_of_the_fit():
    data = items(np.random.default_rng(0))[0]
    line = table_of(data).loc[2]
    best = pymcmix.em(pymcmix.latent_class(2), data, 20, random_seed=0)
    deviance = -2 * best.log_likelihood
    expected = {
        "bic": best.bic,
        "aic": deviance + 2 * 13,
        "adjusted_bic": deviance + 13 * np.log(502 / 24),
        "caic": deviance + 13 * (np.log(500) + 1),
        "entropy": 1 - special.entr(pymcmix.membership(best)).to_numpy().sum() / 500 / np.log(2),
        "smallest_class": best.w.min(),
        "reached": best.reached,
    }
    assert line[list(expected)].to_dict() == pytest.approx(expected)


def test_counts_are_repeated_rows_and_the_scale_of_survey_weights_is_nothing():
    rng = np.random.default_rng(0)
    data = with_gaps(items(rng)[0], rng)
    counted = data.value_counts(dropna=False).reset_index()
    pd.testing.assert_frame_equal(table_of(counted, weights="count"), table_of(data), atol=1e-4)
    weights = rng.lognormal(size=len(data))
    small, large = (table_of(data, weights=weights * scale) for scale in (1e-3, 5000))
    pd.testing.assert_frame_equal(small, large, atol=1e-4)
    best = pymcmix.em(pymcmix.latent_class(2), data, 20, weights=weights, random_seed=0)
    assert small.loc[2, "bic"] == pytest.approx(best.bic)


def test_with_gaps_g2_is_against_the_best_of_all_tables():
    rng = np.random.default_rng(0)
    data = with_gaps(items(rng, 300, 4)[0], rng, 0.3)
    cells, y = np.array([*itertools.product([0, 1], repeat=4)]), data.to_numpy()[:, None]
    possible = ((y == cells) | np.isnan(y)).all(axis=2)
    found = optimize.minimize(lambda a: -np.log(possible @ special.softmax(a)).sum(), np.zeros(16))
    table = table_of(data)
    np.testing.assert_allclose(table["g2"], 2 * (-found.fun - table["log_likelihood"]), atol=1e-3)
    assert table["df"].tolist() == [11, 6]


def test_with_covariates_each_stratum_has_its_own_table():
    rng = np.random.default_rng(0)
    data, z = items(rng, 300, 4)
    data["sex"] = np.where(rng.random(300) < 0.3 + 0.4 * z, "f", "m")
    line = table_of(data, [2], lambda k: pymcmix.latent_class(k, covariates="sex")).loc[2]
    counts = data.value_counts()
    saturated = counts @ np.log(counts / counts.groupby("sex").transform("sum"))
    assert line["g2"] == pytest.approx(2 * (saturated - line["log_likelihood"]))
    assert line["df"] == 2 * 15 - 10


def test_g2_is_absent_for_measurements_and_unknown_where_gaps_hide_the_table():
    rng = np.random.default_rng(0)
    assert "g2" not in table_of(rng.normal(size=50), [1], pymcmix.location)
    wide = items(rng, 60, 70)[0]
    assert np.isfinite(table_of(wide, [1])[["g2", "df"]]).all(axis=None)
    wide.iloc[0, 1:] = np.nan
    assert table_of(wide, [1])["g2"].isna().all()


def test_the_table_goes_to_csv_and_latex():
    table = table_of(items(np.random.default_rng(0))[0], bootstrap=3)
    again = pd.read_csv(io.StringIO(table.to_csv()), index_col="K")
    pd.testing.assert_frame_equal(again, table.rename_axis(columns=None))
    assert r"adjusted\_bic" in table.to_latex(escape=True)


def test_starts_that_agree_on_a_sample_of_many_rows_have_reached_the_maximum():
    rng = np.random.default_rng(0)
    y = rng.normal(size=20_000) + 5 * (rng.random(20_000) < 0.3)
    assert (table_of(y, [1, 2], pymcmix.location)["reached"] > 15).all()
