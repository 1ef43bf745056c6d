"""Full conditionals of means and covariances, from sufficient statistics.

With M, s and S a component's `MASS`, `SUM` and scatter about its present mean, e the prior's `LOC`
less that mean, kappa = 1 / v^2, and N rows:

    cov | mu   ~ InverseWishart(df + N, scale + S)
    mu | cov   ~ Normal(mu + P^-1 (cov^-1 s + D e), P^-1),  P = M cov^-1 + D,  D = diag(SPREAD^-2)

and under a conjugate prior on the mean, which can be integrated out:

    cov        ~ InverseWishart(df + N, scale + Q)
    Q          = S - s s' / M + kappa M / (kappa + M) (s / M - e)(s / M - e)'
    mu | cov   ~ Normal(mu + (s + kappa e) / (M + kappa), cov / (M + kappa))

Components ``first:last`` share one covariance. A spherical one has p N for N, and the trace of S.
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
from pymcmix.families.normal.kernels.triangles import factorise, invert, level, line_of, pivot, pool
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.matrices import add_gram, reverse_cholesky
from pymcmix.kernels.runtime.products import add_outer, combine
from pymcmix.kernels.runtime.variates import gamma, normal, normal_between

# The v of the nearly flat conjugate prior that stands in for an independent one in proposals.
FLAT = 1e6

# A smaller chi-square on Bartlett's diagonal would leave a matrix singular in float64.
_LEAST_PIVOT = 1e-10


@inlined
def prior_rows(hyper: Hyper, k: int) -> float:
    """kappa: how many rows the conjugate prior on the mean, or its stand-in, is worth."""
    v = hyper.components[k, SPREAD, 0] if hyper.conjugate else FLAT
    return 1 / (v * v)


@inner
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
        own = 1 / mass if integrated else 0.0
        pull = kappa * mass / (kappa + mass) if integrated else kappa * hyper.conjugate
        scatter, sums, away = stats[k], stats[k, SUM], out[MEAN]
        for i in range(p):
            line, shift = line_of(out, i), own * sums[i]
            away[i] = prior[k, LOC, i] - theta[k, MEAN, i] - shift
            out[line, i] += max(scatter[line, i] - shift * sums[i] + pull * away[i] * away[i], 0.0)
            for j in range(line):
                out[i, j] += scatter[i, j] - shift * sums[j]
        if pull:
            add_outer(out, pull, away, away, hyper.side)
    if hyper.distinct < p:
        pool(out, 1.0)
        gain *= p
    factorise(out, p)
    return gain


@inner
def draw_covariance(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    first: int,
    last: int,
    integrated: bool,
    rng: np.random.Generator,
    factor: np.ndarray,
) -> None:
    """Draw W as A L^-1, where A is Bartlett's triangle and L the scale's Cholesky `factor`."""
    p, whiten, bartlett = theta.shape[2], theta[first], factor[MEAN]
    gain = posterior_scale(hyper, theta, stats, first, last, integrated, factor)
    invert(factor, np.intp(0), p)
    for i in range(hyper.distinct):
        line = line_of(whiten, i)
        for j in range(line):
            bartlett[j] = normal(rng)
        shape = (prior_degrees(hyper, theta, first, i) + gain - hyper.side + 1 + line) / 2
        root = 1 / factor[line, i]
        square = 2 * gamma(rng, shape)
        least = _LEAST_PIVOT if hyper.side > 1 else root * root / LARGEST_VARIANCE
        new = math.sqrt(min(max(square, least), root * root / SMALLEST_VARIANCE))
        if line:
            bartlett[i], zero = new, np.intp(0)
            combine(whiten[i], 0.0, 1.0, bartlett, zero + 1, factor, (zero, i + 1), (zero, i))
        whiten[line, i] = new * factor[line, i]
    level(whiten, hyper.distinct)
    for k in range(first + 1, last):
        for i in range(p):
            line = line_of(whiten, i)
            for j in range(i - line, i + 1):
                theta[k, line, j] = whiten[line, j]


@inlined
def draw_mean(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    k: int,
    rng: np.random.Generator,
    spare: np.ndarray,
) -> None:
    """Draw component k's mean, and keep its statistics centred on it."""
    p, mass, prior, component = theta.shape[2], stats[k, MASS, 0], hyper.components[k], theta[k]
    step, kappa = spare[MEAN], prior_rows(hyper, k)
    if mass == 0 and not hyper.ordered:
        for j in range(p):  # Stepping from a far mean would lose digits.
            component[MEAN, j] = prior[LOC, j]
    if hyper.conjugate and not hyper.ordered:
        draw_conjugate_step(prior, component, stats[k], kappa, rng, step)
    elif hyper.side == 1 or mass == 0:
        for j in range(p):
            precision = pivot(component, j) * pivot(component, j)
            pull = (precision if hyper.conjugate else 1.0) / (prior[SPREAD, j] * prior[SPREAD, j])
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
                step[j] = centre + sd * normal(rng)
    else:
        _draw_independent_step(prior, component, stats[k], rng, spare)
    move_mean(component, stats[k], step)


@inner
def draw_conjugate_step(
    prior: np.ndarray,
    component: np.ndarray,
    stats: np.ndarray,
    kappa: float,
    rng: np.random.Generator,
    step: np.ndarray,
) -> None:
    """The `step` to a new mean, under a conjugate prior that is worth `kappa` rows."""
    rows = stats[MASS, 0] + kappa
    sd = math.sqrt(1 / rows)
    for i in range(len(step)):
        value, line = sd * normal(rng), line_of(component, i)
        for j in range(line):
            value -= component[i, j] * step[j]
        step[i] = value / component[line, i]
    for j in range(len(step)):
        e = prior[LOC, j] - component[MEAN, j]
        step[j] += (stats[SUM, j] + kappa * e) / rows


@inner
def _draw_independent_step(
    prior: np.ndarray,
    component: np.ndarray,
    stats: np.ndarray,
    rng: np.random.Generator,
    spare: np.ndarray,
) -> None:
    """With ``P = R' R``, solve for ``R`` times the mean, add the noise, and solve again."""
    p, step, extent = prior.shape[1], spare[MEAN], (np.intp(0), prior.shape[1])
    for i in range(p):
        white = 0.0
        for j in range(i + 1):
            white += component[i, j] * stats[SUM, j]
        step[i] = white
    combine(step, 0.0, 1.0, step, np.intp(1), component, extent, extent)
    add_gram(spare, 0.0, stats[MASS, 0], component, p)
    for i in range(p):
        pull = 1 / (prior[SPREAD, i] * prior[SPREAD, i])
        step[i] += pull * (prior[LOC, i] - component[MEAN, i])
        spare[i, i] += pull
    reverse_cholesky(spare, p)
    for i in range(p - 1, -1, -1):
        step[i] = value = step[i] / spare[i, i]
        for j in range(i):
            step[j] -= spare[i, j] * value
    for i in range(p):
        value = step[i] + normal(rng)
        for j in range(i):
            value -= spare[i, j] * step[j]
        step[i] = value / spare[i, i]


@inlined
def move_mean(component: np.ndarray, stats: np.ndarray, step: np.ndarray) -> None:
    """Add `step` to a component's mean, and re-centre its statistics there."""
    mass, sums, side = stats[MASS, 0], stats[SUM], len(stats) - 3
    add_outer(stats, -1.0, step, sums, side)
    for i in range(len(step)):
        component[MEAN, i] += step[i]
        after = sums[i] - mass * step[i]
        stats[line_of(stats, i), i] -= step[i] * (sums[i] + after)
        sums[i] = after
    add_outer(stats, -1.0, sums, step, side)
