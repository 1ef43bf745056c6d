"""The assignment problem, by the Hungarian method."""

import math

import numpy as np

from pymcmix.kernels.runtime.compiling import inner, kernel

_ROW_PRICE, _COLUMN_PRICE, _SLACK = range(3)
OWNER, _PREVIOUS, _SEEN = range(3)


def solver_scratch(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The arrays ``prices`` and ``links`` that a `size` by `size` problem needs."""
    return np.empty((3, size + 1)), np.empty((3, size + 1), dtype=np.int64)


@inner
def solve(cost: np.ndarray, prices: np.ndarray, links: np.ndarray) -> bool:
    """Give each column the row ``links[OWNER, column]``, at least total cost.

    This is the Hungarian method by shortest augmenting paths. A row whose cheapest column is free
    takes it in one scan; the value returned is whether any row had to contest a column.
    """
    size, contested = len(cost), False
    for j in range(size + 1):
        prices[_ROW_PRICE, j], prices[_COLUMN_PRICE, j], links[OWNER, j] = 0.0, 0.0, -1
    for newcomer in range(size):
        for j in range(size):
            prices[_SLACK, j], links[_PREVIOUS, j], links[_SEEN, j] = math.inf, size, 0
        column = size  # A column beyond the matrix, in which the newcomer waits.
        links[OWNER, column] = newcomer
        while links[OWNER, column] >= 0:
            contested |= column < size
            links[_SEEN, column] = 1
            row, step, nearest = links[OWNER, column], math.inf, -1
            for j in range(size):
                if not links[_SEEN, j]:
                    reduced = cost[row, j] - prices[_ROW_PRICE, row] - prices[_COLUMN_PRICE, j]
                    if reduced < prices[_SLACK, j]:
                        prices[_SLACK, j], links[_PREVIOUS, j] = reduced, column
                    if nearest < 0 or prices[_SLACK, j] < step:
                        step, nearest = prices[_SLACK, j], j
            for j in range(size + 1):
                if links[_SEEN, j]:
                    prices[_ROW_PRICE, links[OWNER, j]] += step
                    prices[_COLUMN_PRICE, j] -= step
                else:
                    prices[_SLACK, j] -= step
            column = nearest
        while column < size:
            previous = links[_PREVIOUS, column]
            links[OWNER, column] = links[OWNER, previous]
            column = previous
    return contested


@kernel
def assign(costs: np.ndarray, order: np.ndarray, prices: np.ndarray, links: np.ndarray) -> None:
    """For each (K, K) matrix in `costs`, write in `order` the row that each column gets."""
    for s in range(len(costs)):
        solve(costs[s], prices, links)
        for k in range(order.shape[1]):
            order[s, k] = links[OWNER, k]
