"""Errors that name the rows at fault."""

from typing import Any

import pandas as pd

# A message names this many rows, which is enough to find the fault and still fits on a line.
SHOWN_ROWS = 5


class BadRows(ValueError):
    """An error that names `rows` between two sets of `words`.

    On Dask, errors with the same words are joined into one that counts the rows of all partitions.
    """

    def __init__(self, before: str, rows: pd.Index, after: str) -> None:
        super().__init__(f"{before}{describe_rows(rows)}{after}")
        self.words, self.rows = (before, after), rows

    def __reduce__(self) -> Any:
        return ValueError, self.args


def describe_rows(index: pd.Index, count: int | None = None, noun: str = "row") -> str:
    """Name the first few of `count` rows: 'row 3', or '7 rows (0, 1, 4, 5, 8, ...)'."""
    count = len(index) if count is None else count
    shown = ", ".join(repr(label) for label in index[:SHOWN_ROWS].tolist())
    if count == 1:
        return f"{noun} {shown}"
    return f"{count} {noun}s ({shown}{', ...' if count > SHOWN_ROWS else ''})"
