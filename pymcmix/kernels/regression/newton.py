"""The coefficients of a generalised linear model, by Newton's method.

Gibbs sampling takes a Metropolis-Hastings step from a Student-t around one Newton step. Its heavy
tails let a chain return from far out, where a normal proposal would never be accepted.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pymcmix.kernels.layout import copy
from pymcmix.kernels.regression import least_squares
from pymcmix.kernels.regression.least_squares import Belief, Fit, combination
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, exp, if_less, load, log, splat, store, total
from pymcmix.kernels.runtime.matrices import log_diagonal
from pymcmix.kernels.runtime.special import digamma, log_gamma
from pymcmix.kernels.runtime.variates import exponential, gamma, normal

POISSON, BINOMIAL, NEGATIVE_BINOMIAL = range(3)
# Lines of `Table.cells`. The last two are scratch.
COUNT, EXPOSURE, OFFSET, HELD, SLOPE, CURVATURE = range(6)
CELLS = 6
# The bound on a log dispersion. There a count is Poisson to about one part in a million.
_FARTHEST = 14.0
_RIDGE, _LONGEST_STEP, _HALVINGS = 1e-9, 2.0, 30
_MOST_STEPS, _NEAR_ENOUGH = 30, 0.1


class Table(NamedTuple):
    """Counts that depend on predictors, and the prior of their p parameters.

    A negative binomial's last parameter is its log dispersion.

    Attributes
    ----------
    x, cells : the predictors and the rest of `size` rows, after which none is `HELD`.
    shape, rate : of a gamma prior on the exponential of the first parameter, beside `belief`.
    fit, trial : scratch.
    """

    law: int
    x: np.ndarray
    cells: np.ndarray
    size: int
    belief: Belief
    shape: float
    rate: float
    fit: Fit
    trial: np.ndarray


@inlined
def terms(law: int, y: Any, exposure: Any, eta: Any, log_size: float) -> Any:
    """Lanes of the log probability without its constant, its slope in `eta`, and its curvature."""
    if law == BINOMIAL:
        odds = exp(if_less(eta, 0.0, eta, 0.0 - eta))
        likelier = 1.0 / (1.0 + odds)
        value = y * eta - exposure * (if_less(eta, 0.0, 0.0, eta) + log(1.0 + odds))
        mean = exposure * if_less(eta, 0.0, odds * likelier, likelier)
        return value, y - mean, exposure * odds * likelier * likelier
    mean = exposure * exp(if_less(eta, 300.0, eta, 300.0))
    if law == POISSON:
        return y * eta - mean, y - mean, mean
    log_size = min(max(log_size, -_FARTHEST), _FARTHEST)
    size = math.exp(log_size)
    value = log_gamma(y + size) - log_gamma(splat(size)) + y * (eta - log_size)
    share = 1.0 / (1.0 + mean / size)
    value += (y + size) * log(share)
    return value, share * (y - mean), (y + size) * share * share * mean / size


@inner
def log_target(table: Table, coef: np.ndarray) -> float:
    """The log posterior density, less a constant. It fills `SLOPE` and `CURVATURE`."""
    cells, sums = table.cells, splat(0.0)
    for i in range(0, table.size, LANES):
        eta = combination(table.x, i, coef, len(table.x)) + load(cells, (OFFSET, i))
        y, exposure = load(cells, (COUNT, i)), load(cells, (EXPOSURE, i))
        value, slope, curvature = terms(table.law, y, exposure, eta, coef[len(table.trial) - 1])
        held = load(cells, (HELD, i))
        sums += held * value
        store(cells, (SLOPE, i), held * slope)
        store(cells, (CURVATURE, i), held * curvature)
    first = table.shape * coef[0] - table.rate * math.exp(min(coef[0], 300.0))
    return total(sums) + first + least_squares.log_belief(table.belief, coef)


@inner
def _gather(table: Table, coef: np.ndarray) -> None:
    """Put the slope and the curvature at `coef`, the prior's included, into `fit`."""
    fit, belief = table.fit, table.belief
    for a in range(len(fit.centre)):
        sums = splat(0.0)
        for i in range(0, table.size if a < len(table.x) else 0, LANES):
            sums += load(table.cells, (SLOPE, i)) * load(table.x, (a, i))
        fit.centre[a] = total(sums)
        for b in range(len(fit.centre)):
            fit.centre[a] += belief.precision[a, b] * (belief.loc[b] - coef[b])
            fit.factor[a, b] = belief.precision[a, b] + _RIDGE * (a == b)
    weights, zero = table.cells[CURVATURE], np.intp(0)
    least_squares.add_products(table.x, zero, table.size, weights, len(table.x), fit.factor)


@inner
def _add_dispersion(table: Table, coef: np.ndarray) -> None:
    """It is orthogonal to the coefficients. Squared slopes stand in for its curvature."""
    cells, d, slopes, squares = table.cells, len(table.x), splat(0.0), splat(0.0)
    size = math.exp(min(max(coef[d], -_FARTHEST), _FARTHEST))
    constant = digamma(splat(size))
    for i in range(0, table.size, LANES):
        eta = combination(table.x, i, coef, d) + load(cells, (OFFSET, i))
        y, held = load(cells, (COUNT, i)), load(cells, (HELD, i))
        mean = load(cells, (EXPOSURE, i)) * exp(if_less(eta, 300.0, eta, 300.0))
        slope = digamma(y + size) - constant - log(1.0 + mean / size) + (mean - y) / (size + mean)
        slopes += held * slope
        squares += held * slope * slope
    table.fit.centre[d] += size * total(slopes)
    table.fit.factor[d, d] += size * size * total(squares)


@inner
def _aim(table: Table, coef: np.ndarray, longest: float) -> float:
    """After `log_target` there, centre `fit` a Newton step on. Return twice its expected gain."""
    fit, pull = table.fit, table.rate * math.exp(min(coef[0], 300.0))
    _gather(table, coef)
    fit.centre[0] += table.shape - pull
    fit.factor[0, 0] += pull
    if table.law == NEGATIVE_BINOMIAL:
        _add_dispersion(table, coef)
    gain, length = least_squares.solve(fit), longest
    for a in range(len(table.x)):
        length = max(length, abs(fit.centre[a]))
    for a in range(len(fit.centre)):
        step = fit.centre[a] * longest / length if a < len(table.x) else fit.centre[a]
        fit.centre[a] = coef[a] + min(max(step, -longest), longest)
    return gain


@inlined
def _tails(table: Table) -> float:
    return 8.0 + 4.0 * len(table.trial)


@inner
def propose(table: Table, coef: np.ndarray, first: int, rng: np.random.Generator) -> None:
    """Draw the parameters from `first` on, around `fit`."""
    stretch = math.sqrt(_tails(table) / 2 / gamma(rng, _tails(table) / 2))
    for a in range(first, len(table.trial)):
        coef[a] = stretch * normal(rng)
    least_squares.colour(table.fit, coef, first)
    for a in range(first, len(table.trial)):
        coef[a] += table.fit.centre[a]


@inner
def log_proposal(table: Table, coef: np.ndarray, first: int) -> float:
    fit, p, df, distance = table.fit, len(table.trial), _tails(table), 0.0
    for a in range(first, p):
        white = 0.0
        for b in range(a, p):
            white += fit.factor[b, a] * (coef[b] - fit.centre[b])
        distance += white * white
    power = (df + p - first) / 2
    constant = math.lgamma(power) - math.lgamma(df / 2) - (p - first) / 2 * math.log(df * math.pi)
    return constant + log_diagonal(fit.factor, first, p) - power * math.log1p(distance / df)


@inner
def metropolis(table: Table, coef: np.ndarray, rng: np.random.Generator) -> None:
    """One step that leaves the posterior invariant."""
    zero, longest = np.intp(0), np.float64(_LONGEST_STEP)
    log_ratio = -log_target(table, coef)
    _aim(table, coef, longest)
    propose(table, table.trial, zero, rng)
    log_ratio += log_target(table, table.trial) - log_proposal(table, table.trial, zero)
    _aim(table, table.trial, longest)
    if -exponential(rng) < log_ratio + log_proposal(table, coef, zero):
        copy(table.trial, coef)


@inner
def _ascend(table: Table, coef: np.ndarray, value: float) -> float:
    """Go towards the centre of `fit`, as far as gains on `value`. Return the new one."""
    share = 1.0
    for _ in range(_HALVINGS):
        for a in range(len(table.trial)):
            table.trial[a] = coef[a] + share * (table.fit.centre[a] - coef[a])
        found = log_target(table, table.trial)
        if found >= value - 1e-13 * abs(value):
            copy(table.trial, coef)
            return found
        share /= 2
    return log_target(table, coef)


@inner
def improve(table: Table, coef: np.ndarray) -> None:
    """One step uphill, which is all that EM needs."""
    _bound_dispersion(table, coef)
    value, longest = log_target(table, coef), _LONGEST_STEP
    for a in range(len(table.x)):
        longest = max(longest, abs(coef[a]))
    _aim(table, coef, longest)
    _bound_dispersion(table, table.fit.centre)
    _ascend(table, coef, value)


@inlined
def _bound_dispersion(table: Table, coef: np.ndarray) -> None:
    for a in range(len(table.x), len(table.trial)):
        coef[a] = min(max(coef[a], -_FARTHEST), _FARTHEST)


@inner
def find_mode(table: Table, coef: np.ndarray) -> None:
    """Make `fit` the normal approximation at the mode, whatever `coef` holds. That is overwritten.

    The search starts by least squares: `CURVATURE` must hold the rows' weights, and `SLOPE` those
    times their working responses.
    """
    for a in range(len(table.trial)):
        coef[a] = 0.0
    _gather(table, coef)
    least_squares.solve(table.fit)
    copy(table.fit.centre, coef)
    value = log_target(table, coef)
    for _ in range(_MOST_STEPS):
        if _aim(table, coef, np.float64(_LONGEST_STEP)) < _NEAR_ENOUGH:
            break
        value = _ascend(table, coef, value)
