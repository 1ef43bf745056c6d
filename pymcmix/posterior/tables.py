"""From the numbers in `Rows` back to the user's cells and dtypes."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.levels import gap_marks
from pymcmix.data.rows import Coding, Rows


def table_of(rows: Rows) -> pd.DataFrame:
    """The modelled columns as they were given, then any exposures, predictors and covariates."""
    if rows.subject is not None:
        table = table_of(rows.flat)
        if rows.subject not in table:
            table[rows.subject] = rows.index[rows.subjects]
        return table
    columns = {j: _typed(column_of(rows, j), c.dtype) for j, c in enumerate(rows.codings)}
    table = pd.DataFrame(columns).set_axis(rows.columns, axis=1)
    for j, coding in enumerate(rows.codings):
        if isinstance(coding.exposure, str) and coding.exposure not in table:
            table[coding.exposure] = rows.exposures[:, j]
    for j, (name, coding) in enumerate(rows.formulas.inputs if rows.formulas else ()):
        if name not in table:
            table[name] = _typed(_decoded(np.asarray(rows.inputs)[:, j], coding), coding.dtype)
    return table.set_axis(rows.index)


def column_of(rows: Rows, j: int) -> np.ndarray:
    """A column's levels, or its numbers and intervals."""
    coding = rows.codings[j]
    cells = _decoded(rows.values[:, j], coding)
    if coding.levels is not None:
        return cells
    dtype = getattr(coding.dtype, "categories", coding).dtype  # As from `pd.cut`.
    intervals = rows.bounded[:, j]
    if not intervals.any() and not isinstance(dtype, pd.IntervalDtype):
        return cells
    cells = _as_cells(cells, dtype).astype(object)
    if rows.bounds is not None:
        closed: Any = getattr(dtype, "closed", None) or "right"
        bounds = rows.bounds[intervals, j].tolist()
        cells[intervals] = [pd.Interval(*ends, closed) for ends in bounds]
    return cells


def _decoded(values: np.ndarray, coding: Coding) -> np.ndarray:
    """The levels that the values stand for, if the column has levels."""
    if coding.levels is None:
        return values
    levels = np.fromiter([*coding.levels, np.nan], dtype=object)
    return levels[np.nan_to_num(values, nan=-1).astype(int)]


def _as_cells(values: np.ndarray, dtype: Any) -> np.ndarray:
    """Numbers in the form that a column of `dtype` holds them."""
    if isinstance(dtype, pd.IntervalDtype):
        closed: Any = dtype.closed
        return pd.arrays.IntervalArray.from_arrays(values, values, closed).to_numpy(object)
    if dtype.kind == "b":
        return values > 0.5
    if dtype.kind in "iu":
        limits = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
        return np.clip(values.round(), limits.min, np.nextafter(float(limits.max) + 1, 0) // 1)
    return values


def _typed(cells: np.ndarray, dtype: Any) -> pd.Series:
    """The cells with `dtype`, unless that would change or lose one."""
    column = pd.Series(cells, dtype=cells.dtype)
    if isinstance(dtype, pd.CategoricalDtype):
        if not column.dropna().isin(dtype.categories.tolist()).all():
            return column
        return column.astype(dtype)
    with suppress(TypeError, ValueError):
        typed = column.astype(dtype)
        if dtype.kind == "f" and pd.api.types.infer_dtype(cells) != "boolean":
            return typed  # A narrower float may round the values.
        present = column.notna()
        if (typed[present].to_numpy(object) == cells[present]).all():
            return typed
    return column


def blank_cells(frame: pd.DataFrame, rows: Rows) -> np.ndarray:
    """(n, p) mask of the gaps in `rows`, less the levels in `frame` that the fit never saw."""
    gaps = np.isnan(rows.values)
    for j, coding in enumerate(rows.codings):
        if coding.levels is not None:
            cells = frame.iloc[gaps[:, j], j]
            empty = np.array([not str(cell).strip() for cell in cells], dtype=bool)
            marked = cells.isin(gap_marks(frame.iloc[:, j].unique())).to_numpy()
            gaps[gaps[:, j], j] = cells.isna().to_numpy() | empty | marked
    return gaps


def unseen_cells(frame: pd.DataFrame, rows: Rows) -> np.ndarray:
    """(n, p) mask of the levels in `frame` that the fit never saw, which are gaps in `rows`."""
    return np.asarray(np.isnan(rows.values) & ~blank_cells(frame, rows))


def with_values(column: pd.Series, where: np.ndarray, values: np.ndarray, coding: Coding) -> Any:
    """The column with `values` in some cells, and its dtype if that can hold them."""
    dtype = column.dtype
    new = _as_cells(values, dtype) if coding.levels is None else _decoded(values, coding)
    if coding.levels is not None and isinstance(dtype, pd.CategoricalDtype):
        lacking = [level for level in dict.fromkeys(new) if level not in dtype.categories]
        if lacking:
            dtype = column.cat.add_categories(lacking).dtype
    cells = column.to_numpy(dtype=object, copy=True)
    cells[where] = new
    return _typed(cells, dtype).set_axis(column.index)
