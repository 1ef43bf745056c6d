"""A block of rows under each component: log densities, probabilities, and a drawn indicator.

Throughout, `df` is the Student-t degrees of freedom, infinite for normal components, and `active`
is the number of leading components that take part. A block is at most `BLOCK` rows of one segment;
lanes past its end hold other rows or padding, and are masked wherever they would count.
"""

import math

import numpy as np

from pymcmix.kernels.layout import (
    COLUMNS,
    CONSTANT,
    DEVIATION,
    DISTANCE,
    LABEL,
    LARGEST,
    MEAN,
    OBSERVED,
    PICK,
    PROBABILITY,
    ROW,
    TOTAL,
    WEIGHT,
)
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import (
    LANES,
    exp,
    if_less,
    load,
    log,
    ramp,
    splat,
    store,
    total,
    uniforms,
)
from pymcmix.kernels.runtime.matrices import log_diagonal, reverse_cholesky
from pymcmix.kernels.runtime.variates import uniform

LOG_2PI = math.log(2 * math.pi)
_FARTHEST = 1e290  # A squared distance is capped, so that no row has zero density everywhere.


@inlined
def prepare(
    segment: np.ndarray,
    theta: np.ndarray,
    active: int,
    df: float,
    work: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Work out each component's log weight and normalising constant for a segment.

    If the segment has gaps, `spare` receives `theta` with the observed columns first. The leading
    block of its W then whitens the observed columns alone.
    """
    p, observed = theta.shape[2], segment[OBSERVED]
    constant = -0.5 * observed * LOG_2PI
    if df < math.inf:
        constant = math.lgamma((df + observed) / 2) - math.lgamma(df / 2)
        constant -= 0.5 * observed * math.log(df * math.pi)
    for k in range(active):
        whiten = theta[k]
        if observed < p:
            whiten = spare[k]
            for i in range(p):
                a = segment[COLUMNS + i]
                whiten[MEAN, i] = theta[k, MEAN, a]
                for j in range(i + 1):
                    b, precision = segment[COLUMNS + j], 0.0
                    for m in range(max(a, b), p):
                        precision += theta[k, m, a] * theta[k, m, b]
                    whiten[i, j] = precision
            reverse_cholesky(whiten, np.intp(0), p)
        if segment[LABEL] >= 0 and segment[LABEL] != k:
            work[CONSTANT, k, 0] = -math.inf
        else:
            log_scale = log_diagonal(whiten, np.intp(0), observed)
            work[CONSTANT, k, 0] = theta[k, WEIGHT, 0] + constant + log_scale


@inner
def score(
    x: np.ndarray,
    segment: np.ndarray,
    start: int,
    size: int,
    theta: np.ndarray,
    active: int,
    diagonal: bool,
    df: float,
    work: np.ndarray,
) -> float:
    """Return the block's log-likelihood, given `theta` in the segment's column order.

    This leaves each row's `LARGEST` log joint density, each component's `PROBABILITY` relative to
    that, their `TOTAL` and, for Student-t, each squared Mahalanobis `DISTANCE`.
    """
    observed = segment[OBSERVED]
    for k in range(active):
        constant = work[CONSTANT, k, 0]
        if observed == 1 and df == math.inf:
            column, mean, whiten = segment[COLUMNS], theta[k, MEAN, 0], theta[k, 0, 0]
            for i in range(0, size, LANES):
                white = (load(x, (column, start + i)) - mean) * whiten
                distance = white * white
                distance = if_less(distance, _FARTHEST, distance, _FARTHEST)
                store(work, (PROBABILITY, k, i), constant - 0.5 * distance)
            continue
        for i in range(0, size, LANES):
            distance = splat(0.0)
            for j in range(observed):
                deviation = load(x, (segment[COLUMNS + j], start + i)) - theta[k, MEAN, j]
                white = deviation * theta[k, j, j]
                if not diagonal:
                    store(work, (DEVIATION, j, 0), deviation)
                    for m in range(j):
                        white += load(work, (DEVIATION, m, 0)) * theta[k, j, m]
                distance += white * white
            distance = if_less(distance, _FARTHEST, distance, _FARTHEST)
            if df < math.inf:
                store(work, (DISTANCE, k, i), distance)
                distance = (df + observed) * log(1.0 + distance * (1 / df))
            store(work, (PROBABILITY, k, i), constant - 0.5 * distance)

    # Totals lie between 1 and K, so their product over a block needs only one log.
    largest_sum, product = splat(0.0), splat(1.0)
    for i in range(0, size, LANES):
        largest = load(work, (PROBABILITY, 0, i))
        for k in range(1, active):
            joint = load(work, (PROBABILITY, k, i))
            largest = if_less(largest, joint, joint, largest)
        running = splat(0.0)
        for k in range(active):
            probability = exp(load(work, (PROBABILITY, k, i)) - largest)
            store(work, (PROBABILITY, k, i), probability)
            running += probability
        store(work, (ROW, LARGEST, i), largest)
        store(work, (ROW, TOTAL, i), running)
        largest_sum += if_less(ramp(), size - i, largest, 0.0)
        product *= if_less(ramp(), size - i, running, 1.0)
    return total(largest_sum + log(product))


@inlined
def pick(size: int, active: int, rng: np.random.Generator, work: np.ndarray) -> None:
    """Draw each row's indicator, by inversion, into `PICK`. Lanes past the end get -1."""
    position = np.int64(uniform(rng) * 2.0**53) << 10
    for i in range(0, size, LANES):
        threshold = uniforms(position + i) * load(work, (ROW, TOTAL, i))
        running, picked = splat(0.0), splat(0.0)
        for k in range(active - 1):
            running += load(work, (PROBABILITY, k, i))
            picked = if_less(threshold, running, picked, k + 1)
        store(work, (ROW, PICK, i), if_less(ramp(), size - i, picked, -1.0))
