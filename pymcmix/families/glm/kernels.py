"""The compiled functions of regressions for counts.

``theta[k]`` holds the d coefficients, and then any log dispersion. A row is its predictors, a
working response and weight on the link's scale, its count, exposure and offset, and its place in a
table of the distinct rows. ``stats[k]`` is how often the component holds each of those, the cross
products with which split-merge moves forecast, and its number of rows.
"""

import math

import numpy as np

from pymcmix.kernels.layout import PICK, Part, Span, add_terms
from pymcmix.kernels.regression import least_squares, newton
from pymcmix.kernels.regression.least_squares import Belief, Sums, combination, fit_at
from pymcmix.kernels.regression.newton import CELLS, COUNT, CURVATURE, HELD, SLOPE, Table
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, load
from pymcmix.kernels.runtime.pointers import view
from pymcmix.kernels.runtime.variates import normal
from pymcmix.kernels.tallies import accumulate, tally_picked  # noqa: F401

# Entries of ``prior``. From `BELIEFS` on come K priors, one that is flat, and the distinct rows.
LAW, WIDTH, DISTINCT, BELIEFS = range(4)
# A row's lines after its predictors. The next two are its exposure and its offset.
RESPONSE, WEIGHT, OBSERVED, PLACE = 0, 1, 2, 5
_FORECAST_TAILS = 8.0


@inlined
def _belief(part: Part, k: int) -> Belief:
    return least_squares.belief_at(part.prior, BELIEFS, k, part.theta.shape[1])


@inlined
def _sums(part: Part, k: int) -> Sums:
    side = int(part.prior[WIDTH]) + 1
    return Sums(view(part.stats[k], int(part.prior[DISTINCT]), (side, side)))


@inner
def _table(part: Part, k: int, belief: Belief) -> Table:
    """The rows that component k holds, ready for `find_mode`. Its first lanes stay free."""
    (count, p), d, n = part.theta.shape, int(part.prior[WIDTH]), int(part.prior[DISTINCT])
    rows = view(part.prior, BELIEFS + (count + 1) * (p * p + p + 1), (n, d + PLACE))
    length, size, first = n + LANES, 0, p * (LANES + p + 2)
    x = view(part.spare, first, (d, length))
    cells = view(part.spare, first + d * length, (CELLS, length))
    for i in range(n):  # Without a branch, which would be mispredicted.
        cells[HELD, size] = i
        size += part.stats[k, i] > 0
    for at in range(size):
        i = int(cells[HELD, at])
        for j in range(d):
            x[j, at] = rows[i, j]
        for j in range(3):
            cells[COUNT + j, at] = rows[i, d + OBSERVED + j]
        cells[HELD, at] = held = part.stats[k, i]
        cells[CURVATURE, at] = held * rows[i, d + WEIGHT]
        cells[SLOPE, at] = cells[CURVATURE, at] * rows[i, d + RESPONSE]
    for i in range(size, size + LANES):
        cells[HELD, i] = cells[CURVATURE, i] = cells[SLOPE, i] = 0.0
    fit, trial = fit_at(part.spare, p * (LANES + 1), p), view(part.spare, p * LANES, (p,))
    return Table(int(part.prior[LAW]), x, cells, size, belief, 0.0, 0.0, fit, trial)


@inner
def add_log_density(part: Part, span: Span, present: int, work: np.ndarray) -> None:
    law, d = int(part.prior[LAW]), int(part.prior[WIDTH])
    for k in range(present):
        for i in range(0, span.size, LANES):
            at = span.start + i
            y, exposure = load(span.x, (d + OBSERVED, at)), load(span.x, (d + OBSERVED + 1, at))
            eta = combination(span.x, at, part.theta[k], d) + load(span.x, (d + OBSERVED + 2, at))
            add_terms(work, span, k, i, newton.terms(law, y, exposure, eta, part.theta[k, -1])[0])


@inner
def draw(part: Part, present: int, rng: np.random.Generator) -> None:
    p = part.theta.shape[1]
    for k in range(present):
        belief, coef = _belief(part, k), part.theta[k]
        if part.stats[k, -1] > 0:
            newton.metropolis(_table(part, k, belief), coef, rng)
            continue
        fit = fit_at(part.spare, 0, p)
        for i in range(p):
            coef[i] = fit.centre[i] = normal(rng)
            for j in range(p):
                fit.factor[i, j] = belief.precision[i, j]
        least_squares.solve(fit)
        least_squares.colour(fit, coef, np.intp(0))
        for i in range(p):
            coef[i] += belief.loc[i]


@inner
def log_prior(part: Part, present: int) -> float:
    value = 0.0
    for k in range(present):
        value += least_squares.log_belief(_belief(part, k), part.theta[k])
    return value


@inner
def maximise(part: Part, starved: np.ndarray) -> None:
    for k in range(len(part.theta)):
        newton.improve(_table(part, k, _belief(part, len(part.theta))), part.theta[k])


@inner
def add_log_predictive(part: Part, span: Span, slots: np.ndarray, work: np.ndarray) -> None:
    """That of the working response, as if it were normal."""
    d, one, df = int(part.prior[WIDTH]), np.float64(1), np.float64(_FORECAST_TAILS)
    fit, white = fit_at(part.spare, d * LANES, d), view(part.spare, 0, (d, LANES))
    for group in range(len(slots)):
        k = slots[group]
        least_squares.condition(_belief(part, k), _sums(part, k).products, one, fit)
        least_squares.add_forecasts(span, group, fit, span.x[d + WEIGHT], one, df, white, work)


@inner
def add_rows(part: Part, span: Span, work: np.ndarray) -> None:
    tally_picked(part, span, work, np.intp(1))
    weights = span.x[int(part.prior[WIDTH]) + WEIGHT]
    for i in range(span.size):
        at = span.start + i
        least_squares.add_row(span.x, at, weights[at], _sums(part, int(work[PICK, i])).products)


@inner
def log_marginal(part: Part, slots: np.ndarray, fresh: bool, rng: np.random.Generator) -> float:
    value, zero = 0.0, np.intp(0)
    for k in slots:
        if part.stats[k, -1] == 0:
            continue
        table, coef = _table(part, k, _belief(part, k)), part.theta[k]
        newton.find_mode(table, view(part.spare, 0, (len(coef),)))
        if fresh:
            newton.propose(table, coef, zero, rng)
        value += newton.log_target(table, coef) - newton.log_proposal(table, coef, zero)
    return value if value < math.inf else -math.inf
