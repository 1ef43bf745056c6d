"""The M-step of EM: from expected statistics to the parameters that they make most likely."""

import math

import numpy as np

from pymcmix.kernels.layout import COUNT, MASS, MEAN, SUM, WEIGHT
from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.matrices import invert_lower

# Below this share of its own variance, what is left of a column given the others is rounding.
RESOLUTION = 1e-12

_EMPTY, _TINY = 1e-3, 1e-300


@inner
def maximise(
    stats: np.ndarray,
    theta: np.ndarray,
    shared: bool,
    diagonal: bool,
    floor: np.ndarray,
    allowance: int,
) -> int:
    """Update `theta` in place, and return how many components were restarted.

    No column's variance, given the columns before it, falls below its `floor`. Up to `allowance`
    components are restarted if they are empty, or hold too few rows to span the columns.
    """
    n_components, p = len(theta), theta.shape[2]
    n = 0.0
    for k in range(n_components):
        n += stats[k, COUNT, 0]
    restarts = 0
    for k in range(n_components):
        count, mass = stats[k, COUNT, 0] + _TINY, stats[k, MASS, 0] + _TINY
        for i in range(p):
            shift = stats[k, SUM, i] / mass
            theta[k, MEAN, i] += shift
            for j in range(i + 1):
                scatter = 0.0 if diagonal and j < i else stats[k, i, j] - shift * stats[k, SUM, j]
                if shared and k > 0:
                    theta[0, i, j] += scatter / n
                else:
                    theta[k, i, j] = scatter / (n if shared else count)
        floored = not shared and _whiten(theta[k], floor)
        theta[k, WEIGHT, 0] = math.log(count / n)
        too_few = count < _EMPTY or (floored and count < p + 0.5)
        if too_few and restarts < min(allowance, n_components - 1):
            theta[k, WEIGHT, 0] = -math.inf
            restarts += 1
    if shared:
        _whiten(theta[0], floor)
        for k in range(1, n_components):
            for i in range(p):
                for j in range(i + 1):
                    theta[k, i, j] = theta[0, i, j]
    for k in range(n_components):
        if theta[k, WEIGHT, 0] == -math.inf:
            _restart(k, stats, theta)
    return restarts


@inner
def _whiten(component: np.ndarray, floor: np.ndarray) -> bool:
    """Turn a covariance into W, raising Cholesky pivots to the floor. Say if any was raised."""
    p, floored = len(floor), False
    for j in range(p):
        for i in range(j, p):
            value = component[i, j]
            for m in range(j):
                value -= component[i, m] * component[j, m]
            if i == j:
                least = max(floor[j], RESOLUTION * component[j, j])
                floored = floored or value < least
                component[j, j] = math.sqrt(max(value, least))
            else:
                component[i, j] = value / component[j, j]
    invert_lower(component, np.intp(0), p)
    return floored


@inner
def _restart(k: int, stats: np.ndarray, theta: np.ndarray) -> None:
    """Make component k one half of the component with the most scatter, split along it."""
    p = theta.shape[2]
    donor, column, most = k, 0, -1.0
    for other in range(len(theta)):
        if theta[other, WEIGHT, 0] > -math.inf:
            share = math.exp(theta[other, WEIGHT, 0]) / (stats[other, COUNT, 0] + _EMPTY)
            for j in range(p):
                if share * stats[other, j, j] > most:
                    donor, column, most = other, j, share * stats[other, j, j]
    theta[donor, WEIGHT, 0] -= math.log(2.0)
    for i in range(p + 2):
        for j in range(p):
            theta[k, i, j] = theta[donor, i, j]
    spread = math.sqrt(stats[donor, column, column] * stats[donor, COUNT, 0]) + _TINY
    for j in range(p):
        step = 0.5 * stats[donor, max(j, column), min(j, column)] / spread
        theta[k, MEAN, j] += step
        theta[donor, MEAN, j] -= step
