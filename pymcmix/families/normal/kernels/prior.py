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
from pymcmix.families.normal.kernels.wishart import log_hyperprior
from pymcmix.kernels.layout import Part
from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.matrices import log_diagonal


@inner
def log_mean_prior(component: np.ndarray, loc: np.ndarray, v: float) -> float:
    """The log density of ``Normal(loc, v^2 cov)`` at a component's mean."""
    p, distance = len(loc), 0.0
    for i in range(p):
        white = 0.0
        for j in range(i + 1):
            white += component[i, j] * (component[MEAN, j] - loc[j])
        distance += white * white
    log_scale = log_diagonal(component, np.intp(0), p) - p * math.log(v)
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
    block, scale, learns = 1 if hyper.diagonal else p, scratch(part)[1][0], hyper.most_excess > 0
    if learns:
        value += log_hyperprior(hyper, theta, present, scale)
    diagonal_beta = hyper.columns[SHAPE, 0] > 0 and not learns
    for j in range(p if diagonal_beta else 0):
        shape, rate = hyper.columns[SHAPE, j], hyper.columns[RATE, j]
        value += (shape - 1) * math.log(beta[j]) - rate * beta[j]
    for k in range(present):
        component, prior = theta[k], hyper.components[k]
        if hyper.conjugate:
            value += log_mean_prior(component, prior[LOC], prior[SPREAD, 0])
        else:
            value += log_independent_mean_prior(component, prior)
        prior_scale(hyper, theta, k, scale)
        for i in range(0 if hyper.shared and k > 0 else p):
            degrees = prior_degrees(hyper, theta, k, i)
            value += (degrees + block + 1) * math.log(component[i, i])
            if diagonal_beta:
                value += 0.5 * degrees * math.log(2 * beta[i])
            for j in range(i if hyper.diagonal else 0, i + 1):
                scaled = 0.5 * scale[j, j] * component[i, j]
                for m in range(j if hyper.diagonal else 0, j):
                    scaled += scale[j, m] * component[i, m]
                value -= scaled * component[i, j]
    return value
