"""The prior as kernels read it, in standard units, and its log density."""

import math
from typing import NamedTuple

import numpy as np

from pymcmix.kernels.layout import MEAN, WEIGHT
from pymcmix.kernels.runtime.compiling import inner, kernel
from pymcmix.kernels.runtime.matrices import log_diagonal
from pymcmix.kernels.scoring import LOG_2PI

# Lines of `Hyper.components[k]` after its first p, which are the inverse Wishart's scale.
LOC, SPREAD, DEGREES = -1, -2, -3
# Lines of `Hyper.counts`.
CONCENTRATION, LOG_COUNT, NORMALISER = range(3)
# Lines of `Hyper.beta`.
SHAPE, RATE, FLOOR = range(3)


class Hyper(NamedTuple):
    """Hyperparameters. The state's `beta`, zero without that prior, adds 2 diag(beta) to scales.

    Attributes
    ----------
    components : (K, p + 3, p). `LOC` and `SPREAD` are the mean's prior: `SPREAD` is a standard
        deviation or, if `conjugate`, v. `DEGREES` is the inverse Wishart's, column by column.
    counts : (3, K). `CONCENTRATION` is by component or, if K is `unknown`, by K. Entry K - 1 of
        `LOG_COUNT` is log p(K), and of `NORMALISER` all that is constant in the log prior.
    beta : (3, p). A `SHAPE` of zero means that there is no beta.
    df : of the Student-t components, infinite for normal ones.
    ordered : whether the sampler itself must keep the means in order.
    """

    components: np.ndarray
    counts: np.ndarray
    beta: np.ndarray
    df: float
    shared: bool
    diagonal: bool
    conjugate: bool
    ordered: bool
    unknown: bool
    exchangeable: bool


@inner
def count_present(theta: np.ndarray) -> int:
    """K: absent components come last, and have no weight."""
    present = len(theta)
    while present > 1 and theta[present - 1, WEIGHT, 0] == -math.inf:
        present -= 1
    return present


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
def log_prior(hyper: Hyper, theta: np.ndarray, beta: np.ndarray) -> float:
    """The log prior density of K, weights, means, covariances and beta."""
    p, present = theta.shape[2], count_present(theta)
    block = 1 if hyper.diagonal else p
    value = hyper.counts[NORMALISER, present - 1] + hyper.counts[LOG_COUNT, present - 1]
    for j in range(p):
        if hyper.beta[SHAPE, j] > 0:
            value += (hyper.beta[SHAPE, j] - 1) * math.log(beta[j]) - hyper.beta[RATE, j] * beta[j]
    for k in range(present):
        component, prior = theta[k], hyper.components[k]
        concentration = hyper.counts[CONCENTRATION, present - 1 if hyper.unknown else k]
        value += (concentration - 1) * component[WEIGHT, 0]
        if hyper.conjugate:
            value += log_mean_prior(component, prior[LOC], prior[SPREAD, 0])
        else:
            value += log_independent_mean_prior(component, prior)
        for i in range(0 if hyper.shared and k > 0 else p):
            value += (prior[DEGREES, i] + block + 1) * math.log(component[i, i])
            if beta[i] > 0:
                value += 0.5 * prior[DEGREES, i] * math.log(2 * beta[i])
            for j in range(i if hyper.diagonal else 0, i + 1):
                scaled = beta[j] * 2 * component[i, j]
                for m in range(i + 1):
                    scaled += prior[j, m] * component[i, m]
                value -= 0.5 * scaled * component[i, j]
    return value


@kernel
def log_priors(hyper: Hyper, thetas: np.ndarray, betas: np.ndarray, out: np.ndarray) -> None:
    """`log_prior` for each of many draws."""
    for d in range(len(thetas)):
        out[d] = log_prior(hyper, thetas[d], betas[d])
