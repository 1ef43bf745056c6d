"""The cells of an xlsx workbook's sheet."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from pymcmix.data.reading.grid import Grid, Notes, ReadError, build_grid

_PREVIEW_ROWS = 300


def read_sheet(content: bytes, name: str | None, skip: int, notes: Notes) -> Grid:
    """The named sheet, or else the first that holds a table."""
    try:
        # openpyxl warns of styles and extensions that it drops, none of which affect values.
        with warnings.catch_warnings(action="ignore"), closing(_open(content, True)) as book:
            sheet = _choose(book.worksheets, name, notes)
            rows = [[cell.value for cell in row] for row in _rows(sheet)]
            _check_formulas(content, sheet)
    except (ReadError, MemoryError):
        raise
    except Exception as error:  # from the archive, the XML parser or openpyxl itself
        raise ReadError("The workbook is damaged. Open it and save it again.") from error
    rows = [_trimmed(row) for row in rows[skip:]]
    texts = (["" if value is None else str(value) for value in row] for row in rows)
    stored = [[isinstance(value, int | float | dt.date) for value in row] for row in rows]
    return build_grid(enumerate(texts, skip + 1), stored)


def _open(content: bytes, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(content), read_only=True, data_only=values)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare a size that is too small
    return iter(sheet.iter_rows())


def _trimmed(row: list[Any]) -> list[Any]:
    while row and row[-1] is None:
        row.pop()
    return row


def _choose(sheets: list[Any], name: str | None, notes: Notes) -> Any:
    if name is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == name.strip().casefold():
                return sheet
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise ReadError(f"There is no sheet {name!r}. The sheets are {titles}.")
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    sizes = [_rows_with_numbers(sheet) for sheet in sheets]
    # A sheet of notes has a few numbers too.
    enough = min(max(sizes), 5)
    chosen, *others = (sheet for sheet, size in zip(sheets, sizes, strict=True) if size >= enough)
    if others and enough:
        notes.append(
            f"Several sheets hold numbers, and {chosen.title!r} was read. For another, pass "
            f"sheet={others[0].title!r}."
        )
    return chosen


def _rows_with_numbers(sheet: Any) -> int:
    return sum(
        any(re.fullmatch(r"[-+\d\s.,eE]*\d\s*", str(cell.value)) for cell in row)
        for row in islice(_rows(sheet), _PREVIEW_ROWS)
    )


def _check_formulas(content: bytes, sheet: Any) -> None:
    """A program that writes formulas without working them out leaves cells that read as empty."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        if not any(re.search(rb"<(\w+:)?f[ >]", part) for part in parts):
            return
    with closing(_open(content, False)) as book:
        for formulas, values in zip(_rows(book[sheet.title]), _rows(sheet), strict=True):
            for formula, cell in zip(formulas, values, strict=True):
                if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                    raise ReadError(
                        f"The formula in cell {formula.coordinate} has no stored value. Open the "
                        "workbook in a spreadsheet program and save it again."
                    )
