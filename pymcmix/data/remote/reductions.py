"""The summary of all the rows, and a bounded sample of them, from pieces of (m, p) values."""

from functools import partial
from typing import Any

import numpy as np

from pymcmix.data.remote.checking import Findings
from pymcmix.data.remote.pieces import Pieces, task
from pymcmix.data.summary import Summary, smallest_gap

# Beta's floor ignores a gap below this share of the range. Values that are all further apart
# number a million at most, so the search for the smallest is exact where it counts, and bounded.
_FINEST_GAP = 1e-6
_MOST_DISTINCT = 2**21  # Only values that differ by rounding alone can crowd in beyond a million.
_FAN_IN = 4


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
    # The ends of the whole column join each piece's values, as they decide what counts as a tie.
    ends = np.column_stack([whole.low, whole.high])
    level = [pieces.lazy(i, lambda x: _deciding(x.T, ends)) for i in range(len(pieces.boxes))]
    while len(level) > 1:
        level = [task(_deciding, *level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)]
    gaps = task(lambda columns: [*map(smallest_gap, columns)], level[0])
    return np.array(pieces.compute(gaps)[0])


def _deciding(*parts: Any) -> list[np.ndarray]:
    """Each column's distinct values; or its ends and nearest two, once those are near enough."""
    kept = []
    for sets in zip(*parts, strict=True):
        distinct = np.unique(np.concatenate(sets))
        distinct = distinct[~np.isnan(distinct)]
        gap = smallest_gap(distinct)
        if 0 < gap <= _FINEST_GAP * np.ptp(distinct) or len(distinct) > _MOST_DISTINCT:
            at = np.argmax(np.diff(distinct) == gap)
            distinct = distinct[[0, at, at + 1, -1]]
        kept.append(distinct)
    return kept
