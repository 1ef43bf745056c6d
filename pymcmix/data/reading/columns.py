"""From a column's cells to its values, under the file's decimal mark."""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymcmix.data.reading.cells import SPREADSHEET_ERROR, Cells, matches
from pymcmix.data.reading.grid import Grid
from pymcmix.data.reading.limits import as_intervals
from pymcmix.data.reading.request import ReadError

# Among words, "none" and "-" may well mean something.
TEXT_GAPS = ("", "NA", "N/A", "#N/A", "NaN", "NULL", "<NA>")
CODES = (-99999, -9999, -999)


def holds_numbers(cells: Cells) -> bool:
    """Whether the column is one of numbers, perhaps with a few flaws, or has nothing in it."""
    return bool(cells.number.sum() >= cells.word.sum())


def marks_shown(cells: Cells) -> set[str]:
    """The decimal marks that some number in the column can be read only with."""
    point, comma = ~np.isnan(cells.point), ~np.isnan(cells.comma)
    only = {".": point & ~comma & np.isfinite(cells.point), ",": comma & ~point}
    return {mark for mark, rows in only.items() if rows.any() and holds_numbers(cells)}


def decimal_mark(body: Grid, cells: Cells, name: str, shown: set[str], notes: list[str]) -> str:
    """The mark of one column; `shown` are those that the whole table gives away."""
    own = marks_shown(cells)
    if len(own) > 1:
        return "." if np.isnan(cells.point).sum() <= np.isnan(cells.comma).sum() else ","
    if own or len(shown) == 1:
        return min(own or shown)
    doubtful = np.flatnonzero(cells.number & (cells.point != cells.comma))
    if not len(doubtful) or not holds_numbers(cells):
        return "."
    value, where = cells.text[doubtful[0]], f"column {name!r}, {body.place(doubtful[0])}"
    written = "," if "," in value else "."
    # Among "987" and "1.234", the point is more likely to separate thousands than not.
    beside_hundreds = matches(cells.text, r"-?\d{3}").any()
    if written == "." and body.separator != ";" and not (beside_hundreds and body.separator != ","):
        return "."
    usual = {";": written, ",": "."}.get(body.separator or "")
    if usual is None or (beside_hundreds and usual == written):
        raise ReadError(
            f"In {where}, {value!r} could have a decimal mark or a thousands separator. "
            "Name the decimal mark: pass decimal='.' or decimal=','."
        )
    number = (cells.point if usual == "." else cells.comma)[doubtful[0]]
    other = "," if usual == "." else "."
    notes.append(f"In {where}, {value!r} was read as {number:g}. If wrong, pass decimal={other!r}.")
    return usual


def to_values(body: Grid, cells: Cells, name: str, mark: str, notes: list[str]) -> Any:
    """Numbers, dates, flags or text. Among numbers, a limit is an interval and a flaw is text."""
    if not holds_numbers(cells):
        return other_values(pa.array(cells.text, pa.large_string()), cells.stored & cells.word)
    values = (cells.point if mark == "." else cells.comma).copy()
    flawed = np.isnan(values) & ~cells.gap
    percent = matches(cells.text, ".*%") & ~flawed
    if percent.any():
        values[percent] /= 100
        flawed |= cells.number & ~percent & ~cells.stored & (values != 0)
        notes.append(f"Column {name!r} is in per cent, and was read as fractions: 50% is 0.5.")

    def first(rows: np.ndarray) -> str:
        more = f" and {rows.sum() - 1} more like it" if rows.sum() > 1 else ""
        row = np.argmax(rows)
        return f"Column {name!r} has {cells.text[row][:40]!r} in {body.place(row)}{more}"

    if cells.gap.any() and (errors := matches(cells.text, SPREADSHEET_ERROR)).any():
        notes.append(f"{first(errors)}: a spreadsheet's error, which was read as missing.")
    if (coded := np.isin(values, CODES)).any() and not (values[~coded] < -100).any():
        notes.append(f"{first(coded)}, which was read as a number. If it means missing, write NA.")
    if flawed.any():
        notes.append(f"{first(flawed)}, unlike its other numbers. Correct it, or write NA.")
    if (limits := cells.limit & ~flawed).any() or flawed.any():
        mixed = values.astype(object)
        mixed[limits] = as_intervals(cells.text[limits], values[limits])
        mixed[flawed] = cells.text[flawed]
        return mixed
    return cells.text.astype(np.int64) if matches(cells.text, r"-?\d{1,18}").all() else values


def other_values(text: pa.Array, dated: np.ndarray | bool = False) -> Any:
    """Flags, text, or dates where a workbook has `dated` the cells."""
    gap = np.array(pc.is_in(text, pa.array(TEXT_GAPS)))
    if (np.array(pc.is_in(pc.ascii_lower(text), pa.array(["true", "false"]))) | gap).all():
        flags = matches(text, "(?i:true)")
        return pd.arrays.BooleanArray(flags, gap) if gap.any() else flags
    values = pd.Series(text.to_pandas()).mask(gap)
    if (dated | gap).all():
        dates = pd.to_datetime(values, format="ISO8601", errors="coerce")
        if dates.isna().sum() == gap.sum():
            return dates.array
    return (
        values if pc.all(pc.string_is_ascii(text)).as_py() else values.map(tidy, "ignore")
    ).array


def tidy(text: str) -> str:
    """Text that looks the same made the same: accents composed, and no-break spaces plain."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")
