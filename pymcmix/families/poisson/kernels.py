"""The Poisson family's compiled functions, whose densities leave out ``1 / y!``.

``theta[k]`` holds the p rates. ``stats[k]`` holds each column's sum s, then how many values m each
has, then the number of rows. The posterior of a rate is Gamma(a + s, b + m).
"""

import math

import numpy as np

from pymcmix.kernels.layout import PICK, TERM, Part, Span, add_terms, shares
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, if_equal, load, splat, store, total
from pymcmix.kernels.runtime.variates import relaxed_gamma

_SMALLEST_RATE = 1e-300


@inlined
def _prior(part: Part, k: int, j: int) -> tuple[float, float]:
    at = k * part.theta.shape[1] + j
    return part.prior[at], part.prior[part.theta.size + at]


@inlined
def _posterior(part: Part, k: int, j: int) -> tuple[float, float]:
    a, b = _prior(part, k, j)
    return a + part.stats[k, j], b + part.stats[k, part.theta.shape[1] + j]


@inner
def add_log_density(part: Part, span: Span, present: int, work: np.ndarray) -> None:
    for k in range(present):
        for i in range(0, span.size, LANES):
            add_terms(work, span, k, i, splat(0.0))
        for j in range(len(span.x)):
            rate, log_rate = part.theta[k, j], math.log(max(part.theta[k, j], _SMALLEST_RATE))
            for i in range(0, span.size, LANES):
                y = load(span.x, (j, span.start + i))
                term = if_equal(y, y, y * log_rate - rate, 0.0)  # Only a gap differs from itself.
                store(work, (TERM + k, i), term + load(work, (TERM + k, i)))


@inner
def accumulate(
    part: Part,
    span: Span,
    present: int,
    expected: bool,
    rng: np.random.Generator,
    work: np.ndarray,
    latent: np.ndarray,
) -> None:
    for k in range(present):
        for j in range(len(span.x)):
            sums, values, rows = splat(0.0), splat(0.0), splat(0.0)
            for i in range(0, span.size, LANES):
                y, share = load(span.x, (j, span.start + i)), shares(work, span, k, i, expected)
                sums += if_equal(y, y, share * y, 0.0)
                values += if_equal(y, y, share, 0.0)
                rows += share
            part.stats[k, j] += total(sums)
            part.stats[k, len(span.x) + j] += total(values)
            part.stats[k, -1] += total(rows) if j == 0 else 0.0


@inner
def draw(part: Part, present: int, rng: np.random.Generator, relaxation: float) -> None:
    for k in range(present):
        for j in range(part.theta.shape[1]):
            a, b = _posterior(part, k, j)
            # A component with no rows may be new to the mixture, and have no value to relax from.
            own = relaxation if part.stats[k, -1] > 0 else 0.0
            rate = relaxed_gamma(rng, a, b * part.theta[k, j], own) / b
            part.theta[k, j] = max(rate, _SMALLEST_RATE)


@inner
def log_prior(part: Part, present: int) -> float:
    value = 0.0
    for k in range(present):
        for j in range(part.theta.shape[1]):
            (a, b), rate = _prior(part, k, j), part.theta[k, j]
            value += a * math.log(b) - math.lgamma(a) + (a - 1) * math.log(rate) - b * rate
    return value


@inner
def maximise(part: Part, starved: np.ndarray) -> None:
    p = part.theta.shape[1]
    for k in range(len(part.theta)):
        for j in range(p):
            if part.stats[k, p + j] > 0:
                part.theta[k, j] = max(part.stats[k, j] / part.stats[k, p + j], _SMALLEST_RATE)


@inner
def add_log_predictive(part: Part, span: Span, slots: np.ndarray, work: np.ndarray) -> None:
    """The negative binomial, which is exact."""
    for group in range(len(slots)):
        for j in range(len(span.x)):
            a, b = _posterior(part, slots[group], j)
            constant, slope = -a * math.log1p(1 / b) - math.lgamma(a), math.log1p(b)
            for i in range(span.size):
                y = span.x[j, span.start + i]
                if not math.isnan(y):
                    work[TERM + group, i] += constant + math.lgamma(a + y) - y * slope


@inner
def add_rows(part: Part, span: Span, work: np.ndarray) -> None:
    for i in range(span.size):
        stats = part.stats[int(work[PICK, i])]
        stats[-1] += 1
        for j in range(len(span.x)):
            y = span.x[j, span.start + i]
            if not math.isnan(y):
                stats[j] += y
                stats[len(span.x) + j] += 1


@inner
def log_marginal(part: Part, slots: np.ndarray, fresh: bool, rng: np.random.Generator) -> float:
    value = 0.0
    for k in slots:
        for j in range(part.theta.shape[1]):
            a, b = _posterior(part, k, j)
            value += math.lgamma(a) - a * math.log(b)
    return value
