"""A whole chain inside numba."""

import math
from typing import NamedTuple

import numpy as np

from pymcmix.kernels.allocation import Pool, empty_pool
from pymcmix.kernels.hyper import Hyper, count_present
from pymcmix.kernels.independence import Proposal, propose
from pymcmix.kernels.layout import COUNT, LABEL, aligned_zeros, empty_statistics, scratch
from pymcmix.kernels.reallocation import reallocate
from pymcmix.kernels.runtime.compiling import inner, kernel
from pymcmix.kernels.runtime.lanes import LANES
from pymcmix.kernels.runtime.matrices import copy
from pymcmix.kernels.runtime.variates import exponential, uniform
from pymcmix.kernels.statistics import COMPLETED, gather
from pymcmix.kernels.updating import update

# Relaxed steps alone change the distance from the centre slowly, and leave a far tail late.
_FEWEST_AFRESH = 0.05

# The same code without its way in from Python, which a chain does not need and is slow to compile.
_gather, _propose, _update = (inner(step.py_func) for step in (gather, propose, update))


class Record(NamedTuple):
    """Kept draws: (D, K, p + 2, p), (D, p), (D, K) and (D,), or those for each of C chains."""

    theta: np.ndarray
    beta: np.ndarray
    size: np.ndarray
    log_likelihood: np.ndarray


class Workspace(NamedTuple):
    """A chain's scratch arrays. Nothing in them lasts from one sweep to the next."""

    work: np.ndarray
    spare: np.ndarray
    stats: np.ndarray
    trial: np.ndarray
    trial_stats: np.ndarray
    latent: np.ndarray
    pool: Pool
    point: np.ndarray


def empty_record(shape: tuple[int, ...], n_components: int, n_features: int) -> Record:
    return Record(
        np.empty((*shape, n_components, n_features + 2, n_features)),
        np.empty((*shape, n_features)),
        np.empty((*shape, n_components), dtype=np.int64),
        np.empty(shape),
    )


def empty_workspace(n: int, k: int, p: int) -> Workspace:
    stats = empty_statistics(k, p)
    trial, trial_stats = np.zeros((2, k, p + 2, p)), np.zeros((2, *stats.shape))
    latent = aligned_zeros(COMPLETED + p, n + LANES)
    pool, point = empty_pool(n, k, p), np.zeros((2, stats.size))
    return Workspace(*scratch(k, p), stats, trial, trial_stats, latent, pool, point)


@kernel
def run(
    x: np.ndarray,
    segments: np.ndarray,
    hyper: Hyper,
    theta: np.ndarray,
    beta: np.ndarray,
    rng: np.random.Generator,
    reallocations: float,
    jumps: int,
    proposal: Proposal,
    first: int,
    last: int,
    thin: int,
    record: Record,
    space: Workspace,
    relaxation: float,
) -> tuple[int, int]:
    """Run sweeps ``first:last``, keep every `thin`-th, and count the jumps tried and taken.

    A sweep draws the indicators and then the parameters. Most sweeps try `jumps` independence
    proposals in between, and use `relaxation`. The rest try reallocations, `reallocations` a sweep
    over all, and draw the parameters afresh.
    """
    work, spare, stats = space.work, space.spare, space.stats
    candidate, candidate_stats = space.trial[0], space.trial_stats[0]
    no_latent = space.latent[:0]
    pinned, tried, taken = 0, 0, 0
    for s in range(len(segments)):
        pinned = max(pinned, segments[s, LABEL] + 1)
    share = min(max(reallocations, _FEWEST_AFRESH), max(reallocations / 4, 0.25), 1.0)
    for sweep in range(first, last):
        afresh = uniform(rng) < share
        attempts = int(reallocations / share + uniform(rng)) if afresh else 0
        latent = space.latent if attempts else no_latent
        family = (count_present(theta), hyper.diagonal, hyper.df, np.bool_(False), rng, work, spare)
        log_likelihood = _gather(x, segments, theta, *family, stats, latent)

        for _ in range(0 if attempts else jumps):
            tried += 1
            log_ratio = _propose(
                hyper, theta, beta, proposal, rng, space.pool.slots, space.point, candidate
            )
            if log_ratio > -math.inf:
                proposed = _gather(x, segments, candidate, *family, candidate_stats, no_latent)
                if -exponential(rng) < log_ratio + proposed - log_likelihood:
                    log_likelihood, taken = proposed, taken + 1
                    for k in range(len(theta)):
                        copy(candidate[k], theta[k])
                        copy(candidate_stats[k], stats[k])

        if sweep % thin == thin - 1 and sweep // thin < len(record.theta):
            _keep(record, sweep // thin, theta, beta, stats, log_likelihood)
        for _ in range(attempts):
            buffers = (work, spare, space.trial, space.trial_stats)
            reallocate(hyper, theta, stats, beta, latent, pinned, space.pool, rng, *buffers)
        _update(hyper, theta, stats, beta, rng, spare, 0.0 if afresh else relaxation)
    return tried, taken


@inner
def _keep(
    record: Record,
    draw: int,
    theta: np.ndarray,
    beta: np.ndarray,
    stats: np.ndarray,
    log_likelihood: float,
) -> None:
    record.log_likelihood[draw] = log_likelihood
    for k in range(len(theta)):
        copy(theta[k], record.theta[draw, k])
        record.size[draw, k] = stats[k, COUNT, 0]
    for j in range(len(beta)):
        record.beta[draw, j] = beta[j]
