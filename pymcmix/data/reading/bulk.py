"""A long text at Arrow's speed, where every row bears out what a sample of both ends shows.

This guesses nothing and refuses nothing. At any oddity it declines, and every cell is examined.
"""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from pymcmix.data.reading.cells import MAY_BE_NUMBER, matches, readings, trimmed
from pymcmix.data.reading.columns import TEXT_GAPS, other_values
from pymcmix.data.reading.footers import may_be_statistic
from pymcmix.data.reading.frames import ROW_NAMES, find_table, to_frame
from pymcmix.data.reading.grid import Grid
from pymcmix.data.reading.marks import marks_shown
from pymcmix.data.reading.request import ReadError, Request
from pymcmix.data.reading.separators import NOTHING, split_text
from pymcmix.data.reading.subtotals import SUMMARY

_SAMPLE_LINES = 400
# A quote or a line end within a cell may be a stray quote's doing.
_BROKEN = r'(?s:\s*".*|.*\n.*)'
_UNUSUAL = f"{_BROKEN}|{MAY_BE_NUMBER}|{SUMMARY}|[[:space:]].*|.*[[:space:]]"


def read_bulk(text: str, content: bytes, request: Request) -> pd.DataFrame | None:
    """The table, or None if the text is short or anything in it needs a closer look."""
    request, top, bottom = replace(request, notes=[]), 0, len(text)
    for _ in range(_SAMPLE_LINES):
        top, bottom = text.find("\n", top) + 1, text.rfind("\n", 0, bottom)
        if not 0 < top < bottom:
            return None
    try:
        names, body, _ = find_table(split_text(text[:top] + text[bottom + 1 :], request), request)
        sample = to_frame(names, body, request)
        _expect(not request.notes and not may_be_statistic(body, len(body) - 1))
        # The separator and the header are those that the top of the file shows.
        _expect(np.sum(body.lines <= _SAMPLE_LINES) > 0.75 * _SAMPLE_LINES)
        # Where a column has no name, only all its rows can tell whether it holds row names.
        _expect(len(names) == body.cells.shape[1] and all(names[1:]) if names else not body.quoted)
        _expect(not any(isinstance(x, str) for name in sample for x in request.marks(name)))
        columns = _parse(text, content, body, request).columns
        with ThreadPoolExecutor(pa.cpu_count()) as pool:
            frame = pd.DataFrame(dict(enumerate(pool.map(_values, columns))), copy=False)
        _expect(body.separator == NOTHING or frame.notna().any(axis=1).all())  # no empty rows
        if names and ROW_NAMES.fullmatch(names[0]):
            frame.index = pd.Index(frame.pop(0).array)
            _expect(frame.index.dtype == sample.index.dtype and not frame.index.hasnans)
            _expect(not re.search(r'\n[" \t]*0\d', text))  # 007 is a name
        _expect(frame.shape[1] == sample.shape[1])
    except (ReadError, pa.ArrowInvalid):
        return None
    return frame.set_axis(sample.columns, axis=1)


def _expect(condition: Any) -> None:
    """Decline the file unless this holds."""
    if not condition:
        raise ReadError


def _parse(text: str, content: bytes, body: Grid, request: Request) -> pa.Table:
    """The rows from the first of `body` down. Arrow raises at a cell that is not of its type."""
    separator = str(body.separator).replace(NOTHING, "\1")
    _expect(separator.isascii() and separator != " " and body.numeric.any())
    shown = set(request.decimal or ()) or set().union(*map(marks_shown, body.cells.T))
    mark = "," if shown == {","} else "."
    _expect(len(shown) < 2 and mark != separator)
    types = {}
    for at, cells in enumerate(body.cells.T):
        fractional = (shown or separator == ",") and any(mark in cell for cell in cells.text)
        types[str(at)] = "large_string" if cells.word.any() else "double" if fractional else "int64"
    # Arrow takes "0x1" and "1," for numbers.
    _expect("int64" not in types.values() or not any(x in text and f"0{x}" in text for x in "xX"))
    _expect(mark == "." or not re.search(r",(?<=\d,)(?!\d)", text))
    untouched = text.isascii() and len(text) == len(content) and not request.encoding
    return csv.read_csv(
        pa.py_buffer(content) if untouched else pa.scalar(text, pa.large_string()).as_buffer(),
        csv.ReadOptions(column_names=list(types), skip_rows=body.lines[0] - 1),
        csv.ParseOptions(delimiter=separator, newlines_in_values='"' in text),
        csv.ConvertOptions(column_types=types, null_values=[*TEXT_GAPS, "nan"], decimal_point=mark),
    )


def _values(column: pa.ChunkedArray) -> Any:
    """What examining each of the column's cells would give."""
    if column.type == pa.large_string():
        text = column.combine_chunks()
        words = text.unique() if len(text[:_SAMPLE_LINES].unique()) < _SAMPLE_LINES / 2 else text
        unusual = words.filter(matches(words, _UNUSUAL))
        _expect(not matches(unusual, _BROKEN).any())
        if len(labels := unusual.filter(matches(trimmed(unusual), SUMMARY))):
            # A label such as "Average" is a category if two rows running have it.
            repeated = text[1:].filter(pc.equal(text[1:], text[:-1]))
            _expect(pc.all(pc.is_in(labels, repeated)).as_py())
        _expect(np.isnan(readings(trimmed(unusual))).all())
        return other_values(trimmed(text) if len(unusual) else text)
    values = np.array(column)
    _expect(np.isnan(values).sum() == column.null_count)
    sizes = np.abs(values, dtype=float)
    largest = sizes[:-1].max(initial=0, where=np.isfinite(sizes[:-1]))
    _expect(not sizes[-1] > 1.5 * largest)  # as a sum would be
    _expect(column.type == pa.float64() or not (sizes >= 2**53).any())
    return values
