"""Matching components across draws by their parameters alone.

A draw is a joint distribution of a row and its label. Each draw takes the labels that bring that
distribution closest, in cross-entropy, to a pivot mixture's; the pivot is then refitted to what
it was given, and so on, as in k-means. The cost does not depend on the data's units or rotation.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymcmix.kernels.labels.hungarian import cheapest_orders
from pymcmix.kernels.runtime.matrices import whitening
from pymcmix.posterior.chunks import slices, spread_over

_TRAINING_DRAWS, _STARTS, _ROUNDS = 240, 3, 8
_SETTLED = 0.01  # The share of draws that may still change, or be contested, in a finished match.
_LIGHTEST, _FARTHEST = 1e-200, 1e250
_CELLS = 2**15  # Few enough for the processor's cache.
# The pivot's components have Student-t tails, so that a draw's empty component, which the prior
# can put anywhere, neither displaces a real one nor drags the pivot away.
_TAIL = 8.0


class Components(NamedTuple):
    """(..., K) weights, means, the first d coordinates' covariances, and the others' variances."""

    w: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    variances: np.ndarray

    def take(self, index: Any) -> "Components":
        return Components(*(part[index] for part in self))


def match(offered: Callable[[Any], Components], count: int, typical: np.ndarray) -> np.ndarray:
    """(S, K) orders that give S draws one labelling. The pivot is fitted to the `typical` ones.

    `offered` gives some of the `count` draws, so that they need never all be copied at once.
    """
    training, found = offered(typical[spread_over(len(typical), _TRAINING_DRAWS)]), []
    training = Components(*(np.nan_to_num(part, copy=False) for part in training))
    for start in spread_over(len(training.w), _STARTS):
        pivot, cost, contested = _settle(training, training.take(start))
        found.append((cost, pivot))
        if contested <= _SETTLED:
            break
    _, pivot = min(found, key=lambda candidate: candidate[0])
    chunks = map(offered, slices(count, len(pivot.w) * pivot.means.size, _CELLS))
    return np.concatenate([cheapest_orders(_compared(chunk, pivot)[1])[0] for chunk in chunks])


def _settle(draws: Components, pivot: Components) -> tuple[Components, float, float]:
    """The pivot once few draws change, its cost, and the share of draws that were contested."""
    each, place = np.indices(draws.w.shape)
    order = np.full(draws.w.shape, -1)
    for _ in range(1 + _ROUNDS):
        before, (distances, costs) = order, _compared(draws, pivot)
        order, contested = cheapest_orders(costs)
        distances, costs = distances[each, order, place], costs[each, order, place]
        pivot = _refitted(pivot, draws.take((each, order)), distances)
        if (before != order).any(axis=1).mean() <= _SETTLED:
            break
    return pivot, costs.sum(where=distances < _FARTHEST), contested


@np.errstate(all="ignore")
def _compared(draws: Components, pivot: Components) -> tuple[np.ndarray, np.ndarray]:
    """(S, K, K) mean squared distances of each component's rows from the pivot's, and the costs."""
    (k, p), d, whiten = pivot.means.shape, pivot.covariances.shape[-1], whitening(pivot.covariances)
    means, count = draws.means.reshape(-1, p), draws.w.size
    precision = (whiten.mT @ whiten).reshape(k, d * d)
    distances = np.dot(precision, draws.covariances.reshape(count, d * d).T)
    gaps = np.ascontiguousarray(means[:, :d].T) - pivot.means[:, :d, None]
    gaps = whiten @ gaps if d != 1 else whiten * gaps  # NumPy is slow with 1 by 1 matrices.
    distances += np.einsum("kps,kps->ks", gaps, gaps)
    if d < p:
        # Expanding the square would cancel every digit of a very narrow component's distance.
        inverse, apart = 1 / pivot.variances, means[:, d:] - pivot.means[:, None, d:]
        distances += inverse @ draws.variances.reshape(count, p - d).T
        distances += (np.square(apart, out=apart) @ inverse[..., None])[..., 0]
    distances[~((distances >= 0) & (distances < _FARTHEST))] = _FARTHEST
    heights = np.log(np.maximum(pivot.w, _LIGHTEST)) + np.log(whiten.diagonal(0, 1, 2)).sum(axis=1)
    heights -= np.log(pivot.variances).sum(axis=1) / 2
    costs = draws.w.ravel() * ((_TAIL + p) / 2 * np.log(_TAIL + distances) - heights[:, None])
    return distances.T.reshape(-1, k, k), costs.T.reshape(-1, k, k)


@np.errstate(all="ignore")
def _refitted(pivot: Components, given: Components, distances: np.ndarray) -> Components:
    """One step of EM for Student-t components. One that was given nothing stays where it is."""
    w = given.w * (distances < _FARTHEST)
    mass = w * (_TAIL + pivot.means.shape[1]) / (_TAIL + distances)
    shares, fed = (mass / mass.sum(axis=0)).T[:, None], mass.sum(axis=0)[:, None] > _LIGHTEST
    means = (shares @ given.means.swapaxes(0, 1))[:, 0]
    gaps, apart = np.split((given.means - means).swapaxes(0, 1), [pivot.covariances.shape[-1]], -1)
    spreads = np.einsum("ks,skab->kab", shares[:, 0], given.covariances) + (shares * gaps.mT) @ gaps
    spreads = np.where(fed[..., None], spreads, pivot.covariances)
    variances = (shares @ (given.variances.swapaxes(0, 1) + apart**2))[:, 0]
    variances = np.where(fed, variances, pivot.variances)
    return Components(w.mean(axis=0), np.where(fed, means, pivot.means), spreads, variances)
