"""Which of a file's columns are no variables, and why."""

import numbers

import numpy as np
import pandas as pd

from pymcmix.cli.names import folded
from pymcmix.data.dates import holds_dates, may_be_days
from pymcmix.data.inference import FEWEST_FOR_NAMES, is_identifier, is_named_id, is_named_key
from pymcmix.data.intervals import interval_cells
from pymcmix.data.levels import MAX_LEVELS, factorized, gap_marks, spellings

IDENTIFIER = "an identifier"
_ROW_NAMES = ("rownames", "rowname", "row", "rownumber", "case")
_PERSONS = ("subject", "patient", "student", "participant", "respondent", "person")
_FEWEST_TO_TELL, _WORDS_OF_PROSE = 4, 4


def not_worth_fitting(column: pd.Series, weights: np.ndarray | None) -> str | None:
    """Why a model of the table should do without the column, if it should."""
    if column.isna().all():
        return "empty"
    if holds_dates(column):
        return "dates"
    values, count = column.dropna(), len(found := factorized(column, column.name)[1])
    levels = dict.fromkeys({*found} - {*gap_marks(found)}, 1) if count <= MAX_LEVELS else None
    if levels is not None and len(spellings(levels, column.name)) <= 1:
        return "constant" if len(values) == len(column) else "constant, apart from its gaps"
    if column.dtype.kind == "b" or interval_cells(column).any():
        return None
    unique = not holds_numbers(column) or is_named_id(column.name)
    unique = unique and is_identifier(column, column.name, weights)
    why = IDENTIFIER if unique or is_id(column, weights) else None
    distinct = count == len(values) >= _FEWEST_TO_TELL and weights is None
    name = folded(column.name)
    # A person may have several rows. But "party_id" with a few values is a variable.
    repeats = name in _PERSONS or is_named_key(column.name)
    named = (repeats and count >= FEWEST_FOR_NAMES) or (distinct and name in _ROW_NAMES)
    if column.dtype.kind in "iuf":
        if (values % 1 != 0).any():
            return None  # Such as a price "index".
        if not (why or named) and may_be_days(column):
            raise ValueError(
                f"Column {column.name!r} could be dates as a spreadsheet counts them, or a "
                f"measurement. Pass --ignore {column.name!r} or --family '{column.name}=normal'."
            )
        return IDENTIFIER if why or named else None
    if holds_numbers(column):
        return IDENTIFIER if named else why
    scattered = weights is None and count >= max(FEWEST_FOR_NAMES, len(values) / 2)
    if not (why or distinct or named or scattered or count > MAX_LEVELS):
        return None
    if values.iloc[:1000].astype(str).str.split().str.len().median() >= _WORDS_OF_PROSE:
        return "free text"
    if why or distinct or named:
        return IDENTIFIER
    return f"too many categories: {count:,} in {len(values):,} rows"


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
