"""The normal family's part in the split-merge move.

Under a conjugate prior the means and covariances are integrated out. Otherwise they are proposed
from the posterior under a nearly flat conjugate prior, and weighted by the true prior over that.
"""

import math

import numpy as np

from pymcmix.families.normal.kernels import conditionals, prior
from pymcmix.families.normal.kernels.conditionals import (
    FLAT,
    draw_conjugate_step,
    posterior_scale,
    prior_rows,
)
from pymcmix.families.normal.kernels.density import score
from pymcmix.families.normal.kernels.layout import (
    COUNT,
    LOC,
    MASS,
    MEAN,
    ROUNDING,
    SUM,
    prior_degrees,
    scratch,
    unpack,
)
from pymcmix.families.normal.kernels.triangles import invert, line_of, pivot
from pymcmix.kernels.layout import PICK, Part, Span
from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.products import add_outer


@inner
def add_log_predictive(part: Part, span: Span, slots: np.ndarray, work: np.ndarray) -> None:
    """A Student-t fit to each group, whose tails lighten as the groups grow."""
    (hyper, theta, stats), (lines, fits, _) = unpack(part), scratch(part)
    p, dealt = theta.shape[2], 0.0
    for group in range(len(slots)):
        k, fit = slots[group], fits[group]
        first, last = (0, len(theta)) if hyper.shared else (k, k + 1)
        gain = posterior_scale(hyper, theta, stats, first, last, np.bool_(True), fit)
        invert(fit, np.intp(0), p)
        kappa = prior_rows(hyper, k)
        mass = stats[k, MASS, 0] + kappa
        for i in range(p):
            pull = kappa * (hyper.components[k, LOC, i] - theta[k, MEAN, i])
            fit[MEAN, i] = theta[k, MEAN, i] + (stats[k, SUM, i] + pull) / mass
            degrees = prior_degrees(hyper, theta, k, i) + gain - hyper.side + 1
            root, line = math.sqrt(degrees * mass / (mass + 1)), line_of(fit, i)
            for j in range(i - line, i + 1):
                fit[line, j] *= root
        dealt += stats[k, COUNT, -1]
    df = min(hyper.df, 2.0 + dealt / len(slots))
    score(span, fits, len(slots), hyper, df, lines, work)


@inner
def add_rows(part: Part, span: Span, work: np.ndarray) -> None:
    hyper, theta, stats = unpack(part)
    x, p, deviation = span.x, theta.shape[2], scratch(part)[1][-1, MEAN]
    for i in range(span.size):
        k, u = int(work[PICK, i]), x[p, i]
        for a in range(p if stats[k, COUNT, -1] == 0 else 0):
            theta[k, MEAN, a] = x[a, i]
        stats[k, COUNT, -1] += 1
        stats[k, MASS, 0] += u
        for a in range(p):
            deviation[a] = own = x[a, i] - theta[k, MEAN, a]
            stats[k, SUM, a] += u * own
            rounding = x[p + 1 + a, i] if len(x) > p + 1 else hyper.columns[ROUNDING, a]
            stats[k, line_of(stats[k], a), a] += u * (rounding + own * own)
        add_outer(stats[k], u, deviation, deviation, hyper.side)


@inner
def log_marginal(part: Part, slots: np.ndarray, fresh: bool, rng: np.random.Generator) -> float:
    (hyper, theta, stats), root = unpack(part), scratch(part)[1][0]
    p, value, yes = theta.shape[2], 0.0, np.bool_(True)
    for group in range(1 if hyper.shared else len(slots)):
        first, last = (0, len(theta)) if hyper.shared else (slots[group], slots[group] + 1)
        if fresh and not hyper.conjugate:
            conditionals.draw_covariance(hyper, theta, stats, first, last, yes, rng, root)
            for k in range(first, last):
                if stats[k, COUNT, -1] > 0:
                    own, kappa = hyper.components[k], prior_rows(hyper, k)
                    draw_conjugate_step(own, theta[k], stats[k], kappa, rng, root[MEAN])
                    conditionals.move_mean(theta[k], stats[k], root[MEAN])
        gain = posterior_scale(hyper, theta, stats, first, last, yes, root)
        for j in range(hyper.distinct):
            degrees = prior_degrees(hyper, theta, first, j) + gain
            value += math.lgamma((degrees - line_of(root, j)) / 2)
            value -= degrees * math.log(pivot(root, j))
        for k in range(first, last):
            if stats[k, COUNT, -1] > 0:
                value -= 0.5 * p * math.log(1 + stats[k, MASS, 0] / prior_rows(hyper, k))
                if not hyper.conjugate:
                    value += prior.log_independent_mean_prior(theta[k], hyper.components[k])
                    value -= prior.log_mean_prior(theta[k], hyper.components[k, LOC], FLAT)
    return value
