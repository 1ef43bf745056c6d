"""The summary of all the rows, and a bounded sample of them, from pieces of (m, p) values."""

from functools import partial
from typing import Any

import numpy as np

from pymcmix.data.remote.checking import Findings
from pymcmix.data.remote.pieces import Pieces, task
from pymcmix.data.summary import Summary, smallest_gap

# The default prior ignores a gap below this share of the range. Values that are all further apart
# number a million at most, so the search for the smallest is exact where it counts, and bounded.
_FINEST_GAP = 1e-6
_MOST_DISTINCT = 2**21  # Only values that differ by rounding alone can crowd in beyond a million.
_FAN_IN = 4

# For each column, the smallest gap so far, and the distinct values while they still matter.
Gaps = list[tuple[float, np.ndarray | None]]


def summarise_pieces(pieces: Pieces, whole: Findings) -> Summary:
    """A gap below a millionth of the range may be overstated, but never to more than that."""
    counts, means, squares = np.stack(pieces.map(_moments), axis=1)
    cells = counts.sum(axis=0)
    mean = (counts * means).sum(axis=0) / cells
    variance = (squares + counts * (means - mean) ** 2).sum(axis=0) / np.maximum(cells - 1, 1)
    gap = _smallest_gaps(pieces, whole)
    sd = np.where(gap > 0, np.sqrt(variance), 1.0)
    return Summary(whole.n, mean, sd, whole.low, whole.high, gap)


def sample_pieces(
    pieces: Pieces, edges: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """`size` random rows, or all if there are no more. Piece i starts at row ``edges[i]``."""
    chosen = np.sort(rng.choice(edges[-1], min(size, edges[-1]), replace=False))
    shares = np.split(chosen, np.searchsorted(chosen, edges[1:-1]))
    parts = [
        pieces.lazy(number, partial(np.take, indices=rows - edges[number], axis=0))
        for number, rows in enumerate(shares)
    ]
    return np.concatenate(pieces.compute(*parts))


def _moments(values: np.ndarray, number: int) -> np.ndarray:
    """(3, p) counts, means and sums of squares about those means."""
    moments = np.zeros((3, values.shape[1]))
    for j, column in enumerate(values.T):
        present = column[~np.isnan(column)]
        if len(present):
            moments[:, j] = len(present), present.mean(), len(present) * present.var()
    return moments


def _smallest_gaps(pieces: Pieces, whole: Findings) -> np.ndarray:
    first = partial(_gaps_in, np.column_stack([whole.low, whole.high]))
    level: list[Any] = [pieces.lazy(number, first) for number in range(len(pieces.boxes))]
    while len(level) > 1:
        level = [task(_merged, *level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)]
    return np.array(pieces.compute(task(_gaps_alone, level[0]))[0])


def _gaps_in(ends: np.ndarray, values: np.ndarray) -> Gaps:
    """The ends of the whole column are among the values, as they decide what counts as a tie."""
    return [
        _gap_among([column[~np.isnan(column)], both])
        for column, both in zip(values.T, ends, strict=True)
    ]


def _merged(*parts: Gaps) -> Gaps:
    merged: Gaps = []
    for column in zip(*parts, strict=True):
        sets = [distinct for _, distinct in column if distinct is not None]
        settled = len(sets) < len(column)
        merged.append((min(gap for gap, _ in column), None) if settled else _gap_among(sets))
    return merged


def _gap_among(sets: list[np.ndarray]) -> tuple[float, np.ndarray | None]:
    ordered = np.sort(np.concatenate(sets))
    distinct = ordered[np.r_[True, ordered[1:] > ordered[:-1]]]
    gap = smallest_gap(distinct)
    settled = gap <= _FINEST_GAP * (distinct[-1] - distinct[0]) or len(distinct) > _MOST_DISTINCT
    return gap, None if settled else distinct


def _gaps_alone(gaps: Gaps) -> list[float]:
    return [gap for gap, _ in gaps]
