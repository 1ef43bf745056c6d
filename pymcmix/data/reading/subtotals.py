"""Rows inside a table that sum up others, and so are no observations."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.reading.cells import matches
from pymcmix.data.reading.footers import MEAN, TOTAL
from pymcmix.data.reading.grid import Grid
from pymcmix.data.reading.request import ReadError

# A spreadsheet writes "North Total", and a person "Subtotal: North".
SUMMARY = rf"(.*[ :(-])?({TOTAL}|(?i:zwischensumme|{MEAN}))([ :)-].*)?"
_SUBTOTAL = re.compile(r"sub-? ?total|zwischensumme|sous-total", re.IGNORECASE)
_MOST_WORDS = 5  # A longer text is a remark, and no label.


def without_subtotals(body: Grid, notes: list[str]) -> Grid:
    """The rows, less those that are labelled as a total or a mean, or not at all, and are one."""
    word, valued = body.cells.word, body.cells.number[:, body.numeric].any(axis=1)
    rows, columns = (word & valued[:, None]).nonzero()
    labels = body.cells.text[rows, columns]
    named = matches(labels, SUMMARY)
    named[named] = [len(label.split()) <= _MOST_WORDS for label in labels[named]]
    dropped = _summaries(body, rows[named], labels[named])
    texts = body.used & ~body.numeric
    bare = np.flatnonzero(valued & ~body.cells.filled[:, texts].any(axis=1) & texts.any())
    if not dropped and len(bare) > 1:  # One row without a label may well add up by chance.
        dropped = _summaries(body, bare, np.full(len(bare), "", object))
    if not dropped:
        return body
    more = f" and {len(dropped) - 1} more like it" * (len(dropped) > 1)
    notes.append(f"Left out {body.cite(min(dropped))}{more}, as a total or a mean of other rows.")
    return body[~np.isin(np.arange(len(body)), list(dropped))]


def _summaries(body: Grid, rows: np.ndarray, labels: np.ndarray) -> set[int]:
    """Those of the `rows` that are what their `labels` say.

    A label that recurs must be right every time, or it is a category like any other.
    """
    if not len(rows):
        return set()
    sums, edges, found = _Sums(body, rows), np.unique(rows), set[int]()
    groups = pd.Series(labels).groupby(labels, sort=False).indices
    right = 0
    for label, places in groups.items():
        own = np.unique(rows[places])
        if (np.diff(own) == 1).any():  # Two summaries of one kind never follow each other.
            continue
        faults = (r for r in own if not sums.agree(r, _blocks(r, edges, own, len(body)), label))
        if (wrong := next(faults, None)) is None:
            found, right = found | {*own.tolist()}, right + 1
        elif _SUBTOTAL.search(str(label)):
            raise ReadError(
                f"The subtotal in {body.cite(wrong)} is not the sum of the rows beside it. Remove "
                "it, or rename it if it is an observation."
            )
    # Among many names with "total" in them, a few add up by chance.
    return found if 4 * right >= len(groups) else set()


class _Sums:
    """Running sums and counts of the rows that are no `summaries`, under either decimal mark."""

    def __init__(self, body: Grid, summaries: np.ndarray) -> None:
        self.values = np.stack([body.cells.point, body.cells.comma], axis=1)[..., body.numeric]
        held = np.isfinite(self.values)
        held[summaries] = False
        kept = np.where(held, self.values, 0)
        running = np.stack([kept, held, kept % 1 > 0], axis=1).cumsum(axis=0)
        self.running = np.concatenate([np.zeros_like(running[:1]), running])

    @np.errstate(all="ignore")
    def agree(self, row: int, blocks: Iterable[tuple[int, int]], label: Any) -> bool:
        """Whether the row is what its `label` says, or else the total, of one of these blocks.

        One column is enough for a labelled total of several rows, since others may hold a year or
        a rate. A row is more easily like a mean, or like one other row, by chance.
        """
        own, named = self.values[row], bool(re.search(rf"\b{TOTAL}", label))
        total, written = named or not label, np.isfinite(own).sum(axis=1).max()
        for start, end in blocks:
            sums, counts, fractions = self.running[end] - self.running[start]
            # Decimals are rounded as they are shown, and whole numbers add up exactly.
            tolerance = np.where((fractions > 0) | (own % 1 > 0), 3e-3, 1e-4) * np.abs(own)
            close = np.abs((sums if total else sums / counts) - own) < tolerance
            most = 2 * close.sum(axis=1) > written
            several = (close & (counts > 1)).sum(axis=1)
            if (most | (several > 0) if named else most & (several > (0 if total else 1))).any():
                return True
        return False


def _blocks(row: int, every: np.ndarray, alike: np.ndarray, n: int) -> Iterator[tuple[int, int]]:
    """The rows up or down to the next of `every` summary, to the next `alike`, or to the end."""
    for edges in (every, alike, np.array([row])):
        at = int(np.searchsorted(edges, row))
        yield edges[at - 1] + 1 if at else 0, row
        yield row + 1, edges[at + 1] if at + 1 < len(edges) else n
