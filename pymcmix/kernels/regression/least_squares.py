"""Weighted least squares under a normal prior.

A row's leading lines are its d predictors, its response and its weight. `products` is the lower
triangle of the weighted (d + 1, d + 1) cross products of the first d + 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pymcmix.kernels.layout import TERM, Span
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, if_less, load, log, splat, store, total
from pymcmix.kernels.runtime.matrices import cholesky
from pymcmix.kernels.runtime.pointers import view


class Belief(NamedTuple):
    """A normal prior, and the log of its density at its mean."""

    loc: np.ndarray
    precision: np.ndarray
    log_height: float


class Fit(NamedTuple):
    """A normal's `centre`, and the lower Cholesky `factor` of its precision."""

    centre: np.ndarray
    factor: np.ndarray


class Sums(NamedTuple):
    """A component's `products`. A kernel can return a view only within a tuple."""

    products: np.ndarray


@inlined
def belief_at(prior: np.ndarray, first: int, k: int, p: int) -> Belief:
    """The k-th of those that lie end to end from `first`."""
    at = first + k * (p * p + p + 1)
    return Belief(view(prior, at, (p,)), view(prior, at + p, (p, p)), prior[at + p + p * p])


@inlined
def fit_at(spare: np.ndarray, first: int, p: int) -> Fit:
    """Room for one, in p (p + 1) entries."""
    return Fit(view(spare, first, (p,)), view(spare, first + p, (p, p)))


@inner
def log_belief(belief: Belief, coef: np.ndarray) -> float:
    value = belief.log_height
    for i in range(len(belief.loc)):
        for j in range(len(belief.loc)):
            gaps = (coef[i] - belief.loc[i]) * (coef[j] - belief.loc[j])
            value -= 0.5 * belief.precision[i, j] * gaps
    return value


@inlined
def combination(x: np.ndarray, at: int, coef: np.ndarray, d: int) -> Any:
    """The lanes of the first d lines, times their coefficients."""
    value = splat(0.0)
    for j in range(d):
        value += load(x, (j, at)) * coef[j]
    return value


@inner
def add_products(
    x: np.ndarray, start: int, size: int, weights: np.ndarray, d: int, products: np.ndarray
) -> None:
    """Add those of the first d lines. `weights` is zero from `size` to the end of its lanes."""
    for a in range(d):
        for b in range(a + 1):
            sums = splat(0.0)
            for i in range(0, size, LANES):
                sums += load(weights, (i,)) * load(x, (a, start + i)) * load(x, (b, start + i))
            products[a, b] += total(sums)


@inlined
def add_row(x: np.ndarray, at: int, weight: float, products: np.ndarray) -> None:
    for a in range(len(products)):
        for b in range(a + 1):
            products[a, b] += weight * x[a, at] * x[b, at]


@inner
def condition(belief: Belief, products: np.ndarray, precision: float, fit: Fit) -> None:
    """Make `fit` the posterior, given rows whose errors have that `precision`."""
    d = len(fit.centre)
    for i in range(d):
        fit.centre[i] = precision * products[d, i]
        for j in range(d):
            fit.centre[i] += belief.precision[i, j] * belief.loc[j]
        for j in range(i + 1):
            fit.factor[i, j] = belief.precision[i, j] + precision * products[i, j]
    solve(fit)


@inner
def solve(fit: Fit) -> float:
    """From a precision Q and a vector g, make the factor and Q^-1 g. Return g' Q^-1 g."""
    d, length = len(fit.centre), 0.0
    cholesky(fit.factor, np.intp(0), d)
    for i in range(d):
        for j in range(i):
            fit.centre[i] -= fit.factor[i, j] * fit.centre[j]
        fit.centre[i] /= fit.factor[i, i]
        length += fit.centre[i] ** 2
    colour(fit, fit.centre, np.intp(0))
    return length


@inlined
def colour(fit: Fit, noise: np.ndarray, first: int) -> None:
    """Give white noise the covariance of the coefficients from `first` on."""
    for i in range(len(fit.centre) - 1, first - 1, -1):
        for j in range(i + 1, len(fit.centre)):
            noise[i] -= fit.factor[j, i] * noise[j]
        noise[i] /= fit.factor[i, i]


@inner
def squared_residuals(products: np.ndarray, coef: np.ndarray) -> float:
    d = len(products) - 1
    value = products[d, d]
    for i in range(d):
        value += coef[i] * (products[i, i] * coef[i] - 2 * products[d, i])
        for j in range(i):
            value += 2 * coef[i] * products[i, j] * coef[j]
    return max(value, 0.0)


@inner
def add_forecasts(
    span: Span,
    group: int,
    fit: Fit,
    weights: np.ndarray,
    precision: float,
    df: float,
    white: np.ndarray,
    work: np.ndarray,
) -> None:
    """Add Student-t log densities, whose spread has the error's and the coefficients' parts.

    A row of no weight gets nothing. `white` is (d, LANES) scratch.
    """
    d = len(fit.centre)
    constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - 0.5 * math.log(df)
    for i in range(0, span.size, LANES):
        at, leverage = span.start + i, splat(0.0)
        for a in range(d):
            value = load(span.x, (a, at))
            for b in range(a):
                value -= fit.factor[a, b] * load(white, (b, 0))
            value = value * (1 / fit.factor[a, a])
            store(white, (a, 0), value)
            leverage += value * value
        weight = load(weights, (at,))
        variance = leverage + 1.0 / (precision * weight + 1e-100)
        residual = load(span.x, (d, at)) - combination(span.x, at, fit.centre, d)
        term = constant - 0.5 * (
            log(variance) + (df + 1) * log(1.0 + residual * residual / (df * variance))
        )
        store(
            work, (TERM + group, i), load(work, (TERM + group, i)) + if_less(0.0, weight, term, 0.0)
        )
