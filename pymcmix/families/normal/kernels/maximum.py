"""The M-step of EM: from expected statistics to the parameters that they make most likely."""

import math

import numpy as np

from pymcmix.families.normal.kernels.layout import COUNT, LEAST, MASS, MEAN, SUM, unpack
from pymcmix.families.normal.kernels.triangles import invert, line_of, pool
from pymcmix.kernels.layout import Part
from pymcmix.kernels.runtime.compiling import inner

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
            shift, line = stats[k, SUM, i] / mass, line_of(theta[k], i)
            theta[k, MEAN, i] += shift
            for j in range(i - line, i + 1):
                scatter = stats[k, line, j] - shift * stats[k, SUM, j]
                if shared and k > 0:
                    theta[0, line, j] += scatter / n
                else:
                    theta[k, line, j] = scatter / (n if shared else count)
        if not shared and _whiten(theta[k], floor, hyper.distinct) and count < p + 0.5:
            starved[k] = 1.0
    if shared:
        _whiten(theta[0], floor, hyper.distinct)
        for k in range(1, len(theta)):
            for i in range(p):
                line = line_of(theta[k], i)
                for j in range(i - line, i + 1):
                    theta[k, line, j] = theta[0, line, j]


@inner
def _whiten(component: np.ndarray, floor: np.ndarray, distinct: int) -> bool:
    """Turn a covariance into W, raising Cholesky pivots to the floor. Say if any was raised."""
    p, floored = len(floor), False
    if distinct < p:
        pool(component, 1 / p)
    for j in range(p):
        line = line_of(component, j)
        for i in range(line, len(component) - 3):
            value = component[i, j]
            for m in range(line):
                value -= component[i, m] * component[j, m]
            if i == line:
                least = max(floor[j], RESOLUTION * component[i, j])
                floored = floored or value < least
                component[i, j] = math.sqrt(max(value, least))
            else:
                component[i, j] = value / component[j, j]
    invert(component, np.intp(0), p)
    return floored
