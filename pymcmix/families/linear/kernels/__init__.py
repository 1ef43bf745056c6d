"""The linear regression's compiled functions.

    y_i ~ Normal(x_i coef, 1 / (tau u_i)),   u_i = 1, or for Student-t errors Gamma(df / 2, df / 2)
    tau | coef ~ Gamma(a + n / 2, b + sum u_i (y_i - x_i coef)^2 / 2)

and the coefficients given tau are as in `least_squares`. The scale mixture is Geweke's (1993).

``theta[k]`` holds the d coefficients and tau, and ``shared`` holds b if that is learned. A row is
its predictors, its response, its coarseness if rows differ in that, and a one; or all zeros in a
gap. Its squared residual gains its coarseness times `ROUNDING`. ``stats[k]`` is the cross products
and the sum of the coarseness, both weighted by u, the number of responses, and the number of rows.
"""

import math
from typing import Any

import numpy as np

from pymcmix.kernels.layout import PICK, SHARE, Part, Span, add_terms
from pymcmix.kernels.linear import store_shares
from pymcmix.kernels.regression import least_squares
from pymcmix.kernels.regression.least_squares import Fit, NormalPrior, Sums, combination
from pymcmix.kernels.runtime import variates
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, load, log, splat, store, total
from pymcmix.kernels.runtime.matrices import log_diagonal
from pymcmix.kernels.runtime.pointers import view

# Entries of ``prior``. `DF` is zero for normal errors. If b is learned it is Gamma(`SHAPE`, `RATE`)
# above `FLOOR`, and otherwise `SHAPE` is zero. From `VARIANCES` on come each component's a, its b,
# and the prior of its coefficients. EM keeps a variance above `LEAST_VARIANCE`, and above its rows'
# mean coarseness times `LEAST_IF_COARSE`.
DF, ROUNDING, LEAST_VARIANCE, LEAST_IF_COARSE, SHAPE, RATE, FLOOR, LOG_HEIGHT, VARIANCES = range(9)
PRECISION = -1  # The last entry of ``theta[k]``.
COARSENESS, SEEN, ROWS = -3, -2, -1  # The last entries of ``stats[k]``.
_RIDGE = 1e-12  # Pulls EM's coefficients towards their last values, if the rows leave them open.


@inlined
def n_terms(part: Part) -> int:
    return int(part.theta.shape[1] - 1)


@inlined
def _is_laddered(part: Part, span: Span) -> bool:
    """Whether the line after the response holds the rows' coarseness, which is otherwise one."""
    return len(span.x) > n_terms(part) + 2


@inlined
def coef_prior_of(part: Part, k: int) -> NormalPrior:
    return least_squares.prior_at(part.prior, VARIANCES + 2 * len(part.theta), k, n_terms(part))


@inlined
def sums_of(part: Part, k: int) -> Sums:
    return Sums(view(part.stats[k], 0, (n_terms(part) + 1, n_terms(part) + 1)))


@inlined
def fit_in(part: Part) -> Fit:
    """Room for a `Fit` in ``spare``, whose first d lines of lanes stay free."""
    return least_squares.fit_at(part.spare, n_terms(part) * LANES, n_terms(part))


@inlined
def _variance_prior(part: Part, k: int) -> tuple[float, float]:
    given = part.prior[VARIANCES + len(part.theta) + k]
    return part.prior[VARIANCES + k], part.shared[0] if part.prior[SHAPE] else given


@inlined
def _squares(part: Part, k: int, coef: np.ndarray) -> float:
    """The sum of u times the squared residuals, each with the variance that rounding adds."""
    rounding = part.prior[ROUNDING] * part.stats[k, COARSENESS]
    return float(least_squares.squared_residuals(sums_of(part, k).products, coef) + rounding)


@inlined
def _distances(part: Part, span: Span, k: int, i: int) -> Any:
    """Lanes of the squared residuals, with rounding's variance, times the precision."""
    d, at = n_terms(part), span.start + i
    residual = load(span.x, (d, at)) - combination(span.x, at, part.theta[k], d)
    rounding = splat(part.prior[ROUNDING])
    if _is_laddered(part, span):
        rounding *= load(span.x, (d + 1, at))
    return (residual * residual + rounding) * part.theta[k, PRECISION]


@inner
def add_log_density(part: Part, span: Span, present: int, work: np.ndarray) -> None:
    df = part.prior[DF]
    for k in range(present):
        height = 0.5 * math.log(part.theta[k, PRECISION])
        for i in range(0, span.size, LANES):
            distance = _distances(part, span, k, i)
            if df:
                distance = (df + 1) * log(1.0 + distance / df)
            seen = load(span.x, (len(span.x) - 1, span.start + i))
            add_terms(work, span, k, i, seen * (height - 0.5 * distance))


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
    d, df = n_terms(part), part.prior[DF]
    for k in range(present):
        count = store_shares(span, k, expected, work)
        part.stats[k, ROWS] += count
        if not count > 0:
            continue
        seen, coarseness = splat(0.0), splat(0.0)
        for i in range(0, span.size, LANES):
            share = load(work, (SHARE, i)) * load(span.x, (len(span.x) - 1, span.start + i))
            seen += share
            if df:
                share = _draw_u(part, span, k, i, share, expected, rng, latent)
            store(work, (SHARE, i), share)
            if _is_laddered(part, span):
                share *= load(span.x, (d + 1, span.start + i))
            coarseness += share
        products = sums_of(part, k).products
        least_squares.add_products(span.x, span.start, span.size, work[SHARE], d + 1, products)
        part.stats[k, COARSENESS] += total(coarseness)
        part.stats[k, SEEN] += total(seen)


@inlined
def _draw_u(
    part: Part,
    span: Span,
    k: int,
    i: int,
    copies: Any,
    expected: bool,
    rng: np.random.Generator,
    latent: np.ndarray,
) -> Any:
    """The sum of u over each row's `copies`, or its mean. It is stored in `latent`'s last line."""
    df = part.prior[DF]
    inverse = 2.0 / (df + _distances(part, span, k, i))
    if expected:
        return copies * inverse * ((df + 1) / 2)
    store(part.spare, (0,), copies)
    store(part.spare, (LANES,), inverse)
    for lane in range(LANES):
        if part.spare[lane] > 0:
            drawn = variates.gamma(rng, part.spare[lane] * (df + 1) / 2)
            part.spare[lane] = drawn * part.spare[LANES + lane]
            if latent.size:
                latent[-1, span.start + i + lane] = part.spare[lane]
    return load(part.spare, (0,))


@inner
def draw_coefficients(
    part: Part,
    k: int,
    products: np.ndarray,
    precision: float,
    rng: np.random.Generator,
    out: np.ndarray,
) -> None:
    """Draw into `out` from component k's posterior, given rows of these `products`."""
    fit = fit_in(part)
    least_squares.condition(coef_prior_of(part, k), products, precision, fit)
    for j in range(len(fit.centre)):
        out[j] = variates.normal(rng)
    least_squares.colour(fit, out, np.intp(0))
    for j in range(len(fit.centre)):
        out[j] += fit.centre[j]


@inner
def _draw_component(part: Part, k: int, rng: np.random.Generator) -> None:
    theta = part.theta[k]
    a, b = _variance_prior(part, k)
    draw_coefficients(part, k, sums_of(part, k).products, theta[PRECISION], rng, theta)
    a, b = a + part.stats[k, SEEN] / 2, b + _squares(part, k, theta) / 2
    theta[PRECISION] = max(variates.gamma(rng, a) / b, 1e-100)


@inner
def draw(part: Part, present: int, rng: np.random.Generator) -> None:
    """The occupied components, the variances' scale given those alone, and then the empty ones."""
    shape, rate = part.prior[SHAPE], part.prior[RATE]
    for k in range(present):
        if part.stats[k, ROWS] > 0:
            _draw_component(part, k, rng)
            shape += part.prior[VARIANCES + k]
            rate += part.theta[k, PRECISION]
    if part.prior[SHAPE]:
        part.shared[0] = variates.gamma_above(rng, shape, part.prior[FLOOR] * rate) / rate
    for k in range(present):
        if part.stats[k, ROWS] == 0:
            _draw_component(part, k, rng)


@inlined
def _log_gamma_density(value: float, shape: float, rate: float) -> float:
    return shape * math.log(rate * value) - math.lgamma(shape) - math.log(value) - rate * value


@inner
def log_prior(part: Part, present: int) -> float:
    prior = part.prior
    value = 0.0
    for k in range(present):
        a, b = _variance_prior(part, k)
        value += least_squares.log_prior(coef_prior_of(part, k), part.theta[k])
        value += _log_gamma_density(part.theta[k, PRECISION], a, b)
    if prior[SHAPE]:
        value += prior[LOG_HEIGHT] + _log_gamma_density(part.shared[0], prior[SHAPE], prior[RATE])
    return value


@inner
def solve_near(products: np.ndarray, coef: np.ndarray, ridge: float, fit: Fit) -> None:
    """Least squares, with a `ridge` towards `coef`."""
    d = len(fit.centre)
    for i in range(d):
        fit.centre[i] = products[d, i] + ridge * coef[i]
        for j in range(i + 1):
            fit.cholesky[i, j] = products[i, j]
        fit.cholesky[i, i] += ridge
    least_squares.solve(fit)


@inner
def maximise(part: Part, starved: np.ndarray) -> None:
    fit, d = fit_in(part), n_terms(part)
    for k in range(len(part.theta)):
        products, theta = sums_of(part, k).products, part.theta[k]
        seen = part.stats[k, SEEN]
        solve_near(products, theta, _RIDGE * (1 + seen), fit)
        for i in range(d):
            theta[i] = fit.centre[i]
        variance = _squares(part, k, theta) / (seen + 1e-300)
        of_rows = part.prior[LEAST_IF_COARSE] * part.stats[k, COARSENESS] / (seen + 1e-300)
        theta[PRECISION] = 1 / max(variance, part.prior[LEAST_VARIANCE], of_rows)
        if seen < d:
            starved[k] = 1.0


@inner
def _precision_given_rows(part: Part, k: int) -> tuple[float, float]:
    """The shape and rate of a gamma near tau's posterior, from the statistics alone.

    It leaves in `fit_in` the coefficients' posterior at that gamma's mean.
    """
    fit, products = fit_in(part), sums_of(part, k).products
    a, b = _variance_prior(part, k)
    shape = a + max(part.stats[k, SEEN] - len(fit.centre), 0) / 2
    rate = b + products[-1, -1] / 2
    for _ in range(2):
        least_squares.condition(coef_prior_of(part, k), products, shape / rate, fit)
        rate = b + _squares(part, k, fit.centre) / 2
    least_squares.condition(coef_prior_of(part, k), products, shape / rate, fit)
    return shape, rate


@inner
def add_log_predictive(part: Part, span: Span, slots: np.ndarray, work: np.ndarray) -> None:
    weights, white = span.x[-1], view(part.spare, 0, (n_terms(part), LANES))
    for group in range(len(slots)):
        a, b = _precision_given_rows(part, slots[group])
        least_squares.add_log_predictive(
            span, group, fit_in(part), weights, a / b, 2 * a, white, work
        )


@inner
def add_rows(part: Part, span: Span, work: np.ndarray) -> None:
    for i in range(span.size):
        k = int(work[PICK, i])
        u = span.x[-1, span.start + i]
        least_squares.add_row(span.x, span.start + i, u, sums_of(part, k).products)
        coarseness = span.x[-2, span.start + i] if _is_laddered(part, span) else 1.0
        part.stats[k, COARSENESS] += u * coarseness
        if u > 0:
            part.stats[k, SEEN] += 1
        part.stats[k, ROWS] += 1


@inner
def log_marginal(part: Part, slots: np.ndarray, fresh: bool, rng: np.random.Generator) -> float:
    """The coefficients are integrated out, given the precision."""
    fit = fit_in(part)
    value = 0.0
    for k in slots:
        if part.stats[k, ROWS] == 0:
            continue
        a, b = _variance_prior(part, k)
        shape, rate = _precision_given_rows(part, k)
        if fresh:
            part.theta[k, PRECISION] = max(variates.gamma(rng, shape) / rate, 1e-100)
        precision, coef_prior = part.theta[k, PRECISION], coef_prior_of(part, k)
        least_squares.condition(coef_prior, sums_of(part, k).products, precision, fit)
        value += _log_gamma_density(precision, a, b) - _log_gamma_density(precision, shape, rate)
        value += 0.5 * part.stats[k, SEEN] * math.log(precision)
        value += least_squares.log_prior(coef_prior, fit.centre)
        value -= 0.5 * precision * _squares(part, k, fit.centre)
        value += 0.5 * len(fit.centre) * math.log(2 * math.pi)
        value -= log_diagonal(fit.cholesky, np.intp(0), len(fit.centre))
    return value
