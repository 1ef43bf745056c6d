"""From a column's cells to its values, under its decimal mark."""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymcmix.data.levels import gap_marks
from pymcmix.data.reading.cells import SPREADSHEET_ERROR, Cells, holds_numbers, matches
from pymcmix.data.reading.grid import Grid
from pymcmix.data.reading.limits import as_intervals
from pymcmix.data.reading.request import ReadError, Request

# Among words, these are gaps beside the `gap_marks`. "None" is an answer there.
TEXT_GAPS = ("", "NA", "N/A", "#N/A", "NaN", "NULL", "<NA>")
_LONGEST_GAP = len("missing")
_NOTHING = "(?i:none|nil)"


def blank_marks(cells: Cells, marks: list[Any]) -> None:
    """Empty the cells that hold a word which the caller calls missing."""
    if words := {mark.strip().casefold() for mark in marks if isinstance(mark, str)}:
        named = ~cells.number & np.array([text.casefold() in words for text in cells.text])
        cells.text[named], cells.gap[named], cells.word[named] = "", True, False


def to_values(body: Grid, cells: Cells, name: str, mark: str, request: Request) -> Any:
    """Numbers, dates, flags or text. Among numbers, a limit is an interval and a flaw is text."""
    notes, nothing = request.notes, cells.gap & cells.filled
    nothing[nothing] = matches(cells.text[nothing], _NOTHING)
    if not holds_numbers(cells) or (nothing.any() and not cells.number.any()):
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
    if (values[np.isfinite(values)] % 1).any():
        nothing &= cells.text != "None"  # As Python writes a gap among measurements.
    if nothing.any():
        raise ReadError(
            f"{first(nothing)}, which could be zero or a missing value. Write 0 if it is zero, or "
            f"pass missing={[*dict.fromkeys(cells.text[nothing])]}."
        )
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
    short = text.filter(pc.less_equal(pc.binary_length(text), _LONGEST_GAP)).unique()
    # A dash may be an answer, so it is kept until a fit says how it takes it.
    marks = gap_marks(short.to_pylist(), dashes=False)
    gap = np.array(pc.is_in(text, pa.array([*TEXT_GAPS, *marks])))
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
