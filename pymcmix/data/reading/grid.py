"""A file's cells in rows and columns, before anyone has said which of them are the table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from pymcmix.data.reading.cells import Cells, interpret
from pymcmix.data.reading.limits import demote_labels
from pymcmix.data.reading.request import ReadError

EMPTY = "The file is empty. Check the export that made it."

_BATCH = 100_000
_MAX_WIDTH = 20_000


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows that are not blank, padded with empty cells to one width.

    Attributes
    ----------
    cells : (rows, columns).
    lines : each row's line in the file, from 1.
    widths : how many cells it had there.
    after_blank : whether a blank row came just before it.
    separator : None for a workbook; " " for runs of spaces.
    quoted : whether most lines begin with a quotation mark.
    prose : the lines whose commas look like those of a sentence.
    comment : the cells of a comment just above the first row, which may be a header.
    """

    cells: Cells
    lines: np.ndarray
    widths: np.ndarray
    after_blank: np.ndarray
    separator: str | None = None
    quoted: bool = False
    prose: Sequence[int] = ()
    comment: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Any) -> "Grid":
        by_row = ("cells", "lines", "widths", "after_blank")
        return replace(self, **{name: getattr(self, name)[rows] for name in by_row})

    @cached_property
    def numeric(self) -> np.ndarray:
        """Which columns hold numbers, judged by the lower rows, where no title is."""
        number, word, half = self.cells.number, self.cells.word, len(self) // 2
        mostly = (number[half:].sum(0) >= word[half:].sum(0)) | (number.sum(0) >= word.sum(0))
        return mostly & number.any(axis=0) & self.used

    @cached_property
    def used(self) -> np.ndarray:
        """Which columns have anything in the lower rows."""
        return self.cells.filled[len(self) // 2 :].any(axis=0)

    def written(self, row: int | np.integer) -> list[str]:
        """The text of the row's cells that are not empty."""
        return list(filter(None, self.cells.text[row]))

    def place(self, row: int | np.integer) -> str:
        """For a message: 'line 7', or in a workbook 'row 7'."""
        return f"{'row' if self.separator is None else 'line'} {self.lines[row]}"

    def cite(self, row: int | np.integer) -> str:
        """For a message: the row's place, and how it begins."""
        text = " ".join(self.written(row))
        return f"{self.place(row)} ({text[:40] + '...' * (len(text) > 40)!r})"


def build_grid(records: Iterable[tuple[int, Sequence[str]]], stored: Sequence[bool] = ()) -> Grid:
    """Lay out (line, cells) records. `stored` has an entry for each of a workbook's cells."""
    # The first cell is the one that pads short rows.
    lines, widths, batches, text = [], [], [], [""]
    for line, row in records:
        if len(row) > _MAX_WIDTH:
            raise ReadError(
                f"A row has over {_MAX_WIDTH} values. Give each observation a row of its own."
            )
        lines.append(line)
        widths.append(len(row))
        text.extend(row)
        if len(text) > _BATCH:  # so that Python holds a repeated cell only once
            batches.append(pa.array(text, pa.large_string()))
            text.clear()
    batches.append(pa.array(text, pa.large_string()))
    coded = pa.concat_arrays(batches).dictionary_encode()
    distinct = interpret(coded.dictionary)
    present = np.arange(max(widths, default=0)) < np.array(widths)[:, None]
    codes, known = np.zeros(present.shape, int), np.zeros_like(present)
    codes[present], known[present] = coded.indices[1:], stored or False
    kept = distinct.filled[codes].any(axis=1)
    if not kept.any():
        raise ReadError(EMPTY)
    cells, known = distinct.take(codes[kept]), known[kept]
    cells.stored[known], cells.comma[known] = True, cells.point[known]
    for at in np.flatnonzero(cells.limit.any(axis=0)):
        demote_labels(cells[cells.number[:, at].argmax() :, at])  # A name may be a band.
    after_blank = np.r_[False, ~kept[:-1]]
    return Grid(cells, np.array(lines)[kept], np.array(widths)[kept], after_blank[kept])
