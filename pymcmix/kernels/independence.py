"""Metropolis on the posterior with the indicators summed out, from a fixed proposal.

Where components overlap, Gibbs steps are far shorter than the posterior is wide. This move jumps
anywhere in one mode for the price of a pass. It works on components sorted by one coordinate of
their means, and gives them back in the same order, so it never changes their labels.
"""

import math
from typing import NamedTuple

import numpy as np

from pymcmix.kernels.hyper import Hyper, log_prior
from pymcmix.kernels.layout import MEAN, WEIGHT
from pymcmix.kernels.runtime.compiling import inner, kernel
from pymcmix.kernels.runtime.matrices import copy
from pymcmix.kernels.runtime.variates import gamma, normal, uniform
from pymcmix.kernels.updating import normalise_weights

# Columns of `Proposal.cells`.
RANK, LINE, COLUMN, POWER = range(4)

# Lines of `Proposal.parts[m]` after its first d, and the two entries of `SHARES`.
CENTRE, SHARES = -1, -2
PROBABILITY, LOG_HEIGHT = range(2)

TAILS = 12.0  # The proposal's degrees of freedom.


class Proposal(NamedTuple):
    """A mixture of multivariate t distributions on d unconstrained coordinates.

    Attributes
    ----------
    cells : (d, 4). Each coordinate is ``theta[k, LINE, COLUMN]`` for the k of that `RANK`. A log
        weight is taken less the last one. A cell with a `POWER` is logged, and that power of it
        is its part in the Jacobian from covariances.
    parts : (M, d + 2, d). Each has the Cholesky factor of its scale matrix, its `CENTRE`, its
        `PROBABILITY`, and as `LOG_HEIGHT` the log of that over the factor's determinant.
    key : the feature by whose mean components are ranked.
    """

    cells: np.ndarray
    parts: np.ndarray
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


@inner
def _log_density(proposal: Proposal, point: np.ndarray, white: np.ndarray) -> float:
    """The proposal's log density over the covariances, up to a constant."""
    d, largest, total = len(proposal.cells), -math.inf, 0.0
    for m in range(len(proposal.parts)):
        part, distance = proposal.parts[m], 0.0
        for i in range(d):
            value = point[i] - part[CENTRE, i]
            for j in range(i):
                value -= part[i, j] * white[j]
            white[i] = value / part[i, i]
            distance += white[i] * white[i]
        value = part[SHARES, LOG_HEIGHT] - 0.5 * (TAILS + d) * math.log(TAILS + distance)
        if value > largest:
            largest, total = value, total * math.exp(largest - value) + 1
        else:
            total += math.exp(value - largest)
    for i in range(d):
        largest -= proposal.cells[i, POWER] * point[i]
    return largest + math.log(total)


@kernel
def propose(
    hyper: Hyper,
    theta: np.ndarray,
    beta: np.ndarray,
    proposal: Proposal,
    rng: np.random.Generator,
    order: np.ndarray,
    points: np.ndarray,
    candidate: np.ndarray,
) -> float:
    """Fill `candidate`, and return the log acceptance ratio without the likelihoods.

    `order` (K,) and `points` (2, at least d) are scratch.
    """
    cells, last, point, white = proposal.cells, len(theta) - 1, points[0], points[1]
    _coordinates(theta, proposal, order, point)
    log_ratio = _log_density(proposal, point, white)

    m, left = 0, uniform(rng) - proposal.parts[0, SHARES, PROBABILITY]
    while left > 0 and m + 1 < len(proposal.parts):
        m += 1
        left -= proposal.parts[m, SHARES, PROBABILITY]
    part, stretch = proposal.parts[m], math.sqrt(0.5 * TAILS / gamma(rng, 0.5 * TAILS))
    for k in range(len(theta)):
        copy(theta[k], candidate[k])
    candidate[order[last], WEIGHT, 0] = 0.0
    for i in range(len(cells)):
        white[i], value = stretch * normal(rng), part[CENTRE, i]
        for j in range(i + 1):
            value += part[i, j] * white[j]
        point[i], cell = value, math.exp(value) if cells[i, POWER] else value
        shared = hyper.shared and cells[i, LINE] >= 0
        for rank in range(cells[i, RANK], last + 1 if shared else cells[i, RANK] + 1):
            candidate[order[rank], cells[i, LINE], cells[i, COLUMN]] = cell

    normalise_weights(candidate, len(theta))
    for rank in range(len(theta)):
        k, before = order[rank], order[max(rank - 1, 0)]
        if candidate[k, MEAN, proposal.key] < candidate[before, MEAN, proposal.key]:
            return -math.inf
        log_ratio += candidate[k, WEIGHT, 0] - theta[k, WEIGHT, 0]
    log_ratio -= _log_density(proposal, point, white)
    return log_ratio + log_prior(hyper, candidate, beta) - log_prior(hyper, theta, beta)
