"""Whether a column that was given no family holds categories, ordered levels or measurements."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pymcmix.data.faults import describe_rows
from pymcmix.data.intervals import interval_cells
from pymcmix.data.levels import factorized
from pymcmix.data.lists import are_lists
from pymcmix.data.remedies import Advice, ColumnFamily
from pymcmix.data.screening import (
    is_named_id,
    is_named_key,
    refuse_dates,
    refuse_identifier,
    refuse_numbering,
)

MOST_RATINGS = 11  # A scale from 0 to 10 has this many values.
# With fewer rows than this for each value, a column has few values because the table is short.
_ROWS_FOR_EACH_VALUE = 4
_TOP_ROWS = 1000  # These show at little cost that most columns have many values.


def infer_family(column: pd.Series, name: Any, weights: np.ndarray | None) -> tuple[str, str]:
    """The name of the column's family, which is categorical, ordinal or normal, and the reason."""
    refuse_dates(column, name)
    if _has_categories(column) or pd.api.types.infer_dtype(column) == "boolean":
        refuse_identifier(column, name, weights)
        if getattr(column.dtype, "ordered", False) and column.nunique() > 2:
            return "ordinal", "ordered categories"
        return "categorical", "categories" if _has_categories(column) else "true or false"
    if interval_cells(column).any():
        return "normal", "intervals"
    column = column.infer_objects() if column.dtype == object else column
    codes, found = _few(column) if column.dtype.kind in "iuf" else factorized(column, name)
    if any(isinstance(value, str | bytes) for value in found):
        _refuse_flawed_numbers(column, name, codes, found)
        refuse_identifier(column, name, weights)
        return "categorical", "text"
    if len(found) <= 2:
        return "categorical", "two values" if len(found) == 2 else "one value"
    refuse_numbering(column, name, weights)
    if is_named_key(name) and not (column.dropna() % 1 != 0).any():
        return "categorical", "codes"
    if count := count_repeated(column, weights, MOST_RATINGS):
        return "ordinal", f"{count} numbers that repeat"
    return "normal", "numbers"


def count_repeated(column: pd.Series, weights: np.ndarray | None, most: int) -> int:
    """How many values it has, if they repeat and are at `most` so many; else zero."""
    if column.dtype.kind not in "iuf" or column.iloc[:_TOP_ROWS].nunique() > most:
        return 0
    held = column.notna().to_numpy()
    found = column[held].unique().astype(float)
    # Weights below one are shares of a sample, in which each row is still one case.
    rows = held.sum() if weights is None else np.maximum(weights[held], 1).sum()
    few = len(found) <= min(most, rows / _ROWS_FOR_EACH_VALUE)
    return len(found) if few and np.isfinite(found).all() else 0


def _has_categories(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.ArrowDtype):
        return bool(pa.types.is_dictionary(column.dtype.pyarrow_dtype))
    return isinstance(column.dtype, pd.CategoricalDtype)


def _few(column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """A column of numbers' distinct values, or at least three of them."""
    found = column.iloc[:_TOP_ROWS].dropna().unique()
    return np.empty(0), list((found if len(found) > 2 else column.dropna().unique())[:3])


def _refuse_flawed_numbers(
    column: pd.Series, name: Any, codes: np.ndarray, found: list[Any]
) -> None:
    """Refuse text that is really numbers, with or without a stray word among them."""
    cells = pd.Series([str(value).strip() for value in found], dtype=object)
    if are_lists(cells.to_numpy()[codes[codes >= 0]], loosely=True):
        return
    # Only whether each is a number matters, so either decimal mark and any grouping will do.
    bare = cells.str.replace(r"^[$€£¥]|(?<=\d)[,.' ](?=\d{3}[,.' ]\d)| ?[%€]$", "", regex=True)
    numbers = pd.to_numeric(bare.str.replace(r"(?<=\d),(?=\d)", ".", regex=True), errors="coerce")
    counts, numeric = np.bincount(codes + 1)[1:], np.isfinite(numbers.to_numpy(dtype=float))
    words = ~numeric & (cells != "").to_numpy()
    remedy = "If it holds categories, say so with {}."
    categorical = ColumnFamily(name, "categorical")
    mostly = counts[numeric].sum() > counts[words].sum() and numeric.sum() > 1
    # A word such as "ND" may fill most of a column of measurements.
    if words.any() and (mostly or numeric.sum() > 4 * words.sum()):
        stray = np.flatnonzero(words)[0]
        advice = "Correct it, or set it to NaN if it is missing."
        if re.match(r"[<>≤≥]=? *-?[\d.,]+$", cells[stray]):
            advice = "If that is a limit, make it an interval, as pymcmix.read and censor do."
        where = describe_rows(column.index[codes == stray])
        fact = f"Column {name!r} holds numbers, and text: {found[stray]!r} in {where}."
        raise ValueError(Advice(fact, f"{advice} {remedy}", categorical))
    measured = (numbers % 1 > 0).any() or numeric.sum() > 20
    if not words.any() and numeric.sum() > 2 and measured and not is_named_id(name):
        fact = f"Column {name!r} holds numbers as text, such as {found[numeric.argmax()]!r}."
        raise ValueError(Advice(fact, f"Convert it with pandas.to_numeric. {remedy}", categorical))
