"""The M-step of EM: from expected statistics to the parameters that they make most likely."""

import math

import numpy as np

from pymcmix.families.normal.kernels.layout import COUNT, LEAST, MASS, MEAN, SUM, unpack
from pymcmix.kernels.layout import Part
from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.matrices import invert_lower

# Below this share of its own variance, what is left of a column given the others is rounding.
RESOLUTION = 1e-12
_TINY = 1e-300


@inner
def maximise(part: Part, starved: np.ndarray) -> None:
    """No column's variance, given the columns before it, falls below the `LEAST`."""
    hyper, theta, stats = unpack(part)
    p, n, shared, floor = theta.shape[2], 0.0, hyper.shared, hyper.columns[LEAST]
    for k in range(len(theta)):
        n += stats[k, COUNT, -1]
    for k in range(len(theta)):
        count, mass = stats[k, COUNT, -1] + _TINY, stats[k, MASS, 0] + _TINY
        for i in range(p):
            shift = stats[k, SUM, i] / mass
            theta[k, MEAN, i] += shift
            for j in range(i + 1):
                scatter = stats[k, i, j] - shift * stats[k, SUM, j]
                scatter *= i == j or not hyper.diagonal
                if shared and k > 0:
                    theta[0, i, j] += scatter / n
                else:
                    theta[k, i, j] = scatter / (n if shared else count)
        if not shared and _whiten(theta[k], floor) and count < p + 0.5:
            starved[k] = 1.0
    if shared:
        _whiten(theta[0], floor)
        for k in range(1, len(theta)):
            for i in range(p):
                for j in range(i + 1):
                    theta[k, i, j] = theta[0, i, j]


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
