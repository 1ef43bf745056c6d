"""Which of a pooled result's draws hold the solution nearest the consensus of all its chains.

The draw whose co-clustering is nearest the average stands for that solution, as in Dahl's
least-squares clustering. With (K, m) memberships a and b, co-clustering matrices have the inner
product ``sum((a @ b.T) ** 2)``, so only the average's need be written out.
"""

from dataclasses import replace

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.posterior.chunks import slices
from pymcmix.posterior.labels.occupancy import most_probable, occupied_counts
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.agreement import SAME, without_tiny
from pymcmix.results.draws import CONSENSUS
from pymcmix.results.result import Result


def with_consensus(result: Result, rows: Rows) -> Result:
    """Mark those draws, judged at some `rows`."""
    mixtures, shape, m = Mixtures.of(result), result.draws.w.shape[:2], len(rows)
    chunks = slices(len(mixtures), m * mixtures.shape[1])
    shares = np.concatenate([without_tiny(mixtures[some].memberships(rows)) for some in chunks])
    lines, own = shares.reshape(-1, m), _products(shares, shares)
    average = lines.T @ lines / len(shares)
    gaps = own - 2 * np.sum(shares @ average * shares, axis=(1, 2))
    # Answers that need labels are given the most probable count, so the solution must have it.
    counts = occupied_counts(result).ravel()
    nearest = np.where(counts == most_probable(counts), gaps, np.inf).argmin()
    squares = own + own[nearest] - 2 * _products(shares, shares[nearest])
    # Draws of one solution differ too, by about as much as successive ones do.
    steps = own[1:] + own[:-1] - 2 * _products(shares[1:], shares[:-1])
    marks = (squares <= max((SAME * m) ** 2, 4 * np.median(steps))).reshape(shape)
    stats = result.draws.stats | {CONSENSUS: marks.astype(np.int64)}
    return replace(result, draws=replace(result.draws, stats=stats))


def _products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(np.square(a @ b.mT).sum(axis=(1, 2)))
