"""The log prior density of means, covariances and hyperparameters."""

import math

import numpy as np

from pymcmix.families.normal.kernels.density import LOG_2PI
from pymcmix.families.normal.kernels.layout import (
    BETA,
    LOC,
    MEAN,
    RATE,
    SHAPE,
    SPREAD,
    prior_degrees,
    prior_scale,
    scratch,
    unpack,
)
from pymcmix.families.normal.kernels.triangles import level, line_of, log_pivots
from pymcmix.families.normal.kernels.wishart import log_hyperprior
from pymcmix.kernels.layout import Part
from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.matrices import add_gram


@inner
def log_mean_prior(component: np.ndarray, loc: np.ndarray, v: float) -> float:
    """The log density of ``Normal(loc, v^2 cov)`` at a component's mean."""
    p, distance = len(loc), 0.0
    for i in range(p):
        white, line = 0.0, line_of(component, i)
        for j in range(i - line, i + 1):
            white += component[line, j] * (component[MEAN, j] - loc[j])
        distance += white * white
    log_scale = log_pivots(component, np.intp(0), p) - p * math.log(v)
    return log_scale - 0.5 * (distance / (v * v) + p * LOG_2PI)


@inner
def log_independent_mean_prior(component: np.ndarray, prior: np.ndarray) -> float:
    """The log density of ``Normal(LOC, diag(SPREAD^2))`` at a component's mean."""
    value = 0.0
    for j in range(prior.shape[1]):
        white = (component[MEAN, j] - prior[LOC, j]) / prior[SPREAD, j]
        value -= 0.5 * (white * white + LOG_2PI) + math.log(prior[SPREAD, j])
    return value


@inner
def log_prior(part: Part, present: int) -> float:
    hyper, theta, _ = unpack(part)
    p, beta, value = theta.shape[2], theta[0, BETA], hyper.constants[present - 1]
    spare = scratch(part)[1]
    scale, precision, learns = spare[0], spare[1], hyper.most_excess > 0
    if learns:
        value += log_hyperprior(hyper, theta, present, scale)
    diagonal_beta = hyper.columns[SHAPE, 0] > 0 and not learns
    for j in range(hyper.distinct if diagonal_beta else 0):
        shape, rate = hyper.columns[SHAPE, j], hyper.columns[RATE, j]
        value += (shape - 1) * math.log(beta[j]) - rate * beta[j]
    for k in range(present):
        component, prior = theta[k], hyper.components[k]
        level(component, hyper.distinct)
        if hyper.conjugate:
            value += log_mean_prior(component, prior[LOC], prior[SPREAD, 0])
        else:
            value += log_independent_mean_prior(component, prior)
        if hyper.shared and k > 0:
            continue
        prior_scale(hyper, theta, k, scale)
        if hyper.side > 1:
            add_gram(precision, 0.0, 1.0, component, p)
        for i in range(hyper.distinct):
            degrees, line = prior_degrees(hyper, theta, k, i), line_of(component, i)
            own, trace = component[line, i], 0.0
            value += (degrees + hyper.side + 1) * math.log(own)
            if diagonal_beta:
                value += 0.5 * degrees * math.log(2 * beta[i])
            for j in range(line):
                trace += scale[i, j] * precision[i, j]
            value -= trace + 0.5 * scale[line, i] * (precision[i, i] if hyper.side > 1 else own**2)
    return value
