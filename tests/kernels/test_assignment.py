import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from pymcmix.kernels.labels.hungarian import assign, solver_scratch


@pytest.mark.parametrize("k", [1, 2, 3, 8, 40])
@pytest.mark.parametrize("tied", [False, True])
def test_the_solver_reaches_the_cost_that_scipy_does(k, tied):
    costs = np.random.default_rng(k).normal(size=(50, k, k))
    costs = costs.round() if tied else costs
    order = np.empty((50, k), dtype=np.int64)
    assign(costs, order, *solver_scratch(k))
    for cost, rows in zip(costs, order, strict=True):
        assert sorted(rows) == list(range(k))
        least = cost[linear_sum_assignment(cost)].sum()
        assert cost[rows, np.arange(k)].sum() == pytest.approx(least)
