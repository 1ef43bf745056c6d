"""A column's decimal mark. Other columns may cast doubt on it, but never choose it."""

import numpy as np

from pymcmix.data.lists import are_lists
from pymcmix.data.reading.cells import Cells, as_words, holds_numbers, matches
from pymcmix.data.reading.grid import Grid
from pymcmix.data.reading.request import ReadError

_FEWEST_TO_TELL = 3


def demote_lists(cells: Cells, separator: str | None, decimal: str | None) -> None:
    """Make words of a column of answers such as "1,2" and "2,3"."""
    if decimal == "," or not (holds_numbers(cells) and np.isnan(cells.point[~cells.gap]).any()):
        return
    if are_lists(cells.text[~cells.gap], loosely=separator == "," or decimal == "."):
        as_words(cells)


def marks_shown(cells: Cells) -> set[str]:
    """The decimal marks that some number in the column can be read only with."""
    point, comma = ~np.isnan(cells.point), ~np.isnan(cells.comma)
    only = {".": point & ~comma & np.isfinite(cells.point), ",": comma & ~point}
    return {mark for mark, rows in only.items() if rows.any() and holds_numbers(cells)}


def decimal_mark(body: Grid, cells: Cells, name: str, shown: set[str]) -> str:
    """The mark of one column; `shown` are those that the whole table gives away.

    Where its own cells leave that open, as "1.234" does, it is the separator's usual one.
    """
    own = marks_shown(cells)
    if len(own) > 1:
        return "." if np.isnan(cells.point).sum() <= np.isnan(cells.comma).sum() else ","
    doubtful = np.flatnonzero(cells.number & (cells.point != cells.comma))
    if own or not len(doubtful) or not holds_numbers(cells):
        return min(own, default=".")
    value = cells.text[doubtful[0]]
    written, other = (",", ".") if "," in value else (".", ",")
    if {*value} & {*"$£¥₹"}:
        return "."
    # No format writes both "987" and "1.234" unless the point separates thousands.
    hundreds = matches(cells.text, r"\D*\d{3}\D*").sum()
    if min(hundreds, len(doubtful)) >= _FEWEST_TO_TELL and shown != {written}:
        return other
    usual = "," if body.separator == ";" else "."
    expected = body.separator == "," or (written == usual and not hundreds)
    if shown == {usual} or (expected and not shown):
        return usual
    raise ReadError(
        f"In column {name!r}, {body.place(doubtful[0])}, {value!r} could have a decimal mark or a "
        "thousands separator. Name the decimal mark: pass decimal='.' or decimal=','."
    )
