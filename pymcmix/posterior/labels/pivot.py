"""Matching components across draws by their parameters alone.

A draw is a joint distribution of a row and its label. Each draw takes the labels that bring that
distribution closest, in cross-entropy, to a pivot mixture's; the pivot is then refitted to what
it was given, and so on, as in k-means. The cost does not depend on the data's units or rotation.
"""

from typing import NamedTuple

import numpy as np

from pymcmix.kernels.labels.hungarian import solver_scratch
from pymcmix.kernels.labels.pivot import COUNT, HEIGHT, MASS, MEAN, SUM, match_draws
from pymcmix.kernels.runtime.matrices import whitening
from pymcmix.posterior.spacing import spread_over

_TRAINING_DRAWS, _STARTS, _ROUNDS = 240, 3, 8
_SETTLED = 0.01  # The share of draws that may still change, or be contested, in a finished match.
_LIGHTEST = 1e-200


class Components(NamedTuple):
    """Weights (..., K), means (..., K, p) and covariances (..., K, p, p)."""

    w: np.ndarray
    mu: np.ndarray
    cov: np.ndarray

    def take(self, draws: np.ndarray | int) -> "Components":
        return Components(self.w[draws], self.mu[draws], self.cov[draws])


class _Match(NamedTuple):
    order: np.ndarray
    cost: float
    contested: float
    refitted: Components


def match(draws: Components, typical: np.ndarray) -> np.ndarray:
    """(S, K) orders that give S draws one labelling. The pivot is fitted to the `typical` ones."""
    draws = Components(*(np.require(part, float, ["C", "W"]) for part in draws))
    training = draws.take(spread_over(typical, _TRAINING_DRAWS))
    found = []
    for start in spread_over(np.arange(len(training.w)), _STARTS):
        found.append(_settle(training, training.take(start)))
        if found[-1].contested <= _SETTLED:
            break
    best = min(found, key=lambda candidate: candidate.cost)
    return _match(draws, best.refitted).order


def _settle(draws: Components, pivot: Components) -> _Match:
    latest = _match(draws, pivot)
    for _ in range(_ROUNDS):
        before, latest = latest, _match(draws, latest.refitted)
        if (before.order != latest.order).any(axis=1).mean() <= _SETTLED:
            break
    return latest


def _match(draws: Components, pivot: Components) -> _Match:
    count, k, p = draws.mu.shape
    order, stats = np.empty((count, k), dtype=np.int64), np.zeros((k, p + 3, p))
    scratch = (np.empty((k, k)), np.empty((k, k)), *solver_scratch(k))
    cost, contested = match_draws(*draws, _packed(pivot), order, stats, *scratch)

    given = stats[:, MASS, :1] > _LIGHTEST
    moments = stats / np.where(given, stats[:, MASS, :1], 1.0)[:, None]
    shift = moments[:, SUM]
    cov = np.where(given[:, None], moments[:, :p] - shift[:, :, None] * shift[:, None], pivot.cov)
    refitted = Components(stats[:, COUNT, 0] / count, pivot.mu + shift, cov)
    return _Match(order, cost, contested / count, refitted)


def _packed(pivot: Components) -> np.ndarray:
    """The pivot as `match_draws` reads it. Only the lower triangles of its matrices are used."""
    (k, p), whiten = pivot.mu.shape, whitening(pivot.cov)
    packed = np.zeros((k, p + 2, p))
    with np.errstate(all="ignore"):  # The kernel passes over whatever is not finite.
        log_root = np.log(whiten.diagonal(axis1=1, axis2=2)).sum(axis=1)
        packed[:, :p] = whiten.mT @ whiten * (2 - np.eye(p))
    packed[:, HEIGHT, 0], packed[:, MEAN] = (
        np.log(np.maximum(pivot.w, _LIGHTEST)) + log_root,
        pivot.mu,
    )
    return packed
