"""What a column looks like: categories or measurements, or something that cannot be modelled."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import warn
from pymcmix.data.intervals import interval_cells
from pymcmix.data.levels import factorized
from pymcmix.data.rows import describe_rows

_NEARLY_ALL, _FEWEST_FOR_NAMES = 0.8, 10
_IDENTIFIER = re.compile(r"(.*[ ._-])?(id|index|identifier)|unnamed: \d+", re.IGNORECASE)


def is_categorical(column: pd.Series, name: Any, weights: np.ndarray | None) -> tuple[bool, str]:
    """Whether the column holds categories, and what shows that."""
    without = f"columns={{{name!r}: None}}"
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "b":
        refuse_names(column, name, weights, without)
        return True, "true or false" if column.dtype.kind == "b" else "categories"
    kind = pd.api.types.infer_dtype(column)
    if column.dtype.kind in "mM" or kind.startswith(("date", "time", "period")):
        raise ValueError(
            f"Column {name!r} holds dates or times. Leave it out with {without}, or convert it to "
            "numbers, such as days since the first."
        )
    if interval_cells(column).any():
        return False, "intervals"
    codes, found = factorized(column, name) if column.dtype.kind not in "iuf" else _few(column)
    text = np.array([isinstance(value, str | bytes) for value in found], dtype=bool)
    if text.any():
        _refuse_flawed_numbers(column, name, codes, found)
        refuse_names(column, name, weights, without)
        return True, "text"
    if len(found) <= 2:
        return True, "two values" if len(found) == 2 else "one value"
    if column.dtype.kind in "iuf" and weights is None:
        _question_numbering(column.dropna(), name, without)
    return False, "numbers"


def _few(column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """A column of numbers' distinct values, or at least three of them."""
    found = column[:1000].dropna().unique()
    return np.empty(0), list((found if len(found) > 2 else column.dropna().unique())[:3])


def refuse_names(column: pd.Series, name: Any, weights: np.ndarray | None, remedy: str) -> None:
    """Refuse categories of which nearly every row has its own."""
    codes, found = factorized(column, name)
    rows = (codes >= 0).sum() if weights is None else max(weights[codes >= 0].sum(), len(found))
    if len(found) >= max(_NEARLY_ALL * rows, _FEWEST_FOR_NAMES):
        raise ValueError(
            f"Column {name!r} has {len(found):,} different values in {rows:,.0f} rows, like an "
            f"identifier. Leave it out with {remedy}, or make it the index."
        )


def _refuse_flawed_numbers(
    column: pd.Series, name: Any, codes: np.ndarray, found: list[Any]
) -> None:
    cells = pd.Series([str(value).strip() for value in found], dtype=object)
    numbers = pd.to_numeric(cells.str.replace(r"(?<=\d),(?=\d)", ".", regex=True), errors="coerce")
    counts, numeric = np.bincount(codes + 1)[1:], np.isfinite(numbers.to_numpy(dtype=float))
    words = ~numeric & (cells != "").to_numpy()
    remedy = f"If it holds categories, say so with columns={{{name!r}: 'categorical'}}."
    if words.any() and counts[numeric].sum() > counts[words].sum() and numeric.sum() > 1:
        stray = np.flatnonzero(words)[0]
        raise ValueError(
            f"Column {name!r} holds numbers, and text: {found[stray]!r} in "
            f"{describe_rows(column.index[codes == stray])}. Correct it, or set it to NaN if it is "
            f"missing. {remedy}"
        )
    if not words.any() and numeric.sum() > 2 and ((numbers % 1 > 0).any() or numeric.sum() > 20):
        raise ValueError(
            f"Column {name!r} holds numbers as text, such as {found[numeric.argmax()]!r}. Convert "
            f"it with pandas.to_numeric. {remedy}"
        )


def _question_numbering(values: pd.Series, name: Any, without: str) -> None:
    """Refuse whole numbers that are an identifier by name, and warn if they count the rows."""
    if len(values) < _FEWEST_FOR_NAMES or (values[:1000] % 1 != 0).any() or not values.is_unique:
        return
    remedy = f"Leave it out with {without}, or model it with columns={{{name!r}: 'normal'}}."
    if _IDENTIFIER.fullmatch(str(name)):
        raise ValueError(f"Column {name!r} is an identifier, with a number for each row. {remedy}")
    if (np.diff(values.to_numpy(dtype=float)) == 1).all():
        warn(
            f"Column {name!r} counts the rows, like an identifier, and is taken as normal. {remedy}"
        )
