import numpy as np
import pandas as pd
import polars as pl
import pytest

from pymcmix import censor

INF = np.inf


def ends(column):
    return [None if pd.isna(cell) else (cell.left, cell.right) for cell in column]


@pytest.mark.parametrize(
    "values",
    [
        [0, 1, None, 3, 9],
        np.array([-INF, 1, np.nan, 3, INF]),
        pd.Series([0, 1, None, 3, 12], dtype="Int64"),
        pd.Series([0, 1, None, 3, 12], dtype="Float64"),
        pd.Series([0, 1, None, 3, 12], dtype="double[pyarrow]"),
        pl.Series([0, 1, None, 3, 12]),
    ],
    ids=range(6),
)
def test_values_at_or_past_a_limit_become_intervals(values):
    assert ends(censor(values, 1, 9)) == [(-INF, 1), (-INF, 1), None, (3, 3), (9, INF)]


def test_each_row_may_have_its_own_limit():
    values = pd.Series([1.0, 2, 3], list("abc"), name="t")
    found = censor(values, upper=[np.nan, 2, 5])
    assert ends(found) == [(1, 1), (2, INF), (3, 3)]
    assert (found.name, found.index.tolist()) == ("t", list("abc"))
    assert values.tolist() == [1, 2, 3]


def test_intervals_that_are_there_stay():
    assert ends(censor(censor([0, 3, 9], lower=1), upper=8)) == [(-INF, 1), (3, 3), (8, INF)]


def test_a_dict_names_a_tables_columns():
    table = pd.DataFrame({"x": [0, 3], "site": ["a", "b"], 7: [1.0, 9.0]})
    found = censor(table, {"x": 1}, {7: 5})
    assert (ends(found["x"]), ends(found[7])) == ([(-INF, 1), (3, 3)], [(1, 1), (5, INF)])
    assert found["site"].equals(table["site"])


@pytest.mark.parametrize(
    ("values", "limits", "message"),
    [
        (pd.Series([1, 2], name="x"), (5, 1), "'x' are reversed.*below the upper"),
        ([1, 2], ([1, 2, 3],), "each of its 2 rows"),
        ([1, 2], ("low",), "must be a number"),
        (pd.Series([1, 2]), (pd.Series([1, 2], [5, 6]),), "index"),
        (pd.DataFrame({"x": [1, 2]}), ({"y": 1},), "'y', which is not a column"),
        (pd.DataFrame({"x": [1, 2], "site": ["a", "b"]}), (1,), "'site' holds text"),
    ],
)
def test_bad_input_is_named(values, limits, message):
    with pytest.raises(ValueError, match=message):
        censor(values, *limits)
