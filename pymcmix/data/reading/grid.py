"""A file's cells in rows and columns, before anyone has said which of them are the table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from pymcmix.data.reading.cells import Cells, interpret

# Warnings for the user, issued only once the whole file has been read.
Notes = list[str]

EMPTY = "The file is empty. Check the export that made it."

_BATCH = 20_000
_MAX_WIDTH = 20_000


class ReadError(ValueError):
    """A file that cannot be read, or that can be read in two ways."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows that are not blank, padded with empty cells to one width.

    Attributes
    ----------
    lines : each row's line in the file, from 1.
    widths : how many cells it had there.
    after_blank : whether a blank row came just before it.
    separator : None for a workbook; " " for runs of spaces.
    quoted : whether most lines begin with a quotation mark.
    comment : the cells of a comment just above the first row, which may be a header.
    """

    columns: list[Cells]
    lines: np.ndarray
    widths: np.ndarray
    after_blank: np.ndarray
    separator: str | None = None
    quoted: bool = False
    comment: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, number: int | np.integer) -> list[str]:
        return [column.at(number) for column in self.columns]

    def mask(self, kind: str) -> Any:
        """(rows, columns): which cells are "empty", a "gap", a "number" or a "word"."""
        return np.column_stack([getattr(column, kind) for column in self.columns])

    def numeric(self) -> np.ndarray:
        """Which columns hold numbers, judged by the lower rows, where no title is."""
        lower = slice(len(self) // 2, None)
        number, word = self.mask("number"), self.mask("word")
        mostly = (number[lower].sum(0) >= word[lower].sum(0)) | (number.sum(0) >= word.sum(0))
        return np.asarray(mostly & number.any(axis=0) & self.used())

    def used(self) -> np.ndarray:
        """Which columns have anything in the lower rows."""
        return np.array([not column.empty[len(self) // 2 :].all() for column in self.columns])

    def take(self, rows: np.ndarray) -> "Grid":
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=self.lines[rows],
            widths=self.widths[rows],
            after_blank=self.after_blank[rows],
        )

    def place(self, row: int | np.integer) -> str:
        """For a message: 'line 7', or in a workbook 'row 7'."""
        return f"{'row' if self.separator is None else 'line'} {self.lines[row]}"

    def cite(self, row: int | np.integer) -> str:
        """For a message: the row's place, and how it begins."""
        text = " ".join(filter(None, self.row(row)))
        return f"{self.place(row)} ({text[:40] + '...' * (len(text) > 40)!r})"


def build_grid(
    records: Iterable[tuple[int, Sequence[str]]], stored: Sequence[Sequence[bool]] | None = None
) -> Grid:
    """Gather (line, cells) records, a batch at a time, so that Python never holds every cell."""
    batches: list[list[pa.Array]] = []
    lines, widths = [], []
    records = iter(records)
    while batch := list(islice(records, _BATCH)):
        numbers, rows = zip(*batch, strict=True)
        lines.append(np.array(numbers))
        widths.append(np.fromiter(map(len, rows), int))
        if widths[-1].max() > _MAX_WIDTH:
            raise ReadError(
                f"A row has over {_MAX_WIDTH} values. Give each observation a row of its own."
            )
        batches.append(
            [pa.array(cells, pa.large_string()) for cells in zip_longest(*rows, fillvalue="")]
        )
    columns = []
    for j in range(max(map(len, batches), default=0)):
        pieces = [
            batch[j] if j < len(batch) else pa.array([""] * len(numbers), pa.large_string())
            for batch, numbers in zip(batches, lines, strict=True)
        ]
        known = None if stored is None else np.array([any(row[j : j + 1]) for row in stored])
        columns.append(interpret(pa.concat_arrays(pieces), known))
    if all(column.empty.all() for column in columns):
        raise ReadError(EMPTY)
    blank = np.logical_and.reduce([column.empty for column in columns])
    grid = Grid(columns, np.concatenate(lines), np.concatenate(widths), np.r_[False, blank[:-1]])
    return grid.take(np.flatnonzero(~blank))
