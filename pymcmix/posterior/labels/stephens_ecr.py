"""Matching components across draws by the rows that they hold: Stephens' method, and ECR.

Both score each draw's components against a target over rows, solve the assignment problem, and
refit the target until no draw changes. They take draws that are roughly aligned already.
"""

from collections.abc import Callable

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.kernels.labels.hungarian import assign, solver_scratch
from pymcmix.posterior.chunks import slices
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.probes import sample_rows
from pymcmix.posterior.spacing import spread_over
from pymcmix.results.result import Result

_ROWS, _CANDIDATE_ROWS, _PILOT_DRAWS = 1000, 20_000, 20
_ROUNDS = 30
_CELLS = 2**19
_TIE_BREAK = 1e-9


def stephens_order(result: Result, rng: np.random.Generator) -> np.ndarray:
    """Minimise each draw's Kullback-Leibler divergence from the mean membership probabilities."""
    mixtures = Mixtures.of(result)
    rows = _chosen_rows(result, mixtures, rng)
    return _iterate(
        result,
        len(rows),
        shares=lambda draws: mixtures[draws].memberships(rows),
        target=lambda mean: np.log(np.maximum(mean, np.finfo(float).tiny)),
    )


def ecr_order(result: Result, rng: np.random.Generator) -> np.ndarray:
    """Maximise the rows on which each draw's indicators agree with each row's commonest one."""
    mixtures = Mixtures.of(result)
    rows = _chosen_rows(result, mixtures, rng)
    z = mixtures.indicators(rows, rng)
    components = np.arange(result.spec.n_components)[:, None]
    return _iterate(
        result,
        len(rows),
        shares=lambda draws: (z[draws, None] == components).astype(float),
        target=lambda mean: (mean.argmax(axis=0) == components).astype(float),
    )


def _chosen_rows(result: Result, mixtures: Mixtures, rng: np.random.Generator) -> Rows:
    """All rows if they are few. Otherwise each component, however small, gets a like share."""
    rows = sample_rows(result, _CANDIDATE_ROWS, rng)
    if len(rows) <= _ROWS:
        return rows
    pilot = mixtures[spread_over(np.arange(len(mixtures)), _PILOT_DRAWS)]
    shares = pilot.mean_membership(rows)
    chance = (shares / (1 + shares.sum(axis=1, keepdims=True))).sum(axis=0)
    return rows[rng.choice(len(chance), _ROWS, replace=False, p=chance / chance.sum())]


def _iterate(
    result: Result,
    n_rows: int,
    shares: Callable[[slice], np.ndarray],
    target: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """`shares` gives (S, K, n) for some draws, and `target` turns their mean into (K, n) gains."""
    chains, length, k = result.draws.w.shape
    count, pinned = chains * length, result.n_pinned
    chunks = slices(count, k * n_rows, _CELLS)
    order = np.tile(np.arange(k), (count, 1))
    total = sum((shares(chunk).sum(axis=0) for chunk in chunks), np.zeros((k, n_rows)))
    for _ in range(_ROUNDS):
        gains, before, total = target(total / count), order.copy(), np.zeros_like(total)
        for chunk in chunks:
            held = shares(chunk)
            order[chunk, pinned:] = pinned + _best_orders(held[:, pinned:] @ gains[pinned:].T)
            total += held[np.arange(len(held))[:, None], order[chunk]].sum(axis=0)
        if (order == before).all():
            break
    return order.reshape(chains, length, k)


def _best_orders(gains: np.ndarray) -> np.ndarray:
    """Components that the rows cannot tell apart, such as empty ones, stay where they are."""
    k = gains.shape[-1]
    order = np.empty((len(gains), k), dtype=np.int64)
    assign(np.ascontiguousarray(-gains - _TIE_BREAK * np.eye(k)), order, *solver_scratch(k))
    return order
