"""Labels reach the rows that were meant, and columns are known by their labels."""

import datetime as dt
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pymcmix
from pymcmix.model.problem import pose

X = np.random.default_rng(0).normal(size=(200, 2))
X[100:] += 5
X[:, 1] *= -3  # so that swapped columns cannot pass
CLASSES = np.repeat(["low", "high"], 100)
ORDER = np.random.default_rng(1).permutation(200)


def em(data, labels=None):
    return pymcmix.em(pymcmix.multivariate(2), data, 2, labels=labels, random_seed=1)


def test_a_shuffled_series_beside_an_array_is_refused():
    labels = pd.Series(CLASSES).iloc[ORDER]
    with pytest.raises(ValueError, match=r"shuffled.*labels.to_numpy\(\).*labels.sort_index\(\)"):
        em(X[ORDER], labels)
    assert pymcmix.cluster(em(X[ORDER], labels.to_numpy())).tolist() == labels.tolist()
    assert pymcmix.cluster(em(X, labels.sort_index())).tolist() == CLASSES.tolist()


def test_a_series_is_matched_by_its_index():
    labels = pd.Series(CLASSES).iloc[ORDER]
    for data, known in [
        (pd.DataFrame(X), labels),
        (pd.DataFrame(X), labels.to_xarray()),
        (X, labels[:20]),
    ]:
        assert pymcmix.cluster(em(data, known)).tolist() == CLASSES.tolist()


def test_the_labels_of_other_rows_are_refused():
    with pytest.raises(ValueError, match="does not match"):
        em(pd.DataFrame(X)[50:], pd.Series(CLASSES)[:150])


NUMBERS = [0.0, np.nan] * 50 + [1.0, np.nan] * 50
WORDS = ["a", np.nan] * 50 + ["b", np.nan] * 50


@pytest.mark.parametrize(
    ("labels", "classes"),
    [
        (pd.Series(pd.arrays.ArrowExtensionArray(pa.array(NUMBERS))), [0, 1]),
        (pa.array(NUMBERS), [0, 1]),
        (pl.Series(NUMBERS), [0, 1]),
        (np.array(WORDS), ["a", "b"]),
        (np.array(WORDS).astype(bytes), [b"a", b"b"]),
        (pd.Categorical(np.array(WORDS), ["b", "nan", "a"]), ["b", "a"]),
        (["a", ""] * 50 + ["b", "<NA>"] * 50, ["a", "b"]),
    ],
    ids=["arrow-backed", "arrow", "polars", "text", "bytes", "categorical", "blank"],
)
def test_a_gap_is_never_a_class(labels, classes):
    found = em(X, labels)
    assert pymcmix.membership(found).columns.tolist() == classes
    assert pymcmix.cluster(found).tolist() == np.repeat(sorted(classes), 100).tolist()


@pytest.mark.parametrize("unknown", [-1, -1.0, "-1", -99, "?", "unknown"])
def test_minus_one_is_unknown_as_in_scikit_learn(unknown):
    known = [type(unknown)(k) for k in range(3)]
    rows = pose(pymcmix.multivariate(3), X, known + [unknown] * 197).rows
    assert rows.classes == tuple(known)
    assert rows.labels.tolist() == [0, 1, 2] + [-1] * 197


@pytest.mark.parametrize("classes", [(-1, 1), ("Mild", "None")])
def test_a_label_with_two_readings_is_refused(classes):
    labels = np.repeat(classes, 100)
    with pytest.raises(ValueError, match=r"could be a class.*Categorical"):
        pose(pymcmix.multivariate(2), X, labels)
    assert pose(pymcmix.multivariate(2), X, pd.Categorical(labels)).rows.classes == classes


def test_a_class_may_be_spelled_loosely():
    labels = ["Male", "Male", "male ", "Female"] * 50
    assert pose(pymcmix.multivariate(2), X, labels).rows.classes == ("Female", "Male")


@pytest.mark.parametrize(
    "columns",
    [
        None,
        [1, 0],
        pd.RangeIndex(1, 3),
        [0.5, np.nan],
        pd.Index(["a", pd.NA], dtype=object),
        [True, False],
        pd.date_range("2020", periods=2, tz="UTC"),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2)]),
    ],
    ids=["default", "numbers", "range", "nan", "na", "flags", "dates", "tuples"],
)
def test_labels_of_any_type_name_columns(columns):
    frame = pd.DataFrame(X, columns=columns)
    found = em(frame)
    right = pymcmix.membership(found)
    for swapped in (frame.iloc[:, [1, 0]], frame.iloc[:, ::-1], X):
        pd.testing.assert_frame_equal(pymcmix.membership(found, swapped), right)
    for row in (frame.iloc[150, ::-1], X[150], list(X[150])):
        np.testing.assert_allclose(pymcmix.membership(found, row), right.iloc[[150]])


@pytest.mark.parametrize("data", [X, pd.DataFrame(X)], ids=["array", "frame"])
def test_numbered_columns(data):
    found, frame = em(data), pd.DataFrame(X)
    right = pymcmix.membership(found)
    lazy = pymcmix.membership(found, dd.from_pandas(frame[[1, 0]], npartitions=2))
    np.testing.assert_allclose(lazy.compute(), right)
    np.testing.assert_allclose(pymcmix.membership(found, frame.set_axis(["a", "b"], axis=1)), right)
    with pytest.raises(ValueError, match=r"lack 1 column \(0\)"):
        pymcmix.membership(found, frame.set_axis([1, 2], axis=1))


@pytest.mark.parametrize(
    "make", [pa.table, pa.record_batch, pl.DataFrame, pl.LazyFrame], ids=lambda make: make.__name__
)
def test_tables_keep_their_columns_names(make):
    found = em(make({"a": X[:, 0], "b": X[:, 1]}))
    assert pymcmix.density(found, [0, 0]).index.names == ["a", "b"]
    swapped = make({"when": [dt.datetime(2020, 1, 1)] * 200, "b": X[:, 1], "a": X[:, 0]})
    pd.testing.assert_frame_equal(pymcmix.membership(found, swapped), pymcmix.membership(found))
    with pytest.raises(ValueError, match="Column 'when' holds datetime"):
        em(swapped)


def test_an_index_that_arrow_stored_is_not_a_column():
    frame = pd.DataFrame(X, ORDER, ["a", "b"])
    found = em(pa.Table.from_pandas(frame))
    assert found.mu.shape == (2, 2)
    assert pymcmix.cluster(found).index.equals(frame.index)


def test_an_enum_keeps_its_order():
    found = em(X, pl.Series(CLASSES, dtype=pl.Enum(["low", "high"])))
    assert pymcmix.membership(found).columns.tolist() == ["low", "high"]
    assert pymcmix.cluster(found).tolist() == CLASSES.tolist()


@pytest.mark.parametrize("dtype", [pl.Int128, pl.Decimal(20, 2)], ids=str)
def test_wide_numbers_are_numbers(dtype):
    whole = (100 * X).astype(int)
    table = pl.DataFrame(whole).cast(dtype)
    assert table[0, 0] == Decimal(int(whole[0, 0]))
    np.testing.assert_array_equal(em(table).mu, em(whole).mu)


@pytest.mark.parametrize(
    "column",
    [pl.Series(X), pl.Series(X.tolist()), pl.Series([{"x": 1.0}] * 200)],
    ids=["array", "list", "struct"],
)
def test_a_nested_column_is_named_in_the_error(column):
    with pytest.raises(ValueError, match="Column 'nested' holds a value that is not a number"):
        em(pl.DataFrame({"a": X[:, 0], "nested": column}))


def test_too_few_rows_for_full_covariances():
    wide = np.random.default_rng(0).normal(size=(30, 40))
    with pytest.raises(ValueError, match=r"too few rows.*30 rows of 40 columns.*'diagonal'"):
        pymcmix.select(pymcmix.multivariate, wide, [1, 2], random_seed=1)
    with pytest.warns(UserWarning, match="too few rows.*'diagonal'"):
        em(wide)


@pytest.mark.parametrize("factory", [pymcmix.univariate, pymcmix.multivariate])
def test_values_passed_as_one_row(factory):
    with pytest.raises(ValueError, match=r"one row of 200 columns.*transpose"):
        pymcmix.select(factory, X[:, :1].T)
