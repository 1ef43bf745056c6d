"""Full conditionals of means and covariances, from sufficient statistics.

With M, s and S a component's `MASS`, `SUM` and scatter about its present mean, e the prior's `LOC`
less that mean, kappa = 1 / v^2, and N rows:

    cov | mu   ~ InverseWishart(df + N, scale + S)
    mu | cov   ~ Normal(mu + P^-1 (cov^-1 s + D e), P^-1),  P = M cov^-1 + D,  D = diag(SPREAD^-2)

and under a conjugate prior on the mean, which can be integrated out:

    cov        ~ InverseWishart(df + N, scale + Q)
    Q          = S - s s' / M + kappa M / (kappa + M) (s / M - e)(s / M - e)'
    mu | cov   ~ Normal(mu + (s + kappa e) / (M + kappa), cov / (M + kappa))

Components ``first:last`` share one covariance.

Each draw is a function of independent normal and gamma variates. With a `relaxation` below zero
those are recovered from the present value and stepped to the far side of their means, which is
Adler's over-relaxation. It leaves the conditional invariant, and undoes part of the drag of the
indicators. With zero the draw is independent of the present value.
"""

import math

import numpy as np

from pymcmix.families.normal.kernels.layout import (
    COUNT,
    LARGEST_VARIANCE,
    LOC,
    MASS,
    MEAN,
    SMALLEST_VARIANCE,
    SPREAD,
    SUM,
    Hyper,
    prior_degrees,
    prior_scale,
)
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.matrices import cholesky
from pymcmix.kernels.runtime.variates import normal, normal_between, relaxed_gamma

# The v of the nearly flat conjugate prior that stands in for an independent one in proposals.
FLAT = 1e6

# A smaller chi-square on Bartlett's diagonal would leave a matrix singular in float64.
_LEAST_PIVOT = 1e-10


@inlined
def prior_rows(hyper: Hyper, k: int) -> float:
    """kappa: how many rows the conjugate prior on the mean, or its stand-in, is worth."""
    v = hyper.components[k, SPREAD, 0] if hyper.conjugate else FLAT
    return 1 / (v * v)


@inlined
def posterior_scale(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    first: int,
    last: int,
    integrated: bool,
    out: np.ndarray,
) -> float:
    """Put the posterior scale's Cholesky factor in `out`, and return the gain in df."""
    p, prior, gain = theta.shape[2], hyper.components, 0.0
    prior_scale(hyper, theta, first, out)
    for k in range(first, last):
        mass, kappa = stats[k, MASS, 0], prior_rows(hyper, k)
        gain += stats[k, COUNT, -1] + (hyper.conjugate and not integrated)
        if integrated and mass == 0:
            continue
        for i in range(p):
            e_i = prior[k, LOC, i] - theta[k, MEAN, i]
            for j in range(i if hyper.diagonal else 0, i + 1):
                e_j, scatter = prior[k, LOC, j] - theta[k, MEAN, j], stats[k, i, j]
                if integrated:
                    d_i, d_j = stats[k, SUM, i] / mass, stats[k, SUM, j] / mass
                    scatter -= mass * d_i * d_j
                    scatter += kappa * mass / (kappa + mass) * (d_i - e_i) * (d_j - e_j)
                elif hyper.conjugate:
                    scatter += kappa * e_i * e_j
                out[i, j] += max(scatter, 0.0) if i == j else scatter
    block = 1 if hyper.diagonal else p
    for j in range(0, p, block):
        cholesky(out, j, j + block)
    return gain


@inlined
def draw_covariance(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    first: int,
    last: int,
    integrated: bool,
    rng: np.random.Generator,
    factor: np.ndarray,
    relaxation: float,
) -> None:
    """Draw W as A L^-1, where A is Bartlett's triangle and L the scale's Cholesky `factor`."""
    p, whiten = theta.shape[2], theta[first]
    gain = posterior_scale(hyper, theta, stats, first, last, integrated, factor)
    block, fresh = 1 if hyper.diagonal else p, math.sqrt(1 - relaxation * relaxation)
    for i in range(p):
        start = i if hyper.diagonal else 0
        for j in range(start, i):
            old = 0.0
            for m in range(j, i + 1 if relaxation else j):
                old += whiten[i, m] * factor[m, j]
            whiten[i, j] = relaxation * old + fresh * normal(rng)
        shape = (prior_degrees(hyper, theta, first, i) + gain - block + 1 + i - start) / 2
        old = whiten[i, i] * factor[i, i]
        square = 2 * relaxed_gamma(rng, shape, old * old / 2, relaxation)
        variance = factor[i, i] * factor[i, i]
        least = _LEAST_PIVOT if block > 1 else variance / LARGEST_VARIANCE
        whiten[i, i] = math.sqrt(min(max(square, least), variance / SMALLEST_VARIANCE))
        for j in range(i, start - 1, -1):
            for m in range(j + 1, i + 1):
                whiten[i, j] -= whiten[i, m] * factor[m, j]
            whiten[i, j] /= factor[j, j]
    for k in range(first + 1, last):
        for i in range(p):
            for j in range(i + 1):
                theta[k, i, j] = whiten[i, j]


@inlined
def draw_mean(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    k: int,
    conjugate: bool,
    rng: np.random.Generator,
    spare: np.ndarray,
    relaxation: float,
) -> None:
    """Draw component k's mean, and keep its statistics centred on it."""
    p, mass, prior, component = theta.shape[2], stats[k, MASS, 0], hyper.components[k], theta[k]
    step, kappa = spare[MEAN], prior_rows(hyper, k)
    past, fresh = 1 - relaxation, math.sqrt(1 - relaxation * relaxation)
    if mass == 0 and not hyper.ordered:
        for j in range(p):  # Stepping from a far mean would lose digits.
            component[MEAN, j] = prior[LOC, j]
    if p == 1 or hyper.diagonal or (mass == 0 and not conjugate):
        for j in range(p):
            precision = component[j, j] * component[j, j]
            pull = kappa * precision if conjugate else 1 / (prior[SPREAD, j] * prior[SPREAD, j])
            variance = 1 / (mass * precision + pull)
            centre = precision * stats[k, SUM, j] + pull * (prior[LOC, j] - component[MEAN, j])
            centre, sd = centre * variance, math.sqrt(variance)
            if hyper.ordered:
                low = theta[k - 1, MEAN, 0] if k > 0 else -math.inf
                high = theta[k + 1, MEAN, 0] if k + 1 < len(theta) else math.inf
                # Rounding can cross means that are pressed together, and leave no interval.
                at, high = component[MEAN, 0] + centre, max(high, low)
                step[j] = centre + sd * normal_between(rng, (low - at) / sd, (high - at) / sd)
            else:
                step[j] = past * centre + fresh * sd * normal(rng)
    elif conjugate:
        for i in range(p):
            value = fresh * normal(rng) / math.sqrt(mass + kappa)
            for j in range(i):
                value -= component[i, j] * step[j]
            step[i] = value / component[i, i]
        for j in range(p):
            e = prior[LOC, j] - component[MEAN, j]
            step[j] += past * (stats[k, SUM, j] + kappa * e) / (mass + kappa)
    else:
        _draw_independent_step(prior, component, stats[k], rng, spare, past, fresh)
    move_mean(component, stats[k], step)


@inner
def _draw_independent_step(
    prior: np.ndarray,
    component: np.ndarray,
    stats: np.ndarray,
    rng: np.random.Generator,
    spare: np.ndarray,
    past: float,
    fresh: float,
) -> None:
    p, step = prior.shape[1], spare[MEAN]
    for i in range(p):
        pull = 1 / (prior[SPREAD, i] * prior[SPREAD, i])
        step[i] = pull * (prior[LOC, i] - component[MEAN, i])
        for j in range(i + 1):
            precision = 0.0
            for m in range(i, p):
                precision += component[m, i] * component[m, j]
            spare[i, j] = stats[MASS, 0] * precision
            step[i] += precision * stats[SUM, j]
            if j < i:
                step[j] += precision * stats[SUM, i]
        spare[i, i] += pull
    cholesky(spare, np.intp(0), p)
    for i in range(p):
        for j in range(i):
            step[i] -= spare[i, j] * step[j]
        step[i] /= spare[i, i]
    for i in range(p - 1, -1, -1):
        value = past * step[i] + fresh * normal(rng)
        for j in range(i + 1, p):
            value -= spare[j, i] * step[j]
        step[i] = value / spare[i, i]


@inlined
def move_mean(component: np.ndarray, stats: np.ndarray, step: np.ndarray) -> None:
    """Add `step` to a component's mean, and re-centre its statistics there."""
    mass = stats[MASS, 0]
    for i in range(len(step) - 1, -1, -1):
        component[MEAN, i] += step[i]
        after = stats[SUM, i] - mass * step[i]
        for j in range(i + 1):
            stats[i, j] -= step[i] * stats[SUM, j] + after * step[j]
        stats[SUM, i] = after
