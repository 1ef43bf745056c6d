"""Numbers such as -99 are never fitted unasked, and honest values are never taken for them."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.data.codes import codes_in
from pymcmix.model.problem import pose
from tests.support import ROOT

RNG = np.random.default_rng(0)
Y = np.r_[RNG.normal(0, 1, 200), RNG.normal(5, 1, 200)]
AGES, SCALE = RNG.integers(18, 86, 400), RNG.integers(1, 6, 400)
INCOMES = RNG.lognormal(10, 1, 400).round()


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        *((Y, [code] * 3) for code in (-9, -99, -999, 99, 999, 9999, -999.25)),
        (Y, [-99, 999]),
        (Y.round(), [-9] * 3),
        (AGES, [999]),
        (AGES, [99] * 12),
        (SCALE, [8, 9] * 10),
        (SCALE, [97, 98, 99]),
        (INCOMES, [-9] * 2),
        (RNG.normal(0, 2000, 400).round(), [-999] * 20),
    ],
)
def test_codes_are_found(values, codes):
    assert codes_in(np.r_[codes, values, np.nan]) == sorted({*codes})


@pytest.mark.parametrize(
    "values",
    [
        np.r_[AGES, 99, 99],
        np.r_[RNG.integers(0, 100, 400), [99] * 50],
        np.r_[RNG.poisson(1, 400), 9],
        np.r_[INCOMES, 999, 9999],
        np.r_[np.arange(18, 81), 79.95, 99],
        np.repeat([1, 2, 3, 8, 9], 50),
        np.repeat([1, 3, 9], 50),
        np.repeat([-1, 0, 1], 50),
        np.repeat([19, 29, 39, 49, 99], [9, 40, 3, 20, 7]),
        np.repeat([0, 10, 30, 100, 999], 12),
        RNG.normal(0, 5, 400).round(),
    ],
)
def test_honest_values_are_left_alone(values):
    assert codes_in(values.astype(float)) == []


def test_no_shared_table_is_refused():
    paths = sorted((ROOT.parent / "shared" / "data").rglob("*.csv"))
    if not paths:
        pytest.skip("The census is not distributed with the project")
    for path in paths:
        table = pd.read_csv(path).select_dtypes("number")
        assert not any(map(codes_in, table.to_numpy(dtype=float).T)), path.name


TABLE = pd.DataFrame({"x": Y.round(3), "q": SCALE, "n": AGES})


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (pymcmix.multivariate(2), "x"),
        (pymcmix.mixture(2, {"q": "categorical"}), "q"),
        (pymcmix.mixture(2, {"q": "poisson"}), "q"),
        (pymcmix.mixture(2, {"q": pymcmix.families.Poisson(exposure="n")}), "n"),
        (pymcmix.mixture(2, covariates="n"), "n"),
        (pymcmix.regression(2, "x ~ n"), "n"),
        (pymcmix.regression(2, "np.log(n) ~ x"), "n"),
    ],
)
def test_every_column_that_a_fit_reads_is_checked(model, name):
    table = TABLE.copy()
    table.loc[:2, name] = 999
    with pytest.raises(ValueError, match=f"'{name}' has 999.*NaN.*missing=\\[\\]"):
        pose(model, table)
    assert pose(model, table, weights=np.arange(400) > 2).rows.total == 397


def test_an_array_is_checked_until_it_is_masked():
    y = np.r_[[-99] * 3, Y]
    with pytest.raises(ValueError, match="has -99"):
        pymcmix.em(pymcmix.univariate(2), y)
    with pytest.warns(match="missing in 3 rows"):
        assert pose(pymcmix.univariate(2), np.ma.masked_equal(y, -99)).spec.summary.n == 400


@pytest.mark.parametrize("method", ["to_csv", "to_excel", "to_parquet"])
def test_missing_settles_a_file(tmp_path, method):
    path, table = tmp_path / "t.xlsx", TABLE.copy()
    table.loc[:2, "x"] = -99
    getattr(table, method)(path, index=False)
    with pytest.raises(ValueError, match=r"'x' has -99.*missing=\[-99\].*missing=\[\]"):
        pymcmix.read(path)
    assert pymcmix.read(path, missing=[-99])["x"].equals(table["x"].replace(-99, np.nan))
    kept = pymcmix.read(path, missing=[])
    assert pose(pymcmix.univariate(2), kept["x"]).spec.summary.low == -99
    assert pose(pymcmix.mixture(2), kept[["q", "x"]].dropna()).spec.summary.low[1] == -99


def test_a_code_in_one_column_may_be_a_value_in_another(tmp_path):
    table = TABLE.assign(n=np.arange(400) % 120)
    table.loc[:2, "q"] = 99
    table.to_csv(path := tmp_path / "t.csv", index=False)
    with pytest.raises(ValueError, match=r"missing=\{'q': \[99\]\}"):
        pymcmix.read(path)
    assert pymcmix.read(path, missing={"q": [99]}).isna().sum().tolist() == [0, 3, 0]
