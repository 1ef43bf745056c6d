"""The assignment problem, and its use in matching the components of draws to those of a pivot."""

import math

import numpy as np

from pymcmix.kernels.layout import COUNT, MASS, MEAN, SUM, WEIGHT
from pymcmix.kernels.runtime.compiling import inner, kernel

# The pivot's components have Student-t tails, so that a draw's empty component, which the prior
# can put anywhere, neither displaces a real one nor drags the pivot away.
TAIL = 8.0

_ROW_PRICE, _COLUMN_PRICE, _SLACK = range(3)
_OWNER, _PREVIOUS, _SEEN = range(3)
_FARTHEST = 1e250


def solver_scratch(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The arrays ``prices`` and ``links`` that a `size` by `size` problem needs."""
    return np.empty((3, size + 1)), np.empty((3, size + 1), dtype=np.int64)


@inner
def _solve(cost: np.ndarray, prices: np.ndarray, links: np.ndarray) -> bool:
    """Give each column the row ``links[_OWNER, column]``, at least total cost.

    This is the Hungarian method by shortest augmenting paths. A row whose cheapest column is free
    takes it in one scan; the value returned is whether any row had to contest a column.
    """
    size, contested = len(cost), False
    for j in range(size + 1):
        prices[_ROW_PRICE, j], prices[_COLUMN_PRICE, j], links[_OWNER, j] = 0.0, 0.0, -1
    for newcomer in range(size):
        for j in range(size):
            prices[_SLACK, j], links[_PREVIOUS, j], links[_SEEN, j] = math.inf, size, 0
        column = size  # A column beyond the matrix, in which the newcomer waits.
        links[_OWNER, column] = newcomer
        while links[_OWNER, column] >= 0:
            contested |= column < size
            links[_SEEN, column] = 1
            row, step, nearest = links[_OWNER, column], math.inf, -1
            for j in range(size):
                if not links[_SEEN, j]:
                    reduced = cost[row, j] - prices[_ROW_PRICE, row] - prices[_COLUMN_PRICE, j]
                    if reduced < prices[_SLACK, j]:
                        prices[_SLACK, j], links[_PREVIOUS, j] = reduced, column
                    if nearest < 0 or prices[_SLACK, j] < step:
                        step, nearest = prices[_SLACK, j], j
            for j in range(size + 1):
                if links[_SEEN, j]:
                    prices[_ROW_PRICE, links[_OWNER, j]] += step
                    prices[_COLUMN_PRICE, j] -= step
                else:
                    prices[_SLACK, j] -= step
            column = nearest
        while column < size:
            previous = links[_PREVIOUS, column]
            links[_OWNER, column] = links[_OWNER, previous]
            column = previous
    return contested


@kernel
def assign(costs: np.ndarray, order: np.ndarray, prices: np.ndarray, links: np.ndarray) -> None:
    """For each (K, K) matrix in `costs`, write in `order` the row that each column gets."""
    for s in range(len(costs)):
        _solve(costs[s], prices, links)
        for k in range(order.shape[1]):
            order[s, k] = links[_OWNER, k]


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

    `pivot` is laid out like ``theta``, but holds each precision's lower triangle, doubled off the
    diagonal, and under `WEIGHT` the log of weight over root determinant. The moments of what each
    of its components was given are added to `stats`. `cost` and `distance` are (K, K) scratch.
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
                surprise = 0.5 * (TAIL + p) * math.log(TAIL + square) - pivot[k, WEIGHT, 0]
                cost[j, k] = w[s, j] * surprise
        contested += _solve(cost, prices, links)
        for k in range(size):
            order[s, k] = j = links[_OWNER, k]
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
