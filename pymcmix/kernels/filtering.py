"""One stage of a particle filter that takes in the rows one by one."""

import math
from typing import NamedTuple

import numpy as np

from pymcmix.kernels.collapsing import add_row, collapse, log_marginal, restore
from pymcmix.kernels.forecasting import complete, empty_forecasts, forecast, log_forecast
from pymcmix.kernels.hyper import CONCENTRATION, FLOOR, RATE, SHAPE, Hyper, count_present
from pymcmix.kernels.independence import Proposal
from pymcmix.kernels.layout import COUNT, SMALLEST_VARIANCE
from pymcmix.kernels.runtime.compiling import inner, kernel
from pymcmix.kernels.runtime.matrices import copy
from pymcmix.kernels.runtime.variates import gamma_above, uniform
from pymcmix.kernels.scoring import LOG_2PI
from pymcmix.kernels.sweeps import Record, Workspace, run
from pymcmix.kernels.updating import update


class Particles(NamedTuple):
    """N joint draws: `theta`, the `stats` of the rows so far, and `beta`, along a first axis."""

    theta: np.ndarray
    stats: np.ndarray
    beta: np.ndarray


class Scratch(NamedTuple):
    """What `absorb` needs for one particle and one row."""

    forecasts: np.ndarray
    marginals: np.ndarray
    odds: np.ndarray
    row: np.ndarray
    white: np.ndarray
    columns: np.ndarray
    spare: np.ndarray


def empty_scratch(k: int, p: int) -> Scratch:
    (marginals, odds), (row, white) = np.zeros((2, k)), np.zeros((2, p))
    columns, spare = np.zeros(p, dtype=np.int64), np.zeros((k + 3, p + 2, p))
    return Scratch(empty_forecasts(k, p), marginals, odds, row, white, columns, spare)


@kernel
def draw_from_prior(
    hyper: Hyper, particles: Particles, rng: np.random.Generator, spare: np.ndarray
) -> None:
    """Fill particles that hold zeros."""
    for i in range(len(particles.theta)):
        beta = particles.beta[i]
        for j in range(len(beta) if hyper.beta[SHAPE, 0] > 0 else 0):
            rate = hyper.beta[RATE, j]
            value = gamma_above(rng, hyper.beta[SHAPE, j], hyper.beta[FLOOR, j] * rate) / rate
            beta[j] = max(value, SMALLEST_VARIANCE)
        update(hyper, particles.theta[i], particles.stats[i], beta, rng, spare, 0.0)


@kernel
def absorb(
    hyper: Hyper,
    particles: Particles,
    values: np.ndarray,
    labels: np.ndarray,
    rng: np.random.Generator,
    scratch: Scratch,
    log_weights: np.ndarray,
) -> None:
    """Give every particle the (m, p) new `values`, and add to its log weight."""
    spare = scratch.spare
    for i in range(len(log_weights)):
        theta, stats, beta = particles.theta[i], particles.stats[i], particles.beta[i]
        collapse(hyper, theta, stats, beta, spare)
        log_weights[i] += _absorb(hyper, theta, stats, beta, values, labels, rng, scratch)
        restore(hyper, theta, stats, beta, rng, spare)
        update(hyper, theta, stats, beta, rng, spare, 0.0)


@inner
def _absorb(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    beta: np.ndarray,
    values: np.ndarray,
    labels: np.ndarray,
    rng: np.random.Generator,
    scratch: Scratch,
) -> float:
    forecasts, marginals, odds, row, white, columns, spare = scratch
    p, present, total = len(beta), count_present(theta), 0.0
    for k in range(present):
        total += _claim(hyper, stats, k, present)
        marginals[k] = math.nan
    log_weight, chosen, stale = 0.0, 0, True
    for i in range(len(values)):
        observed = _read(values[i], row, columns)
        for k in range(present):
            if stale or observed < p or k == chosen:
                forecast(hyper, theta, stats, beta, k, columns, observed, spare[0], forecasts[k])
            odds[k] = log_forecast(hyper, forecasts[k], row, columns, observed, white)
        chosen, log_chance = labels[i], 0.0
        if chosen < 0:
            chosen, log_chance = _choose(hyper, stats, present, odds, rng)
        log_weight += math.log(_claim(hyper, stats, chosen, present) / (total + i)) - log_chance

        u, log_latent = 1.0, 0.0
        if observed < p or hyper.df < math.inf:
            u, log_latent = complete(hyper, forecasts[chosen], row, columns, observed, rng, white)
        group = 0 if hyper.shared else chosen
        before = marginals[group]
        if math.isnan(before):
            before = log_marginal(hyper, theta, stats, beta, chosen, spare)
        add_row(hyper, theta, stats, chosen, row, u, rng)
        marginals[group] = log_marginal(hyper, theta, stats, beta, chosen, spare)
        log_weight += marginals[group] - before + log_latent - 0.5 * p * LOG_2PI
        stale = hyper.shared or observed < p
    return log_weight


@inner
def _read(values: np.ndarray, row: np.ndarray, columns: np.ndarray) -> int:
    """Copy a row, list its observed columns and then its gaps, and count the former."""
    observed = 0
    for j in range(len(row)):
        row[j] = values[j]
        if math.isnan(row[j]):
            columns[len(row) - 1 - j + observed] = j
        else:
            columns[observed] = j
            observed += 1
    return observed


@inner
def _claim(hyper: Hyper, stats: np.ndarray, k: int, present: int) -> float:
    """Component k's share of the next row, up to a constant, with the weights integrated out."""
    return stats[k, COUNT, 0] + hyper.counts[CONCENTRATION, present - 1 if hyper.unknown else k]


@inner
def _choose(
    hyper: Hyper, stats: np.ndarray, present: int, odds: np.ndarray, rng: np.random.Generator
) -> tuple[int, float]:
    """Draw a component, given log forecasts in `odds`. Return it and its log probability."""
    largest, total = -math.inf, 0.0
    for k in range(present):
        largest = max(largest, odds[k])
    for k in range(present):
        odds[k] = _claim(hyper, stats, k, present) * math.exp(odds[k] - largest)
        total += odds[k]
    left, chosen = uniform(rng) * total - odds[0], 0
    while left >= 0 and chosen < present - 1:
        chosen += 1
        left -= odds[chosen]
    return chosen, math.log(odds[chosen] / total)


@kernel
def rejuvenate(
    x: np.ndarray,
    segments: np.ndarray,
    hyper: Hyper,
    particles: Particles,
    rng: np.random.Generator,
    sweeps: int,
    reallocations: float,
    no_proposal: Proposal,
    no_record: Record,
    space: Workspace,
) -> None:
    """Move every particle by Gibbs sweeps over the rows that it has been given."""
    moves = (reallocations, np.intp(0), no_proposal, np.intp(0), sweeps, np.intp(1), no_record)
    for i in range(len(particles.theta)):
        run(x, segments, hyper, particles.theta[i], particles.beta[i], rng, *moves, space, 0.0)
        for k in range(len(space.stats)):
            copy(space.stats[k], particles.stats[i, k])
