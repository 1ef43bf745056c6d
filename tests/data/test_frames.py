"""Every way of holding the same numbers gives the same table."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from pymcmix.data.frames import as_rows

EXPECTED = np.array([[1, 4], [np.nan, 5], [3, 6]])


@pytest.mark.parametrize(
    "data",
    [
        [[1, 4], [None, 5], [3, 6]],
        [(1, 4), (pd.NA, 5), (3, 6)],
        EXPECTED.astype(np.float32),
        np.ma.masked_equal([[1, 4], [-9, 5], [3, 6]], -9),
        pd.DataFrame({"a": pd.array([1, None, 3], dtype="Int64"), "b": [4, 5, 6]}),
        pd.DataFrame(EXPECTED).convert_dtypes(dtype_backend="pyarrow"),
        pd.DataFrame({"a": [1, None, 3], "b": [4, 5, 6]}, dtype=object),
        pl.DataFrame({"a": [1, None, 3], "b": [4, 5, 6]}),
        xr.DataArray(EXPECTED),
    ],
    ids=lambda data: type(data).__name__,
)
def test_tables_with_a_gap(data):
    np.testing.assert_array_equal(as_rows(data).values, EXPECTED)


@pytest.mark.parametrize("series", [pd.Series([1, 2], name="h"), pl.Series("h", [1, 2])])
def test_a_series_keeps_its_name(series):
    assert as_rows(series).columns.tolist() == ["h"]
