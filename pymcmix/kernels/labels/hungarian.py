"""The assignment problem, by the Hungarian method. SciPy's is slow on many small matrices."""

import math

import numpy as np

from pymcmix.kernels.runtime.compiling import inner, kernel

_ROW_PRICE, _COLUMN_PRICE, _SLACK = range(3)
_OWNER, _PREVIOUS, _SEEN = range(3)


def cheapest_orders(costs: np.ndarray) -> tuple[np.ndarray, float]:
    """For (S, K, K) costs, the row that each column gets, and the share that were contested."""
    order = np.empty(costs.shape[:2], dtype=np.int64)
    contested = assign(np.ascontiguousarray(costs), order, *solver_scratch(costs.shape[1]))
    return order, contested / len(order)


def solver_scratch(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The arrays ``prices`` and ``links`` that a `size` by `size` problem needs."""
    return np.empty((3, size + 1)), np.empty((3, size + 1), dtype=np.int64)


@inner
def solve(cost: np.ndarray, prices: np.ndarray, links: np.ndarray) -> bool:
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
def assign(costs: np.ndarray, order: np.ndarray, prices: np.ndarray, links: np.ndarray) -> int:
    contested = 0
    for s in range(len(costs)):
        contested += solve(costs[s], prices, links)
        for k in range(order.shape[1]):
            order[s, k] = links[_OWNER, k]
    return contested
