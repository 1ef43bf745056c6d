"""The density of allocated rows with the parameters integrated out, as far as they can be.

In a collapsed state each mean in ``theta`` is that of the component's rows, so ``SUM`` is zero.
Under a conjugate prior the statistics are all that matters. Under an independent prior on the
means, those are integrated out given the covariance, which leaves

    InverseWishart(cov | df + N - J, scale + S)  x  a constant  x  the product of h_k

for the N rows of the J occupied components that share it, where, with M, ybar and S a component's
mass, mean and scatter, ``h_k = M^(-p/2) Normal(ybar | loc, D + cov / M)``. The covariance is then
held as Bartlett's triangle A, in ``W = A L^-1`` with ``L L' = scale + S``. So it follows the rows
as they come: one more degree of freedom only adds a chi-square to each squared diagonal entry.

Components ``first:last`` share one covariance.
"""

import math

import numpy as np

from pymcmix.families.normal.kernels.conditionals import draw_mean, move_mean
from pymcmix.families.normal.kernels.layout import (
    COUNT,
    LOC,
    MASS,
    MEAN,
    SPREAD,
    SUM,
    Hyper,
    prior_degrees,
    prior_scale,
    scratch,
    unpack,
)
from pymcmix.kernels.layout import Part
from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.matrices import cholesky, invert_lower
from pymcmix.kernels.runtime.variates import normal

# Entries of a forecast's line `TERMS`: the degrees of freedom that uncertain parameters leave, the
# share of the spread that is the component's own, the log normalising constant, whether all that
# is current for a complete row, the component's last `log_collapsed`, and the last forecast made.
TERMS = -2
FREEDOM, OWN, CONSTANT, CURRENT, MARGINAL, FORECAST = range(6)
_LOG_2 = math.log(2.0)


@inner
def group_scale(
    hyper: Hyper, theta: np.ndarray, stats: np.ndarray, k: int, out: np.ndarray
) -> float:
    """Put the scale of component k's inverse Wishart in `out`, and return its gain in df."""
    p, prior, gain = theta.shape[2], hyper.components, 0.0
    prior_scale(hyper, theta, k, out)
    for m in range(0 if hyper.shared else k, len(theta) if hyper.shared else k + 1):
        if stats[m, COUNT, -1] > 0:
            gain += stats[m, COUNT, -1] - (0.0 if hyper.conjugate else 1.0)
            mass, v = stats[m, MASS, 0], prior[m, SPREAD, 0]
            pull = mass / (1 + mass * v * v) if hyper.conjugate else 0.0
            for i in range(p):
                pulled = pull * (theta[m, MEAN, i] - prior[m, LOC, i])
                for j in range(i if hyper.diagonal else 0, i + 1):
                    out[i, j] += max(stats[m, i, j], 0.0) if i == j else stats[m, i, j]
                    out[i, j] += pulled * (theta[m, MEAN, j] - prior[m, LOC, j])
    return gain


@inner
def _times_lower(a: np.ndarray, b: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    """A product of lower triangular blocks. `out` may be `a`."""
    for i in range(start, stop):
        for j in range(start, i + 1):
            value = 0.0
            for m in range(j, i + 1):
                value += a[i, m] * b[m, j]
            out[i, j] = value


@inner
def collapse(part: Part, present: int, rng: np.random.Generator) -> None:
    (hyper, theta, stats), (_, spare, forecasts) = unpack(part), scratch(part)
    p, root = theta.shape[2], spare[0]
    block = 1 if hyper.diagonal else p
    for k in range(present):
        forecasts[k, TERMS, CURRENT], forecasts[k, TERMS, MARGINAL] = 0.0, math.nan
        if stats[k, COUNT, -1] > 0:
            for j in range(p):
                root[MEAN, j] = stats[k, SUM, j] / stats[k, MASS, 0]
            move_mean(theta[k], stats[k], root[MEAN])
    for k in range(0 if hyper.conjugate else 1 if hyper.shared else present):
        group_scale(hyper, theta, stats, k, root)
        for start in range(0, p, block):
            cholesky(root, start, start + block)
            _times_lower(theta[k], root, start, start + block, theta[k])


@inner
def restore(part: Part, present: int, rng: np.random.Generator) -> None:
    (hyper, theta, stats), root = unpack(part), scratch(part)[1][0]
    p = theta.shape[2]
    block = 1 if hyper.diagonal else p
    # Backwards, since a shared triangle is kept in the first component.
    for k in range(-1 if hyper.conjugate else present - 1, -1, -1):
        group_scale(hyper, theta, stats, k, root)
        for start in range(0, p, block):
            cholesky(root, start, start + block)
            invert_lower(root, start, start + block)
            _times_lower(theta[0 if hyper.shared else k], root, start, start + block, theta[k])
        draw_mean(hyper, theta, stats, k, hyper.conjugate, rng, root, 0.0)


@inner
def add_row(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    k: int,
    row: np.ndarray,
    u: float,
    rng: np.random.Generator,
) -> None:
    """Give component k a complete row, whose Student-t mixing variable is u."""
    founding, mass = stats[k, COUNT, -1] == 0, stats[k, MASS, 0]
    share, triangle = u / (mass + u), theta[0 if hyper.shared else k]
    for i in range(len(row) - 1, -1, -1):
        if founding:
            theta[k, MEAN, i] = row[i]
            continue
        deviation = row[i] - theta[k, MEAN, i]
        for j in range(i if hyper.diagonal else 0, i + 1):
            stats[k, i, j] += mass * share * deviation * (row[j] - theta[k, MEAN, j])
        theta[k, MEAN, i] += share * deviation
        if not hyper.conjugate:
            noise = normal(rng)
            triangle[i, i] = math.sqrt(triangle[i, i] * triangle[i, i] + noise * noise)
    stats[k, COUNT, -1] += 1
    stats[k, MASS, 0] += u


@inner
def log_collapsed(
    hyper: Hyper, theta: np.ndarray, stats: np.ndarray, k: int, spare: np.ndarray
) -> float:
    """The log density of the rows in k's group, less a constant and ``(u / 2 pi)^(p/2)`` each."""
    p, root, whiten = theta.shape[2], spare[0], spare[1]
    block = 1 if hyper.diagonal else p
    first, last = (0, len(theta)) if hyper.shared else (k, k + 1)
    gain, value = group_scale(hyper, theta, stats, k, root), 0.0
    for start in range(0, p, block):
        stop = start + block
        cholesky(root, start, stop)
        for j in range(start, stop):
            degrees = prior_degrees(hyper, theta, k, j) + gain
            value += math.lgamma((degrees - j + start) / 2)
            value += degrees * (_LOG_2 / 2 - math.log(root[j, j]))
        if not hyper.conjugate:
            invert_lower(root, start, stop)
            _times_lower(theta[first], root, start, stop, whiten)
        for m in range(first, last):
            prior, mass = hyper.components[m], stats[m, MASS, 0]
            if hyper.conjugate:
                value -= 0.5 * block * math.log(1 + mass * prior[SPREAD, 0] * prior[SPREAD, 0])
            elif mass > 0:
                value += _log_h(prior, theta[m, MEAN], mass, whiten, start, stop, root)
    return value


@inner
def _log_h(
    prior: np.ndarray,
    mean: np.ndarray,
    mass: float,
    whiten: np.ndarray,
    start: int,
    stop: int,
    spare: np.ndarray,
) -> float:
    """log h for one block, without its power of 2 pi, through ``B = I + M W D W'``."""
    for i in range(start, stop):
        for j in range(start, i + 1):
            entry = 0.0
            for m in range(start, j + 1):
                entry += whiten[i, m] * whiten[j, m] * prior[SPREAD, m] * prior[SPREAD, m]
            spare[i, j] = mass * entry + (i == j)
    cholesky(spare, start, stop)
    value = 0.0
    for i in range(start, stop):
        white = 0.0
        for j in range(start, i + 1):
            white += whiten[i, j] * (mean[j] - prior[LOC, j])
        for j in range(start, i):
            white -= spare[i, j] * spare[MEAN, j]
        spare[MEAN, i] = white = white / spare[i, i]
        value -= 0.5 * mass * white * white + math.log(spare[i, i] / whiten[i, i])
    return value
