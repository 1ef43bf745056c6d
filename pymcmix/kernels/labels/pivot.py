"""Matching the components of draws to those of a pivot, by their means and covariances."""

import math

import numpy as np

from pymcmix.kernels.labels.hungarian import OWNER, solve
from pymcmix.kernels.runtime.compiling import kernel

MEAN, HEIGHT = -1, -2
SUM, MASS, COUNT = -1, -2, -3
# The pivot's components have Student-t tails, so that a draw's empty component, which the prior
# can put anywhere, neither displaces a real one nor drags the pivot away.
TAIL = 8.0
_FARTHEST = 1e250


@kernel
def match_draws(
    w: np.ndarray,
    mu: np.ndarray,
    cov: np.ndarray,
    pivot: np.ndarray,
    order: np.ndarray,
    stats: np.ndarray,
    cost: np.ndarray,
    distance: np.ndarray,
    prices: np.ndarray,
    links: np.ndarray,
) -> tuple[float, int]:
    """Match each draw to `pivot`. Return the total cost, and how many draws were contested.

    `pivot` is (K, p + 2, p): each precision's lower triangle, doubled off the diagonal, the log of
    weight over root determinant as `HEIGHT`, and the `MEAN`. The moments of what each of its
    components was given are added to `stats`, (K, p + 3, p). `cost` and `distance` are scratch.
    """
    size, p = mu.shape[1], mu.shape[2]
    total, contested = 0.0, 0
    for s in range(len(w)):
        for j in range(size):
            for k in range(size):
                square = 0.0
                for a in range(p):
                    gap = mu[s, j, a] - pivot[k, MEAN, a]
                    for b in range(a + 1):
                        moment = cov[s, j, a, b] + gap * (mu[s, j, b] - pivot[k, MEAN, b])
                        square += pivot[k, a, b] * moment
                distance[j, k] = square = square if 0 <= square < _FARTHEST else _FARTHEST
                surprise = 0.5 * (TAIL + p) * math.log(TAIL + square) - pivot[k, HEIGHT, 0]
                cost[j, k] = w[s, j] * surprise
        contested += solve(cost, prices, links)
        for k in range(size):
            order[s, k] = j = links[OWNER, k]
            if distance[j, k] == _FARTHEST or not w[s, j] > 0:
                continue
            total += cost[j, k]
            mass = w[s, j] * (TAIL + p) / (TAIL + distance[j, k])
            stats[k, COUNT, 0] += w[s, j]
            stats[k, MASS, 0] += mass
            for a in range(p):
                gap = mu[s, j, a] - pivot[k, MEAN, a]
                stats[k, SUM, a] += mass * gap
                for b in range(a + 1):
                    moment = cov[s, j, a, b] + gap * (mu[s, j, b] - pivot[k, MEAN, b])
                    stats[k, a, b] += mass * moment
    return total, contested
