"""From a Dask collection to rows that wait on the workers, ready for the kernels.

The collection is read once, and cut again into equal pieces whose number follows from the number
of rows alone. So no result depends on the workers, or on how the user's partitions fell.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd

from pymcmix.data.remote.checking import Marked, examine, judge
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
        like = self.sample[np.arange(0)].like
        jobs = [(lambda values: function(like(values)), [box]) for box in self.pieces.boxes]
        return self.pieces.keep(jobs, even=True)


def load(
    table: Table,
    supports: dict[int, Support],
    sample_size: int,
    rng: np.random.Generator,
    cores: int | None,
) -> Remote:
    """Check and summarise the rows, and fetch a random sample of them."""
    check = partial(examine, table.empty.columns, supports)
    read = Pieces(scheduler(cores)).keep([(check, [frame]) for frame in table.partitions()])
    findings = read.map(lambda examined, number: examined[1])
    whole = judge(findings, table.empty.columns)
    parts = [
        da.from_delayed(read.lazy(number, itemgetter(0)), (part.n, len(part.low)), float)
        for number, part in enumerate(findings)
    ]
    count = piece_count(whole.n)
    edges = np.arange(count + 1) * whole.n // count
    equal = da.concatenate(parts).rechunk((tuple(np.diff(edges).tolist()), -1), method="tasks")
    pieces = read.keep([(np.asfortranarray, line) for line in equal.to_delayed(False)], even=True)
    del read, parts, equal  # The workers can then drop their first copy.
    values = sample_pieces(pieces, edges, sample_size, rng)
    sample = Rows(values, pd.RangeIndex(len(values)), table.empty.columns, table.named)
    return Remote(pieces, summarise_pieces(pieces, whole), sample, whole.blank)


def piece_count(n: int) -> int:
    """Each piece costs the scheduler time in every sweep, and large ones leave workers idle.

    The sum of those two losses is least when the count grows as the root of n.
    """
    count = math.sqrt(n) / 128
    return math.ceil(count) if count <= 2 else 4 * math.ceil(count / 4)
