"""Sequential allocation: the proposal with which `reallocation` deals out a pool of rows.

Rows come in random order. The first few each found a group. The rest come in batches that grow
with the rows already dealt, and join a group by a Student-t fit to what the groups hold so far.
Batches make the arithmetic vectorised, and the fits few.
"""

import math
from typing import NamedTuple

import numpy as np

from pymcmix.kernels.conjugate import posterior_scale, prior_rows
from pymcmix.kernels.hyper import CONCENTRATION, DEGREES, LOC, Hyper
from pymcmix.kernels.layout import (
    BLOCK,
    COUNT,
    MASS,
    MEAN,
    PICK,
    PROBABILITY,
    ROW,
    SUM,
    TOTAL,
    WEIGHT,
    aligned_zeros,
    pack_rows,
)
from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.lanes import LANES
from pymcmix.kernels.runtime.matrices import invert_lower
from pymcmix.kernels.runtime.variates import uniform
from pymcmix.kernels.scoring import pick, prepare, score
from pymcmix.kernels.statistics import COMPLETED, WEIGHTING
from pymcmix.kernels.updating import clear

# Lines of `Pool.rows`.
POSITION, OLD, NEW = range(3)

_GROWTH = 4  # A batch is this many times smaller than what has been dealt.


class Pool(NamedTuple):
    """Scratch arrays for the rows that are dealt out again.

    Attributes
    ----------
    rows : (3, n + 1) each row's `POSITION` in `latent`, and its `OLD` and `NEW` group.
    slots : (K,) the component of each group.
    x, segment : one batch of rows, laid out for scoring.
    """

    rows: np.ndarray
    slots: np.ndarray
    x: np.ndarray
    segment: np.ndarray


def empty_pool(n: int, n_components: int, n_features: int) -> Pool:
    segment = pack_rows(np.empty((0, n_features))).segments[0]
    rows, slots = np.zeros((3, n + 1), dtype=np.int64), np.zeros(n_components, dtype=np.int64)
    return Pool(rows, slots, aligned_zeros(n_features, BLOCK + LANES), segment)


@inner
def allocate(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    beta: np.ndarray,
    latent: np.ndarray,
    pool: Pool,
    n: int,
    groups: int,
    line: int,
    floor: float,
    rng: np.random.Generator,
    work: np.ndarray,
    spare: np.ndarray,
) -> float:
    """Deal the pool's n rows into `groups` groups, and return the log probability of the deal.

    If `line` is `NEW` the groups are drawn. If it is `OLD` they are the present ones, and the
    work stops once the answer is known to be below `floor`. `stats` receives the groups.
    """
    rows, p = pool.rows, theta.shape[2]
    done, log_probability = 0, 0.0
    while done < n and log_probability >= floor:
        founding = done < groups
        size = 1 if founding else min(BLOCK, n - done, n if groups == 1 else 1 + done // _GROWTH)
        for i in range(done, done + size):
            other = i + int(uniform(rng) * (n - i))
            while founding and line == OLD and rows[OLD, other] != i:
                other = i + int(uniform(rng) * (n - i))
            for a in range(3):
                rows[a, i], rows[a, other] = rows[a, other], rows[a, i]
            for j in range(p):
                pool.x[j, i - done] = latent[COMPLETED + j, rows[POSITION, i]]
        scored = groups > 1 and not founding
        if scored:
            df = min(hyper.df, 2.0 + done / groups)
            _fit_groups(hyper, theta, stats, beta, pool.slots, groups, spare)
            prepare(pool.segment, spare, groups, df, work, spare)
            score(pool.x, pool.segment, np.intp(0), size, spare, groups, hyper.diagonal, df, work)
            if line == NEW:
                pick(size, groups, rng, work)
        elif founding:
            clear(stats[pool.slots[done]])
            for j in range(p):
                theta[pool.slots[done], MEAN, j] = pool.x[j, 0]
        product = 1.0
        for i in range(size):
            if line == NEW:
                rows[NEW, done + i] = int(work[ROW, PICK, i]) if scored else done * founding
            group = rows[line, done + i]
            if scored:
                product *= work[PROBABILITY, group, i] / work[ROW, TOTAL, i]
                if product < 1e-100:
                    log_probability, product = log_probability + math.log(product), 1.0
            k, u = pool.slots[group], latent[WEIGHTING, rows[POSITION, done + i]]
            stats[k, COUNT, 0] += 1
            stats[k, MASS, 0] += u
            for a in range(p):
                weighted = u * (pool.x[a, i] - theta[k, MEAN, a])
                stats[k, SUM, a] += weighted
                for b in range(a if hyper.diagonal else 0, a + 1):
                    stats[k, a, b] += weighted * (pool.x[b, i] - theta[k, MEAN, b])
        log_probability += math.log(product)
        done += size
    return log_probability


@inner
def _fit_groups(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    beta: np.ndarray,
    slots: np.ndarray,
    groups: int,
    out: np.ndarray,
) -> None:
    """Each group's predictive centre, scale and weight, as the leading components of `out`."""
    p = theta.shape[2]
    block = 1 if hyper.diagonal else p
    for group in range(groups):
        k, fit = slots[group], out[group]
        first, last = (0, len(theta)) if hyper.shared else (k, k + 1)
        gain = posterior_scale(hyper, theta, stats, beta, first, last, np.bool_(True), fit)
        for j in range(0, p, block):
            invert_lower(fit, j, j + block)
        kappa = prior_rows(hyper, k)
        mass = stats[k, MASS, 0] + kappa
        for i in range(p):
            pull = kappa * (hyper.components[k, LOC, i] - theta[k, MEAN, i])
            fit[MEAN, i] = theta[k, MEAN, i] + (stats[k, SUM, i] + pull) / mass
            degrees = hyper.components[k, DEGREES, i] + gain - block + 1
            root = math.sqrt(degrees * mass / (mass + 1))
            for j in range(i + 1):
                fit[i, j] *= root
        concentration = hyper.counts[CONCENTRATION, len(theta) - 1 if hyper.unknown else k]
        fit[WEIGHT, 0] = math.log(stats[k, COUNT, 0] + concentration)
