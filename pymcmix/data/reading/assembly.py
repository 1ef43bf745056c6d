"""From a file's cells to a DataFrame: names matched to columns, and row names set aside."""

import numpy as np
import pandas as pd

from pymcmix.data.reading.columns import tidy, to_values, without_missing_words
from pymcmix.data.reading.decimals import decimal_mark, marks_shown, without_false_decimals
from pymcmix.data.reading.footers import without_footer
from pymcmix.data.reading.grid import Grid
from pymcmix.data.reading.headers import find_header, first_row_under, names_in, without_repeats
from pymcmix.data.reading.limits import without_false_limits
from pymcmix.data.reading.request import ReadError, Request
from pymcmix.data.reading.row_names import (
    are_row_names,
    as_index,
    counts_rows,
    has_labels,
    is_index,
)
from pymcmix.data.reading.subtotals import without_subtotals
from pymcmix.data.reading.text import unwrapped
from pymcmix.data.remedies import Advice, ReadOption


def find_table(grid: Grid, request: Request) -> tuple[list[str], Grid, np.ndarray]:
    """The header's cells, if there is one; the rows of data; and the lines of both."""
    grid, header = unwrapped(grid, request), request.header
    if header is None:
        at, start = find_header(grid, request.notes)
    elif header:
        at, start = 0, first_row_under(grid, 0, request.notes)
    else:
        at, start = None, 0
    if start >= len(grid):
        raise ReadError("The table has a header, but no rows. Check the export that made it.")
    names, body = [], grid[start:]
    if at is not None:
        names = names_in(grid, at)
    elif header is None and len(grid.comment) == np.median(body.widths):
        names = list(grid.comment)
    body = without_footer(without_repeats(names, body), request.notes)
    body = without_subtotals(body, request.notes)
    return names, body, body.lines if at is None else np.r_[grid.lines[at], body.lines]


def to_frame(heading: list[str], body: Grid, request: Request) -> pd.DataFrame:
    """The table's values, under their names."""
    names, has_row_names = _match_names(heading, body, request.notes)
    columns = zip(names, body.columns, strict=False)
    named = [(name, cells) for name, cells in columns if name or cells.filled.any()]
    _check_one_table(body)
    index = None
    if len(named) > 1 and (has_row_names or (any(names) and is_index(*named[0]))):
        index = as_index(named.pop(0)[1])
    table = {}
    for name, (_, cells) in zip(_distinct([name for name, _ in named]), named, strict=True):
        cells = cells.as_words() if name in request.text else cells
        cells = without_missing_words(cells, request.missing_in(name))
        cells = without_false_limits(cells, under_header=True)
        table[name] = without_false_decimals(cells, body.separator, request.decimal)
    own_marks = {name: marks_shown(cells) for name, cells in table.items()}
    shown, values = set().union(*own_marks.values()), {}
    for name, cells in table.items():
        mark = request.decimal or decimal_mark(body, cells, name, own_marks[name], shown)
        values[name] = to_values(body, cells, name, mark, request.notes)
    return pd.DataFrame(values, index=index, copy=False)


def _match_names(names: list[str], body: Grid, notes: list[str]) -> tuple[list[str], bool]:
    """A name for each column of the grid, "" for none; and whether the first is of row names."""
    reach = np.zeros(len(body), dtype=np.int32)  # The position of each row's last value, from 1.
    for position, cells in enumerate(body.columns, 1):
        reach[cells.filled] = position
    used = body.filled.any(axis=0)
    # The width of most rows, without the separators that trail after their last value.
    usual = int(np.sort(body.widths)[len(body) // 2]) if body.separator else len(used)
    width = int(reach[body.widths <= usual].max())
    has_row_names = False
    given = max((at + 1 for at, name in enumerate(names) if name), default=0)
    if names and len(names) == width - 1 and given == len(names) == used[:width].sum():
        spread = iter(names)  # Tabs were doubled to line the values up.
        names = [next(spread) if use else "" for use in used[:width]]
    elif given == width - 1 and len(names) in (given, usual - 1) and are_row_names(body, given):
        names, has_row_names = ["", *names], True
    elif (
        sum(map(bool, names)) == 1
        and any(names[: used.argmax() + 1])
        and used.sum() > 1
        and _is_title(body, width)
    ):
        names = []
    elif body.separator == " " and given > width == 1:
        names = [" ".join(names)]
    elif names and (len(names) < width or (body.separator == " " and given > width)):
        raise ReadError(
            Advice(
                f"The header has {len(names)} names, but {body.place(np.argmax(reach == width))} "
                f"has {width} values.",
                "Quote any that holds the separator; or, if that is a title, pass {} to pass over "
                "N lines.",
                ReadOption("skip"),
            )
        )
    elif given == width - 1 > 0 and body.number[:, given].all() and has_labels(body):
        raise ReadError(
            "The last column has no name; or the first holds row names, as R writes them, and "
            "every name belongs one column further right. Add the name that is lacking."
        )
    if not names:
        has_row_names = body.quoted and counts_rows(body.columns[0]) and width > 1
    _check_widths(body, reach, len(names) or max(usual, width), max(given, width), notes)
    return names + [""] * (len(used) - len(names)), has_row_names


def _is_title(body: Grid, width: int) -> bool:
    """Whether one name over several columns is a title, and not a name beside a few remarks."""
    return bool(2 * body.filled[:, :width].sum(axis=1).mean() > 3)


def _check_widths(body: Grid, reach: np.ndarray, most: int, least: int, notes: list[str]) -> None:
    """Refuse a row with more than `most` values, and note those with fewer than `least` cells."""
    if body.separator is None:
        return
    if (reach > most).any():
        row = np.argmax(reach > most)
        raise ReadError(
            f"There are {reach[row]} values in {body.cite(row)}, but {most} columns. Put quotes "
            "around any value that holds the separator, a decimal comma included."
        )
    if (short := body.widths < least).any():
        row = np.argmax(short)
        fact = f"There are {body.widths[row]} values in {body.cite(row)}, but {least} columns."
        if body.separator == " ":
            raise ReadError(f"{fact} Write NA for a missing value.")
        notes.append(f"{fact} In such rows, {short.sum()} in all, the last are taken as missing.")


def _check_one_table(body: Grid) -> None:
    headers = body.after_blank & body.word[:, body.numeric].all(axis=1)
    if body.numeric.sum() > 1 and headers[1:].any():
        raise ReadError(
            Advice(
                f"A second table seems to begin at {body.cite(np.argmax(headers[1:]) + 1)}.",
                "Keep one table in a file, or pass {} to pass over the first N lines.",
                ReadOption("skip"),
            )
        )


def _distinct(names: list[str]) -> list[str]:
    """Names on one line each; V1, V2, ... for none; and "x.1" for a second "x"."""
    names = [" ".join(tidy(name).split()) or f"V{at}" for at, name in enumerate(names, 1)]
    taken, seen = set(names), set()
    for at, name in enumerate(names):
        if name in seen:
            fresh = (f"{name}.{count}" for count in range(1, len(names) + 1))
            names[at] = next(candidate for candidate in fresh if candidate not in taken)
            taken.add(names[at])
        seen.add(name)
    return names
