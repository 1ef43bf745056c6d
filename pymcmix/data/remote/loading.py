"""From a Dask collection to rows that wait on the workers, ready for the kernels.

The collection is read once, and cut again into equal pieces whose number follows from the number
of rows alone. So no result depends on the workers, or on how the user's partitions fell.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.remote.checking import Findings, Marked, examine, judge
from pymcmix.data.remote.pieces import Pieces, scheduler
from pymcmix.data.remote.reductions import sample_pieces, summarise_pieces
from pymcmix.data.remote.tables import Table
from pymcmix.data.rows import Rows, Support
from pymcmix.data.summary import Summary


@dataclass(frozen=True, eq=False)
class Remote:
    """All the rows that hold a value, as `pieces` of (m, p) values; and the `blank` ones."""

    pieces: Pieces
    summary: Summary
    sample: Rows
    blank: Marked

    def converted(self, function: Callable[[Rows], Any]) -> Pieces:
        """Keep `function` of each piece's rows on the workers."""
        convert = partial(_converted, function, self.sample[np.arange(0)])
        return self.pieces.keep([(convert, [box]) for box in self.pieces.boxes], even=True)


def load(
    table: Table,
    supports: dict[int, Support],
    sample_size: int,
    rng: np.random.Generator,
    cores: int | None,
) -> Remote:
    """Check and summarise the rows, and fetch a random sample of them."""
    pieces, edges, whole = _read(table, supports, cores)
    summary, values = (
        summarise_pieces(pieces, whole),
        sample_pieces(pieces, edges, sample_size, rng),
    )
    sample = Rows(values, pd.RangeIndex(len(values)), table.empty.columns, table.named)
    return Remote(pieces, summary, sample, whole.blank)


def piece_count(n: int) -> int:
    """Each piece costs the scheduler time in every sweep, and large ones leave workers idle.

    The sum of those two losses is least when the count grows as the root of n.
    """
    count = math.sqrt(n) / 128
    return math.ceil(count) if count <= 2 else 4 * math.ceil(count / 4)


def _read(
    table: Table, supports: dict[int, Support], cores: int | None
) -> tuple[Pieces, np.ndarray, Findings]:
    """Equal pieces of checked values, the rows at which they start and end, and the findings."""
    check = partial(examine, table.empty.columns, supports)
    read = Pieces(scheduler(cores)).keep([(check, [frame]) for frame in table.partitions()])
    findings = read.map(_findings)
    whole = judge(findings, table.empty.columns)
    starts = np.cumsum([0, *(part.n for part in findings)])
    count = piece_count(whole.n)
    edges = np.arange(count + 1) * whole.n // count
    jobs = [(_stacked, _slices(read, starts, *ends)) for ends in pairwise(edges.tolist())]
    return read.keep(jobs, even=True), edges, whole


def _findings(examined: tuple[np.ndarray, Findings], number: int) -> Findings:
    return examined[1]


def _slices(read: Pieces, starts: np.ndarray, first: int, last: int) -> list[Any]:
    """Rows `first` to `last`, cut out where they lie so that only they need to travel."""
    bounds = np.clip(starts, first, last)
    return [
        read.lazy(i, partial(_cut, slice(*(bounds[i : i + 2] - starts[i]))))
        for i in np.flatnonzero(np.diff(bounds)).tolist()
    ]


def _cut(rows: slice, examined: tuple[np.ndarray, Findings]) -> np.ndarray:
    return examined[0][rows]


def _stacked(*parts: np.ndarray) -> np.ndarray:
    shape = sum(map(len, parts)), parts[0].shape[1]
    return np.concatenate(parts, out=np.empty(shape, order="F"))


def _converted(function: Callable[[Rows], Any], empty: Rows, values: np.ndarray) -> Any:
    return function(empty.like(values))
