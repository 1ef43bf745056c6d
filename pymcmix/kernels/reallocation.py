"""The move that crosses between modes: pool a few components' rows, and deal them out again.

One to three occupied components become one to three, so this splits, merges, or does both at once.
It is Metropolis-Hastings on the indicators, with the weights, K and empty components integrated
out, given beta, Student-t mixing variables and the values drawn for gaps. Under a conjugate prior
the means and covariances are integrated out too. Otherwise they are proposed from the posterior
under a nearly flat conjugate prior, and weighted by the ratio of the true prior to that one.

It leaves `theta` fit only for `update`, which must follow.
"""

import math

import numpy as np

from pymcmix.kernels.allocation import NEW, OLD, POSITION, Pool, allocate
from pymcmix.kernels.conjugate import FLAT, draw_covariance, draw_mean, posterior_scale, prior_rows
from pymcmix.kernels.hyper import (
    CONCENTRATION,
    DEGREES,
    LOC,
    Hyper,
    log_independent_mean_prior,
    log_mean_prior,
)
from pymcmix.kernels.layout import COUNT, MASS
from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.matrices import copy
from pymcmix.kernels.runtime.variates import exponential, uniform
from pymcmix.kernels.statistics import INDICATOR
from pymcmix.kernels.updating import clear, log_partition_prior

# Groups before and after. Each kind is as likely as its reverse.
_BEFORE, _AFTER = (1, 2, 2, 3, 2, 3), (2, 1, 2, 3, 3, 2)


@inner
def reallocate(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    beta: np.ndarray,
    latent: np.ndarray,
    pinned: int,
    pool: Pool,
    rng: np.random.Generator,
    work: np.ndarray,
    spare: np.ndarray,
    trial: np.ndarray,
    trial_stats: np.ndarray,
) -> bool:
    """Try one move, and say if it was accepted. The first `pinned` components take no part.

    `trial` and `trial_stats` are scratch for two states: entry `line - OLD` is for that line.
    """
    kind = int(uniform(rng) * len(_BEFORE))
    before, after = _BEFORE[kind], _AFTER[kind]
    width = max(before, after)
    log_ratio = _choose_slots(stats, pinned, before, after, pool.slots, rng)
    n = _fill(pool, latent, before) if log_ratio > -math.inf else 0
    if n < width:
        return False

    for side in range(2):
        for k in range(len(theta)):
            copy(theta[k], trial[side, k])
            copy(stats[k], trial_stats[side, k])
        for group in range(width):
            clear(trial_stats[side, pool.slots[group]])
    new, new_stats = trial[1], trial_stats[1]
    deal = (latent, pool, n, after, np.intp(NEW), -math.inf, rng, work, spare)
    log_ratio -= allocate(hyper, new, new_stats, beta, *deal)
    if not hyper.conjugate:
        _draw_parameters(hyper, new, new_stats, beta, pool.slots, width, rng, spare)
    log_ratio += _log_target(hyper, new, new_stats, beta, pool.slots, n, width, spare)
    log_ratio -= _log_target(hyper, theta, stats, beta, pool.slots, n, width, spare)
    # The reverse deal has probability at most one, so a hopeless move needs little of it.
    floor = -exponential(rng) - log_ratio
    deal = (latent, pool, n, before, np.intp(OLD), floor, rng, work, spare)
    if not allocate(hyper, trial[0], trial_stats[0], beta, *deal) > floor:
        return False
    _accept(hyper, theta, stats, latent, pool, n, width, new, new_stats)
    return True


@inner
def _choose_slots(
    stats: np.ndarray,
    pinned: int,
    before: int,
    after: int,
    slots: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Pick occupied components, then any empty ones needed. Return the reverse move's log odds."""
    occupied, free = 0, len(stats) - pinned
    for k in range(pinned, len(stats)):
        if stats[k, COUNT, 0] > 0:
            slots[occupied] = k
            occupied += 1
        else:
            slots[free - 1 - (k - pinned - occupied)] = k
    empty, change = free - occupied, after - before
    if before > occupied or change > empty:
        return -math.inf
    odds = 1.0
    for i in range(before):
        other = i + int(uniform(rng) * (occupied - i))
        slots[i], slots[other] = slots[other], slots[i]
        odds *= occupied - i
    if change > 0:
        slots[before] = slots[occupied + int(uniform(rng) * empty)]
        odds *= empty
    elif change < 0:
        odds /= empty + 1
    for i in range(after):
        odds /= occupied + change - i
    return math.log(odds)


@inner
def _fill(pool: Pool, latent: np.ndarray, groups: int) -> int:
    """Put the rows of the chosen components in the pool, and count them."""
    n = 0
    for group in range(groups):
        slot = float(pool.slots[group])
        for position in range(pool.rows.shape[1] - 1):
            pool.rows[POSITION, n], pool.rows[OLD, n] = position, group
            n += latent[INDICATOR, position] == slot
    return n


@inner
def _draw_parameters(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    beta: np.ndarray,
    slots: np.ndarray,
    width: int,
    rng: np.random.Generator,
    spare: np.ndarray,
) -> None:
    for group in range(1 if hyper.shared else width):
        first, last = (0, len(theta)) if hyper.shared else (slots[group], slots[group] + 1)
        draw_covariance(hyper, theta, stats, beta, first, last, np.bool_(True), rng, spare[0], 0.0)
        for k in range(first, last):
            if stats[k, COUNT, 0] > 0:
                draw_mean(hyper, theta, stats, k, np.bool_(True), rng, spare[0], 0.0)


@inner
def _log_target(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    beta: np.ndarray,
    slots: np.ndarray,
    n: int,
    width: int,
    spare: np.ndarray,
) -> float:
    """What the move changes of the log posterior, with the odds of the founding rows."""
    p, value = theta.shape[2], 0.0
    if hyper.unknown:
        empty = 0.0
        for k in range(len(stats)):
            empty += stats[k, COUNT, 0] == 0
        value += log_partition_prior(hyper, stats, spare) + math.lgamma(empty + 1)
    for group in range(width):
        count = stats[slots[group], COUNT, 0]
        if not hyper.unknown:
            value += math.lgamma(count + hyper.counts[CONCENTRATION, slots[group]])
        if count > 0:
            value += math.log(n / count)
            n -= 1
    for group in range(1 if hyper.shared else width):
        first, last = (0, len(theta)) if hyper.shared else (slots[group], slots[group] + 1)
        gain = posterior_scale(hyper, theta, stats, beta, first, last, np.bool_(True), spare[0])
        for j in range(p):
            degrees = hyper.components[first, DEGREES, j] + gain
            value += math.lgamma((degrees - (0 if hyper.diagonal else j)) / 2)
            value -= degrees * math.log(spare[0, j, j])
        for k in range(first, last):
            if stats[k, COUNT, 0] > 0:
                value -= 0.5 * p * math.log(1 + stats[k, MASS, 0] / prior_rows(hyper, k))
                if not hyper.conjugate:
                    value += log_independent_mean_prior(theta[k], hyper.components[k])
                    value -= log_mean_prior(theta[k], hyper.components[k, LOC], FLAT)
    return value


@inner
def _accept(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    latent: np.ndarray,
    pool: Pool,
    n: int,
    width: int,
    new: np.ndarray,
    new_stats: np.ndarray,
) -> None:
    """Take the new state. Where labels are arbitrary, groups get those that most rows had."""
    rows, slots = pool.rows, pool.slots
    best, best_shift, best_step = -1, 0, 1
    # Up to three groups, every permutation is g -> (shift + step * g) mod width.
    for shift in range(width if hyper.exchangeable else 0):
        for step in range(1, width):
            kept = 0
            for i in range(n):
                kept += (shift + step * rows[NEW, i]) % width == rows[OLD, i]
            if kept > best:
                best, best_shift, best_step = kept, shift, step
    for k in range(len(theta)):
        target = k
        for group in range(width):
            if slots[group] == k:
                target = slots[(best_shift + best_step * group) % width]
        copy(new[k], theta[target])
        copy(new_stats[k], stats[target])
    for i in range(n):
        latent[INDICATOR, rows[POSITION, i]] = slots[
            (best_shift + best_step * rows[NEW, i]) % width
        ]
