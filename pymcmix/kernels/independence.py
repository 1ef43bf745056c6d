"""Metropolis on the posterior with the indicators summed out, from a fixed Student-t proposal.

Where components overlap, Gibbs steps are far shorter than the posterior is wide. This move jumps
anywhere in one mode for the price of a pass. It works on components sorted by one coordinate of
their means, and gives them back in the same order, so it never changes their labels.
"""

import math
from typing import NamedTuple

import numpy as np

from pymcmix.kernels.compiling import inner, kernel
from pymcmix.kernels.hyper import Hyper, log_prior
from pymcmix.kernels.layout import MEAN, WEIGHT
from pymcmix.kernels.matrices import copy
from pymcmix.kernels.updating import normalise_weights
from pymcmix.kernels.variates import gamma, normal

# Columns of `Proposal.cells`.
RANK, LINE, COLUMN, POWER = range(4)

TAILS = 12.0  # The proposal's degrees of freedom.


class Proposal(NamedTuple):
    """A multivariate t on d unconstrained coordinates.

    Attributes
    ----------
    cells : (d, 4). Each coordinate is ``theta[k, LINE, COLUMN]`` for the k of that `RANK`. A log
        weight is taken less the last one. A cell with a `POWER` is logged, and that power of it
        is its part in the Jacobian from covariances.
    factor : (d + 1, d), the Cholesky factor of the scale matrix, and then the centre.
    key : the feature by whose mean components are ranked.
    """

    cells: np.ndarray
    factor: np.ndarray
    key: int


@kernel
def flatten(thetas: np.ndarray, proposal: Proposal, order: np.ndarray, out: np.ndarray) -> None:
    """Write the coordinates of each of many draws to a line of `out`."""
    for d in range(len(thetas)):
        _coordinates(thetas[d], proposal, order, out[d])


@inner
def _coordinates(
    theta: np.ndarray, proposal: Proposal, order: np.ndarray, point: np.ndarray
) -> None:
    for k in range(len(theta)):
        place = k
        while place and theta[order[place - 1], MEAN, proposal.key] > theta[k, MEAN, proposal.key]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = k
    cells = proposal.cells
    for c in range(len(cells)):
        point[c] = theta[order[cells[c, RANK]], cells[c, LINE], cells[c, COLUMN]]
        if cells[c, LINE] == WEIGHT:
            point[c] -= theta[order[len(theta) - 1], WEIGHT, 0]
        elif cells[c, POWER]:
            point[c] = math.log(point[c])


@kernel
def propose(
    hyper: Hyper,
    theta: np.ndarray,
    beta: np.ndarray,
    proposal: Proposal,
    rng: np.random.Generator,
    order: np.ndarray,
    point: np.ndarray,
    candidate: np.ndarray,
) -> float:
    """Fill `candidate`, and return the log acceptance ratio without the likelihoods."""
    cells, factor, d, last = proposal.cells, proposal.factor, len(proposal.cells), len(theta) - 1
    _coordinates(theta, proposal, order, point)
    log_ratio, distance = 0.0, 0.0
    for i in range(d):
        log_ratio -= cells[i, POWER] * point[i]
        white = point[i] - factor[d, i]
        for j in range(i):
            white -= factor[i, j] * point[j]
        point[i] = white / factor[i, i]
        distance += point[i] * point[i]
    log_ratio -= 0.5 * (TAILS + d) * math.log(TAILS + distance)

    for k in range(len(theta)):
        copy(theta[k], candidate[k])
    candidate[order[last], WEIGHT, 0] = 0.0
    stretch, distance = math.sqrt(0.5 * TAILS / gamma(rng, 0.5 * TAILS)), 0.0
    for i in range(d):
        point[i] = stretch * normal(rng)
        distance += point[i] * point[i]
        value = factor[d, i]
        for j in range(i + 1):
            value += factor[i, j] * point[j]
        log_ratio += cells[i, POWER] * value
        shared = hyper.shared and cells[i, LINE] >= 0
        for rank in range(cells[i, RANK], last + 1 if shared else cells[i, RANK] + 1):
            cell = math.exp(value) if cells[i, POWER] else value
            candidate[order[rank], cells[i, LINE], cells[i, COLUMN]] = cell
    log_ratio += 0.5 * (TAILS + d) * math.log(TAILS + distance)

    normalise_weights(candidate, len(theta))
    for rank in range(len(theta)):
        k, before = order[rank], order[max(rank - 1, 0)]
        if candidate[k, MEAN, proposal.key] < candidate[before, MEAN, proposal.key]:
            return -math.inf
        log_ratio += candidate[k, WEIGHT, 0] - theta[k, WEIGHT, 0]
    return log_ratio + log_prior(hyper, candidate, beta) - log_prior(hyper, theta, beta)
