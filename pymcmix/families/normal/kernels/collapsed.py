"""The density of allocated rows with the parameters integrated out, as far as they can be.

In a collapsed state each mean in ``theta`` is that of the component's rows, so ``SUM`` is zero.
Under a conjugate prior the statistics are all that matters. Under an independent prior on the
means, those are integrated out given the covariance, which leaves

    InverseWishart(cov | df + N - J, scale + S)  x  a constant  x  the product of h_k

for the N rows of the J occupied components that share it, where, with M, ybar and S a component's
mass, mean and scatter, ``h_k = M^(-p/2) Normal(ybar | loc, D + cov / M)``. The covariance is then
held as Bartlett's triangle A, in ``W = A L^-1`` with ``L L' = scale + S``. So it follows the rows
as they come: one more degree of freedom only adds a chi-square to each squared diagonal entry.

Components ``first:last`` share one covariance. A spherical one gains p degrees of freedom a row.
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
from pymcmix.families.normal.kernels.triangles import (
    factorise,
    invert,
    level,
    line_of,
    multiply,
    pivot,
    pool,
)
from pymcmix.kernels.layout import Part
from pymcmix.kernels.runtime.compiling import inner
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
                line = line_of(out, i)
                for j in range(i - line, i + 1):
                    out[line, j] += max(stats[m, line, j], 0.0) if i == j else stats[m, i, j]
                    out[line, j] += pulled * (theta[m, MEAN, j] - prior[m, LOC, j])
    if hyper.distinct < p:
        pool(out, 1.0)
        gain *= p
    return gain


@inner
def collapse(part: Part, present: int, rng: np.random.Generator) -> None:
    (hyper, theta, stats), (_, spare, forecasts) = unpack(part), scratch(part)
    p, root = theta.shape[2], spare[0]
    for k in range(present):
        forecasts[k, TERMS, CURRENT], forecasts[k, TERMS, MARGINAL] = 0.0, math.nan
        if stats[k, COUNT, -1] > 0:
            for j in range(p):
                root[MEAN, j] = stats[k, SUM, j] / stats[k, MASS, 0]
            move_mean(theta[k], stats[k], root[MEAN])
    for k in range(0 if hyper.conjugate else 1 if hyper.shared else present):
        group_scale(hyper, theta, stats, k, root)
        factorise(root, p)
        multiply(theta[k], root, theta[k])


@inner
def restore(part: Part, present: int, rng: np.random.Generator) -> None:
    (hyper, theta, stats), root = unpack(part), scratch(part)[1][0]
    p = theta.shape[2]
    # Backwards, since a shared triangle is kept in the first component.
    for k in range(-1 if hyper.conjugate else present - 1, -1, -1):
        group_scale(hyper, theta, stats, k, root)
        factorise(root, p)
        invert(root, np.intp(0), p)
        multiply(theta[0 if hyper.shared else k], root, theta[k])
        draw_mean(hyper, theta, stats, k, rng, root)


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
        deviation, line = row[i] - theta[k, MEAN, i], line_of(triangle, i)
        for j in range(i - line, i + 1):
            stats[k, line, j] += mass * share * deviation * (row[j] - theta[k, MEAN, j])
        theta[k, MEAN, i] += share * deviation
        if not hyper.conjugate:
            noise, j = normal(rng), min(i, hyper.distinct - 1)
            triangle[line, j] = math.sqrt(triangle[line, j] * triangle[line, j] + noise * noise)
    level(triangle, hyper.distinct)
    stats[k, COUNT, -1] += 1
    stats[k, MASS, 0] += u


@inner
def log_collapsed(
    hyper: Hyper, theta: np.ndarray, stats: np.ndarray, k: int, spare: np.ndarray
) -> float:
    """The log density of the rows in k's group, less a constant and ``(u / 2 pi)^(p/2)`` each."""
    p, root, whiten = theta.shape[2], spare[0], spare[1]
    first, last = (0, len(theta)) if hyper.shared else (k, k + 1)
    gain, value = group_scale(hyper, theta, stats, k, root), 0.0
    factorise(root, p)
    for j in range(hyper.distinct):
        degrees = prior_degrees(hyper, theta, k, j) + gain
        value += math.lgamma((degrees - line_of(root, j)) / 2)
        value += degrees * (_LOG_2 / 2 - math.log(pivot(root, j)))
    if not hyper.conjugate:
        invert(root, np.intp(0), p)
        multiply(theta[first], root, whiten)
    for m in range(first, last):
        prior, mass = hyper.components[m], stats[m, MASS, 0]
        if hyper.conjugate:
            value -= 0.5 * p * math.log(1 + mass * prior[SPREAD, 0] * prior[SPREAD, 0])
        elif mass > 0:
            value += _log_h(prior, theta[m, MEAN], mass, whiten, root)
    return value


@inner
def _log_h(
    prior: np.ndarray, mean: np.ndarray, mass: float, whiten: np.ndarray, spare: np.ndarray
) -> float:
    """log h, without its power of 2 pi, through ``B = I + M W D W'``."""
    for i in range(len(mean)):
        line = line_of(whiten, i)
        for j in range(i - line, i + 1):
            entry, other = 0.0, line_of(whiten, j)
            for m in range(i - line, j + 1):
                entry += whiten[line, m] * whiten[other, m] * prior[SPREAD, m] * prior[SPREAD, m]
            spare[line, j] = mass * entry + (i == j)
    factorise(spare, len(mean))
    value = 0.0
    for i in range(len(mean)):
        white, line = 0.0, line_of(whiten, i)
        for j in range(i - line, i + 1):
            white += whiten[line, j] * (mean[j] - prior[LOC, j])
        for j in range(line):
            white -= spare[i, j] * spare[MEAN, j]
        spare[MEAN, i] = white = white / spare[line, i]
        value -= 0.5 * mass * white * white + math.log(spare[line, i] / whiten[line, i])
    return value
