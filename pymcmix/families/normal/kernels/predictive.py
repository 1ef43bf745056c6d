"""A Student-t forecast of a collapsed component's next row.

It proposes the row's component, mixing variable and gaps. Weights correct for it, so where it is
rough the price is variance and not bias. For normal components, a conjugate prior and
full matrices it is exact.

A forecast has shape (side + 3, max(p, 6)), and its columns are in the order of `columns`, the
observed ones first. Its first lines are the Cholesky factor of its scale matrix.
"""

import math

import numpy as np

from pymcmix.families.normal.kernels import collapsed
from pymcmix.families.normal.kernels.collapsed import (
    CONSTANT,
    CURRENT,
    FORECAST,
    FREEDOM,
    MARGINAL,
    OWN,
    TERMS,
)
from pymcmix.families.normal.kernels.density import LOG_2PI, log_t_constant
from pymcmix.families.normal.kernels.layout import (
    LOC,
    MASS,
    MEAN,
    ROUNDING,
    SPREAD,
    Hyper,
    prior_degrees,
    scratch,
    unpack,
)
from pymcmix.families.normal.kernels.triangles import factorise, line_of, log_pivots, pivot
from pymcmix.kernels.layout import TERM, Part, Span
from pymcmix.kernels.rows import COLUMNS, OBSERVED
from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.variates import gamma, normal

_NEARLY_NORMAL = 30.0


@inner
def forecast(part: Part, span: Span, slots: np.ndarray, work: np.ndarray) -> None:
    (hyper, theta, stats), (_, spare, forecasts) = unpack(part), scratch(part)
    row, white = spare[2, 0], spare[2, 1]
    columns, observed = span.segment[COLUMNS:], span.segment[OBSERVED]
    for j in range(len(row)):
        row[j] = span.x[j, span.start]
    for k in range(len(slots)):
        fit = forecasts[k]
        if observed < len(row) or not fit[TERMS, CURRENT]:
            _fit(hyper, theta, stats, k, columns, observed, spare[0], fit)
        fit[TERMS, CURRENT] = observed == len(row) and not hyper.shared
        df = 1 / (1 / fit[TERMS, FREEDOM] + 1 / hyper.df)
        distance = _whiten(fit, row, columns, observed, white)
        penalty = (df + observed) / 2 * math.log(1 + distance / df)
        fit[TERMS, FORECAST] = fit[TERMS, CONSTANT] - penalty
        work[TERM + k, 0] += fit[TERMS, FORECAST]


@inner
def absorb(part: Part, span: Span, k: int, rng: np.random.Generator) -> float:
    (hyper, theta, stats), (_, spare, forecasts) = unpack(part), scratch(part)
    row, white = spare[2, 0], spare[2, 1]
    columns, observed = span.segment[COLUMNS:], span.segment[OBSERVED]
    u, log_weight = 1.0, 0.0
    if observed < len(row) or hyper.df < math.inf:
        u, log_weight = _complete(hyper, forecasts[k], row, columns, observed, rng, white)
    terms = forecasts[0 if hyper.shared else k, TERMS]
    before = terms[MARGINAL]
    if math.isnan(before):
        before = collapsed.log_collapsed(hyper, theta, stats, k, spare)
    collapsed.add_row(hyper, theta, stats, k, row, u, rng)
    for j in range(observed):
        a = columns[j]
        stats[k, line_of(stats[k], a), a] += u * hyper.columns[ROUNDING, a]
    terms[MARGINAL], terms[CURRENT] = collapsed.log_collapsed(hyper, theta, stats, k, spare), 0.0
    log_weight -= forecasts[k, TERMS, FORECAST]
    return log_weight + terms[MARGINAL] - before - 0.5 * len(row) * LOG_2PI


@inner
def _fit(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    k: int,
    columns: np.ndarray,
    observed: int,
    scale: np.ndarray,
    out: np.ndarray,
) -> None:
    """Put component k's forecast in `out`. `scale` is scratch."""
    p, prior, mass = theta.shape[2], hyper.components[k], stats[k, MASS, 0]
    gain = collapsed.group_scale(hyper, theta, stats, k, scale)
    freedom, own = max(prior_degrees(hyper, theta, k, 0) + gain - hyper.side + 1, 0.5), 0.0
    for i in range(p):
        a = columns[i]
        variance = pivot(scale, a) / freedom
        doubt = prior[SPREAD, a] * prior[SPREAD, a] * (variance if hyper.conjugate else 1.0)
        lag = (theta[k, MEAN, a] - prior[LOC, a]) if mass > 0 else 0.0
        # The share of the mean that the prior keeps.
        kept = variance / (variance + mass * doubt)
        out[MEAN, i] = prior[LOC, a] + (1 - kept) * lag
        total = variance + kept * doubt
        if not hyper.conjugate:
            total += mass * (kept * lag) * (kept * lag) / freedom
        own += variance / total / p
        scale[MEAN, i] = math.sqrt(total / pivot(scale, a))
        for j in range(line_of(out, i)):
            # An independent prior is all there is to an empty component, and has no correlations.
            entry = scale[max(a, columns[j]), min(a, columns[j])]
            out[i, j] = entry * scale[MEAN, i] * scale[MEAN, j] * (hyper.conjugate or mass > 0)
        out[line_of(out, i), i] = total
    factorise(out, p)
    if mass == 0 and not hyper.conjugate and own < 0.1:
        freedom = _NEARLY_NORMAL
    df = 1 / (1 / freedom + 1 / hyper.df)
    out[TERMS, FREEDOM], out[TERMS, OWN] = freedom, own
    out[TERMS, CONSTANT] = log_t_constant(df, observed) - log_pivots(out, np.intp(0), observed)


@inner
def _whiten(
    fit: np.ndarray, row: np.ndarray, columns: np.ndarray, observed: int, white: np.ndarray
) -> float:
    """Whiten the observed values, and return their squared length."""
    distance = 0.0
    for i in range(observed):
        value = row[columns[i]] - fit[MEAN, i]
        for j in range(line_of(fit, i)):
            value -= fit[i, j] * white[j]
        white[i] = value / pivot(fit, i)
        distance += white[i] * white[i]
    return distance


@inner
def _complete(
    hyper: Hyper,
    fit: np.ndarray,
    row: np.ndarray,
    columns: np.ndarray,
    observed: int,
    rng: np.random.Generator,
    white: np.ndarray,
) -> tuple[float, float]:
    """Draw the row's gaps, and return its mixing variable u and the log weight of those draws.

    The weight is u's prior density times ``u^(p/2)``, over the density of what was proposed.
    """
    p, freedom, own = len(row), fit[TERMS, FREEDOM], fit[TERMS, OWN]
    distance = _whiten(fit, row, columns, observed, white)
    u, log_weight = 1.0, 0.0
    if hyper.df < math.inf:
        # A gamma whose rate is itself uncertain has tails heavy enough to bound the weight.
        half, shape, doubt = hyper.df / 2, (hyper.df + own * observed) / 2, (freedom + p) / 2
        felt = own * distance
        felt /= 1 + felt * shape / (half + felt / 2) / (freedom + p) / 2
        unit = doubt / (half + felt / 2)
        ratio = max(gamma(rng, shape), 1e-200) / gamma(rng, doubt)
        u = unit * ratio
        log_weight = half * math.log(half) - math.lgamma(half) - half * u
        log_weight += (half + p / 2) * math.log(u) - shape * math.log(ratio)
        log_weight += math.lgamma(shape) + math.lgamma(doubt) - math.lgamma(shape + doubt)
        log_weight += (shape + doubt) * math.log(1 + ratio)
    if observed < p:
        inflation, df = own / u + 1 - own, freedom + line_of(fit, observed)
        if hyper.side > 1:
            inflation = (inflation * freedom + distance) / df
        stretch, length = math.sqrt(inflation * df / (2 * gamma(rng, df / 2))), 0.0
        for i in range(observed, p):
            white[i] = stretch * normal(rng)
            length += white[i] * white[i]
            row[columns[i]] = fit[MEAN, i]
            for j in range(i - line_of(fit, i), i + 1):
                row[columns[i]] += fit[line_of(fit, i), j] * white[j]
        gaps = p - observed
        log_weight += log_pivots(fit, observed, p) + 0.5 * gaps * math.log(inflation)
        log_weight += 0.5 * (df + gaps) * math.log(1 + length / (inflation * df))
        log_weight -= log_t_constant(df, gaps)
    return u, log_weight
