"""Which of a file's columns are no variables, and why."""

import numbers
import re

import numpy as np
import pandas as pd

from pymcmix.cli.names import folded
from pymcmix.data.inference import FEWEST_FOR_NAMES, holds_dates, is_identifier, is_named_id
from pymcmix.data.intervals import interval_cells
from pymcmix.data.levels import MAX_LEVELS, factorized, folded_level

IDENTIFIER = "an identifier"
_ROW_NAMES = ("rownames", "rowname", "row", "rownumber", "case")
_PERSONS = ("subject", "patient", "student", "participant", "respondent", "person")
_DATE_NAME = re.compile(r"(?i:(?<![a-z])(?<!to[ ._-])date(?![a-z]))|(?<=[a-z])(?<!To)Date")
_SPREADSHEET_DAYS = (10_000, 60_000)  # From 1927 to 2064.
_FEWEST_TO_TELL, _WORDS_OF_PROSE = 4, 4


def no_variable(column: pd.Series, weights: np.ndarray | None) -> str | None:
    """Why a model of the whole table should do without the column, if it should."""
    if column.isna().all():
        return "empty"
    if holds_dates(column):
        return "dates"
    if holds_numbers(column) and not is_named_id(column.name):
        return IDENTIFIER if is_id(column, weights) else None
    unique = is_identifier(column, column.name, weights)
    return IDENTIFIER if unique or is_id(column, weights) else None


def not_worth_fitting(column: pd.Series, weights: np.ndarray | None) -> str | None:
    """`no_variable`, and also what a fit would take, with a warning or to no purpose."""
    if (why := no_variable(column, weights)) in ("empty", "dates"):
        return why
    values, count = column.dropna(), len(found := factorized(column, column.name)[1])
    if count <= MAX_LEVELS and len({*map(folded_level, found)} - {""}) <= 1:
        return "constant" if len(values) == len(column) else "constant, apart from its gaps"
    if column.dtype.kind == "b" or interval_cells(column).any():
        return None
    distinct = count == len(values) >= _FEWEST_TO_TELL and weights is None
    name = folded(column.name)
    # A person may have several rows. But "party_id" with a few values is a variable.
    repeats = name in _PERSONS or (is_named_id(column.name) and name != "index")
    named = (repeats and count >= FEWEST_FOR_NAMES) or (distinct and name in _ROW_NAMES)
    if column.dtype.kind in "iuf":
        if (values % 1 != 0).any():
            return None  # Such as a price "index".
        return "dates" if _are_dates(values) else IDENTIFIER if why or named else None
    if holds_numbers(column):
        return why
    scattered = weights is None and count >= max(FEWEST_FOR_NAMES, len(values) / 2)
    if not (why or distinct or named or scattered or count > MAX_LEVELS):
        return None
    if values.iloc[:1000].astype(str).str.split().str.len().median() >= _WORDS_OF_PROSE:
        return "free text"
    if why or distinct or named:
        return IDENTIFIER
    return f"too many categories: {count:,} in {len(values):,} rows"


def _are_dates(values: pd.Series) -> bool:
    """Whether whole numbers are days: as 20240131, or by their name as a spreadsheet counts."""
    if _DATE_NAME.search(str(values.name)) and values.between(*_SPREADSHEET_DAYS).all():
        return True
    if not values.between(18000101, 22001231).all():
        return False
    days = pd.to_datetime(values.astype("int64").astype(str), format="%Y%m%d", errors="coerce")
    return bool(days.notna().all())


def holds_numbers(column: pd.Series) -> bool:
    # A column of numbers with a flaw counts, so that it is an error and not a silent omission.
    if column.dtype == object:
        values = column.dropna()
        return any(
            isinstance(cell, numbers.Number) and not isinstance(cell, bool) for cell in values
        )
    return bool(column.dtype.kind in "iuf" and column.notna().any())


def is_id(column: pd.Series, weights: np.ndarray | None = None) -> bool:
    if column.dtype.kind not in "iuf" or column.hasnans or (column % 1 != 0).any():
        return False
    # A short table of patterns may well list a variable's values in order.
    fewest = _FEWEST_TO_TELL if weights is None else FEWEST_FOR_NAMES
    counting = len(column) >= fewest and (np.diff(column.to_numpy(dtype=float)) == 1).all()
    return bool(counting or folded(column.name) == "id")
