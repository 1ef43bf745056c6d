"""From a file's cells to a DataFrame: names matched to columns, and row names set aside."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pymcmix.data.reading.cells import Cells
from pymcmix.data.reading.columns import decimal_mark, marks_shown, tidy, to_values
from pymcmix.data.reading.footers import without_footer
from pymcmix.data.reading.grid import Grid, Notes, ReadError
from pymcmix.data.reading.headers import split_header, without_repeats

# What pandas, R and readr call a column of row names once it has been read and saved again.
_ROW_NAMES = re.compile(r"|Unnamed: 0|row\.?names|\.\.\.1", re.IGNORECASE)


def to_frame(grid: Grid, header: bool | None, decimal: str | None, notes: Notes) -> pd.DataFrame:
    """The table within the grid."""
    heading, body = split_header(grid, header, notes)
    body = without_footer(without_repeats(heading, body), notes)
    names, has_row_names = _match_names(heading, body, notes)
    named = [
        (name, cells)
        for name, cells in zip(names, body.columns, strict=False)
        if name or not cells.empty.all()
    ]
    body = replace(body, columns=[cells for _, cells in named])
    _check_one_table(body)
    index = None
    name, cells = named[0]
    if len(named) > 1 and (has_row_names or (any(names) and _is_index(name, cells))):
        index = _row_names(named.pop(0)[1])
    shown = set().union(*(marks_shown(cells) for _, cells in named))
    values = {}
    for name, (_, cells) in zip(_distinct([name for name, _ in named]), named, strict=True):
        mark = decimal or decimal_mark(body, cells, name, shown, notes)
        values[name] = to_values(body, cells, name, mark, notes)
    return pd.DataFrame(values, index=index)


def _match_names(heading: list[str] | None, body: Grid, notes: Notes) -> tuple[list[str], bool]:
    """A name for each column of the grid, "" for none; and whether the first is of row names."""
    filled = ~body.mask("empty")
    reach = filled.shape[1] - filled[:, ::-1].argmax(axis=1)
    used = filled.any(axis=0)
    # The width of most rows, without the separators that trail after their last value.
    usual = int(np.sort(body.widths)[len(body) // 2]) if body.separator else len(used)
    width = int(reach[body.widths <= usual].max())
    names, has_row_names = list(heading or []), False
    given = max((at + 1 for at, name in enumerate(names) if name), default=0)
    if names and len(names) == width - 1 and given == len(names) == used[:width].sum():
        spread = iter(names)  # tabs were doubled to line the values up
        names = [next(spread) if use else "" for use in used[:width]]
    elif given == width - 1 and len(names) in (given, usual - 1) and _are_row_names(body, given):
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
            f"The header has {len(names)} names, but {body.place(np.argmax(reach == width))} has "
            f"{width} values. Quote any that holds the separator; or, if that is a title, pass "
            "skip=N to pass over N lines."
        )
    elif given == width - 1 > 0 and body.columns[given].number.all() and _has_labels(body):
        notes.append(
            "The last column has no name. If the first holds row names, as R writes them, every "
            "name belongs one column further right: add a name for the first."
        )
    if not names:
        has_row_names = body.quoted and _counts_rows(body.columns[0]) and width > 1
    _check_widths(body, reach, len(names) or max(usual, width), max(given, width), notes)
    return names + [""] * (len(used) - len(names)), has_row_names


def _is_title(body: Grid, width: int) -> bool:
    """Whether one name over several columns is a title, and not a name beside a few remarks."""
    return bool(2 * (~body.mask("empty")[:, :width]).sum(axis=1).mean() > 3)


def _check_widths(body: Grid, reach: np.ndarray, most: int, least: int, notes: Notes) -> None:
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


def _counts_rows(cells: Cells) -> bool:
    return bool(np.array_equal(cells.point, np.arange(1, len(cells.point) + 1)))


def _has_labels(body: Grid) -> bool:
    cells = body.columns[0]
    return _counts_rows(cells) or (bool(cells.word.all()) and len(cells.text.unique()) == len(body))


def _are_row_names(body: Grid, n_names: int) -> bool:
    """Whether the first column is one that R's write.table leaves out of the header."""
    cells = body.columns[0]
    if not n_names or len(cells.text.unique()) < len(body):
        return False
    if body.quoted or not cells.number.any():
        return True
    # A comma may instead be a decimal one, and a single name may be a title.
    doubtful = body.separator == "," or n_names == 1
    return bool(cells.matches(r"\d+").all() and (not doubtful or (np.diff(cells.point) > 0).all()))


def _is_index(name: str, cells: Cells) -> bool:
    if not _ROW_NAMES.fullmatch(name) or cells.empty.mean() > 0.5:
        return False
    # Resampling in R makes the names "5" and "5.1", among which whole numbers stay common.
    return bool((_whole(cells) | ~cells.number).mean() > 0.5)


def _either(cells: Cells) -> np.ndarray:
    return np.where(np.isnan(cells.point), cells.comma, cells.point)


def _whole(cells: Cells) -> np.ndarray:
    values = _either(cells)
    return np.asarray((values == np.round(values)) & (np.abs(values) < 2**53))


def _row_names(cells: Cells) -> pd.Index:
    if _whole(cells).all() and not cells.matches(r"0\d+").any():
        return pd.Index(_either(cells).astype(np.int64))
    return pd.Index([tidy(name) for name in cells.text.to_pylist()])


def _check_one_table(body: Grid) -> None:
    numeric = body.numeric()
    headers = body.after_blank & body.mask("word")[:, numeric].all(axis=1) & (numeric.sum() > 1)
    if headers[1:].any():
        raise ReadError(
            f"A second table seems to begin at {body.cite(np.argmax(headers[1:]) + 1)}. Keep one "
            "table in a file, or pass skip=N to pass over the first N lines."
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
