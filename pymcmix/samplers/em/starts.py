"""Where runs of EM begin. Each way of starting finds optima that the others miss."""

from dataclasses import dataclass

import numpy as np

from pymcmix.kernels.layout import MEAN, WEIGHT, pack_parameters
from pymcmix.samplers.em.runs import Rules
from pymcmix.samplers.initial import Start


@dataclass(frozen=True, eq=False)
class Pool:
    """The rows from which starts are drawn.

    Attributes
    ----------
    points : (n, p), gaps filled with the column's mean, sorted so that row order has no effect.
    anchors : (m, p) the mean of each known class, where the first m components always start.
    cov : (p, p) the covariance of the points.
    """

    points: np.ndarray
    anchors: np.ndarray
    cov: np.ndarray

    @classmethod
    def of(cls, scaled: np.ndarray, labels: np.ndarray | None) -> "Pool":
        points = np.nan_to_num(scaled)
        classes = range(0 if labels is None else labels.max() + 1)
        members = [points[labels == k] for k in classes]
        means = [rows.sum(axis=0) / max(len(rows), 1) for rows in members]
        anchors = np.reshape(means, (-1, points.shape[1]))
        points = points[~np.isnan(scaled).all(axis=1)]
        cov = np.atleast_2d(np.cov(points.T, bias=True))
        return cls(points[np.lexsort(points.T)], anchors, cov)


def spread_starts(pool: Pool, rules: Rules, count: int, rng: np.random.Generator) -> np.ndarray:
    """Means far from each other, as in k-means++, and round components that just cover the rows."""
    points, k = pool.points, rules.spec.n_components
    means = np.empty((count, k, points.shape[1]))
    nearest = np.ones((count, len(points)))
    for j in range(k):
        known = j < len(pool.anchors)
        means[:, j] = pool.anchors[j] if known else points[_draw(nearest, rng)]
        distance = sum((column - means[:, j, i, None]) ** 2 for i, column in enumerate(points.T))
        nearest = np.minimum(nearest if j else np.inf, distance)
    variance = nearest.mean(axis=1) / points.shape[1]
    return _equally_weighted(means, variance[:, None, None] * np.eye(points.shape[1]), rules)


def random_starts(pool: Pool, rules: Rules, count: int, rng: np.random.Generator) -> np.ndarray:
    """Means at random rows, and components of the data's shape, from broad to narrow."""
    k, (n, p) = rules.spec.n_components, pool.points.shape
    means = pool.points[[rng.choice(n, k, replace=n < k) for _ in range(count)]]
    means = means.reshape(count, k, p)
    means[:, : len(pool.anchors)] = pool.anchors
    shrinkage = float(k) ** (-2 * rng.random((count, 1, 1)) / p)
    return _equally_weighted(means, shrinkage * pool.cov, rules)


def relocated_start(
    theta: np.ndarray, collapsed: np.ndarray, pool: Pool, rules: Rules, rng: np.random.Generator
) -> np.ndarray:
    """An optimum with its collapsed components, or else any one, moved to rows it fits badly."""
    theta, (k, _, p) = theta.copy(), theta.shape
    moved = collapsed.copy()
    if moved.all() or not moved.any():
        moved = np.arange(k) == rng.integers(k)
    kept = theta[~moved]
    white = (pool.points - kept[:, MEAN, None]) @ kept[:, :p].swapaxes(1, 2)
    distance = np.einsum("knj,knj->kn", white, white)
    for j in np.flatnonzero(moved):
        row = _draw(distance.min(axis=0)[None] ** rng.random(), rng)[0]
        theta[j] = kept[distance[:, row].argmin()]
        theta[j, MEAN] = pool.points[row]
        theta[j, WEIGHT, 0] -= 2 * rng.random()
        if not rules.spec.covariance.shared:
            theta[j, :p] *= 4 ** rng.uniform(-0.5, 1)
    theta[:, WEIGHT, 0] -= np.logaddexp.reduce(theta[:, WEIGHT, 0])
    return theta


def given_start(given: Start, pool: Pool, rules: Rules, rng: np.random.Generator) -> np.ndarray:
    """The user's start, in standard units, with whatever it leaves out filled in."""
    k, p = rules.spec.n_components, rules.spec.n_features
    mu = given["mu"] if "mu" in given else spread_starts(pool, rules, 1, rng)[0, :, MEAN]
    nearest = np.min([((pool.points - mean) ** 2).sum(axis=1) for mean in mu], axis=0)
    cov = given.get("cov", np.diag(nearest.mean() / p + rules.floor))
    if rules.spec.covariance.diagonal:
        cov = cov * np.eye(p)
    # A weight of zero would give a labelled row no density at all.
    return pack_parameters(np.maximum(given.get("w", np.full(k, 1 / k)), 1e-300), mu, cov)


def _equally_weighted(means: np.ndarray, cov: np.ndarray, rules: Rules) -> np.ndarray:
    """(S, K, p + 2, p) starts from (S, K, p) means and one (S, p, p) covariance for each."""
    if rules.spec.covariance.diagonal:
        cov = cov * np.eye(means.shape[2])
    w = np.full(means.shape[:2], 1 / means.shape[1])
    return pack_parameters(w, means, (cov + np.diag(rules.floor))[:, None])


def _draw(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An index from each line of (S, n) weights, which may all be zero."""
    running = np.cumsum(weights, axis=1)
    return np.asarray((running < rng.random((len(weights), 1)) * running[:, -1:]).sum(axis=1))
