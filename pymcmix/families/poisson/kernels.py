"""The Poisson family's compiled functions, whose densities leave out ``exposure^y / y!``.

``theta[k]`` holds the p rates. A row is its counts and then its exposures, whose sums s and m make
the posterior of a rate Gamma(a + s, b + m).
"""

import math

import numpy as np

from pymcmix.kernels.layout import TERM, Part, Span
from pymcmix.kernels.linear import accumulate, add_products, add_rows  # noqa: F401
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.variates import gamma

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
    p = part.theta.shape[1]
    for k in range(present):
        for j in range(p):
            rate = max(part.theta[k, j], _SMALLEST_RATE)
            part.spare[j], part.spare[p + j] = math.log(rate), -rate
        add_products(span, k, part.spare, work)


@inner
def draw(part: Part, present: int, rng: np.random.Generator) -> None:
    for k in range(present):
        for j in range(part.theta.shape[1]):
            a, b = _posterior(part, k, j)
            part.theta[k, j] = max(gamma(rng, a) / b, _SMALLEST_RATE)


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
    p = part.theta.shape[1]
    for group in range(len(slots)):
        for j in range(p):
            a, b = _posterior(part, slots[group], j)
            constant = math.lgamma(a)
            for i in range(span.size):
                y, exposure = span.x[j, span.start + i], span.x[p + j, span.start + i]
                rise = math.lgamma(a + y) - constant - y * math.log(b + exposure)
                work[TERM + group, i] += rise - a * math.log1p(exposure / b)


@inner
def log_marginal(part: Part, slots: np.ndarray, fresh: bool, rng: np.random.Generator) -> float:
    value = 0.0
    for k in slots:
        for j in range(part.theta.shape[1]):
            a, b = _posterior(part, k, j)
            value += math.lgamma(a) - a * math.log(b)
    return value
