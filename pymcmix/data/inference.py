"""What a column looks like: categories or measurements, or something that cannot be modelled."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pymcmix.data.dates import holds_dates
from pymcmix.data.intervals import interval_cells
from pymcmix.data.levels import factorized
from pymcmix.data.lists import are_lists
from pymcmix.data.rows import describe_rows

_NEARLY_ALL, FEWEST_FOR_NAMES, _SHORT = 0.8, 10, 60
_COUNTED = 10_000  # A column that counts this many rows need not go on to the end.
_IDENTIFIER = re.compile(
    r"(?i:(.*[ ._-])?(id|identifier)([ ._-].*)?|index|unnamed: \d+"
    r"|(case|record|row|resp(ondent)?|subj(ect)?|patient|person|user)id)|.*[a-z]I[Dd]"
)


def is_categorical(column: pd.Series, name: Any, weights: np.ndarray | None) -> tuple[bool, str]:
    """Whether the column holds categories, and what shows that."""
    without = f"columns={{{name!r}: None}}"
    if holds_dates(column):
        raise ValueError(
            f"Column {name!r} holds dates or times. Leave it out with {without}, or convert it to "
            "numbers, such as days since the first. If it is a measurement, say so with "
            f"columns={{{name!r}: 'normal'}}."
        )
    either = f"{without}, or keep it with columns={{{name!r}: 'categorical'}}"
    if _has_categories(column) or pd.api.types.infer_dtype(column) == "boolean":
        refuse_identifier(column, name, weights, either)
        return True, "categories" if _has_categories(column) else "true or false"
    if interval_cells(column).any():
        return False, "intervals"
    column = column.infer_objects() if column.dtype == object else column
    codes, found = _few(column) if column.dtype.kind in "iuf" else factorized(column, name)
    if any(isinstance(value, str | bytes) for value in found):
        _refuse_flawed_numbers(column, name, codes, found)
        refuse_identifier(column, name, weights, either)
        return True, "text"
    if len(found) <= 2:
        return True, "two values" if len(found) == 2 else "one value"
    _refuse_numbering(column, name, weights, without)
    coded = is_named_key(name) and not (column.dropna() % 1 != 0).any()
    return (True, "codes") if coded else (False, "numbers")


def _has_categories(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.ArrowDtype):
        return bool(pa.types.is_dictionary(column.dtype.pyarrow_dtype))
    return isinstance(column.dtype, pd.CategoricalDtype)


def _few(column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """A column of numbers' distinct values, or at least three of them."""
    found = column.iloc[:1000].dropna().unique()
    return np.empty(0), list((found if len(found) > 2 else column.dropna().unique())[:3])


def is_identifier(column: pd.Series, name: Any, weights: np.ndarray | None) -> bool:
    """Whether nearly every row has its own value.

    A short table of patterns may list each of a variable's values only once. So there whole weights
    count as repeated rows, unless the column's name gives it away.
    """
    codes, found = factorized(column, name)
    held = codes >= 0
    patterns = _are_counts(weights) and len(found) <= _SHORT and not is_named_id(name)
    rows = weights[held].sum() if patterns and weights is not None else held.sum()
    return bool(len(found) >= max(_NEARLY_ALL * rows, FEWEST_FOR_NAMES))


def is_named_id(name: Any) -> bool:
    return bool(_IDENTIFIER.fullmatch(str(name)))


def is_named_key(name: Any) -> bool:
    """Whether the name is an identifier's even if values repeat. An "index" may be measured."""
    return is_named_id(name) and str(name).casefold() != "index"


def _are_counts(weights: np.ndarray | None) -> bool:
    return weights is not None and not (weights % 1).any() and bool((weights != 1).any())


def refuse_identifier(
    column: pd.Series, name: Any, weights: np.ndarray | None, without: str
) -> None:
    """Refuse categories of which nearly every row has its own."""
    if not is_identifier(column, name, weights):
        return
    fact = f"Column {name!r} has {column.nunique():,} different values in {column.count():,} rows"
    if column.dtype.kind == "f" and (column.dropna() % 1 != 0).any():
        raise ValueError(
            f"{fact}, like a measurement. Leave it out with {without}, or model it with mixture."
        )
    raise ValueError(f"{fact}, like an identifier. Leave it out with {without}.")


def _refuse_flawed_numbers(
    column: pd.Series, name: Any, codes: np.ndarray, found: list[Any]
) -> None:
    cells = pd.Series([str(value).strip() for value in found], dtype=object)
    if are_lists(cells.to_numpy()[codes[codes >= 0]], loosely=True):
        return
    # Only whether each is a number matters, so either decimal mark and any grouping will do.
    bare = cells.str.replace(r"^[$€£¥]|(?<=\d)[,.' ](?=\d{3}[,.' ]\d)| ?[%€]$", "", regex=True)
    numbers = pd.to_numeric(bare.str.replace(r"(?<=\d),(?=\d)", ".", regex=True), errors="coerce")
    counts, numeric = np.bincount(codes + 1)[1:], np.isfinite(numbers.to_numpy(dtype=float))
    words = ~numeric & (cells != "").to_numpy()
    remedy = f"If it holds categories, say so with columns={{{name!r}: 'categorical'}}."
    mostly = counts[numeric].sum() > counts[words].sum() and numeric.sum() > 1
    # A word such as "ND" may fill most of a column of measurements.
    if words.any() and (mostly or numeric.sum() > 4 * words.sum()):
        stray = np.flatnonzero(words)[0]
        advice = "Correct it, or set it to NaN if it is missing."
        if re.match(r"[<>≤≥]=? *-?[\d.,]+$", cells[stray]):
            advice = "If that is a limit, make it an interval, as pymcmix.read and censor do."
        raise ValueError(
            f"Column {name!r} holds numbers, and text: {found[stray]!r} in "
            f"{describe_rows(column.index[codes == stray])}. {advice} {remedy}"
        )
    measured = (numbers % 1 > 0).any() or numeric.sum() > 20
    if not words.any() and numeric.sum() > 2 and measured and not is_named_id(name):
        raise ValueError(
            f"Column {name!r} holds numbers as text, such as {found[numeric.argmax()]!r}. Convert "
            f"it with pandas.to_numeric. {remedy}"
        )


def _refuse_numbering(
    column: pd.Series, name: Any, weights: np.ndarray | None, without: str
) -> None:
    """Refuse whole numbers that name the rows, or the people that they belong to."""
    if column.dtype.kind not in "iuf":
        return
    values = column.dropna().to_numpy(dtype=float)
    if len(values) < FEWEST_FOR_NAMES or (values[:1000] != values[:1000].round()).any():
        return
    remedy = f"Leave it out with {without}, or model it with columns={{{name!r}: 'normal'}}."
    if is_named_id(name) and is_identifier(column, name, weights):
        raise ValueError(f"Column {name!r} is an identifier, with a number for each row. {remedy}")
    if is_named_key(name) and len(np.unique(values)) >= FEWEST_FOR_NAMES:
        raise ValueError(f"Column {name!r} is named like an identifier. {remedy}")
    if not _are_counts(weights) and (np.diff(values[:_COUNTED]) == 1).all():
        raise ValueError(f"Column {name!r} counts the rows, like an identifier. {remedy}")
